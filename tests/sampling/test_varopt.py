import math
from random import Random

import pytest

from stream_sampler.sampling.varopt import VarOpt, log_add
from tests.sampling.odds import includes


def test_log_add_at_the_extremes():
    assert log_add(709, 709) == pytest.approx(709 + math.log(2))
    assert log_add(-math.inf, 3) == 3
    assert log_add(-math.inf, -math.inf) == -math.inf


def test_a_reservoir_rebuilt_after_every_record_keeps_its_odds():
    weights = dict(zip("abcdefg", [1, 9, 1, 40, 2, 3, 4], strict=True))

    def outcome(seed):
        random, kept = Random(seed), VarOpt(3)
        for letter, weight in weights.items():
            kept.offer(letter, math.log(weight), random.random())
            held = [(each, math.log(weights[each])) for each, _ in kept]
            kept = VarOpt(3, held, kept.log_threshold)
        assert kept.log_threshold == pytest.approx(math.log(10))
        return [letter for letter, _ in kept]

    assert includes(outcome, {letter: min(weight / 10, 1) for letter, weight in weights.items()})


@pytest.mark.parametrize("draw", [0, 1 - 2**-53])
def test_extreme_draws_drop_one_entry_and_never_a_certain_one(draw):
    kept = VarOpt(3)
    offered = {"heavy": 50.0} | {str(turn): turn % 3 / 10 for turn in range(30)}
    dropped = [kept.offer(entry, log_weight, draw) for entry, log_weight in offered.items()]
    assert dropped[:3] == [None] * 3
    assert sorted(dropped[3:] + [entry for entry, _ in kept]) == sorted(offered)
    assert "heavy" not in dropped
