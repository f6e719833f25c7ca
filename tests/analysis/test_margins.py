import control
import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from random_designs import random_design
from scipy.optimize import brentq
from support import W1

import gfmctrl as gfm

s = control.tf("s")


def is_stable(L, gain=1.0):
    A, B, C, D = L.A, L.B, gain * L.C, gain * L.D
    return np.linalg.eigvals(A - B @ np.linalg.solve(np.eye(len(D)) + D, C)).real.max() < 0


@pytest.mark.parametrize("P_ref", [0, 1])
@pytest.mark.parametrize("scr", [2, 10])
@pytest.mark.parametrize("scheme", [gfm.schemes.psc, gfm.schemes.psc_avc])
def test_gain_margin_is_the_stability_limit(scheme, scr, P_ref):
    model = scheme(scr=scr, P_ref=P_ref)
    result = gfm.margins(model.loop("theta"))
    limit = brentq(lambda k_p: model.replace(k_p=k_p).poles()[0].real, 1, 50, xtol=1e-12)
    assert result.gain_margin * 0.03 * W1 == pytest.approx(limit, rel=1e-9)
    assert limit == pytest.approx(gfm.closed_form.k_p_max(model), rel=0.03)
    assert 2 * np.pi * result.f_gain_margin == pytest.approx(
        model.replace(k_p=limit).poles()[0].imag, rel=1e-8
    )
    assert result.f_gain_margin == pytest.approx(50, rel=0.02)


def test_integrator():
    result = gfm.margins(10 / s)
    assert (result.gain_margin, result.gain_margin_down) == (np.inf, np.inf)
    figures = [result.phase_margin, result.f_phase_margin, result.delay_margin, result.peak_sensitivity]
    np.testing.assert_allclose([*figures, result.disk_margin], [90, 5 / np.pi, np.pi / 20, 1, 2], rtol=1e-9)


def test_unstable_open_loop_has_a_margin_downwards():
    result = gfm.margins(3 / (s - 1))
    assert (result.gain_margin_down, result.f_gain_margin_down) == (pytest.approx(3), 0)
    assert result.phase_margin == pytest.approx(np.degrees(np.arctan(np.sqrt(8))))


def test_feedthrough():
    result = gfm.margins(-0.25 * s / (s + 1))
    assert (result.gain_margin, result.f_gain_margin, result.delay_margin) == (
        pytest.approx(4),
        np.inf,
        np.inf,
    )
    assert gfm.margins(2 * (s + 1) / (s + 5)).delay_margin == 0
    assert gfm.margins(control.tf(-0.5, 1)).gain_margin == pytest.approx(2)


def test_a_crossover_inside_a_narrow_resonance():
    # A circle of diameter 2 at 100 rad/s, 0.002 rad/s wide, meets the unit circle at ∓60°.
    result = gfm.margins(2 * 2e-3 * s / (s**2 + 2e-3 * s + 1e4))
    assert result.phase_margin == pytest.approx(120, abs=1e-6)
    assert result.delay_margin == pytest.approx(np.radians(120) / 100, rel=1e-4)


def test_equal_and_idle_channels():
    third_order = control.ss(2 / (s + 1) ** 3)
    single = gfm.margins(third_order)
    for other in (third_order, control.ss([], [], [], 0)):
        both = gfm.margins(gfm.lti.rotate(control.append(third_order, other), 0.7))
        np.testing.assert_allclose([both.gain_margin, both.phase_margin], [4, single.phase_margin], rtol=1e-7)


@pytest.mark.parametrize(
    "L", [-2 / (s / 100 + 1), -10 / s, -50 * s / (s**2 + W1**2), 1 / s**2, control.tf([1, -1], [1, 0, -1])]
)
def test_a_loop_that_is_not_stable_has_no_margin(L):
    result = gfm.margins(L)
    assert not result.stable and "no margins" in str(result)
    assert not any([result.gain_margin, result.gain_margin_down, result.phase_margin, result.delay_margin])
    assert (result.disk_margin, result.peak_sensitivity) == (0, np.inf)


def check_by_brute_force(L):
    result = gfm.margins(L)
    up, down = min(result.gain_margin, 1e5), min(result.gain_margin_down, 1e3)
    assert all(is_stable(L, gain) for gain in np.geomspace(1.0001 / down, 0.9999 * up, 200))
    assert up == 1e5 or not is_stable(L, up * 1.0001)
    assert down == 1e3 or not is_stable(L, 0.9999 / down)

    poles, identity = np.append(L.poles(), result.poles), np.eye(L.ninputs)
    local = [p.imag + abs(p.real) * np.linspace(-30, 30, 1500) for p in poles if p.imag > 0]
    w = np.unique(abs(np.concatenate([np.geomspace(1e-4, 1e8, 8000), *local])))
    w = w[abs(1j * w[:, None] - L.poles()).min(axis=1) > 1e-12 * w]  # L has no value at a pole on the axis
    values = np.moveaxis(L(1j * w, squeeze=False), -1, 0)
    S = np.linalg.inv(identity + values)
    for peak, M in [(result.peak_sensitivity, S), (1 / result.disk_margin, S - identity / 2)]:
        assert 1 - 1e-7 < peak / np.linalg.norm(M, 2, axis=(1, 2)).max() < 1.002
    loci = np.linalg.eigvals(values)
    crossing = np.flatnonzero(np.diff((abs(loci) > 1).sum(axis=1)))
    margins = [abs(np.angle(-row[np.argmin(abs(abs(row) - 1))], deg=True)) for row in loci[crossing]]
    assert result.phase_margin == pytest.approx(min(margins, default=np.inf), abs=2)


@example(1, 2, 2)  # its peak sensitivity barely exceeds the feedthrough
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3))
def test_random_loops_by_brute_force(seed, n, m):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in [(n, n), (n, m), (m, n), (m, m)])
    L = control.ss(A - 2 * np.eye(n), B, C, D * rng.choice([0, 0.3]))
    assume(is_stable(L))
    check_by_brute_force(L)


@pytest.mark.parametrize("seed", range(16))
def test_random_designs_by_brute_force(seed):
    model = random_design(seed).replace(R_f=0.03)
    for L in (model.loop("theta"), model.minor_loop()):
        assert gfm.margins(L).stable == (model.poles()[0].real < 0)
        if is_stable(L):
            check_by_brute_force(L)


@pytest.mark.parametrize("analysis", [gfm.margins, gfm.nyquist, gfm.passivity])
@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.ss(-1, [[1, 1]], 1, 0), "must be square, but is 1×2"),
        (control.tf(1, [1, 0.5], True), "discrete-time"),
        (control.ss(np.nan, 1, 1, 0), "NaN"),
        (control.tf(np.nan, [1, 1]), "NaN"),
        (s**2, "improper"),
        (np.eye(2), "expected a python-control"),
    ],
)
def test_bad_systems(analysis, system, message):
    with pytest.raises(gfm.GfmError, match=message):
        analysis(system)


@pytest.mark.parametrize("analysis", [gfm.margins, gfm.nyquist])
def test_a_model_is_no_loop(analysis):
    for model in (gfm.schemes.psc(), gfm.schemes.psc().sampled(1e-4)):
        with pytest.raises(gfm.GfmError, match=r"model\.loop"):
            analysis(model)


@pytest.mark.parametrize("analysis", [gfm.margins, gfm.nyquist])
def test_ill_posed_loop(analysis):
    with pytest.raises(gfm.SingularError, match="ill-posed"):
        analysis(-s / (s + 1))
