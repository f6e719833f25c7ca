"""Phases without jumps, round ticks, and labels that keep apart."""

from itertools import pairwise

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import gfmctrl as gfm

LAG = control.ss(control.tf(2 * np.pi, [1, 2 * np.pi]))
F = np.geomspace(0.01, 100, 200)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lag_phase(order, f):
    return -order * np.degrees(np.arctan(f))


@pytest.mark.parametrize("f", [F, F[::-1]])
def test_a_phase_runs_on_past_half_a_turn(f):
    phase = gfm.plot_bode(LAG**7, f)[1]
    shown = f < 30  # the rest is below rounding
    np.testing.assert_allclose(phase.lines[0].get_ydata()[shown], lag_phase(7, f[shown]), atol=1e-3)
    assert phase.get_ylim()[0] < -620


def test_later_curves_and_sparse_samples_take_the_turn_of_the_same_response():
    axes = gfm.plot_bode(LAG, F)
    gfm.plot_bode(LAG**6, F, axes)
    f = np.array([0.1, 3, 20])
    gfm.plot_bode(control.frd(LAG**6, 2 * np.pi * f), ax=axes)
    np.testing.assert_allclose(axes[1].lines[2].get_ydata(), lag_phase(6, f), atol=1e-3)

    axes = gfm.plot_bode(LAG**6, F)
    gfm.plot_bode(LAG**6, f[1:], axes)
    np.testing.assert_allclose(axes[1].lines[1].get_ydata(), lag_phase(6, f[1:]), atol=1e-3)


def test_noise_is_not_unwrapped():
    noise = np.exp(2j * np.pi * np.random.default_rng(0).random(len(F)))
    assert abs(gfm.plot_bode(control.frd(noise, F))[1].lines[0].get_ydata()).max() <= 180


def test_a_loop_has_a_continuous_phase():
    f, angle = gfm.margins(0.5 * LAG**5).plot()[1].lines[0].get_xydata().T
    np.testing.assert_allclose(angle[f < 30], lag_phase(5, f[f < 30]), atol=1e-3)


def test_a_loop_with_much_lag_starts_at_its_integrators_phase():
    loop = gfm.schemes.droop().sampled(1e-4).loop("theta")
    assert gfm.margins(loop).plot()[1].lines[0].get_ydata()[0] == pytest.approx(-90, abs=5)


def test_a_colour_bar_has_round_ticks_on_both_sides():
    ax = gfm.sweep(gfm.schemes.psc_avc_cc(), scr=np.linspace(2, 30, 6), G_a=np.linspace(1, 5, 6)).plot()
    ticks = ax.collections[0].colorbar.get_ticks()
    assert ticks.min() < 0 < ticks.max()
    np.testing.assert_allclose(ticks, ticks.round(1), atol=1e-12)


@pytest.mark.parametrize("model", [gfm.schemes.psc_avc(scr=2, P_ref=1), gfm.schemes.droop().sampled(1e-4)])
def test_ticks_keep_apart_in_a_small_pole_map(model):
    _, ax = plt.subplots(figsize=(2.6, 2.4), layout="constrained")
    gfm.modes(model).plot(ax).figure.canvas.draw()
    low, high = ax.get_xlim()
    boxes = [t.get_window_extent() for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
    boxes.sort(key=lambda box: box.x0)
    assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
