"""Samplers that keep the records of smallest priority, as the service does.

All but `AExpJ` hash the seed, the sampler's `partition` and each record's `offset`, which is its
number in the stream unless one is given. With offsets given, the sample is the same in any order
of arrival and of merging.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Self

from stream_sampler.sampling.clusters import Clusters
from stream_sampler.sampling.priority import (
    Draws,
    Smallest,
    decayed,
    inclusion,
    weighted_priority,
)
from stream_sampler.sampling.sampler import (
    Sampler,
    Seed,
    T,
    check_no_smaller,
    checked_size,
    generator,
    log_of,
)


@dataclass(order=True, slots=True)
class _Entry(Generic[T]):
    priority: float
    record: T = field(compare=False)
    log_weight: float = field(default=0.0, compare=False)


class _Hashed(Sampler[T]):
    """A sampler whose draws are hashes of the records' positions."""

    def __init__(self, seed: Seed, partition: int) -> None:
        super().__init__(None)
        self._seed = seed if isinstance(seed, int) else generator(seed).getrandbits(64)
        self._draws = Draws(self._seed, partition)
        self._numbers_records = False

    def _count(self, offset: int | None) -> float:
        """Count a record and return its draw."""
        if offset is None:
            offset = self.seen
            if not self._numbers_records:
                self._numbers_records = True
                self._sequences += (self._draws.inner,)
        self.seen += 1
        return self._draws.at(offset)


class _Ranked(Sampler[T]):
    """The `size` entries of smallest weighted priority."""

    size: int
    _kept: Smallest[_Entry[T]]

    def _reserve(self, size: int) -> None:
        self.size = checked_size(size)
        self._kept = Smallest(size)

    def sample(self) -> list[T]:
        """The items in sampling order: every prefix is itself a valid smaller sample."""
        return [entry.record for entry in self._kept.chosen]

    def represents(self) -> list[float]:
        return [1 / inclusion(entry.log_weight, self._threshold) for entry in self._kept.chosen]

    @property
    def _threshold(self) -> float:
        runner_up = self._kept.runner_up
        return runner_up.priority if runner_up else math.inf

    def _offer(self, record: T, log_weight: float, draw: float) -> None:
        priority = weighted_priority(draw, log_weight)
        if priority < self._threshold:  # never so at weight 0, whose priority is infinite
            self._kept.offer(_Entry(priority, record, log_weight))

    def _check_mergeable(self, other: Self) -> None:
        super()._check_mergeable(other)
        check_no_smaller(self.size, other.size)

    def _absorb(self, others: Sequence[Self]) -> None:
        for other in others:
            self.seen += other.seen
            for entry in other._kept.entries:
                self._kept.offer(entry)


class Priority(_Hashed[T], _Ranked[T]):
    """A uniform sample of `size`: the records of smallest draw. The service's `uniform`."""

    def __init__(self, size: int, *, seed: Seed = None, partition: int = 0) -> None:
        super().__init__(seed, partition)
        self._reserve(size)

    def add(self, record: T, /, *, offset: int | None = None) -> None:
        """Offer one record."""
        if (draw := self._count(offset)) < self._threshold:
            self._kept.offer(_Entry(draw, record))

    def extend(self, records: Iterable[T]) -> None:
        """Offer many records."""
        for record in records:
            self.add(record)

    def represents(self) -> list[float]:
        chosen = self._kept.chosen
        return [self.seen / len(chosen) for _ in chosen]


class ARes(_Hashed[T], _Ranked[T]):
    """`size` successive draws, each in proportion to weight among the records left.

    From Efraimidis and Spirakis (2006). The service's `weighted`.
    """

    def __init__(self, size: int, *, seed: Seed = None, partition: int = 0) -> None:
        super().__init__(seed, partition)
        self._reserve(size)

    def add(self, record: T, /, weight: float, *, offset: int | None = None) -> None:
        """Offer one record."""
        self._offer(record, log_of(weight), self._count(offset))


