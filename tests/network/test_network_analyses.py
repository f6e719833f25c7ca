"""The analyses that a network shares with a model."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_cases import microgrid, on_source, random_network

import gfmctrl as gfm


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_the_nyquist_count_at_each_converter_is_that_of_the_poles(seed):
    net = random_network(seed, ["psc", "psc_avc"])
    for name in (name for name, part in net.members.items() if part.model):
        assert gfm.nyquist(net.minor_loop(name)).closed_loop_unstable == (net.poles().real > 0).sum()


def test_one_name_is_tuned_in_all_devices():
    net = microgrid()
    tuned = gfm.tune(net, {"k_p": (1, 30)}, min_decay=5)
    # More droop costs damping, so the best gain is the least that decays fast enough.
    gain = tuned.model.value("c1.k_p")
    assert tuned.model.value("c2.k_p") == gain
    assert net.replace(c1__k_p=gain, c2__k_p=gain).poles()[0].real == pytest.approx(-5, rel=1e-2)


def test_impedances_that_grow_are_judged_and_drawn():
    model = gfm.schemes.psc(P_ref=0.5, scr=2, xr=5)
    net = on_source(model)
    grid, bus = gfm.passivity(net.grid_impedance("c1")), gfm.passivity(net.impedance("A"))
    assert grid.passive
    np.testing.assert_allclose(grid.worst, 0.5 / np.hypot(1, 5), rtol=1e-7)  # the grid's resistance
    # An impedance is passive where its inverse is, and that is a state-space system.
    assert not bus.passive
    np.testing.assert_allclose(
        bus.nonpassive_bands, gfm.passivity(net.admittance("A")).nonpassive_bands, rtol=1e-4
    )
    for Z in (net.grid_impedance("c1"), net.impedance("A")):
        axes = np.ravel(gfm.plot_admittance(Z))
        assert axes[0].lines and axes[0].get_ylabel() == "|$Z_{dd}$| (dB)"
        plt.close("all")
