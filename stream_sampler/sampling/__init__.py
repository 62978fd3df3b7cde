"""Sampling algorithms. Nothing here does I/O, knows Kafka or reads a clock.

    >>> sampler = AlgorithmL(3, seed=7)
    >>> sampler.extend(range(10**12))
    >>> sampler.seen, len(sampler.sample())
    (1000000000000, 3)

`Sampler` is what the streaming samplers share. The functions sample a population of known size.
"""

from stream_sampler.sampling.allocation import Allocation, allocate
from stream_sampler.sampling.chao import AChao, AChaoJumps
from stream_sampler.sampling.population import (
    circular_systematic,
    linear_systematic,
    simple_random,
    stratified,
)
from stream_sampler.sampling.ranked import AExpJ, ARes, ClusterSampler, ForwardDecay, Priority
from stream_sampler.sampling.sampler import Sampler, SkippingSampler
from stream_sampler.sampling.uniform import AlgorithmL, AlgorithmR, Bernoulli, distributed_merge

__all__ = [
    "AChao",
    "AChaoJumps",
    "AExpJ",
    "ARes",
    "AlgorithmL",
    "AlgorithmR",
    "Allocation",
    "Bernoulli",
    "ClusterSampler",
    "ForwardDecay",
    "Priority",
    "Sampler",
    "SkippingSampler",
    "allocate",
    "circular_systematic",
    "distributed_merge",
    "linear_systematic",
    "simple_random",
    "stratified",
]