class AExpJ(_Ranked[T]):
    """The odds of `ARes`, at two random numbers a replacement (Efraimidis and Spirakis 2006)."""

    def __init__(self, size: int, *, seed: Seed = None) -> None:
        super().__init__(seed)
        self._reserve(size)
        self._random = generator(seed)
        # The jump is measured in weight times threshold, so it needs no rescaling when that falls.
        self._jump = self._random.expovariate(1)

    def add(self, record: T, /, weight: float) -> None:
        """Offer one record."""
        log_weight = log_of(weight)
        self.seen += 1
        if not weight:
            return
        threshold = self._threshold
        self._jump -= math.exp(min(log_weight + threshold, 700.0))
        if self._jump < 0:
            self._jump = self._random.expovariate(1)
            draw = (self._random.random() or 2**-54) * inclusion(log_weight, threshold)
            self._offer(record, log_weight, draw)


class ForwardDecay(_Hashed[T], _Ranked[T]):
    """`ARes` with weights that double with each `half_life` of timestamp (Cormode et al. 2009).

    Timestamps and `half_life` share any one unit, and records may come in any order.
    """

    def __init__(
        self, size: int, half_life: float, *, seed: Seed = None, partition: int = 0
    ) -> None:
        if not 0 < half_life < math.inf:
            raise ValueError(f"half_life must be finite and above 0, not {half_life}")
        super().__init__(seed, partition)
        self._reserve(size)
        self.half_life = half_life

    def add(
        self, record: T, /, timestamp: float, weight: float = 1.0, *, offset: int | None = None
    ) -> None:
        """Offer one record."""
        # From 2^42 half-lives on, a double holds a priority to no better than a part in 2,000.
        if not abs(timestamp / self.half_life) < 2**42:
            raise ValueError(
                f"a timestamp must be finite and within 2^42 half-lives of 0, not {timestamp}"
            )
        log_weight = decayed(log_of(weight), timestamp, self.half_life)
        self._offer(record, log_weight, self._count(offset))

    def _check_mergeable(self, other: Self) -> None:
        super()._check_mergeable(other)
        if other.half_life != self.half_life:
            raise ValueError("decayed samples merge only at the same half_life")


class ClusterSampler(_Hashed[T]):
    """`size` clusters chosen uniformly, whole or with a uniform `per_cluster` of each.

    The service's `cluster`. Samplers that are to merge need one seed and different partitions.
    """

    def __init__(
        self, size: int, per_cluster: int | None = None, *, seed: Seed = None, partition: int = 0
    ) -> None:
        super().__init__(seed, partition)
        self.size = checked_size(size)
        if per_cluster is not None:
            checked_size(per_cluster, "per_cluster")
        self._names = Draws(self._seed)
        self._kept: Clusters[_Entry[T]] = Clusters(size, per_cluster)

    def add(self, record: T, /, cluster: str | bytes | int, *, offset: int | None = None) -> None:
        """Offer one record of the named cluster. 7, "7" and b"7" are one name."""
        if not isinstance(cluster, bytes):
            cluster = str(cluster).encode(errors="surrogatepass")
        # The prefix keeps the name from being empty, and so from sharing the draw of offset 0.
        self._kept.offer(self._names.of(b":" + cluster), 1, [_Entry(self._count(offset), record)])

    def sample(self) -> list[T]:
        """The items, cluster by cluster."""
        return [entry.record for entry, _ in self._kept]

    def represents(self) -> list[float]:
        return [represents for _, represents in self._kept]

    def _check_mergeable(self, other: Self) -> None:
        super()._check_mergeable(other)
        check_no_smaller(self.size, other.size)
        check_no_smaller(self._kept.per_cluster, other._kept.per_cluster)
        if other._seed != self._seed:
            raise ValueError("cluster samples merge only with the same seed")

    def _absorb(self, others: Sequence[Self]) -> None:
        for other in others:
            self.seen += other.seen
            for draw, members in other._kept.members.items():
                self._kept.offer(draw, other._kept.seen[draw], members.entries)
