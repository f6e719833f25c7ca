"""Each claim of the paper's Remarks 1 to 4, on the exact model. docs/closed-forms.md lists the limits."""

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import brentq
from support import R_F, W1, X_F, floats

from gfmctrl import closed_form as cf
from gfmctrl.schemes import psc, psc_avc, psc_avc_cc

GRIDS = [1.5, 2, 5, 10, 30]
both_loads = pytest.mark.parametrize("P_ref", [0, 1])


def sr(model):
    poles = model.poles()
    return poles[np.argmin(abs(poles.imag - W1))]


def ssr(model):
    poles = model.poles()
    return poles[(poles.imag > 0) & (poles.imag < W1 / 2)][0]


def trend(mode, model, **swept):
    """+1 if the mode's damping rises all along the range, −1 if it falls, else 0."""
    [(name, values)] = swept.items()
    poles = np.array([mode(model.replace(**{name: value})) for value in values])
    signs = set(np.sign(np.diff(-poles.real / abs(poles))))
    return signs.pop() if len(signs) == 1 else 0


def limit(model, name, low, high):
    return brentq(lambda value: model.replace(**{name: value}).poles()[0].real, low, high)


@both_loads
def test_1_1_resistance_damps(P_ref):
    assert trend(sr, psc(P_ref=P_ref), R_f=[0, 0.01, 0.026, 0.05]) == 1
    assert sr(psc(P_ref=P_ref, R_f=0)).real > 0


def test_1_2_psc_gain_undamps_up_to_17():
    model = psc(scr=2, P_ref=1)
    assert trend(sr, model, k_p=W1 * np.linspace(0.01, 0.07, 7)) == -1
    assert limit(model, "k_p", 1, 50) / W1 == pytest.approx(0.0570, abs=5e-5)
    assert limit(psc(scr=2), "k_p", 1, 50) == pytest.approx(2 * R_F * W1, rel=0.01)
    assert limit(model.replace(xr=20), "k_p", 1, 80) > 1.9 * limit(model, "k_p", 1, 50)  # R doubles


@both_loads
@pytest.mark.parametrize("scr", GRIDS)
def test_1_3_and_1_4_synchronous_and_stable_in_any_grid(scr, P_ref):
    model = psc(scr=scr, P_ref=P_ref)
    assert sr(model).imag == pytest.approx(W1, rel=0.02)
    assert model.replace(k_p=cf.k_p_max(model)).poles()[0].real < 0


def test_17_is_not_necessary_and_not_always_sufficient():
    stiff = psc(scr=np.inf)
    assert limit(stiff, "k_p", 1, 50) / cf.k_p_max(stiff) == pytest.approx(1 + (R_F / X_F) ** 2)
    absorbing = psc(scr=1.5, P_ref=-1)
    assert limit(absorbing, "k_p", 1, 50) < cf.k_p_max(absorbing)


@both_loads
def test_2_1_avc_gain_undamps(P_ref):
    assert trend(sr, psc_avc(scr=2, P_ref=P_ref), G_a=[0, 0.1, 0.5, 1]) == -1
    assert sr(psc_avc(scr=2, P_ref=P_ref, G_a=1)).real > 0


def test_2_1_avc_gain_adds_inductance():
    assert sr(psc_avc(scr=2, k_p=0)).real == pytest.approx(-W1 * R_F / (X_F + 0.5 + 0.5 * 0.5))


def test_2_2_avc_lowers_the_gain_limit():
    assert limit(psc_avc(scr=2, P_ref=1), "k_p", 1, 50) / W1 == pytest.approx(0.0368, abs=5e-5)
    assert limit(psc_avc(scr=2), "k_p", 1, 50) == pytest.approx(2 * R_F * W1 / 1.5, rel=0.01)


@pytest.mark.parametrize("scr", GRIDS)
def test_3_1_and_3_2_current_control_damps_and_the_avc_undamps(scr):
    model = psc_avc_cc(scr=scr, k_i=0)
    assert trend(sr, model, R_a=[0.1, 0.4, 0.7, 1]) == 1
    assert trend(sr, model, G_a=[2, 3, 5, 7]) == -1


def test_3_2_feedforward_damps():
    model = psc_avc_cc(scr=2, k_i=0)
    without = type(model)(
        [*(b for b in model.blocks.values() if b.name != "vff"), psc().blocks["voltage_source"]]
    )
    assert sr(model).real < sr(without).real < 0


def test_3_3_weak_grids_have_less_damping():
    assert trend(sr, psc_avc_cc(k_i=0), scr=[1, *GRIDS]) == 1


@given(floats(1.5, 30), floats(0.2, 1.2), floats(0.5, 7))
def test_3_3_and_3_4_rule_26_gives_the_damping_it_promises(scr, R_a, G_a):
    model = psc_avc_cc(scr=scr, R_a=R_a, G_a=G_a, k_i=0)
    assert model.poles()[0].real < 0
    if cf.psc_avc_cc.sr_damping_rule(cf.design_of(model)) >= X_F:
        assert -sr(model).real / abs(sr(model)) > 0.7


@given(floats(5, 100), floats(1, 7), floats(60, 314), floats(0.01, 0.05))
def test_4_1_the_resonance_is_sub_synchronous(scr, G_a, k_i, droop):
    model = psc_avc_cc(scr=scr, G_a=G_a, k_i=k_i, k_p=droop * W1, R_a=1)
    poles = model.poles()
    slow = poles[np.argsort(abs(poles))[:3]].imag.max()
    first, second, third = cf.psc_avc_cc.ssr_frequency_bounds(cf.design_of(model))
    assert cf.poles(model)[0].imag < first < second < third
    assert slow < second


@both_loads
def test_4_2_stiff_grids_and_current_gain_undamp(P_ref):
    model = psc_avc_cc(P_ref=P_ref)
    assert trend(ssr, model, scr=GRIDS) == -1
    assert trend(ssr, model, R_a=[0.4, 0.6, 0.865, 1]) == -1


def test_4_2_holds_only_in_part():
    assert limit(psc_avc_cc(), "scr", 2, 30) == pytest.approx(14.59, abs=5e-3)
    assert brentq(lambda scr: cf.poles(psc_avc_cc(scr=scr))[0].real, 2, 30) == pytest.approx(16.07, abs=5e-3)
    assert psc_avc_cc(scr=200).poles()[0].real < 0  # stable again
    assert trend(ssr, psc_avc_cc(scr=2), R_a=[0.2, 0.4]) == 1


@both_loads
@pytest.mark.parametrize("scr", [2, 10])
def test_4_3_avc_gain_damps(scr, P_ref):
    assert trend(ssr, psc_avc_cc(scr=scr, P_ref=P_ref), G_a=[2, 3, 4, 5]) == 1


@given(floats(0.3, 1.2), floats(1.5, 8), floats(10, 314), floats(0.01, 0.05), floats(0.2, 1))
def test_4_4_rule_33_is_sufficient(R_a, G_a, k_i, droop, share):
    model = psc_avc_cc(R_a=R_a, G_a=G_a, k_i=k_i, k_p=droop * W1)
    scr = share * cf.psc_avc_cc.scr_max(cf.design_of(model))
    assume(scr >= 1)
    assert model.replace(scr=scr).poles()[0].real < 0


def test_4_4_rule_33_can_fail_where_it_promises_every_grid():
    model = psc_avc_cc(R_a=0.125, G_a=0.8, k_i=240, k_p=0.035 * W1, scr=19)
    assert cf.psc_avc_cc.scr_max(cf.design_of(model)) == np.inf
    assert ssr(model).real > 0
