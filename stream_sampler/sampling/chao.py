"""A-Chao (Chao 1982): chances of inclusion in proportion to weight, on the VarOpt reservoir."""

import math
from collections.abc import Sequence
from typing import Self

from stream_sampler.sampling.sampler import (
    Sampler,
    Seed,
    T,
    check_no_smaller,
    checked_size,
    generator,
    log_of,
)
from stream_sampler.sampling.varopt import VarOpt, log_add


class AChao(Sampler[T]):
    """`size` records, each held with a probability in proportion to its weight, capped at 1.

    The service's `proportional`. The sum of `represents` times weight is exactly the total weight.
    """

    def __init__(self, size: int, *, seed: Seed = None) -> None:
        super().__init__(seed)
        self.size = checked_size(size)
        self._random = generator(seed)
        self._kept: VarOpt[tuple[T, float]] = VarOpt(size)  # records with their own log weights

    def add(self, record: T, /, weight: float) -> None:
        """Offer one record."""
        log_weight = log_of(weight)
        self.seen += 1
        if weight:
            self._offer(record, log_weight)

    def sample(self) -> list[T]:
        """The items. The order is not random, so a prefix is not a valid sample."""
        return [record for (record, _), _ in self._kept]

    def represents(self) -> list[float]:
        # Rounding can leave the threshold a hair below a light item's own weight.
        return [math.exp(max(adjusted - own, 0)) for (_, own), adjusted in self._kept]

    def _offer(self, record: T, log_weight: float) -> None:
        self._kept.offer((record, log_weight), log_weight, self._random.random())

    def _check_mergeable(self, other: Self) -> None:
        super()._check_mergeable(other)
        check_no_smaller(self.size, other.size)

    def _absorb(self, others: Sequence[Self]) -> None:
        for other in others:
            self.seen += other.seen
            for entry, adjusted in other._kept:
                self._kept.offer(entry, adjusted, self._random.random())


class AChaoJumps(AChao[T]):
    """The odds of `AChao`, with random numbers only for records that get in or unseat a heavy one.

    A light record only raises the threshold, and gets in with a chance of weight over threshold.
    One exponential number decides how long a run of such records all stay out.
    """

    def __init__(self, size: int, *, seed: Seed = None) -> None:
        super().__init__(size, seed=seed)
        self._jump = self._random.expovariate(1)

    def _offer(self, record: T, log_weight: float) -> None:
        kept = self._kept
        if log_weight >= kept.log_threshold:
            return super()._offer(record, log_weight)
        raised = log_add(kept.log_threshold, log_weight - math.log(len(kept.light)))
        if kept.heavy and kept.heavy[0][0] <= raised:
            return super()._offer(record, log_weight)
        kept.log_threshold = raised
        self._jump += math.log(-math.expm1(log_weight - raised))
        if self._jump < 0:
            self._jump = self._random.expovariate(1)
            kept.light[self._random.randrange(len(kept.light))] = (record, log_weight)
        return None
