"""Two-stage sampling by priority: the clusters of smallest draw, and their smallest records.

A cluster's draw is a hash of its name, so its records agree on it wherever they turn up. The
threshold only falls, so a cluster that is held now was never turned away, and its count is exact.
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Generic

from stream_sampler.sampling.priority import E, Smallest


class Clusters(Generic[E]):
    """`size` clusters, with all their entries or a uniform `per_cluster` of each."""

    __slots__ = ("draws", "members", "per_cluster", "seen")

    def __init__(self, size: int, per_cluster: int | None) -> None:
        self.per_cluster = per_cluster or sys.maxsize
        self.draws: Smallest[float] = Smallest(size)
        self.seen: dict[float, int] = {}
        self.members: dict[float, Smallest[E]] = {}

    def offer(self, draw: float, seen: int, entries: Iterable[E]) -> None:
        """Count `seen` more records for the cluster of this draw, `entries` being the smallest."""
        if draw not in self.seen:
            dropped = self.draws.offer(draw)
            if dropped == draw:
                return
            if dropped is not None:
                del self.seen[dropped], self.members[dropped]
            self.seen[draw] = 0
            self.members[draw] = Smallest(self.per_cluster)
        self.seen[draw] += seen
        for entry in entries:
            self.members[draw].offer(entry)

    def __iter__(self) -> Iterator[tuple[E, float]]:
        """Each chosen entry, cluster by cluster, with the number of records that it represents.

        Given the other clusters' draws, a cluster is chosen with a probability equal to the
        runner-up's draw (Cohen and Kaplan 2007), so totals need no count of the clusters.
        """
        chance = self.draws.runner_up or 1.0
        for draw in self.draws.chosen:
            chosen = self.members[draw].chosen
            for entry in chosen:
                yield entry, self.seen[draw] / len(chosen) / chance
