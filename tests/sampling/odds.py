"""Seeded chi-square tests over whole subsets, and the exact odds to test against."""

from collections import Counter
from itertools import combinations, permutations
from math import comb, prod

from scipy.stats import chi2

ROUNDS = 2500


def fit(outcome, odds, rounds=ROUNDS):
    """The p-value of `outcome(seed)` following `odds`. An impossible outcome gives 0."""
    counts = Counter(map(outcome, range(rounds)))
    if not counts.keys() <= odds.keys():
        return 0.0
    statistic = sum((counts[key] - rounds * p) ** 2 / (rounds * p) for key, p in odds.items())
    return chi2.sf(statistic, len(odds) - 1)


def follows(outcome, odds, rounds=ROUNDS):
    return fit(outcome, odds, rounds) > 1e-4


def subset(items):
    return "".join(sorted(items))


def sampled(make, records):
    """The outcome function of a sampler `make(seed)` that is fed `records`."""

    def outcome(seed):
        sampler = make(seed)
        sampler.extend(records)
        return subset(sampler.sample())

    return outcome


def equal_odds(letters, size):
    return {subset(each): 1 / comb(len(letters), size) for each in combinations(letters, size)}


def successive_odds(weights, size):
    """The odds of each subset, when each draw is in proportion to weight among those left."""
    odds, total = Counter(), sum(weights.values())
    for order in permutations(weights, size):
        left = [total - sum(map(weights.get, order[:turn])) for turn in range(size)]
        odds[subset(order)] += prod(map(weights.get, order)) / prod(left)
    return odds


def includes(outcome, chances, rounds=ROUNDS):
    """Whether every letter turns up with its own chance, for schemes that fix no more than that."""
    counts = Counter(letter for seed in range(rounds) for letter in outcome(seed))
    return counts.keys() <= chances.keys() and all(
        (counts[letter] - rounds * p) ** 2 <= chi2.isf(1e-5, 1) * rounds * p * (1 - p)
        for letter, p in chances.items()
    )
