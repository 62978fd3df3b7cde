from stream_sampler.sampling import ClusterSampler
from tests.sampling.odds import equal_odds, follows, sampled, subset


def test_a_clusters_chance_does_not_depend_on_its_size():
    def outcome(seed):
        sampler = ClusterSampler(2, seed=seed)
        sampler.extend((letter, letter) for letter in "abcaaadaab")
        assert sampler.sample().count("a") in (0, 6)
        return subset(set(sampler.sample()))

    assert follows(outcome, equal_odds("abcd", 2))


def test_the_second_stage_is_uniform():
    records = [(letter, "big") for letter in "abcd"] + [("e", "small")]
    odds = dict.fromkeys(equal_odds("abcd", 2), 1 / 12) | {"e": 1 / 2}
    assert follows(sampled(lambda seed: ClusterSampler(1, 2, seed=seed), records), odds)


def test_a_clusters_records_are_found_in_every_partition():
    samplers = [ClusterSampler(3, seed=5, partition=partition) for partition in range(4)]
    records = [(cluster, turn) for turn in range(8) for cluster in range(turn * 10, 200)]
    for cluster, turn in records:
        samplers[turn % 4].add((cluster, turn), cluster)
    samplers[0].merge(*samplers[1:])
    single = ClusterSampler(3, seed=5)
    single.extend((record, record[0]) for record in records)

    clusters = {cluster for cluster, _ in samplers[0].sample()}
    assert len(clusters) == 3
    assert sorted(samplers[0].sample()) == sorted(each for each in records if each[0] in clusters)
    assert samplers[0].represents() == single.represents()
