import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_sampler.sampling import allocate

FIVE = [50_000, 30_000, 30_000, 20_000, 20_000]
THREE = [400, 300, 300]


def shares(size, counts, allocation, **lists):
    tables = {name: dict(enumerate(values)) for name, values in lists.items()}
    return list(allocate(size, dict(enumerate(counts)), allocation, **tables).values())


@pytest.mark.parametrize(
    ("allocation", "size", "counts", "expected"),
    [
        ("equal", 300, FIVE, [60] * 5),
        ("proportional", 300, FIVE, [100, 60, 60, 40, 40]),
        ("neyman", 150, THREE, [52, 78, 20]),
        ("economic", 150, THREE, [106, 40, 4]),
        ("optimal", 150, THREE, [80, 60, 10]),
    ],
)
def test_the_five_allocations(allocation, size, counts, expected):
    assert shares(size, counts, allocation, spreads=[10, 20, 5], costs=[1, 4, 9]) == expected


def test_what_a_stratum_cannot_supply_goes_to_the_others():
    assert shares(100, [5, 30, 1000, 1000], "equal") == [5, 30, 33, 32]
    assert shares(100, [600, 300, 100], "proportional", limits=[20]) == [20, 60, 20]
    assert shares(50, [10, 300, 100], "neyman", spreads=[1, 0, 0]) == [10, 30, 10]


@given(
    st.integers(1, 10**12) | st.integers(1, 50),
    st.lists(
        st.tuples(
            st.integers(0, 2**40) | st.integers(0, 9), st.floats(0, 1e308), st.floats(5e-324, 1e308)
        ),
        min_size=1,
    ),
    st.sampled_from(["equal", "proportional", "neyman", "economic", "optimal"]),
)
def test_shares_add_up_exactly(size, strata, allocation):
    counts, spreads, costs = zip(*strata, strict=True)
    result = shares(size, counts, allocation, spreads=spreads, costs=costs)
    assert sum(result) == min(size, sum(counts))
    assert all(0 <= share <= count for share, count in zip(result, counts, strict=True))


@pytest.mark.parametrize(
    ("allocation", "lists", "message"),
    [
        ("best", {}, "one of"),
        ("neyman", {}, "spread"),
        ("neyman", {"spreads": [math.inf]}, "spread"),
        ("optimal", {"spreads": [1], "costs": [0]}, "cost"),
        ("equal", {"limits": [-1]}, "negative"),
    ],
)
def test_bad_arguments(allocation, lists, message):
    with pytest.raises(ValueError, match=message):
        shares(5, [10], allocation, **lists)
