"""The analyses on systems in z, against formulas, python-control, closed-loop poles and dense grids."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gfmctrl as gfm

T = 1e-4
z, s = control.tf([1, 0], 1, T), control.tf("s")


def radius(L):
    return abs(control.feedback(L, np.eye(L.ninputs)).poles()).max()


def random_system(seed):
    """Of one or two channels, with some poles at z = 1, −1 and 0."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6), rng.integers(1, 3)
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.3, 1.05) / abs(np.linalg.eigvals(A)).max()
    if rng.random() < 0.5:
        A[0], A[0, 0] = 0, rng.choice([1, -1, 0])
    D = rng.normal(size=(m, m)) * rng.choice([0, 0.3])
    return control.ss(A, rng.normal(size=(n, m)), 0.3 * rng.normal(size=(m, n)), D, T)


def on_circle(G, f):
    return np.moveaxis(G(np.exp(2j * np.pi * f * T), squeeze=False), -1, 0)


def check_loop(L):
    result, count = gfm.margins(L), gfm.nyquist(L)
    outside = abs(control.feedback(L, np.eye(L.ninputs)).poles()) > 1
    assert count.closed_loop_unstable == outside.sum()
    assert result.stable == count.stable == (not outside.any())
    if not result.stable:
        return
    for margin, power in ((result.gain_margin, 1), (result.gain_margin_down, -1)):
        assert all(radius(L * k**power) < 1 for k in np.geomspace(1, 0.999 * min(margin, 1e3), 8)[1:])
        assert margin > 1e3 or radius(L * (1.001 * margin) ** power) > 1
    f = np.linspace(0.01, 4999.99, 4000)
    values = on_circle(L, f)
    peak = np.linalg.norm(np.linalg.inv(np.eye(L.ninputs) + values), 2, axis=(1, 2)).max()
    assert peak * (1 - 1e-9) <= result.peak_sensitivity
    if np.isfinite(result.phase_margin):
        loci = np.linalg.eigvals(on_circle(L, np.array([result.f_phase_margin])))
        assert abs(abs(np.angle(-loci, deg=True)) - result.phase_margin).min() < 1e-4
    for periods in range(1, 4):
        if periods * T < result.delay_margin:
            lag = control.ss(z**-periods)
            assert radius(L * control.append(*[lag] * L.ninputs)) < 1


def check_passivity(Y):
    result, f = gfm.passivity(Y), np.linspace(1, 4999, 1500)
    values = on_circle(Y, f)
    index = np.linalg.eigvalsh(values + values.conj().transpose(0, 2, 1))[:, 0] / 2
    inside = sum(((f > low) & (f < high) for low, high in result.nonpassive_bands), 0 * f) > 0
    assert (inside == (index < 0))[abs(index) > 1e-7].all()
    assert result.worst <= index.min() + 1e-7


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_systems_in_z(seed):
    system = random_system(seed)
    check_loop(system)
    if system.issiso() or system.A[0, 0] != -1:  # or the residue there is not symmetric, which is refused
        check_passivity(system + control.ss([], [], [], 0.5 * np.eye(system.ninputs), T))


def test_margins_in_z_are_those_of_python_control():
    L = control.c2d(2e9 / (s + 1000) ** 3, T)
    gain, phase, _, w_gain, w_phase, _ = control.stability_margins(L, method="poly")
    result = gfm.margins(L)
    assert (result.gain_margin, result.phase_margin) == approx((gain, phase), rel=1e-5)
    assert 2 * np.pi * np.array([result.f_gain_margin, result.f_phase_margin]) == approx(
        [w_gain, w_phase], 1e-5
    )
    assert result.delay_margin == approx(np.radians(phase) / w_phase, rel=1e-5)


