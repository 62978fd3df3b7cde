"""Priorities: the numbers that decide which records a reservoir keeps.

A record's draw is a hash of seed, partition and offset, and its priority is that draw, transformed
by its weight where it has one. A reservoir is the records of smallest priority. So merging is a
union, replay changes nothing, and anyone can recompute a sample.

Everything here is part of the stored format: test vectors pin it, and the compiled scanner mirrors
it operation by operation.
"""

import math
from bisect import insort
from typing import Any, Generic, Protocol, TypeVar

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15
_BELOW_ONE = 1 - 2**-53
_LN2 = math.log(2)


def mix(x: int) -> int:
    """Scramble 64 bits with the finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    x &= _MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _MASK
    return x ^ x >> 31


def _unit(bits: int) -> float:
    return min((bits | 1) * 2.0**-64, _BELOW_ONE)


class Draws:
    """Numbers in (0, 1) that look independent for each seed, partition and offset.

    Two keys, each applied before a round of mixing, keep one partition's sequence from being a
    shifted copy of another's.
    """

    def __init__(self, seed: int, partition: int = 0) -> None:
        self.inner = mix(mix(seed + _GOLDEN) + partition * _GOLDEN)
        self.outer = mix(self.inner + mix(seed - _GOLDEN))

    def at(self, offset: int) -> float:
        """The draw of the record at `offset`."""
        return _unit(mix(mix(self.inner + offset * _GOLDEN) ^ self.outer))

    def of(self, name: bytes) -> float:
        """The draw of a named thing, such as a cluster."""
        state = mix(self.inner + len(name))
        for start in range(0, len(name), 8):
            state = mix(state ^ int.from_bytes(name[start : start + 8], "little"))
        return _unit(mix(state ^ self.outer))


def decayed(log_weight: float, timestamp: float, half_life: float) -> float:
    """Forward decay (Cormode et al. 2009): weight doubles with each half-life of timestamp."""
    return log_weight + timestamp / half_life * _LN2


def weighted_priority(draw: float, log_weight: float) -> float:
    """The logarithm of an exponential variate whose rate is the weight.

    Ascending order is that of successive draws, each in proportion to weight among the records
    left (Efraimidis and Spirakis 2006). In log space no weight overflows.
    """
    return math.log(-math.log1p(-draw)) - log_weight


def inclusion(log_weight: float, threshold: float) -> float:
    """The chance that a record of this weight gets a weighted priority below `threshold`.

    With the first priority left out of a sample as the threshold, one over this is an unbiased
    count of the records that an item stands for (Cohen and Kaplan 2007).
    """
    return -math.expm1(-math.exp(min(log_weight + threshold, 700.0)))


def expected_replacements(size: int, seen: int, added: int) -> float:
    """How many items `added` new records displace, on average, in a uniform reservoir."""
    if seen + added <= size:
        return 0.0
    return min(seen, size) - seen * size / (seen + added)


class _Ordered(Protocol):
    def __lt__(self, other: Any, /) -> bool: ...


E = TypeVar("E", bound=_Ordered)


class Smallest(Generic[E]):
    """The `size` smallest entries offered, and the runner-up, whose priority is the threshold."""

    __slots__ = ("entries", "size")

    def __init__(self, size: int) -> None:
        self.size = size
        self.entries: list[E] = []

    def offer(self, entry: E) -> E | None:
        """Take `entry` in, and return the entry that is dropped in exchange, if any."""
        entries = self.entries
        if len(entries) <= self.size:
            insort(entries, entry)
            return None
        if not entry < entries[-1]:
            return entry
        insort(entries, entry)
        return entries.pop()

    def offer_all(self, offered: list[E]) -> list[E]:
        """Take many entries in, and return all that are dropped in exchange."""
        entries, room = self.entries, self.size + 1
        if 8 * len(offered) < len(entries):
            for entry in offered:
                insort(entries, entry)
        else:
            entries += offered
            entries.sort()
        dropped = entries[room:]
        del entries[room:]
        return dropped

    @property
    def chosen(self) -> list[E]:
        """The sample, smallest first."""
        return self.entries[: self.size]

    @property
    def runner_up(self) -> E | None:
        """The smallest entry left out, or None while the sample is everything offered."""
        return self.entries[self.size] if len(self.entries) > self.size else None
