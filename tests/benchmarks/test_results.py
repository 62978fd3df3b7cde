import pytest

from benchmarks.report import markdown
from benchmarks.results import Cell, VoidError, check_counts, figures_of
from benchmarks.streams import Topic
from benchmarks.targets import TARGETS, judge
from benchmarks.workloads import LOOP, OURS, QUIX, STREAMS, WORKLOADS

BY_KEY = WORKLOADS["by-key"]
TOPIC = Topic("input", {"a": 150, "b": 50}, [120, 80], stored_bytes=10_000, value_bytes=24_000)
RIGHT = {"a": [150, 100], "b": [50, 50]}


def cell(workload, contender, *seconds, **more):
    found = {"records": 200, "cpu_seconds": 1, "peak_bytes": 10**8, "snapshot_gap": 1}
    found |= {"metrics_seconds": 0.1, "heartbeat_gap": 0.1, "rebalances": 0} | more
    runs = [
        figures_of(WORKLOADS[workload], TOPIC, found | {"seconds": each}, 100) for each in seconds
    ]
    return Cell(workload, contender, runs)


def outcomes(*cells):
    return {target.what: (value, outcome) for target, value, outcome in judge(cells)}


@pytest.mark.parametrize(
    "wrong",
    [
        {"a": [149, 100], "b": [51, 51]},
        {"a": [150, 99], "b": [50, 50]},
        {"a": [150, 100]},
        RIGHT | {"c": [0, 0]},
    ],
)
def test_a_wrong_count_or_size_of_any_key_voids_a_sampler(wrong):
    check_counts(BY_KEY, QUIX, TOPIC, {"records": 200, "groups": RIGHT})
    with pytest.raises(VoidError, match="is wrong for"):
        check_counts(BY_KEY, QUIX, TOPIC, {"records": 200, "groups": wrong})


@pytest.mark.parametrize("records", [199, 201])
def test_a_wrong_total_voids_even_the_bare_loop(records):
    check_counts(BY_KEY, LOOP, TOPIC, {"records": 200})
    with pytest.raises(VoidError, match=f"counted {records} of 200"):
        check_counts(BY_KEY, LOOP, TOPIC, {"records": records})


def test_ratios_are_of_medians_and_only_of_what_was_run():
    found = outcomes(
        cell("by-key", OURS, 1, 2, 60), cell("by-key", STREAMS, 4), cell("by-key", LOOP, 3, 3, 99)
    )
    assert found["by-key: speed over kafka-streams"] == (2, "met")
    assert found["by-key: speed over loop"] == (pytest.approx(1.5), "missed")
    assert "by-key: speed over quix" not in found


def test_one_void_run_voids_the_figure_and_its_ratios():
    ours, loop = cell("by-key", OURS, 1, 1), cell("by-key", LOOP, 9)
    ours.void = "it counted 199 of 200 records"
    verdicts = judge([ours, loop])
    assert {outcome for _, _, outcome in verdicts} == {"void"}
    page = markdown([ours, loop], verdicts, {"runs": 3, "scale": 1, "machine": "any"})
    assert "| by-key | ours | void |" in page
    assert ours.void in page


def test_the_worst_run_decides_how_the_worker_behaves_under_load():
    found = outcomes(cell("by-key", OURS, 1), cell("sustained", OURS, 1, snapshot_gap=2.5))
    assert found["Under load: longest snapshot gap"] == (2.5, "missed")


def test_a_full_run_judges_every_target():
    cells = [cell(name, each, 1) for name in WORKLOADS for each in WORKLOADS[name].contenders]
    assert len(judge(cells)) == len(TARGETS)
