"""Loops given as transfer functions: shared, repeated and hidden poles, and high orders."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_designs import transfer_matrix_outcomes, varied_design
from support import W1, assert_same_poles

import gfmctrl as gfm

s = control.tf("s")
HARMONICS = [1, *(6 * k + side for k in range(1, 13) for side in (-1, 1))]


def diagonal(first, second):
    return control.combine_tf([[first, 0 * s], [0 * s, second]])


def resonant_loop(n, form):
    """A current loop with n resonant terms, each of whose parts is given in `form`."""
    leads = {h: h * W1 * 4e-4 for h in HARMONICS[:n]}
    terms = [
        300 / h * (s * np.cos(x) - h * W1 * np.sin(x)) / (s**2 + (h * W1) ** 2) for h, x in leads.items()
    ]
    return (8 + sum(map(form, terms))) * form(control.tf(*control.pade(1.5e-4, 4)) / (3e-3 * s + 0.1))


def as_companion(G):
    return control.tf2ss(G, method="scipy")


def test_shared_integrators_are_not_doubled():
    result = gfm.margins(control.tf(gfm.schemes.psc_avc_cc(P_ref=0.5).minor_loop()))
    assert result.stable and result.phase_margin == pytest.approx(10.857, abs=0.01)


def test_shared_unstable_poles_are_not_doubled():
    model = gfm.schemes.psc_avc_cc(scr=1.7, xr=10, G_a=1, k_i=30).swap("psc", gfm.vsm(H=5, D=41))
    for L in (
        control.tf(model.minor_loop()),
        control.tf(model.grid_impedance()) * control.tf(model.admittance()),
    ):
        assert_same_poles(gfm.margins(L).poles, model.poles(), rtol=1e-7)
        assert (gfm.nyquist(L).verdict, gfm.nyquist(L).open_loop_unstable) == ("stable", 2)


@pytest.mark.parametrize(
    ("factor", "verdict", "hidden"),
    [
        (s - 2, "unstable", [2]),
        (s, "marginal", [0]),
        (s**2 + 9, "marginal", [3j, -3j]),
        (s + 2, "stable", []),
    ],
)
def test_a_factor_that_vanishes_is_hidden(factor, verdict, hidden):
    g = factor / (s + 3) * (4 / factor)
    for L in (diagonal(g, 1 / (s + 1)), control.tf([[[1], [2]], [[0.5], [3]]], [[[1, 1]] * 2] * 2) * g):
        assert gfm.margins(L).verdict == gfm.nyquist(L).verdict == gfm.modes(L).verdict == verdict
        np.testing.assert_allclose(sorted(gfm.nyquist(L).hidden, key=lambda p: -p.imag), hidden, atol=1e-9)


def test_padding_is_no_hidden_integrator():
    L = control.append(control.ss(1 / (s + 1)), control.ss(1 / (s**2 + s + 1)))
    assert gfm.margins(control.tf(control.ss(L, name="L"))).stable
    with pytest.raises(gfm.NotApplicableError, match="hidden integrator or the padding"):
        gfm.margins(diagonal(s / (s * (s + 1)), 1 / (s**2 + s + 1)))


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(2, 3))
def test_products_and_sums_have_their_true_degree(seed, n, m):
    rng = np.random.default_rng(seed)
    a, b = (control.ss(*(rng.normal(size=k) for k in [(n, n), (n, m), (m, n), (m, m)])) for _ in range(2))
    for G in (control.tf(a) * control.tf(b), control.tf(a) + control.tf(b)):
        assert_same_poles(gfm.modes(G).poles, np.append(a.poles(), b.poles()), rtol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_minor_loops_get_the_verdict_of_the_model(seed):
    assert set(transfer_matrix_outcomes(varied_design(seed)).values()) == {"agrees"}


@pytest.mark.parametrize("form", [control.tf, as_companion])
def test_nine_resonant_terms(form):
    result = gfm.margins(resonant_loop(9, form))
    assert (result.phase_margin, result.gain_margin) == pytest.approx((47.37, 2.7066), rel=1e-4)


def test_thirteen_resonant_terms_in_any_form():
    expected = control.feedback(resonant_loop(13, as_companion)).poles()
    L = resonant_loop(13, control.tf)
    for loop in (L, as_companion(L)):
        np.testing.assert_allclose(np.sort(gfm.margins(loop).poles.real), np.sort(expected.real), rtol=1e-4)
    assert (gfm.nyquist(L).verdict, gfm.nyquist(L).open_loop_unstable) == ("stable", 0)


@pytest.mark.parametrize("analysis", [gfm.margins, gfm.nyquist])
def test_too_few_digits_are_refused(analysis):
    with pytest.raises(gfm.NotApplicableError, match=r"do not determine.*state-space view"):
        analysis(resonant_loop(25, control.tf))
    with pytest.raises(gfm.NotApplicableError, match="floating point"):
        analysis(control.ss(-1, 1e200, 1e200, 0))


@pytest.mark.parametrize("orders", [(1, 1), (2, 1), (2, 2), (3, 0), (3, 2)])
def test_integrators_stay_at_the_origin(orders):
    first, second = (10 * (s + 1) ** n / (s**n * (s + 2)) for n in orders)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    expected = np.append(control.feedback(first).poles(), control.feedback(second).poles())
    for L in (
        diagonal(first, second),
        control.tf(control.ss([], [], [], turn)) * diagonal(first, second) * turn.T,
    ):
        assert gfm.modes(L).verdict == "marginal"
        assert_same_poles(gfm.margins(L).poles, expected, rtol=1e-6)


def test_an_improper_impedance_keeps_the_hidden_poles_of_its_factor():
    model = gfm.schemes.psc()
    unseen = control.ss(3, [[1, 0]], [[0], [0]], np.zeros((2, 2)))
    result = gfm.nyquist(model.grid_impedance() * (model.admittance() + unseen))
    assert (result.verdict, result.hidden) == ("unstable", pytest.approx((3,)))
