"""Equal chances from random numbers: Algorithms R and L, their merge, and Bernoulli sampling."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from random import Random
from typing import Self

from stream_sampler.sampling.sampler import (
    Sampler,
    Seed,
    SkippingSampler,
    T,
    check_no_smaller,
    checked_size,
    generator,
)


class _Slots(Sampler[T]):
    """A reservoir in which every subset of `size` records is equally likely."""

    size: int
    _random: Random
    _slots: list[T]

    def sample(self) -> list[T]:
        """The items by slot. The order is not random, so a prefix is not a fair sample."""
        return list(self._slots)

    def represents(self) -> list[float]:
        return [self.seen / len(self._slots) for _ in self._slots]

    def _check_mergeable(self, other: "_Slots[T]") -> None:
        if not isinstance(other, _Slots):
            raise TypeError(f"cannot merge {type(other).__name__} into {type(self).__name__}")
        check_no_smaller(self.size, other.size)

    def _absorb(self, others: Sequence["_Slots[T]"]) -> None:
        # Distinct positions in the streams laid end to end: each draw picks a stream in
        # proportion to its remaining count.
        streams = [self, *others]
        ends = list(accumulate(stream.seen for stream in streams))
        shares = [0] * len(streams)
        for position in self._random.sample(range(ends[-1]), min(self.size, ends[-1])):
            shares[bisect_right(ends, position)] += 1
        self._slots = [
            item
            for stream, share in zip(streams, shares, strict=True)
            for item in self._random.sample(stream._slots, share)
        ]
        self.seen = ends[-1]


class AlgorithmR(_Slots[T]):
    """A uniform sample of `size`, at one random number a record (Waterman; Vitter 1985)."""

    def __init__(self, size: int, *, seed: Seed = None) -> None:
        super().__init__(seed)
        self.size = checked_size(size)
        self._random = generator(seed)
        self._slots = []

    def add(self, record: T, /) -> None:
        """Offer one record."""
        self.seen += 1
        if self.seen <= self.size:
            self._slots.append(record)
        elif (slot := self._random.randint(1, self.seen)) <= self.size:
            self._slots[slot - 1] = record

    def extend(self, records: Iterable[T]) -> None:
        """Offer many records."""
        for record in records:
            self.add(record)


class AlgorithmL(SkippingSampler[T], _Slots[T]):
    """A uniform sample of `size`, at three random numbers a replacement (Li 1994).

    It follows the largest of the `size` smallest priorities without drawing any of the others.
    """

    def __init__(self, size: int, *, seed: Seed = None) -> None:
        super().__init__(seed)
        self.size = checked_size(size)
        self._slots = []
        self._threshold = 1.0

    def _take(self, record: T) -> None:
        if len(self._slots) < self.size:
            self._slots.append(record)
        else:
            self._slots[self._random.randrange(self.size)] = record
        if len(self._slots) == self.size:
            self._threshold *= (1 - self._random.random()) ** (1 / self.size)
            self._draw_gap(self._threshold)

    def _absorb(self, others: Sequence[_Slots[T]]) -> None:
        super()._absorb(others)
        if self.seen >= self.size:
            # The kth smallest of n uniform priorities, which is independent of who holds them.
            self._threshold = self._random.betavariate(self.size, self.seen - self.size + 1)
            self._draw_gap(self._threshold)


def distributed_merge(
    reservoirs: Iterable[AlgorithmR[T] | AlgorithmL[T]], *, seed: Seed = None
) -> AlgorithmL[T]:
    """A new uniform reservoir of the union of disjoint streams, of the smallest of their sizes."""
    streams: list[_Slots[T]] = list(reservoirs)
    if not streams:
        raise ValueError("there are no reservoirs to merge")
    merged: AlgorithmL[T] = AlgorithmL(min(stream.size for stream in streams), seed=seed)
    _Slots.merge(merged, *streams)
    return merged


class Bernoulli(SkippingSampler[T]):
    """Each record independently with a fixed probability. The sample grows with the stream."""

    def __init__(self, probability: float, *, seed: Seed = None) -> None:
        if not 0 < probability <= 1:
            raise ValueError(f"probability must be above 0 and at most 1, not {probability}")
        super().__init__(seed)
        self.probability = probability
        self._items: list[T] = []
        self._draw_gap(probability)

    def sample(self) -> list[T]:
        """The items in order of arrival."""
        return list(self._items)

    def represents(self) -> list[float]:
        return [1 / self.probability] * len(self._items)

    def drain(self) -> list[T]:
        """Hand over the items held and forget them, so that memory stays bounded."""
        items, self._items = self._items, []
        return items

    def _take(self, record: T) -> None:
        self._items.append(record)
        self._draw_gap(self.probability)

    def _check_mergeable(self, other: Self) -> None:
        super()._check_mergeable(other)
        if other.probability != self.probability:
            raise ValueError("Bernoulli samples merge only at the same probability")

    def _absorb(self, others: Sequence[Self]) -> None:
        for other in others:
            self._items += other._items
            self.seen += other.seen
