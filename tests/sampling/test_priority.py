import math
from random import Random
from statistics import fmean

import pytest

from stream_sampler.sampling.priority import (
    Draws,
    Smallest,
    expected_replacements,
    inclusion,
    mix,
    weighted_priority,
)
from tests.sampling.odds import follows


def test_mix_gives_the_first_outputs_of_splitmix64():
    outputs = [mix(turn * 0x9E3779B97F4A7C15) for turn in (1, 2, 3)]
    assert outputs == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


@pytest.mark.parametrize(
    ("seed", "partition", "offset", "draw"),
    [
        (0, 0, 0, 0.9103231767493312),
        (7, 0, 0, 0.9951205982402039),
        (7, 0, 1, 0.23427660224270677),
        (7, 1, 0, 0.4146909487334849),
        (8, 0, 0, 0.548880888221793),
        (-1, 3, 1099511627776, 0.5742073779615193),
    ],
)
def test_the_draws_of_records_are_pinned(seed, partition, offset, draw):
    assert Draws(seed, partition).at(offset) == draw


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        (b"u-81", 0.898771742125948),
        (b"a longer session", 0.18457927493788806),
    ],
)
def test_the_draws_of_names_are_pinned(name, draw):
    assert Draws(7).of(name) == draw


NEIGHBOURS = {
    "offsets": lambda n: (Draws(7).at(2 * n), Draws(7).at(2 * n + 1)),
    "offsets 2^32 apart": lambda n: (Draws(7).at(n), Draws(7).at(n + 2**32)),
    "partitions along offsets": lambda n: (Draws(7, 0).at(n), Draws(7, 1).at(n)),
    "partitions at one offset": lambda n: (Draws(7, 2 * n).at(0), Draws(7, 2 * n + 1).at(0)),
    "a partition for an offset": lambda n: (Draws(7, 0).at(n + 1), Draws(7, 1).at(n)),
    "seeds along offsets": lambda n: (Draws(0).at(n), Draws(1).at(n)),
    "seeds at one offset": lambda n: (Draws(2 * n).at(0), Draws(2 * n + 1).at(0)),
    "a seed for a partition": lambda n: (Draws(1, 0).at(n), Draws(0, 1).at(n)),
    "names": lambda n: (Draws(7).of(b"user-%d0" % n), Draws(7).of(b"user-%d1" % n)),
    "a name and its padding": lambda n: (Draws(n).of(b"a"), Draws(n).of(b"a\0")),
    "a name and an offset": lambda n: (Draws(n).of(b"\0"), Draws(n).at(1)),
}


@pytest.mark.parametrize("pair", NEIGHBOURS)
@pytest.mark.parametrize("magnifier", [1, 2**40])
def test_neighbours_are_uniform_and_independent(pair, magnifier):
    def cell(n):
        return tuple(int(draw * magnifier % 1 * 8) for draw in NEIGHBOURS[pair](n))

    assert follows(cell, {(a, b): 1 / 64 for a in range(8) for b in range(8)})


@pytest.mark.parametrize("draw", [2**-64, 0.3, 1 - 2**-53])
@pytest.mark.parametrize("log_weight", [-744, 0, 709])
def test_inclusion_undoes_the_weighted_priority(draw, log_weight):
    priority = weighted_priority(draw, log_weight)
    assert inclusion(log_weight, priority) == pytest.approx(draw, rel=1e-9, abs=0)
    assert inclusion(log_weight, math.inf) == 1


@pytest.mark.parametrize(("seen", "added"), [(1, 2), (2, 8), (4, 1), (20, 30)])
def test_expected_replacements_match_those_observed(seen, added):
    def displaced(random):
        kept = Smallest(4)
        for _ in range(seen):
            kept.offer(random.random())
        before = set(kept.chosen)
        for _ in range(added):
            kept.offer(random.random())
        return len(before - set(kept.chosen))

    random = Random(1)
    observed = fmean(displaced(random) for _ in range(2000))
    assert observed == pytest.approx(expected_replacements(4, seen, added), abs=0.08)
