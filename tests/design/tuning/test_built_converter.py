"""The manual's design for the paper's converter with its capacitor, between the cases that it was tuned in."""

import control
import numpy as np
import pytest

import gfmctrl as gfm

GRIDS, LOADS = np.geomspace(1.5, 30, 40), np.linspace(0, 1, 5)


@pytest.fixture(scope="module")
def built():
    stage = gfm.power_stage(X_f=0.1298, R_f=0.026, scr=10, B_c=0.0228, currents=True)
    damping = gfm.capacitor_current_damping(R_ad=-0.076), gfm.capacitor_voltage_damping(k_ad=-0.697, w_ad=200)
    model = gfm.schemes.psc_avc_cc(G_a=7.2, k_i=70.7, R_a=0.1406)
    return model.swap("power_stage", stage).add(*damping).sampled(100e-6)


def test_it_is_damped_on_every_grid_where_the_papers_gains_are_unstable(built):
    swept = gfm.sweep(built, scr=GRIDS, P_ref=LOADS)
    assert swept.stable.all() and swept.damping.min() > 0.065 and swept.decay.min() > 2
    papers = built.replace(G_a=3, k_i=100, R_a=0.865, R_ad=0, k_ad=0)
    assert not gfm.sweep(papers, scr=GRIDS, P_ref=LOADS).stable.any()


@pytest.mark.parametrize(("scr", "P_ref"), [(1.5, 0), (1.8, 0.9), (2.5, 0.5), (6, 1), (17, 0.3), (30, 1)])
def test_it_meets_its_requirements(built, scr, P_ref):
    design = built.replace(scr=scr, P_ref=P_ref)
    step = control.step_info(design.ss("P_ref", "P"), np.arange(0, 1.2, 100e-6))
    assert step["Overshoot"] < 20 and step["SettlingTime"] < 1
    assert gfm.margins(design.loop("theta")).peak_sensitivity < 1.5
    inner = gfm.margins(design.loop("v"))
    assert min(inner.gain_margin, inner.gain_margin_down) > 1.5 and inner.phase_margin > 30
