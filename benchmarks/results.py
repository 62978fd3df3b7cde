"""Runs, the check of their counts, and their medians."""

import statistics
from dataclasses import dataclass, field

from benchmarks.workloads import FAUST, SAMPLERS

_COMPARED = 3


class VoidError(Exception):
    """A run gives no figure: it failed, or its counts are wrong."""


def check_counts(workload, contender, topic, found):
    """Raise VoidError unless a contender found just what the topic holds.

    A sampler gives `groups`, the count and the number of items of each key. All give `records`.
    """
    if found["records"] != topic.records:
        raise VoidError(f"it counted {found['records']:,} of {topic.records:,} records")
    if contender not in SAMPLERS or (workload.task, contender) == ("restore", FAUST):
        return
    expected = {key: (seen, min(seen, workload.size)) for key, seen in topic.counts.items()}
    groups = {key: tuple(pair) for key, pair in found["groups"].items()}
    if wrong := sorted(key for key in expected | groups if groups.get(key) != expected.get(key)):
        shown = (
            f"{key} has {groups.get(key)} for {expected.get(key)}" for key in wrong[:_COMPARED]
        )
        raise VoidError(f"(count, items) is wrong for {len(wrong):,} keys: {'; '.join(shown)}")


@dataclass
class Cell:
    """One contender's runs of one workload. Each run is a dict of figures."""

    workload: str
    contender: str
    runs: list[dict[str, float]] = field(default_factory=list)
    void: str | None = None

    def median(self, figure):
        """Raises VoidError if any run was void, so that no figure comes from the lucky ones."""
        return statistics.median(self.values(figure))

    def values(self, figure):
        if self.void:
            raise VoidError(self.void)
        return [run[figure] for run in self.runs]


def figures_of(workload, topic, found, written_bytes):
    """A run's figures: what the contender reported, and what follows from it."""
    figures = {name: value for name, value in found.items() if name != "groups"}
    items = sum(min(seen, workload.size) for seen in topic.counts.values())
    figures |= {
        "written_bytes": written_bytes,
        "written_share": written_bytes / topic.stored_bytes,
        "payload_bytes": items * topic.value_bytes / topic.records,
        "cores": found["cpu_seconds"] / found["seconds"],
    }
    if workload.task != "idle":
        figures["rate"] = topic.records / found["seconds"]
        figures["cpu_rate"] = topic.records / found["cpu_seconds"]
    return figures
