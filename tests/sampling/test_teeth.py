"""The checks that pass the library must fail the usual mistakes of published snippets."""

from random import Random

import pytest

from stream_sampler.sampling import ARes
from tests.sampling.odds import equal_odds, follows, includes, sampled, subset

SLOT_RULES = {
    "right": lambda random, count, size: random.randint(1, count) - 1,
    "draws from 1..i-1": lambda random, count, size: random.randint(1, count - 1) - 1,
    "draws from 0..i": lambda random, count, size: random.randint(0, count),
    "never uses slot 0": lambda random, count, size: random.randint(1, count),
    "lets in j = k": lambda random, count, size: (
        size - 1 if (slot := random.randrange(count)) == size else slot
    ),
}


@pytest.mark.parametrize("rule", SLOT_RULES)
@pytest.mark.parametrize(("letters", "size"), [("abc", 2), ("abcdefg", 3)])
def test_mistakes_in_algorithm_r(rule, letters, size):
    def outcome(seed):
        random, slots = Random(seed), list(letters[:size])
        for count, letter in enumerate(letters[size:], size + 1):
            if (slot := SLOT_RULES[rule](random, count, size)) < size:
                slots[slot] = letter
        return subset(slots)

    assert follows(outcome, equal_odds(letters, size)) == (rule == "right")


@pytest.mark.parametrize("lowers_counts", [True, False])
def test_merging_without_lowering_the_remaining_counts(lowers_counts):
    def outcome(seed):
        random, counts, chosen = Random(seed), [2, 2], []
        reservoirs = [random.sample("ab", 2), random.sample("cd", 2)]
        for _ in range(2):
            [stream] = random.choices([0, 1], counts)
            chosen.append(reservoirs[stream].pop())
            counts[stream] -= lowers_counts
        return subset(chosen)

    assert follows(outcome, equal_odds("abcd", 2)) == lowers_counts


def test_a_res_passed_off_as_a_chao():
    outcome = sampled(lambda seed: ARes(2, seed=seed), [("a", 1), ("b", 1), ("c", 1), ("d", 2)])
    assert not includes(outcome, dict.fromkeys("abc", 0.4) | {"d": 0.8})
