"""Each method's odds through the running service.

Thousands of keys get the same few records, spread unevenly over the partitions. Each key is then an
independent draw of the same sample.
"""

import math
import statistics
from collections import Counter

import pytest
from scipy.stats import chisquare

from tests.sampling.odds import equal_odds, subset, successive_odds
from tests.support.sampler import by_key

KEYS = 3000
HOUR = 3_600_000
PARTITIONS = [0, 0, 3, 0, 1, 0, 0, 0, 2, 0, 0, 0]


def draw(new_sampler, records, size=2, workers=1, **sample):
    """The snapshots of keys that each get these values, the first half well before the rest."""
    sampler = new_sampler(sample={"size": size, "seed": 5, **sample})
    for _ in range(workers):
        sampler.start()
    sampler.wait_until_shared()
    spread = list(zip(records, PARTITIONS, strict=False))
    for half in (spread[: len(spread) // 2], spread[len(spread) // 2 :]):
        sampler.send(
            {"key": str(key), "value": value, "partition": to, "timestamp": value.get("time", 0)}
            for key in range(KEYS)
            for value, to in half
        )
        snapshots = sampler.settled()
    assert {each.seen for each in snapshots} == {len(records)}
    return sampler, list(by_key(snapshots).values())


def assert_odds(outcomes, odds):
    counts = Counter(outcomes)
    assert counts.keys() == odds.keys()
    expected = [chance * counts.total() for chance in odds.values()]
    assert chisquare([counts[each] for each in odds], expected).pvalue > 1e-6


def names(snapshot, field="name"):
    return subset({item.value[field] for item in snapshot.items})


def assert_unbiased(snapshots, records):
    """For the number of records, and for the total of a field that has no part in the odds."""
    for x in (lambda value: 1, lambda value: ord(value["name"]) % 5):
        totals = [sum(i.represents * x(i.value) for i in each.items) for each in snapshots]
        error = statistics.stdev(totals) / math.sqrt(len(totals))
        assert statistics.fmean(totals) == pytest.approx(sum(map(x, records)), abs=5 * error + 1e-9)
        assert error < 0.03 * sum(map(x, records))


def test_uniform_and_its_replacement_count(new_sampler):
    records = [{"name": name} for name in "abcdef"]
    sampler, snapshots = draw(new_sampler, records, workers=2)
    assert_odds(map(names, snapshots), equal_odds("abcdef", 2))
    firsts = (each.items[0].value["name"] for each in snapshots)
    assert_odds(firsts, equal_odds("abcdef", 1))
    assert_unbiased(snapshots, records)

    observed, expected = (
        sum(worker.metric(f"{name}replacements_total") for worker in sampler.workers)
        for name in ("", "expected_")
    )
    assert expected > KEYS / 2
    assert observed == pytest.approx(expected, abs=5 * math.sqrt(expected))


def test_weighted(new_sampler):
    weights = {"a": 1, "b": 1, "c": 1, "d": 2}
    records = [{"name": name, "w": weight} for name, weight in weights.items()]
    _, snapshots = draw(new_sampler, records, method="weighted", weight="value.w", workers=2)
    assert_odds(map(names, snapshots), successive_odds(weights, 2))
    assert_unbiased(snapshots, records)


def test_decay(new_sampler):
    records = [
        {"name": name, "time": 1_700_000_000_000 + n * HOUR} for n, name in enumerate("abcd")
    ]
    _, snapshots = draw(new_sampler, records, half_life="1h")
    assert_odds(map(names, snapshots), successive_odds({"a": 1, "b": 2, "c": 4, "d": 8}, 2))
    assert_unbiased(snapshots, records)


def test_proportional(new_sampler):
    """Successive draws would not make the heavy record certain."""
    light = dict(zip("abcdefghijk", [5, 4, 1, 3, 2, 1, 1, 1, 2, 1, 1], strict=True))
    records = [{"name": name, "w": weight} for name, weight in (light | {"z": 100}).items()]
    _, snapshots = draw(new_sampler, records, method="proportional", weight="value.w", workers=2)
    assert_odds(map(names, snapshots), {f"{name}z": w / 22 for name, w in light.items()})
    assert_unbiased(snapshots, records)
    for each in snapshots:
        assert sum(item.represents * item.weight for item in each.items) == pytest.approx(122)


def test_cluster_and_its_second_stage(new_sampler):
    pairs = zip("abcdefghijkl", "ZYZXZXWYYZZV", strict=True)
    records = [{"name": name, "session": session} for name, session in pairs]
    sample = {"method": "cluster", "cluster": "value.session", "per_cluster": 2, "size": 3}
    _, snapshots = draw(new_sampler, records, workers=2, **sample)
    assert_odds((names(each, "session") for each in snapshots), equal_odds("VWXYZ", 3))
    of_z = [[item for item in each.items if item.cluster == "Z"] for each in snapshots]
    chosen = (subset(item.value["name"] for item in items) for items in of_z if items)
    assert_odds(chosen, equal_odds("acejk", 2))
    assert {item.cluster_seen for items in of_z for item in items} == {5}
    assert_unbiased(snapshots, records)
