import dataclasses

import control
import numpy as np
import pytest
from hypothesis import given
from support import R_F, SCHEMES, W1, X_F, assert_same_poles, assert_same_response, floats, with_conjugates

import gfmctrl as gfm
from gfmctrl import closed_form as cf
from gfmctrl.schemes import psc, psc_avc, psc_avc_cc


@given(floats(1.5, 30), floats(-1, 1), floats(0, 2), floats(0, 0.1), floats(0.95, 1.1))
def test_exact_plant_is_40_and_closed_loop_is_41(scr, P_ref, G_a, R_f, V_ref):
    model = psc_avc(scr=scr, P_ref=P_ref, G_a=G_a, R_f=R_f, V_ref=V_ref)
    assert_same_response(model.plant("theta", "P"), cf.psc_avc.plant(cf.design_of(model)))
    assert_same_response(model.ss("P_ref", "P"), cf.psc_avc.closed_loop(cf.design_of(model)))


@given(floats(1.5, 30), floats(-1, 1))
def test_12_and_46_are_exact_without_resistance(scr, P_ref):
    biased = psc_avc_cc(scr=scr, P_ref=P_ref, R_f=0, k_i=0).trim({"v": 1}, by="i_bias")
    for model, formulas in [(psc(scr=scr, P_ref=P_ref, R_f=0), cf.psc), (biased, cf.psc_avc_cc)]:
        assert_same_response(model.plant("theta", "P"), formulas.plant(cf.design_of(model)))
        assert_same_response(model.ss("P_ref", "P"), formulas.closed_loop(cf.design_of(model)))


def test_what_leaving_out_resistance_costs():
    def dc_error(model, formulas):
        return formulas.plant(cf.design_of(model)).dcgain() / model.plant("theta", "P").dcgain() - 1

    assert dc_error(psc(scr=2, P_ref=1), cf.psc) == pytest.approx(0.036, abs=5e-4)
    assert dc_error(psc_avc_cc(scr=2, k_i=0), cf.psc_avc_cc) == pytest.approx(0, abs=1e-12)
    loaded = psc_avc_cc(scr=2, k_i=0, P_ref=1).trim({"v": 1}, by="i_bias")
    assert dc_error(loaded, cf.psc_avc_cc) == pytest.approx(0.01, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "exact", "closed"),
    [
        (psc(scr=2, P_ref=1), ["-6.168 313.16", "-11.164"], ["-6.004 314.16", "-11.493"]),
        (psc_avc(), ["-4.043 314.84", "-50.299"], ["-3.930 314.16", "-50.526"]),
        (psc_avc_cc(scr=2, k_i=0), ["-189.72 310.34", "-12.782"], ["-196.12 314.16", "-12.330"]),
        (psc_avc_cc(), ["-1.3775 23.98", "-12.74", "-733.5 294.6"], ["-1.906 23.54", "-13.33"]),
    ],
)
def test_tabulated_poles_to_their_last_digit(model, exact, closed):
    for poles, table in [(model.poles(), exact), (cf.poles(model), closed)]:
        upper = poles[poles.imag >= 0]
        assert len(upper) == len(table)
        for entry in table:
            texts = entry.split()
            pole = upper[np.argmin(abs(upper - complex(*map(float, texts))))]
            for text, part in zip(texts, (pole.real, pole.imag), strict=False):
                assert f"{part:.{len(text.partition('.')[2])}f}" == text


def test_printed_gain_limits():
    assert cf.k_p_max(psc(scr=2, P_ref=1)) / W1 == pytest.approx(0.0558, abs=1e-4)
    assert cf.k_p_max(psc_avc(scr=2, P_ref=1)) / W1 == pytest.approx(0.0362, abs=1e-4)


def test_57_is_55_and_29_is_the_factorisation_of_58():
    d = cf.design_of(psc_avc_cc())
    L_eq = d.L_f + d.R_a * d.G_a * d.L_g
    mu, s = d.R_a * d.k_i * d.L_g / L_eq, np.array([3.0, 20, -50])  # real s, so that Δi_d is the real part
    current = 1j * d.R_a * (d.G_a + d.k_i / s) / L_eq / (d.R_a / L_eq + mu + 1j * W1 * (1 + mu / s))
    plant = cf.psc_avc_cc.plant_pi(d)
    np.testing.assert_allclose(plant(s), current.real)
    assert_same_response(cf.psc_avc_cc.closed_loop_pi(d), control.feedback(plant * control.tf(d.k_p, [1, 0])))
    np.testing.assert_allclose(cf.cubic.roots(cf.psc_avc_cc.characteristic_pi(d)), cf.psc_avc_cc.poles_pi(d))


def test_29_turns_real_in_a_very_weak_grid():
    assert not cf.poles(psc_avc_cc(scr=1)).imag.any()


