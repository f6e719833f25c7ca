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