def test_an_integrator_crosses_at_half_the_sampling_frequency():
    result = gfm.margins(0.5 / (z - 1))
    assert (result.gain_margin, result.f_gain_margin) == approx((4, 5000))
    assert result.phase_margin == approx(90 - np.degrees(np.arcsin(0.25)))
    assert result.poles == approx([np.log(0.5) / T])
    assert (result.peak_sensitivity, result.f_peak_sensitivity) == approx((4 / 3, 5000))


@pytest.mark.parametrize("periods", [1, 2, 20])
def test_pure_delays(periods):
    result = gfm.margins(0.5 / z**periods)
    assert (result.gain_margin, result.phase_margin) == approx((2, np.inf))
    assert gfm.nyquist(2 / z**periods).closed_loop_unstable == periods
    assert gfm.nyquist(1 / z**periods).closed_loop_marginal == periods
    assert gfm.passivity(1 / z**periods).nonpassive_bands[0][0] == approx(2500 / periods)
    assert gfm.modes(1 / z**periods).stable


@pytest.mark.parametrize(
    ("L", "verdict"),
    [
        (1 / (z - 1), "stable"),  # deadbeat
        (2 / (z - 1), "marginal"),
        (2.001 / (z - 1), "unstable"),
        (-0.5 / (z + 1), "stable"),
        (0.5 / (z + 1), "unstable"),
        (0.1 * (z + 1) / ((z + 1) * (z - 0.5)), "marginal"),
        (0.1 * (z - 1) / ((z - 1) * (z - 0.5)), "marginal"),
        (control.tf(0.5, 1, T), "stable"),
    ],
)
def test_poles_on_the_unit_circle(L, verdict):
    assert gfm.margins(L).verdict == gfm.nyquist(L).verdict == verdict


@pytest.mark.parametrize("period", [1e-6, 1e-9])
def test_short_periods_give_the_continuous_result(period):
    L = control.ss(30 / s) * control.ss(100 / (s + 100)) * control.ss(300 / (s + 300))
    sampled = control.c2d(L, period)
    for name in ("gain_margin", "phase_margin", "delay_margin", "disk_margin", "f_gain_margin"):
        assert getattr(gfm.margins(sampled), name) == approx(getattr(gfm.margins(L), name), rel=1e-3)
    assert gfm.nyquist(sampled).stable and gfm.nyquist(14 * sampled).closed_loop_unstable == 2
    assert gfm.modes(sampled).verdict == "marginal"


def test_a_polynomial_that_has_lost_its_poles_is_refused():
    L = control.tf([1e-20], np.poly(np.exp(-1e-6 * np.array([10, 20, 30, 40]))), 1e-6)
    for analysis in (gfm.margins, gfm.nyquist, gfm.modes, gfm.passivity):
        with pytest.raises(gfm.NotApplicableError, match="round"):
            analysis(L)


def test_tustins_rule_keeps_passivity():
    for Y in ((z + 1) / (z - 1), (z - 1) / (z + 1), (z**2 + 1) / (z**2 - 1)):
        assert gfm.passivity(Y).passive and not gfm.passivity(-Y).passive
    assert gfm.passivity(control.c2d(control.ss(s / (s**2 + 30 * s + 1e5)), T, "tustin")).passive
    assert gfm.passivity(1 / (z - 1)).nonpassive_bands == [(0, 5000)]  # forward Euler's real part is −1/2


def test_modes_in_z():
    assert gfm.modes(control.c2d(1 / (s**2 + 20 * s + 10100), T) / z).poles == approx(
        [-10 + 100j, -10 - 100j]
    )


def test_plots_end_at_half_the_sampling_frequency():
    L = -0.2 * z / (z**2 - 1)
    for axes in (gfm.plot_bode(0.5 / z), gfm.margins(0.5 / (z - 1)).plot()):
        assert axes[0].lines[0].get_xdata().max() == approx(5000)
    gfm.nyquist(L).plot()
    with pytest.raises(gfm.ParameterError, match="half the sampling"):
        gfm.plot_bode(L, f=[6000])
