import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import W1, S, assert_same_poles, assert_same_response

import gfmctrl as gfm
from gfmctrl import lti
from gfmctrl.lti.poles import located, verdict

R, L = 0.05, 0.2 / W1
F = np.array([-120.0, -50, -3, 0, 7, 50, 400])
seeds = st.integers(0, 10_000)


def random_system(seed, n=3):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in [(n, n), (n, 2), (2, n), (2, 2)])
    return control.ss(50 * A, 50 * B, C, D, inputs=["u_d", "u_q"], outputs=["y_d", "y_q"])


def inductor():
    return lti.complex_tf(1, [L, R + 1j * W1 * L], inputs="v", outputs="i", name="branch")


def test_inductor_is_the_textbook_dq_matrix():
    Y = inductor()
    assert (Y.name, Y.input_labels, Y.output_labels) == ("branch", ["v_d", "v_q"], ["i_d", "i_q"])
    for s in S:
        np.testing.assert_allclose(Y(s), np.linalg.inv([[R + s * L, -W1 * L], [W1 * L, R + s * L]]))


@given(seeds, st.integers(0, 3))
def test_complex_tf_keeps_its_value_at_both_signs_of_frequency(seed, order):
    num, den = np.random.default_rng(seed).normal(size=(2, order + 1, 2)) @ [1, 1j]
    plus, minus = lti.complex_response(lti.complex_tf(num, den), F / 100)
    s = 2j * np.pi * F / 100
    np.testing.assert_allclose(plus, np.polyval(num, s) / np.polyval(den, s), rtol=1e-8)
    np.testing.assert_allclose(minus, 0, atol=1e-12)


def test_complex_ss_with_two_inputs():
    G = lti.complex_ss(-2 + 1j, [[1, 1j]], 3, inputs=["a", "b"], states="x")
    assert (G.input_labels, G.state_labels) == (["a_d", "a_q", "b_d", "b_q"], ["x_d", "x_q"])
    np.testing.assert_allclose(np.array([1, 1j]) @ G(0.5)[:, 2], 3j / (2.5 - 1j))


@given(seeds)
def test_split_parts_add_up(seed):
    G = random_system(seed)
    plus, minus = lti.split(G)
    for s in S:
        np.testing.assert_allclose(plus(s) + minus(s) @ np.diag([1, -1]), G(s), atol=1e-9)
        (dd, dq), (qd, qq) = plus(s)
        np.testing.assert_allclose([dd, dq], [qq, -qd], atol=1e-9)


def test_split_of_a_symmetric_system_adds_no_poles():
    plus, minus = lti.split(inductor())
    assert_same_poles(plus.poles(), [-R / L + 1j * W1, -R / L - 1j * W1])
    assert minus.nstates == 0 and not minus.D.any()


def test_lossless_inductor_resonates_at_minus_50_hz_only():
    plus, _ = lti.complex_response(lti.complex_tf(1, [L, 1j * W1 * L]), 50)
    assert plus == pytest.approx(1 / (2j * W1 * L))


def test_response_of_an_improper_impedance():
    Z = control.tf([[[L, R], [-W1 * L]], [[W1 * L], [L, R]]], [[[1], [1]], [[1], [1]]])
    np.testing.assert_allclose(lti.complex_response(Z, F)[0], R + 1j * (2 * np.pi * F + W1) * L)


def test_frames():
    stationary = control.tf(1, [L, R], inputs="v", outputs="i")
    assert_same_response(lti.to_dq(stationary), inductor())
    back = lti.to_stationary(inductor())
    np.testing.assert_allclose(back(3j), stationary(3j) * np.eye(2), atol=1e-12)
    assert abs(lti.to_dq(stationary, f1=60).poles().imag) == pytest.approx(120 * np.pi)
    with pytest.raises(gfm.GfmError, match="axes differently"):
        lti.to_dq(random_system(0))


@given(seeds, st.floats(-3, 3))
def test_rotation_turns_only_the_antisymmetric_part(seed, angle):
    G = random_system(seed)
    (plus, minus), (turned_plus, turned_minus) = (
        lti.complex_response(H, F) for H in (G, lti.rotate(G, angle))
    )
    np.testing.assert_allclose(turned_plus, plus, rtol=1e-7)
    np.testing.assert_allclose(turned_minus, minus * np.exp(-2j * angle), rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lti.complex_tf([1, 0], 1), "improper"),
        (lambda: lti.complex_tf(1, [0]), "denominator is zero"),
        (lambda: lti.complex_tf(np.nan, 1), "NaN"),
        (lambda: lti.complex_tf("1", 1), "must hold numbers"),
        (lambda: lti.complex_ss(np.eye(2), 1, [1, 1]), "B has shape"),
        (lambda: lti.split(control.tf(1, [1, 1])), "2×2"),
        (lambda: lti.to_dq(control.tf(1, [1, 1], 0.1)), "discrete-time"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gfm.GfmError, match=message):
        call()


@given(seeds)
def test_a_double_pole_at_the_origin_is_marginal_in_any_basis(seed):
    T = np.random.default_rng(seed).normal(size=(4, 4))
    J = np.diag([0.0, 0, -5, -5]) + np.diag([30.0, 0, 1], k=1)
    assert sorted(located(T @ J @ np.linalg.inv(T))[1]) == [-1, -1, 0, 0]
    assert verdict(located(T @ (J - np.eye(4)) @ np.linalg.inv(T))[1]) == "stable"


def test_changes_of_frame_keep_a_given_name():
    terms = [
        gfm.lti.to_dq(control.tf([-1, 0], [1, 5, (h * 314.16) ** 2], inputs="i", outputs="v", name=f"h{h}"))
        for h in (5, 7)
    ]
    assert {"h5", "h7"} <= set(gfm.schemes.psc().add(*terms).blocks)
    assert gfm.lti.to_stationary(terms[0]).name == gfm.lti.rotate(terms[0], 1).name == "h5"
    assert [part.name for part in gfm.lti.split(terms[0])] == ["h5_plus", "h5_minus"]
    unnamed = control.tf(1, [1, 1])
    assert gfm.lti.to_dq(unnamed).name != unnamed.name
