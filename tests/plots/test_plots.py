import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from random_designs import random_design

import gfmctrl as gfm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    [line] = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata() @ [1, 1j]


def test_pole_map_overlays_the_closed_form():
    ax = gfm.modes(gfm.schemes.psc(scr=2, P_ref=1)).plot()
    np.testing.assert_allclose(drawn(ax, "exact"), [-6.168 + 313.16j] * 2 + [-11.164], atol=5e-3)
    np.testing.assert_allclose(drawn(ax, "closed form"), [-6.004 + 314.16j] * 2 + [-11.493], atol=5e-3)


def test_the_drawn_locus_turns_as_often_as_counted():
    ax = gfm.nyquist(gfm.schemes.psc(R_f=0).loop("theta")).plot()
    phase = np.unwrap(np.angle(drawn(ax, "f > 0") + 1))
    assert -(phase[-1] - phase[0]) / np.pi == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_plots_draw_with_labelled_axes(seed):
    model = random_design(seed)
    L, Y, w = model.minor_loop(), model.admittance(), np.geomspace(1, 1e4, 100)
    results = [gfm.modes(model), gfm.margins(L), gfm.nyquist(L), gfm.passivity(Y)]
    results += [gfm.nyquist(control.frd(L, w)), gfm.passivity(control.frd(Y, w))]
    for axes in [*(result.plot() for result in results), gfm.plot_admittance(Y)]:
        last = np.ravel(axes)[-1]
        last.figure.canvas.draw()
        assert "(" in last.get_xlabel() and last.get_ylabel()
    assert results[0].plot_participation().images[0].get_array().sum(axis=1).tolist() == pytest.approx(
        [100] * int((model.poles().imag >= 0).sum())
    )


def test_time_plot_overlays_the_linear_prediction():
    run = gfm.simulate(gfm.schemes.psc(), 0.1, P_ref=0.5)
    power, current, phases = run.plot(["P", "|i|", "i_abc"])
    np.testing.assert_array_equal(drawn(power, "simulated").imag, run["P"])
    np.testing.assert_array_equal(drawn(power, "linear").imag, run.linear["P"])
    np.testing.assert_array_equal(drawn(phases, "b").imag, run.abc("i")[1])
    assert (current.get_ylabel(), phases.get_xlabel()) == ("|i| (pu)", "Time (s)")


def test_loci_are_continuous_where_poles_change_places():
    ax = gfm.sweep(gfm.schemes.psc(), k_p=np.linspace(0.1, 20, 50)).plot()
    segments = np.concatenate([c.get_segments() for c in ax.collections if hasattr(c, "get_segments")])
    assert len(segments) == 3 * 49 and abs(np.diff(segments, axis=1)).max() < 3


def test_map_draws_both_limits():
    ax = gfm.sweep(gfm.schemes.psc_avc_cc(), scr=np.linspace(10, 20, 41), G_a=np.linspace(2.9, 3.1, 5)).plot()
    paths = [c.get_paths()[0].vertices for c in ax.collections[1:]]
    assert [path[abs(path[:, 1] - 3).argmin(), 0] for path in paths] == pytest.approx(
        [14.586, 16.07], abs=0.01
    )


@pytest.mark.parametrize(
    "values",
    [
        {"scr": [1, 2, np.inf], "P_ref": [0, 9]},
        {"scr": [5], "k_p": [0, 5, 9]},
        {"scr": [3, 2], "k_p": [9, 5], "P_ref": [0, 1]},
        {"scr": [1, 2], "P_ref": [9, 8]},
        {"scr": [1, 2], "P_ref": [9, 8], "paired": True},
        {"scr": [1, 2], "k_p": [5, 50], "paired": True},
    ],
)
def test_awkward_sweeps_draw(values):
    ax = gfm.sweep(gfm.schemes.psc(), **values).plot()
    ax.figure.canvas.draw()
    assert ax.get_xlabel() and ax.get_ylabel()


def test_bode_plot_overlays_samples_on_a_model():
    G = control.tf(2 * np.pi, [1, 2 * np.pi])
    axes = gfm.plot_bode(G, [1, 10], label="model")
    gfm.plot_bode(control.frd(G, [2 * np.pi]), ax=axes, label="samples")
    np.testing.assert_allclose(drawn(axes[0], "model"), [1, 10] - 10j * np.log10([2, 101]))
    np.testing.assert_allclose(axes[1].lines[1].get_xydata(), [[1, -45]])


def test_tuning_plot_shows_both_designs():
    model = gfm.schemes.psc()
    ax = gfm.tune(model, {"k_p": (1, 20)}).plot()
    for name, shown in (("before", model), ("tuned", model.replace(k_p=1))):
        np.testing.assert_allclose(drawn(ax, name).real, shown.poles().real)
