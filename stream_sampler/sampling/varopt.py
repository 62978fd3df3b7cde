"""VarOpt (Cohen, Duffield, Kaplan, Lund and Thorup 2009): Chao's scheme in a form that merges.

An entry of weight w is kept with probability min(1, w / threshold), where the threshold makes
these chances add up to the size. A kept entry's adjusted weight is max(w, threshold). Offering the
entries of other reservoirs at their adjusted weights gives a reservoir of the union, provided that
none of them was smaller in size.

Weights are logarithms throughout, so that no sum overflows.
"""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Generic, TypeVar

T = TypeVar("T")


def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    high, low = (a, b) if a > b else (b, a)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


class VarOpt(Generic[T]):
    """At most `size` entries, each kept with a probability in proportion to its weight."""

    __slots__ = ("_arrivals", "heavy", "light", "log_threshold", "size")

    def __init__(
        self, size: int, held: Iterable[tuple[T, float]] = (), log_threshold: float = -math.inf
    ) -> None:
        """Start empty, or resume from the `held` entries, with log weights, and their threshold."""
        self.size = size
        self.log_threshold = log_threshold
        self.heavy: list[tuple[float, int, T]] = []  # a heap of the entries kept for certain
        self.light: list[T] = []  # the entries whose adjusted weight is the threshold
        self._arrivals = 0
        for entry, log_weight in held:
            if log_weight > log_threshold:
                self._push(entry, log_weight)
            else:
                self.light.append(entry)

    def __len__(self) -> int:
        return len(self.heavy) + len(self.light)

    def __iter__(self) -> Iterator[tuple[T, float]]:
        """Each entry with the logarithm of its adjusted weight."""
        for log_weight, _, entry in self.heavy:
            yield entry, log_weight
        for entry in self.light:
            yield entry, self.log_threshold

    def offer(self, entry: T, log_weight: float, draw: float) -> T | None:
        """Take `entry` in, and return the entry that is dropped in exchange, if any.

        `draw` is a fresh uniform number in [0, 1).
        """
        self._push(entry, log_weight)
        return self.drop_one(draw) if len(self) > self.size else None

    def drop_one(self, draw: float) -> T:
        """Raise the threshold until it leaves room for one entry fewer, and drop that entry."""
        heavy, light = self.heavy, self.light
        demoted: list[tuple[float, int, T]] = []
        count = len(light)
        log_total = self.log_threshold + math.log(count) if count else -math.inf
        while heavy and (count < 2 or heavy[0][0] <= log_total - math.log(count - 1)):
            demoted.append(heappop(heavy))
            log_total = log_add(log_total, demoted[-1][0])
            count += 1
        self.log_threshold = log_total - math.log(count - 1)

        # The chances of being dropped, 1 - adjusted weight / threshold, add up to one.
        left = 1.0
        for index, (log_weight, _, _) in enumerate(demoted):
            chance = max(0.0, -math.expm1(log_weight - self.log_threshold))
            if draw < chance or (not light and index == len(demoted) - 1):
                dropped = demoted.pop(index)[2]
                break
            draw -= chance
            left -= chance
        else:
            slot = min(int(draw / max(left, 2**-53) * len(light)), len(light) - 1)
            light[slot], light[-1] = light[-1], light[slot]
            dropped = light.pop()
        light.extend(entry for _, _, entry in demoted)
        return dropped

    def _push(self, entry: T, log_weight: float) -> None:
        self._arrivals += 1
        heappush(self.heavy, (log_weight, self._arrivals, entry))
