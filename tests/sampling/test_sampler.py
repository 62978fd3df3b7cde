"""What every streaming sampler promises."""

import math
import pickle
import subprocess
import sys
from random import Random
from statistics import fmean, stdev

import pytest

from stream_sampler import sampling

# How to build each sampler from a size and a seed, and what it needs to know of a record.
KINDS = {
    "AlgorithmR": (sampling.AlgorithmR, None),
    "AlgorithmL": (sampling.AlgorithmL, None),
    "Priority": (sampling.Priority, None),
    "ARes": (sampling.ARes, lambda record: 1 + record % 7),
    "AExpJ": (sampling.AExpJ, lambda record: 1 + record % 7),
    "AChao": (sampling.AChao, lambda record: 1 + record % 7),
    "AChaoJumps": (sampling.AChaoJumps, lambda record: 1 + record % 7),
    "ForwardDecay": (lambda size, seed: sampling.ForwardDecay(size, 20, seed=seed), float),
    "ClusterSampler": (lambda size, seed: sampling.ClusterSampler(size, 2, seed=seed), math.isqrt),
    "Bernoulli": (lambda size, seed: sampling.Bernoulli(min(size / 20, 1), seed=seed), None),
}
EVERY = pytest.mark.parametrize("kind", KINDS)


def feed(kind, sampler, records):
    about = KINDS[kind][1]
    sampler.extend(((record, about(record)) for record in records) if about else records)
    return sampler


def filled(kind, size, records, seed=1):
    return feed(kind, KINDS[kind][0](size, seed=seed), records)


def state(sampler):
    return sampler.seen, sampler.sample(), sampler.represents()


@EVERY
def test_short_and_empty_streams(kind):
    assert state(filled(kind, 20, [])) == (0, [], [])
    sampler = filled(kind, 20, [0, 1, 4])
    assert (sampler.seen, sorted(sampler.sample()), sampler.represents()) == (3, [0, 1, 4], [1] * 3)


@EVERY
@pytest.mark.parametrize("size", [0, -1])
def test_a_size_below_one_is_an_error(kind, size):
    with pytest.raises(ValueError, match="must be"):
        filled(kind, size, [])


@EVERY
def test_the_seed_decides_the_sample(kind):
    samples = [tuple(filled(kind, 8, range(900), seed).sample()) for seed in (1, 1, -1, 0, None)]
    assert samples[0] == samples[1]
    assert len(set(samples)) == 4


@EVERY
def test_saving_and_looking_at_any_moment_change_nothing(kind):
    sampler = filled(kind, 4, [])
    for record in range(120):
        sampler = feed(kind, pickle.loads(pickle.dumps(sampler)), [record])
        sampler.sample().clear()
    assert state(sampler) == state(filled(kind, 4, range(120)))


@EVERY
def test_represents_gives_unbiased_totals(kind):
    samplers = [filled(kind, 4, range(40), seed) for seed in range(700)]
    totals = [sum(map(math.prod, zip(*state(each)[1:], strict=True))) for each in samplers]
    assert fmean(totals) == pytest.approx(sum(range(40)), abs=4 * stdev(totals) / math.sqrt(700))


@EVERY
def test_records_need_no_order_hash_or_truth(kind):
    about = KINDS[kind][1]
    sampler = filled(kind, 10, [])
    for record in [None, {}, {}] * 20:
        sampler.add(record, *([about(1)] if about else []))
    assert sampler.seen == 60
    assert sampler.sample()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ClusterSampler"])
def test_merging_counts_on_past_32_bits_and_leaves_the_other_alone(kind):
    first, second = filled(kind, 4, range(30), 1), filled(kind, 4, range(30, 60), 2)
    second.seen += 2**32
    before = state(second)
    first.merge(second)
    assert feed(kind, first, range(60, 90)).seen == 2**32 + 90
    assert len(set(first.sample())) == len(first.sample()) >= 4
    assert state(second) == before


@EVERY
def test_unsound_merges_are_refused(kind):
    sampler = filled(kind, 4, range(30))
    before = state(sampler)
    with pytest.raises(ValueError, match="same random numbers"):
        sampler.merge(filled(kind, 4, range(30, 60)))
    with pytest.raises(ValueError, match="itself"):
        sampler.merge(sampler)
    with pytest.raises(ValueError, match=r"too little|same probability"):
        sampler.merge(filled(kind, 3, range(30, 60), 2))
    with pytest.raises(TypeError, match="cannot merge"):
        sampler.merge(filled("ARes" if kind == "AChao" else "AChao", 4, [], 2))
    assert state(sampler) == before


class Counting(Random):
    draws = 0

    def random(self):
        self.draws += 1
        return super().random()


@pytest.mark.parametrize(
    ("kind", "size", "draws"),
    [
        ("AlgorithmR", 20, 20_000),
        ("AChao", 20, 20_000),
        ("AlgorithmL", 20, 3 * 20 * math.log(1000)),
        ("AExpJ", 20, 2 * 21 * (1 + math.log(1000))),
        ("AChaoJumps", 20, 2 * 20 * (1 + math.log(1000))),
        ("Bernoulli", 0.2, 200),
    ],
)
def test_how_many_random_numbers_20000_records_take(kind, size, draws):
    random = Counting(1)
    filled(kind, size, range(20_000), random)
    assert random.draws == pytest.approx(draws, rel=0.25)


def test_the_library_imports_nothing_but_the_standard_library():
    script = (
        "import sys; before = set(sys.modules); import stream_sampler.sampling;"
        "new = {name.split('.')[0] for name in set(sys.modules) - before};"
        "print(*new - sys.stdlib_module_names)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "stream_sampler\n"
