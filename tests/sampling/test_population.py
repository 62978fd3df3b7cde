from itertools import product

import pytest

from stream_sampler.sampling import (
    circular_systematic,
    linear_systematic,
    simple_random,
    stratified,
)
from tests.sampling.odds import equal_odds, follows, subset

EVERY = pytest.mark.parametrize("method", [simple_random, linear_systematic, circular_systematic])


def test_simple_random_without_replacement():
    assert follows(
        lambda seed: subset(simple_random("abcde", 2, seed=seed)), equal_odds("abcde", 2)
    )


def test_simple_random_with_replacement():
    odds = dict.fromkeys(product("ab", repeat=3), 1 / 8)
    assert follows(lambda seed: tuple(simple_random("ab", 3, replace=True, seed=seed)), odds)
    assert simple_random([], 3, replace=True) == []


@pytest.mark.parametrize("replace", [False, True])
def test_a_huge_range_is_not_built(replace):
    chosen = simple_random(range(1, 10**11, 8), 5, replace=replace, seed=1)
    assert len(set(chosen)) == 5
    assert all(unit % 8 == 1 for unit in chosen)
    assert max(chosen) > 2**32


def test_linear_systematic():
    assert linear_systematic(range(1, 101), 10, start=5) == list(range(5, 100, 10))
    # The seventh unit has no chance, as the docs say.
    odds = {"ad": 1 / 3, "be": 1 / 3, "cf": 1 / 3}
    assert follows(lambda seed: subset(linear_systematic("abcdefg", 2, seed=seed)), odds)


def test_circular_systematic():
    assert circular_systematic(range(1, 101), 9, start=5) == [5, 16, 27, 38, 49, 60, 71, 82, 93]
    assert circular_systematic(range(1, 16), 4, start=11) == [11, 14, 2, 5]
    samples = {frozenset(circular_systematic(range(15), 4, start=start)) for start in range(1, 16)}
    assert len(samples) == 15
    assert all(sum(unit in sample for sample in samples) == 4 for unit in range(15))
    odds = dict.fromkeys(samples, 1 / 15)
    assert follows(lambda seed: frozenset(circular_systematic(range(15), 4, seed=seed)), odds)


@pytest.mark.parametrize(("method", "last"), [(linear_systematic, 10), (circular_systematic, 100)])
def test_a_start_out_of_range(method, last):
    for start in (0, last + 1):
        with pytest.raises(ValueError, match=f"from 1 to {last},"):
            method(range(100), 10, start=start)


@EVERY
def test_sizes_at_the_edges(method):
    assert sorted(method("abc", 5)) == ["a", "b", "c"]
    assert method([], 5) == []
    with pytest.raises(ValueError, match="at least 1"):
        method("abc", 0)


def test_strata_are_sampled_fairly_and_independently():
    def outcome(seed):
        chosen = stratified({1: "abc", 2: "xyz", 3: ""}, 2, "equal", seed=seed)
        return "".join(chosen[1] + chosen[2] + chosen[3])

    assert follows(outcome, dict.fromkeys(map("".join, product("abc", "xyz")), 1 / 9))
