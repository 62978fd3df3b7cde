"""Dividing a sample among strata (Cochran 1977, chapter 5)."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, TypeAlias, TypeVar, get_args

from stream_sampler.sampling.sampler import checked_size

K = TypeVar("K")

Allocation: TypeAlias = Literal["equal", "proportional", "neyman", "economic", "optimal"]


def allocate(
    size: int,
    counts: Mapping[K, int],
    allocation: Allocation = "proportional",
    *,
    spreads: Mapping[K, float] | None = None,
    costs: Mapping[K, float] | None = None,
    limits: Mapping[K, int] | None = None,
) -> dict[K, int]:
    """How many of `size` units each stratum gets, given its count N, spread S and unit cost C.

    Shares follow 1 (`equal`), N (`proportional`), N·S (`neyman`), N·S/C (`economic`) or N·S/√C
    (`optimal`), rounded by largest remainder. No stratum gets more than its count or its limit,
    and what it cannot supply goes to the others. So the result adds up to `size`, or to all that
    there is. A stratum can get 0.
    """
    checked_size(size)
    if allocation not in get_args(Allocation):
        raise ValueError(f"allocation must be one of {get_args(Allocation)}, not {allocation!r}")
    room = {key: min(count, (limits or {}).get(key, count)) for key, count in counts.items()}
    if any(units < 0 for units in room.values()):
        raise ValueError("counts and limits must not be negative")
    scores = {key: _score(allocation, key, counts[key], spreads, costs) for key in counts}
    shares = _divide(size, {key: score for key, score in scores.items() if score}, room)
    # Strata without spread get only what the others cannot supply.
    flat = {key: Fraction(counts[key]) for key in counts if counts[key] and not scores[key]}
    shares |= _divide(size - sum(shares.values()), flat, room)
    return {key: shares.get(key, 0) for key in counts}


def _score(
    allocation: Allocation,
    key: K,
    count: int,
    spreads: Mapping[K, float] | None,
    costs: Mapping[K, float] | None,
) -> Fraction:
    if allocation == "equal":
        return Fraction(1)
    if allocation == "proportional" or not count:
        return Fraction(count)
    spread = (spreads or {}).get(key, math.nan)
    if not 0 <= spread < math.inf:
        raise ValueError(f"{allocation} allocation needs a finite spread of 0 or more for {key!r}")
    if allocation == "neyman":
        return count * Fraction(spread)
    cost = (costs or {}).get(key, math.nan)
    if not 0 < cost < math.inf:
        raise ValueError(f"{allocation} allocation needs a finite cost above 0 for {key!r}")
    # Rounding each score to a power-of-two denominator keeps the sum of many scores short.
    mantissa, exponent = math.frexp(cost if allocation == "economic" else math.sqrt(cost))
    return count * Fraction(spread) * Fraction(1 / mantissa) / Fraction(2) ** exponent


def _divide(size: int, scores: dict[K, Fraction], room: dict[K, int]) -> dict[K, int]:
    """Whole shares in proportion to positive scores, none above its room."""
    shares: dict[K, int] = {}
    total = sum(scores.values())
    for key in sorted(scores, key=lambda key: room[key] / scores[key]):
        if size * scores[key] < room[key] * total:
            break
        shares[key] = room[key]
        size -= room[key]
        total -= scores[key]
    exact = {key: size * score / total for key, score in scores.items() if key not in shares}
    shares |= {key: math.floor(share) for key, share in exact.items()}
    spare = size - sum(shares[key] for key in exact)
    for key in sorted(exact, key=lambda key: shares[key] - exact[key])[:spare]:
        shares[key] += 1
    return shares
