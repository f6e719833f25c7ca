"""The properties of the seams, on a few seeds. tests/benchmarks/seams.py tries hundreds."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from seam_properties import OF_CONVERTERS, OF_NETWORKS


@pytest.mark.parametrize("check", OF_NETWORKS, ids=lambda check: check.__name__)
@settings(max_examples=1)
@given(st.integers(1, 10_000))
def test_on_a_grid_and_in_an_island(check, half):
    check(2 * half)
    check(2 * half + 1)


@pytest.mark.parametrize("check", OF_CONVERTERS, ids=lambda check: check.__name__)
@settings(max_examples=2)
@given(st.integers(0, 10_000))
def test_continuous_and_sampled(check, seed):
    check(seed)
