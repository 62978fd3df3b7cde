"""The targets, and whether a set of results meets them."""

import operator
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.results import VoidError
from benchmarks.workloads import FAUST, LIMIT, LOOP, OURS, QUIX, STREAMS, WORKLOADS

_MB = 10**6
_TIMES = "\N{MULTIPLICATION SIGN}"
_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


class Target(NamedTuple):
    """`measure` takes cells by workload and contender. With no `bound` it is only reported."""

    what: str
    measure: Callable[[dict], float]
    unit: str
    relation: str | None = None
    bound: float | None = None


class Verdict(NamedTuple):
    target: Target
    value: float | None
    outcome: str


def _speed(workload, peer, bound=None):
    def measure(cells):
        return cells[workload, OURS].median("rate") / cells[workload, peer].median("rate")

    return Target(f"{workload}: speed over {peer}", measure, _TIMES, bound and "≥", bound)


def _ours(workload, figure, unit=1):
    return lambda cells: cells[workload, OURS].median(figure) / unit


def _over(workload, other, figure):
    return lambda cells: _ours(workload, figure)(cells) / _ours(other, figure)(cells)


def _memory_change(cells):
    return 100 * abs(_over("by-key", "by-key-short", "peak_bytes")(cells) - 1)


def _memory_beyond_payload(workload):
    def measure(cells):
        cell = cells[workload, OURS]
        return (cell.median("peak_bytes") - 4 * cell.median("payload_bytes")) / _MB

    return Target(
        f"{workload}: peak memory less 4 times the stored payload", measure, " MB", "≤", 300
    )


def _worst(figure):
    """The largest figure of any run under load."""

    def measure(cells):
        loaded = [name for name, workload in WORKLOADS.items() if workload.task == "sample"]
        runs = [cells[name, OURS].values(figure) for name in loaded if (name, OURS) in cells]
        if not runs:
            raise KeyError(figure)
        return max(map(max, runs))

    return measure


TARGETS = (
    _speed("by-key", STREAMS, 2),
    _speed("by-key", LOOP, 2),
    _speed("by-key", QUIX, 30),
    _speed("by-key", FAUST, 500),
    _speed("by-key", LIMIT),
    _speed("by-field", STREAMS, 2),
    _speed("by-field", LOOP, 1),
    _speed("by-field", LIMIT),
    Target("by-field: input written back", _ours("by-field", "written_share", 0.01), "%", "<", 5),
    Target(
        "by-field: that share, over a stream a tenth as long",
        _over("by-field", "by-field-short", "written_share"),
        _TIMES,
        "<",
        1,
    ),
    Target(
        "weighted: speed over by-field", _over("weighted", "by-field", "rate"), _TIMES, "≥", 0.7
    ),
    _speed("small-batches", LOOP, 1),
    _speed("small-batches", STREAMS),
    _speed("many-keys", QUIX, 3),
    _speed("many-keys", STREAMS),
    _speed("restore", FAUST, 10),
    Target("by-key: peak memory", _ours("by-key", "peak_bytes", _MB), " MB", "≤", 300),
    Target("by-key: its change from a stream a tenth as long", _memory_change, "%", "≤", 10),
    _memory_beyond_payload("many-keys"),
    _memory_beyond_payload("sustained"),
    Target(
        "Ten times the keys: time", _over("many-keys", "fewer-keys", "seconds"), _TIMES, "≤", 10
    ),
    Target("Ten times the size: time", _over("large-size", "by-key", "seconds"), _TIMES, "≤", 10),
    Target("Under load: longest snapshot gap", _worst("snapshot_gap"), " intervals", "≤", 2),
    Target("Under load: slowest /metrics", _worst("metrics_seconds"), " s", "≤", 1),
    Target("Under load: longest heartbeat gap", _worst("heartbeat_gap"), " sessions", "<", 1),
    Target("Under load: rebalances", _worst("rebalances"), "", "≤", 0),
    Target("idle: use of a core", _ours("idle", "cores", 0.01), "%", "<", 3),
)


def judge(cells):
    """A verdict on each target whose workloads and contenders were run."""
    by_name = {(cell.workload, cell.contender): cell for cell in cells}
    verdicts = []
    for target in TARGETS:
        try:
            value = target.measure(by_name)
        except KeyError:
            continue
        except VoidError:
            verdicts.append(Verdict(target, None, "void"))
            continue
        if target.relation is None:
            outcome = "reported"
        else:
            outcome = "met" if _RELATIONS[target.relation](value, target.bound) else "missed"
        verdicts.append(Verdict(target, value, outcome))
    return verdicts
