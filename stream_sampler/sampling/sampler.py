"""What the streaming samplers share: the interface, seeds, and the rules for sizes and weights."""

import math
import operator
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from itertools import count, islice
from random import Random
from typing import Any, Generic, Self, TypeAlias, TypeVar

from stream_sampler.sampling.priority import mix

T = TypeVar("T")

Seed: TypeAlias = int | Random | None
"""A number that repeats a result, a generator that many samplers may share, or None for chance."""


def generator(seed: Seed) -> Random:
    if isinstance(seed, Random):
        return seed
    # Random ignores a seed's sign.
    return Random(None if seed is None else mix(seed))


def checked_size(size: int, name: str = "size") -> int:
    if operator.index(size) < 1:
        raise ValueError(f"{name} must be at least 1, not {size}")
    return size


def log_of(weight: float) -> float:
    """The logarithm of a valid weight; minus infinity for 0."""
    if not 0 <= weight < math.inf:
        raise ValueError(f"a weight must be finite and not negative, not {weight}")
    return math.log(weight) if weight else -math.inf


class Sampler(ABC, Generic[T]):
    """A sample of a stream, which can be read at any moment and pickled to carry on later.

    `add` takes a record and whatever else the method needs to know of it, such as its weight.
    `extend` takes many: bare records, or tuples of `add`'s arguments where it needs several.
    `seen` counts them all. A record that is refused with `ValueError` changes nothing.
    """

    def __init__(self, seed: Seed) -> None:
        self.seen = 0
        # The seeded sequences of random numbers that this sample depends on.
        self._sequences: tuple[Hashable, ...] = (seed,) if isinstance(seed, int) else ()

    @abstractmethod
    def add(self, record: T, /, *args: Any, **kwargs: Any) -> None:
        """Offer one record."""

    def extend(self, records: Iterable[Any]) -> None:
        """Offer many records, with the same result as adding them one by one."""
        for arguments in records:
            self.add(*arguments)

    @abstractmethod
    def sample(self) -> list[T]:
        """The items held now. Asking does not change what is chosen later."""

    @abstractmethod
    def represents(self) -> list[float]:
        """How many records each item stands for: the sum of these times x estimates x's total."""

    def merge(self, *others: Self) -> None:
        """Become a sample of this stream and the others', which must have no record in common.

        The others are left as they are. Samplers that drew the same random numbers are refused,
        since their choices would go together.
        """
        sequences = list(self._sequences)
        for other in others:
            self._check_mergeable(other)
            sequences += other._sequences
        if len(set(map(id, (self, *others)))) <= len(others):
            raise ValueError("a sampler cannot be merged twice, or with itself")
        if len(set(sequences)) < len(sequences):
            raise ValueError(
                "these samplers drew the same random numbers; "
                "give each its own seed, or its own partition where it takes one"
            )
        self._absorb(others)
        self._sequences = tuple(sequences)

    def _check_mergeable(self, other: Self) -> None:
        if type(other) is not type(self):
            raise TypeError(f"cannot merge {type(other).__name__} into {type(self).__name__}")

    @abstractmethod
    def _absorb(self, others: Sequence[Self]) -> None:
        """Take in the others' items and counts."""


def check_no_smaller(size: int, other: int) -> None:
    if other < size:
        raise ValueError(f"a reservoir of {other} holds too little to merge into one of {size}")


class SkippingSampler(Sampler[T]):
    """A sampler that knows how many of the coming records it will not want.

    A reader may count up to `skippable` records without parsing them, and report them to `skip`.
    The result is the same as if it had added them.
    """

    def __init__(self, seed: Seed) -> None:
        super().__init__(seed)
        self._random = generator(seed)
        self._gap = 0

    @property
    def skippable(self) -> int:
        """How many records will be passed over before the next one is taken."""
        return self._gap

    def skip(self, records: int) -> None:
        """Count this many records, at most `skippable`, without seeing them."""
        if not 0 <= records <= self._gap:
            raise ValueError(f"can skip 0 to {self._gap} records now, not {records}")
        self._gap -= records
        self.seen += records

    def add(self, record: T, /) -> None:
        """Offer one record."""
        self.seen += 1
        if self._gap:
            self._gap -= 1
        else:
            self._take(record)

    def extend(self, records: Iterable[T]) -> None:
        """Offer many records. Of a sequence, only those that are taken are looked up."""
        if isinstance(records, Sequence):
            position = 0
            while position + self._gap < len(records):
                position += self._gap + 1
                self.skip(self._gap)
                self.add(records[position - 1])
            self.skip(len(records) - position)
            return
        iterator = iter(records)
        self._run_past(iterator)
        for record in iterator:
            self.add(record)
            self._run_past(iterator)

    def _run_past(self, records: Iterable[T]) -> None:
        passed = count()
        try:
            deque(zip(islice(records, self._gap), passed, strict=False), maxlen=0)
        finally:
            self.skip(next(passed))

    def _draw_gap(self, chance: float) -> None:
        """Draw the number of misses before a hit, where each record is a hit with this chance."""
        if chance < 1:
            misses = self._random.expovariate(1) / -math.log1p(-chance)
            self._gap = int(min(misses, sys.maxsize))
        else:
            self._gap = 0

    @abstractmethod
    def _take(self, record: T) -> None:
        """Keep the record that ends a gap, which is already counted, and draw the next gap."""
