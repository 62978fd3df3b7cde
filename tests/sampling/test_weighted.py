import math
from itertools import permutations
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_sampler.sampling import AChao, AChaoJumps, AExpJ, ARes, ForwardDecay
from tests.sampling.odds import equal_odds, follows, includes, sampled, subset, successive_odds

SUCCESSIVE = pytest.mark.parametrize("kind", [ARes, AExpJ])
PROPORTIONAL = pytest.mark.parametrize("kind", [AChao, AChaoJumps])
WEIGHTED = pytest.mark.parametrize("kind", [ARes, AExpJ, AChao, AChaoJumps])


def outcome_of(kind, size, weights, letters="abcdefghijkl"):
    return sampled(lambda seed: kind(size, seed=seed), list(zip(letters, weights, strict=False)))


@SUCCESSIVE
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_successive_draws(kind, scale):
    outcome = outcome_of(kind, 2, [scale, scale, scale, 2 * scale])
    assert includes(outcome, dict.fromkeys("abc", 13 / 30) | {"d": 7 / 10})
    outcome = outcome_of(kind, 2, [3 * scale, 2 * scale, scale])
    assert follows(outcome, {"ab": 7 / 12, "ac": 4 / 15, "bc": 3 / 20})


@SUCCESSIVE
def test_successive_draws_through_jumps_and_a_merge(kind):
    weights = dict(zip("abcdefgh", [5, 1, 2, 8, 1, 3, 2, 4], strict=True))
    records = list(weights.items())

    def outcome(seed):
        first, second = kind(2, seed=2 * seed), kind(2, seed=2 * seed + 1)
        first.extend(records[:4])
        second.extend(records[4:6])
        first.merge(second)
        first.extend(records[6:])
        return subset(first.sample())

    odds = successive_odds(weights, 2)
    assert follows(outcome, odds)
    assert follows(outcome_of(kind, 2, weights.values()), odds)


@PROPORTIONAL
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_inclusion_in_proportion_to_weight(kind, scale):
    outcome = outcome_of(kind, 2, [scale, scale, scale, 2 * scale])
    assert includes(outcome, dict.fromkeys("abc", 0.4) | {"d": 0.8})


@PROPORTIONAL
@pytest.mark.parametrize("order", list(permutations("abc")), ids="".join)
def test_an_overweight_record_is_certain_in_every_order(kind, order):
    weights = [100 if letter == "a" else 1 for letter in order]
    assert follows(outcome_of(kind, 2, weights, order), {"ab": 0.5, "ac": 0.5}, 600)


@PROPORTIONAL
def test_a_record_that_stops_being_overweight(kind):
    weights = [9, 1, 2, 1, 3, 1, 2, 4, 1, 3, 2, 1]
    chances = {letter: weight / 10 for letter, weight in zip("abcdefghijkl", weights, strict=True)}
    assert includes(outcome_of(kind, 3, weights), chances)


@PROPORTIONAL
def test_merging_as_varopt(kind):
    weights = dict(zip("abcdefghABCDEFGH", [*range(1, 8), 30] * 2, strict=True))

    def outcome(seed):
        random = Random(seed)
        first, second = kind(4, seed=random), kind(4, seed=random)
        first.extend(list(weights.items())[:8])
        second.extend(list(weights.items())[8:])
        first.merge(second)
        pairs = zip(first.sample(), first.represents(), strict=True)
        assert sorted(round(weights[letter] * r, 9) for letter, r in pairs) == [28, 28, 30, 30]
        return first.sample()

    assert includes(outcome, {letter: min(weight / 28, 1) for letter, weight in weights.items()})


@PROPORTIONAL
@given(st.lists(st.sampled_from([0, 1, 1, 2]) | st.floats(1e-30, 1e30)), st.integers(1, 5))
def test_proportional_samples_keep_the_total_weight(kind, weights, size):
    sampler = kind(size, seed=1)
    sampler.extend((weight, weight) for weight in weights)
    assert len(sampler.sample()) == min(size, sum(map(bool, weights)))
    assert all(r >= 1 for r in sampler.represents())
    total = sum(w * r for w, r in zip(sampler.sample(), sampler.represents(), strict=True))
    assert total == pytest.approx(sum(weights), rel=1e-9, abs=0)


@WEIGHTED
def test_the_largest_and_smallest_weights(kind):
    assert follows(outcome_of(kind, 2, [1e308] * 3), equal_odds("abc", 2))
    assert follows(
        outcome_of(kind, 2, [5e-324] * 3 + [1e308]), dict.fromkeys(["ad", "bd", "cd"], 1 / 3)
    )


@WEIGHTED
def test_weight_zero_is_counted_and_never_chosen(kind):
    sampler = kind(3, seed=1)
    sampler.extend([("a", 0), ("b", 1), ("c", 0.0)])
    assert (sampler.seen, sampler.sample(), sampler.represents()) == (3, ["b"], [1])


@WEIGHTED
@pytest.mark.parametrize("weight", [-1, math.nan, math.inf])
def test_a_bad_weight_is_refused_and_not_counted(kind, weight):
    sampler = kind(3, seed=1)
    with pytest.raises(ValueError, match="weight"):
        sampler.add("a", weight)
    assert (sampler.seen, sampler.sample()) == (0, [])


@pytest.mark.parametrize("date", [0, -1e9, 1_772_366_400, 253_402_300_800])
def test_weight_doubles_with_each_half_life_at_any_date(date):
    outcome = sampled(lambda seed: ForwardDecay(1, 1, seed=seed), [("a", date), ("b", date + 1)])
    assert follows(outcome, {"a": 1 / 3, "b": 2 / 3})


def test_decay_multiplies_weights_and_does_not_freeze():
    outcome = sampled(lambda seed: ForwardDecay(1, 60, seed=seed), [("b", 60, 1), ("a", 0, 6)])
    assert follows(outcome, {"a": 3 / 4, "b": 1 / 4})
    sampler = ForwardDecay(10, 1, seed=1)
    sampler.extend((second, second) for second in range(5000))
    assert min(sampler.sample()) > 4970


@pytest.mark.parametrize("timestamp", [math.nan, math.inf, 1e300])
def test_a_timestamp_that_would_drown_the_draw_is_refused(timestamp):
    with pytest.raises(ValueError, match="timestamp"):
        ForwardDecay(1, 1).add("a", timestamp)
