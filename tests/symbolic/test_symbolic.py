from functools import cache

import numpy as np
import pytest
import sympy
from support import S, assert_same_poles, elaborate_model
from sympy import I, conjugate, im, re
from user_blocks import scheme_3_by_hand

import gfmctrl as gfm
from gfmctrl import network as nw

s = sympy.Symbol("s")
X_f, R, scr, G_a, k_p, w1, E_d, E_q, i_d, i_q = sympy.symbols(
    "X_f R_f scr G_a k_p omega_1 E_d0 E_q0 i_d0 i_q0", real=True
)
E0, i0, L_g = E_d + I * E_q, i_d + I * i_q, 1 / (scr * w1)
v0 = E0 + (R + I * X_f) * i0


@cache
def derived(scheme):
    return gfm.derive(scheme(scr=2, P_ref=0.7))


def at_random_rationals(expr):
    """Exact arithmetic at random points: a rational function that is not zero would show."""
    rng = np.random.default_rng(0)
    for _ in range(3):
        symbols = (s, X_f, R, scr, G_a, k_p, w1, E_d, E_q, i_d, i_q)
        yield sympy.expand(expr.xreplace({x: sympy.Rational(int(rng.integers(1, 999)), 97) for x in symbols}))


def test_equations_40_and_41_from_the_blocks():
    L_eq = X_f / w1 + (1 + G_a) * L_g
    alpha, beta = R / L_eq, (v0 + G_a * E0) / L_eq
    eta = -(alpha - I * w1) * beta
    i_beta, i_eta = i0 * conjugate(beta), i0 * conjugate(eta)
    numerator = (
        L_g * im(i_beta) * s**2
        + (im(E0 * conjugate(beta)) - w1 * L_g * re(i_beta) - L_g * im(i_eta)) * s
        + im(conjugate(E0) * eta)
        + w1 * L_g * re(i_eta)
    )
    denominator = (s + alpha) ** 2 + w1**2
    result = derived(gfm.schemes.psc_avc)
    assert not any(at_random_rationals(result.plant - numerator / denominator))
    assert not any(at_random_rationals(result.characteristic - s * denominator - k_p * numerator))


@pytest.mark.parametrize(("scheme", "gain"), [(gfm.schemes.psc, 0), (gfm.schemes.psc_avc, G_a)])
def test_first_order_poles_are_15_and_20_without_losses(scheme, gain):
    result = derived(scheme).first_order_poles("k_p")
    L_eq = X_f / w1 + (1 + gain) * L_g
    delta = k_p * re(conjugate(v0 + gain * E0) * E0) / (2 * w1)
    real = -(2 * delta + k_p * L_g * im(conjugate(v0 + gain * E0) * i0)) / L_eq
    for pole, exact in zip(result.poles, result.exact, strict=True):
        paper = -(R - delta) / L_eq if exact.imag else real
        assert not any(map(re, at_random_rationals((pole - paper).xreplace({R: 0}))))
        assert not any(map(re, at_random_rationals((pole - paper).xreplace({k_p: 0}))))


def test_the_error_falls_with_the_square_of_the_gain():
    def miss(gain):
        model = gfm.schemes.psc_avc_cc(scr=2, xr=5, P_ref=0.5, k_p=gain)
        result = gfm.derive(model, "k_p", symbolic_point=False).first_order_poles()
        np.testing.assert_array_equal(result.exact, model.poles())
        return result.error * abs(result.exact)

    np.testing.assert_allclose(miss(0.02) / miss(0.01), 4, rtol=0.02)


def test_a_gain_that_is_not_small_is_flagged():
    assert "not small" in repr(gfm.derive(gfm.schemes.psc_avc_cc(), "k_p").first_order_poles())


@pytest.mark.parametrize(
    "model",
    [
        gfm.schemes.psc_avc_cc(P_ref=0.5, B_c=0.05, xr=7),
        gfm.schemes.rfpsc(P_ref=0.5),
        gfm.schemes.psc(P_ref=0.5).insert(gfm.delay(1e-4, order=1, compensated=False), "v"),
        gfm.schemes.psc(P_ref=0.5).add(gfm.magnitude_avc(G_a=0.3, k_i=5)),
        gfm.schemes.psc_avc_cc(P_ref=0.5).insert(gfm.current_limiter(1.2), "i_ref"),
        scheme_3_by_hand(P_ref=0.5),
    ],
)
def test_formulas_give_the_numerical_model(model):
    result = gfm.derive(model, ["k_p", "X_f"])
    coefficients = sympy.Poly(result.characteristic.xreplace(result.values), s).all_coeffs()
    assert_same_poles(np.roots(np.array(coefficients, float)), model.poles(), rtol=1e-7)
    plant = [complex(result.plant.xreplace({**result.values, s: point})) for point in S]
    np.testing.assert_allclose(plant, model.plant("theta", "P")(S), rtol=1e-8)


def test_a_kept_gain_is_valid_at_other_values():
    model = gfm.schemes.psc_avc_cc(P_ref=0.5)
    chi = gfm.derive(model, "G_a", symbolic_point=False).characteristic
    # The AVC's integrator would move with G_a, but it enters linearly; E and i stay put.
    chi = chi.subs({G_a: 5, w1: 100 * np.pi})
    assert_same_poles(
        np.roots(np.array(sympy.Poly(chi, s).all_coeffs(), float)), model.replace(G_a=5).poles(), 1e-7
    )


def test_notebooks_get_mathematics():
    latex = derived(gfm.schemes.psc)._repr_latex_()
    assert all(text in latex for text in (r"\chi(s)", r"\omega_{1}", "k_{p}", "E_{d0}"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gfm.derive(elaborate_model()), "up to order 12"),
        (lambda: gfm.derive(gfm.schemes.psc(), "kp"), "did you mean 'k_p'"),
        (lambda: gfm.derive(gfm.schemes.psc_avc(), "k_i"), "shapes the model"),
        (lambda: gfm.derive(gfm.schemes.psc(), "scr").first_order_poles("k_p"), "add it to keep"),
        (lambda: gfm.derive(gfm.schemes.psc(B_c=0.05), "k_p").first_order_poles(), "degree 3"),
        (lambda: gfm.derive(gfm.schemes.psc(), plant=("v", "P")), "real signals"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(gfm.GfmError, match=message):
        call()


def test_rounding_leaves_no_terms_and_no_huge_factors():
    model = gfm.Model(
        [gfm.power_stage(0.1298, 0.026, 5, 10), gfm.dvoc(eta=9.42, alpha=5), gfm.voltage_source()]
    )
    formulas = gfm.derive(model, keep=["eta", "alpha"], symbolic_point=False)
    numbers = (formulas.plant * formulas.characteristic).atoms(sympy.Rational)
    assert all(1e-4 < abs(x) < 1e4 for x in numbers)
    roots = sympy.Poly(formulas.characteristic.subs(formulas.values)).nroots()
    np.testing.assert_allclose(np.sort_complex(np.array(roots, complex)), np.sort_complex(model.poles()))


@pytest.mark.parametrize("function", [gfm.derive, gfm.explain])
def test_a_network_is_refused_as_a_network(function):
    net = gfm.Network([nw.source("g", "A", scr=5, xr=10), nw.device("c1", gfm.schemes.psc(), "A")])
    with pytest.raises(gfm.NotApplicableError, match="not for a Network") as refusal:
        function(net)
    assert "sampled" not in str(refusal.value).lower()
