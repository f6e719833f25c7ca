"""The properties of the seams, on a grid and in an island. tests/benchmarks/seams.py tries hundreds of seeds."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from seam_properties import PROPERTIES


@pytest.mark.parametrize("is_island", [False, True])
@pytest.mark.parametrize("check", PROPERTIES, ids=lambda check: check.__name__)
@settings(max_examples=1)
@given(st.integers(1, 10_000))
def test_property(check, is_island, half):
    check(2 * half + is_island)
