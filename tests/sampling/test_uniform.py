from collections import Counter
from collections.abc import Sequence
from itertools import permutations
from math import comb, log
from random import Random
from statistics import fmean

import pytest

from stream_sampler.sampling import AlgorithmL, AlgorithmR, Bernoulli, Priority, distributed_merge
from tests.sampling.odds import equal_odds, follows, includes, sampled, subset

UNIFORM = pytest.mark.parametrize("kind", [AlgorithmR, AlgorithmL, Priority])


def filled(kind, size, records, seed):
    sampler = kind(size, seed=seed)
    sampler.extend(records)
    return sampler


def test_algorithm_r_replaces_the_slot_that_it_draws():
    class Scripted(Random):
        def randint(self, low, high):
            return {(1, 4): 4, (1, 5): 2}[low, high]

    assert filled(AlgorithmR, 3, [59, 100, 2, 30, 63], Scripted()).sample() == [59, 63, 2]


@UNIFORM
@pytest.mark.parametrize(("letters", "size"), [("ab", 1), ("abc", 2), ("abcdefg", 3)])
def test_every_subset_is_equally_likely(kind, letters, size):
    assert follows(sampled(lambda seed: kind(size, seed=seed), letters), equal_odds(letters, size))


@UNIFORM
def test_a_sorted_stream_gives_a_third_of_each(kind):
    sampler = filled(kind, 5000, [0] * 10_000 + [1] * 10_000 + [2] * 10_000, 1)
    thirds = dict.fromkeys(range(3), 5000 / 3)
    assert Counter(sampler.sample()) == pytest.approx(thirds, abs=4 * 30.5)
    assert sampler.represents() == [6] * 5000


def test_priority_is_the_same_in_any_order_of_arrival_and_merging():
    def partitions(random):
        samplers = [Priority(10, seed=7, partition=partition) for partition in range(3)]
        for partition, sampler in enumerate(samplers):
            for offset in random.sample(range(100), 100):
                sampler.add((partition, offset), offset=offset)
        return samplers

    results = set()
    for turn, order in enumerate(permutations(range(3))):
        first, *others = map(partitions(Random(turn)).__getitem__, order)
        first.merge(*others)
        results.add((first.seen, *first.sample()))
    assert len(results) == 1


def test_a_prefix_of_a_priority_sample_is_the_smaller_sample():
    large, small = (filled(Priority, size, range(1000), 3).sample() for size in (50, 5))
    assert large[:5] == small


def merged(streams, size, seed, kind=AlgorithmR):
    random = Random(seed)
    return distributed_merge([filled(kind, size, each, random) for each in streams], seed=random)


@pytest.mark.parametrize("kind", [AlgorithmR, AlgorithmL])
@pytest.mark.parametrize("streams", [("ab", "cd"), ("abcde", "", "f")])
def test_a_merge_makes_every_subset_equally_likely(kind, streams):
    odds = equal_odds("".join(streams), 2)
    assert follows(lambda seed: subset(merged(streams, 2, seed, kind).sample()), odds)


def test_a_merge_takes_from_each_stream_by_its_count():
    reservoirs = [
        filled(AlgorithmL, 50, letter * count, count)
        for letter, count in zip("abc", (1000, 400, 200), strict=True)
    ]
    counts = Counter()
    for seed in range(2000, 2500):
        counts.update(distributed_merge(reservoirs, seed=seed).sample())
    assert [counts[each] / 500 for each in "abc"] == pytest.approx([31.25, 12.5, 6.25], abs=0.6)


def test_a_merge_of_streams_smaller_than_the_sample():
    streams = ("abc", "def", "ghi", "j")
    assert follows(
        lambda seed: subset(merged(streams, 8, seed).sample()), equal_odds("abcdefghij", 8)
    )


def test_a_merged_reservoir_carries_on_fairly():
    def outcome(seed):
        sampler = merged(("abc", "d"), 2, seed)
        sampler.extend("efg")
        return subset(sampler.sample())

    assert follows(outcome, equal_odds("abcdefg", 2))


def test_bernoulli_has_a_binomial_size_and_equal_chances():
    outcome = sampled(lambda seed: Bernoulli(0.3, seed=seed), "abcd")
    binomial = {size: comb(4, size) * 0.3**size * 0.7 ** (4 - size) for size in range(5)}
    assert follows(lambda seed: len(outcome(seed)), binomial)
    assert includes(outcome, dict.fromkeys("abcd", 0.3))


def test_bernoulli_at_its_extremes():
    assert filled(Bernoulli, 1, range(5), 1).sample() == [0, 1, 2, 3, 4]
    assert filled(Bernoulli, 5e-324, iter(range(5)), 1).sample() == []
    for wrong in (0, -0.1, 1.1, float("nan")):
        with pytest.raises(ValueError, match="probability"):
            Bernoulli(wrong)


def test_draining_bernoulli_loses_nothing():
    sampler = filled(Bernoulli, 0.5, range(50), 1)
    early = sampler.drain()
    sampler.extend(range(50, 100))
    assert early + sampler.drain() == filled(Bernoulli, 0.5, range(100), 1).sample()


def test_algorithm_l_looks_only_at_what_it_takes():
    class Watched(Sequence):
        looks = 0

        def __len__(self):
            return 10**9

        def __getitem__(self, index):
            self.looks += 1
            return index

    records = Watched()
    filled(AlgorithmL, 100, records, 1)
    assert records.looks == pytest.approx(100 * (1 + log(10**7)), rel=0.1)


@pytest.mark.parametrize(("kind", "size"), [(AlgorithmL, 5), (Bernoulli, 0.01)])
def test_skipping_gives_the_same_as_adding(kind, size):
    adding, skipping = kind(size, seed=1), kind(size, seed=1)
    for record in range(3000):
        adding.add(record)
    while skipping.seen < 3000:
        if skipping.skippable:
            skipping.skip(min(skipping.skippable, 7, 3000 - skipping.seen))
        else:
            skipping.add(skipping.seen)
    for other in (skipping, *(filled(kind, size, way(range(3000)), 1) for way in (list, iter))):
        assert (other.seen, other.sample()) == (3000, adding.sample())
    with pytest.raises(ValueError, match="can skip"):
        skipping.skip(skipping.skippable + 1)


def test_records_before_a_failing_iterator_are_counted():
    def failing():
        yield from range(1000)
        raise OSError("gone")

    sampler = AlgorithmL(1, seed=1)
    with pytest.raises(OSError, match="gone"):
        sampler.extend(failing())
    assert sampler.seen == 1000


def test_counts_past_32_bits():
    first = filled(AlgorithmL, 400, range(2**40), 1)
    assert fmean(first.sample()) == pytest.approx(2**39, rel=0.12)
    other = AlgorithmR(400, seed=2)
    other.merge(first, filled(AlgorithmL, 400, range(-3 * 2**40, 0), 3))
    other.add(0)
    assert other.seen == 2**42 + 1
    assert sum(record > 0 for record in other.sample()) == pytest.approx(100, abs=35)
    assert len(filled(Bernoulli, 2**-32, range(2**40), 1).sample()) == pytest.approx(256, abs=64)
