"""The analyses that a network shares with a model."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_cases import microgrid, on_source, random_network
from support import W1

import gfmctrl as gfm
from gfmctrl import network as nw


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_the_nyquist_count_at_each_converter_is_that_of_the_poles(seed):
    net = random_network(seed, ["psc", "psc_avc"])
    for name in (name for name, part in net.members.items() if part.model):
        assert gfm.nyquist(net.minor_loop(name)).closed_loop_unstable == (net.poles().real > 0).sum()


def check_executor(executor):
    # Alone in an island, a converter feeds R + jX through its filter, and that current decays at ω₁·R/X.
    converter = gfm.schemes.psc(k_p=1e-9, X_f=0.1, R_f=0.02)
    net = gfm.Network([nw.device("c1", converter, "A"), nw.load("town", "A", R=1, X=0.2)])
    R, X = np.linspace(1, 3, 100), np.linspace(0.1, 1, 100)
    swept = gfm.sweep(net, town__R=R, town__X=X, executor=executor)
    np.testing.assert_allclose(swept.decay, W1 * np.outer(R + 0.02, 1 / (X + 0.1)), rtol=1e-8)
    np.testing.assert_allclose(
        swept["c1.P"], R[:, None] / abs(R[:, None] + 0.02 + 1j * (X + 0.1)) ** 2, rtol=1e-8
    )


def test_a_network_is_swept_in_a_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        check_executor(pool)


def test_a_network_is_swept_on_dask():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        check_executor(client.get_executor())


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
    np.testing.assert_allclose(grid.index, 0.5 / np.hypot(1, 5), rtol=1e-7)  # the grid's resistance
    # An impedance is passive where its inverse is, and that is a state-space system.
    assert not bus.passive
    np.testing.assert_allclose(bus.bands, gfm.passivity(net.admittance("A")).bands, rtol=1e-4)
    for Z in (net.grid_impedance("c1"), net.impedance("A")):
        axes = np.ravel(gfm.plot_admittance(Z))
        assert axes[0].lines
        plt.close("all")
