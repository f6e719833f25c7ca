from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.plots.one_line import OneLine, place

CONVERTER = gfm.schemes.psc()
NETWORK = gfm.Network(
    [
        nw.source("grid", "G", 5, 10),
        nw.breaker("main", "G", "A"),
        nw.device("c1", CONVERTER, "A"),
        nw.transformer("t", "A", "B", R=0.05, X=0.3),
        nw.device("c2", CONVERTER.replace(k_p=3), "B"),
        nw.load("_town", "B", R=2),
    ]
)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def chain(n):
    lines = [nw.line(f"l{k}", f"b{k}", f"b{k + 1}", X=0.1) for k in range(n)]
    return [*lines, *(nw.load(f"d{k}", f"b{k}", R=9) for k in range(n))]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=25))
def test_no_two_buses_overlap_and_each_part_meets_its_bars(pairs):
    parts = [
        nw.load(f"p{k}", f"b{a}", R=1) if a == b else nw.line(f"p{k}", f"b{a}", f"b{b}", X=1)
        for k, (a, b) in enumerate(pairs)
    ]
    placement = place(parts)
    for (a, b), (c, d) in combinations(placement.bars.values(), 2):
        assert abs(a.imag - c.imag) > 1.4 or b.real < c.real or d.real < a.real
    for part in parts:
        for bus in part.buses:
            (left, right), tap = placement.bars[bus], placement.taps[part.name, bus].at
            assert left.real < tap.real < right.real and tap.imag == left.imag


def test_a_long_chain_is_folded_to_a_page():
    width, height = OneLine(chain(100)).size
    assert width < 11 and height < 22
    with pytest.raises(gfm.errors.NotApplicableError, match="limit is 300"):
        OneLine(chain(300))


def test_names_and_an_open_breaker():
    closed, opened = NETWORK.plot(), NETWORK.replace(main__closed=0).plot()
    assert {text.get_text() for text in closed.texts} == {*NETWORK.members, *NETWORK.buses}
    assert [any(line.get_linestyle() == ":" for line in ax.lines) for ax in (closed, opened)] == [False, True]


def test_the_darkest_symbol_is_the_converter_that_swings():
    modes = gfm.modes(NETWORK)
    slowest = int(abs(modes.poles).argmin())  # that of c2, whose gain is lower
    ax = modes.plot_network(slowest)
    darkest = min(ax.patches, key=lambda patch: sum(patch.get_facecolor()[:3]) or np.inf)
    centre = darkest.get_xy().mean(axis=0)
    nearest = min(ax.texts, key=lambda text: np.linalg.norm(text.get_position() - centre))
    assert nearest.get_text() == f"c2\n{modes.by_part['c2'][slowest]:.0%}"
    assert {"c1", "c2"} <= {label.get_text() for label in modes.plot_participation().get_xticklabels()}
    with pytest.raises(gfm.errors.ParameterError, match="index into poles"):
        modes.plot_network(99)
    with pytest.raises(gfm.errors.NotApplicableError, match="only a network"):
        gfm.modes(CONVERTER).plot_network()