def test_factorisation_is_exact_where_m1_equals_epsilon():
    roots = with_conjugates(-3 + 40j, -2.0)
    c = cf.cubic.Cubic(n1=5, n0=1609, m2=3, m1=12, m0=3218)  # (s² + 6s + 1609)(s + 2)
    assert cf.cubic.factors(c) == (6, 1609, 2)
    np.testing.assert_allclose(cf.cubic.roots(c), roots)
    assert cf.cubic.conditions(c) == (12 / 1609, 12 / 1609)
    assert cf.cubic.simple_conditions(c) == (5 / 1609, 3 / 1609, 12 / 1609, 2)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (psc(scr=2, P_ref=1, R_f=1e-4, k_p=0.01), lambda d: cf.cubic.roots(cf.psc.characteristic(d))),
        (psc_avc(scr=2, P_ref=1, R_f=1e-4, k_p=0.01), cf.psc_avc.poles_unsimplified),
        (psc_avc_cc(scr=2, k_i=0, k_p=0.01), cf.psc_avc_cc.poles_unsimplified),
    ],
)
def test_unsimplified_poles_become_exact_for_a_small_gain(model, formula):
    assert_same_poles(formula(cf.design_of(model)), model.poles(), rtol=2e-4)


def test_damping_formulas_belong_to_their_poles():
    for formulas, model in [(cf.psc, psc(scr=2, P_ref=1)), (cf.psc_avc, psc_avc(scr=2, P_ref=1))]:
        d = cf.design_of(model)
        assert formulas.damping(d) == pytest.approx(-formulas.poles(d)[0].real / W1)
        assert formulas.damping(dataclasses.replace(d, k_p=formulas.k_p_max(d))) == pytest.approx(0)


def test_33_and_its_special_cases():
    d = cf.Design(X_f=X_F, X_g=0.1, R=R_F, k_p=9, k_i=100, G_a=[3, 3, 3, 0.3], R_a=[0.865, X_F, 0.1, 0.865])
    expected = [(3 - 100 / W1) / (1 - X_F / 0.865), np.inf, np.inf, 0]
    np.testing.assert_allclose(cf.psc_avc_cc.scr_max(d), expected)


@pytest.mark.parametrize(
    "formula", [cf.psc.poles, cf.psc_avc.poles, cf.psc_avc_cc.poles, cf.psc_avc_cc.poles_pi]
)
def test_formulas_broadcast(formula):
    shared = {"X_f": X_F, "R": R_F, "k_p": 9, "R_a": 0.8, "k_i": 50, "i0": 0.2 - 0.1j}
    grid = formula(cf.Design(X_g=[[0.1], [0.9]], G_a=[1, 2, 3], **shared))
    assert grid.shape == (2, 3, 3)
    np.testing.assert_allclose(grid[1, 2], formula(cf.Design(X_g=0.9, G_a=3, **shared)))


def test_a_scheme_built_by_hand_under_other_names_is_recognised():
    stage = gfm.power_stage(X_F, R_F, 10, name="plant").rename(E="u_pcc")
    blocks = [gfm.avc(0.5).rename(i_ref="v", E="u_pcc"), gfm.voltage_source(), gfm.psc(0.03 * W1), stage]
    np.testing.assert_allclose(cf.poles(gfm.Model(blocks, P_ref=1)), cf.poles(psc_avc(P_ref=1)))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_other_wiring_is_no_scheme(scheme):
    blocks = [b.rename(P="P_c") if b.name == "psc" else b for b in scheme().blocks.values()]
    for function in (cf.poles, cf.compare, cf.k_p_max):
        with pytest.raises(gfm.NotApplicableError, match="none of the paper's schemes"):
            function(gfm.Model(blocks))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (psc(B_c=0.02), "capacitor"),
        (psc(xr=5, scr=2, R_f=0), "grid's resistance"),
        (psc_avc(k_i=25), "integrator"),
        (psc_avc_cc(P_ref=1), "light load"),
        (psc(R_f=0.1), "condition (35)"),
    ],
)
def test_compare_names_broken_assumptions(model, words):
    assert words in str(cf.compare(model))


def test_compare():
    plain = cf.compare(psc(scr=2, P_ref=1))
    assert plain.stable and not plain.caveats
    assert plain.error[2] == pytest.approx(11.493 / 11.164 - 1, abs=1e-4)
    between_the_limits = cf.compare(psc_avc_cc(scr=15))  # 14.59 exactly, 16.07 by (29)
    assert not between_the_limits.stable
    assert "verdicts differ: the exact model is unstable, but the closed form says stable" in str(
        between_the_limits
    )
    assert cf.compare(psc(R_f=0, k_p=0)).verdict == "marginal"
