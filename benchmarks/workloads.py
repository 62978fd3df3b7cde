"""The workloads, and who runs each on how much of its data."""

from dataclasses import dataclass, field, replace
from typing import Literal

from benchmarks.streams import Stream

OURS, STREAMS, QUIX, FAUST, LOOP, LIMIT = CONTENDERS = (
    "ours",
    "kafka-streams",
    "quix",
    "faust",
    "loop",
    "limit",
)
SAMPLERS = (OURS, STREAMS, QUIX, FAUST)

_FEW_KEYS = 100
_MILLION = 1_000_000


@dataclass(frozen=True)
class Workload:
    """`peers` gives the number of records that each peer reads, or None for all of them."""

    name: str
    stream: Stream
    peers: dict[str, int | None] = field(default_factory=dict)
    task: Literal["sample", "restore", "idle"] = "sample"
    size: int = 100
    weighted: bool = False
    interval: float = 2.0
    most_runs: int | None = None

    @property
    def contenders(self):
        return [OURS, *self.peers]

    def stream_of(self, contender, scale):
        """What a contender reads when the data is `scale` times its full size."""
        records = self.peers.get(contender) or self.stream.records
        keys = self.stream.keys
        if self.task == "restore" and contender == FAUST:
            # This topic is the changelog itself, with a row for each item.
            rows = round(records * scale)
            return replace(self.stream.resized(rows, rows), batch=100)
        if keys > _FEW_KEYS:
            keys = max(round(keys * scale), 1)
        return self.stream.resized(round(records * scale), keys)


_BY_KEY = Stream(20 * _MILLION)
_BY_FIELD = Stream(20 * _MILLION, keyed=False)
_SHORT = Stream(2 * _MILLION)
_REFERENCES = {LOOP: None, LIMIT: None}

WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload("by-key", _BY_KEY, {STREAMS: None, QUIX: 400_000, FAUST: 40_000, **_REFERENCES}),
        Workload(
            "by-field",
            _BY_FIELD,
            {STREAMS: 4 * _MILLION, QUIX: 200_000, FAUST: 10_000, LOOP: 4 * _MILLION, LIMIT: None},
        ),
        Workload("weighted", _BY_FIELD, weighted=True),
        Workload(
            "small-batches",
            Stream(4 * _MILLION, batch=10, codec="none"),
            {STREAMS: None, **_REFERENCES},
        ),
        # A prefix would flatter us here, since filling reservoirs is the costly part.
        Workload(
            "many-keys",
            Stream(2 * _MILLION, keys=100_000),
            {STREAMS: None, QUIX: None},
            size=10,
            interval=10,
        ),
        Workload("restore", Stream(_MILLION, keys=10_000, zipf=False), {FAUST: 100_000}, "restore"),
        Workload("by-key-short", _SHORT),
        Workload("by-field-short", replace(_SHORT, keyed=False)),
        Workload("fewer-keys", Stream(2 * _MILLION, keys=10_000), size=10, interval=10),
        Workload("large-size", _BY_KEY, size=1000),
        Workload(
            "sustained", Stream(20 * _MILLION, keys=100_000), size=10, interval=10, most_runs=1
        ),
        Workload("idle", _SHORT, task="idle", interval=10, most_runs=1),
    )
}
