import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_scans import Analyser

import gfmctrl as gfm
from gfmctrl.lti.metadata import attach

F = np.geomspace(0.1, 2500, 200)
s = control.tf("s")


def sampled(system, noise=0.0, f=F, seed=0):
    values = system(2j * np.pi * f, squeeze=False)
    errors = np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return control.frd(values * (1 + noise * errors), 2 * np.pi * f)


def assert_same_poles(found, expected, rel):
    assert len(found) == len(expected)
    for pole in expected:
        assert abs(found - pole).min() <= rel * max(abs(pole), 1)


@pytest.mark.parametrize(("noise", "rel"), [(0, 1e-6), (0.01, 0.02)])
@pytest.mark.parametrize("model", [gfm.schemes.psc(P_ref=0.5), gfm.schemes.psc(k_p=40)])
def test_an_admittance_gives_its_own_poles_and_stays_strictly_proper(model, noise, rel):
    Y = model.admittance()
    result = gfm.fit(sampled(Y, noise))
    assert_same_poles(result.system.poles(), Y.poles(), rel)
    assert not result.system.D.any() and result.system.A.dtype == float
    assert result.rms_error == pytest.approx(noise, abs=1e-7, rel=0.15)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_random_system_is_recovered(seed, size):
    rng = np.random.default_rng(seed)
    w, zeta = np.geomspace(10, 5000, 3) * rng.uniform(0.6, 1.6, 3), rng.uniform(-0.3, 0.8, 3)
    modes = [
        control.ss([[-z * x, x], [-x, -z * x]], x * rng.normal(size=(2, size)), rng.normal(size=(size, 2)), 0)
        for x, z in zip(w, zeta, strict=True)
    ]
    G = modes[0] + modes[1] + modes[2]
    system = gfm.fit(sampled(G)).system
    assert_same_poles(system.poles(), G.poles(), 1e-5)
    np.testing.assert_allclose(system(77j), G(77j), rtol=1e-5)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_integrator_is_at_the_origin(noise):
    poles = gfm.fit(sampled((s + 20) / s / (s + 300), noise)).system.poles()
    assert sorted(poles.real) == [pytest.approx(-300, rel=0.02), 0]


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_inductive_impedance(noise):
    Z = 0.02 + 1e-3 * s + 40 / (s + 100)
    result = gfm.fit(sampled(Z, noise))
    assert result.improper and result.order == 2
    np.testing.assert_allclose(result.system(2j * np.pi * F), Z(2j * np.pi * F), rtol=max(noise, 1e-5))


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("factor", [1.2, 5j])
def test_a_spoilt_sample_is_left_out(noise, factor):
    Y, k = gfm.schemes.psc().admittance(), abs(F - 300).argmin()
    data = sampled(Y, noise)
    data.frdata[..., k] *= factor
    result = gfm.fit(data)
    assert result.spoilt == pytest.approx([F[k]]) and result.error.argmax() == k
    assert_same_poles(result.system.poles(), Y.poles(), 0.02)
    assert "Left out" in str(result)


@pytest.mark.parametrize("seed", range(4))
def test_noise_makes_no_unstable_pole(seed):
    Y = gfm.schemes.psc_avc_cc(P_ref=0.5).admittance()
    assert gfm.fit(sampled(Y, 0.05, seed=seed)).system.poles().real.max() <= 0


def test_a_narrow_resonance_among_many_samples_is_found():
    f, w = np.geomspace(0.1, 2500, 5000), 2 * np.pi * 333
    G = 100 / (s + 100) + 1e-4 * w**2 / (s**2 + 2e-4 * w * s + w**2)
    assert_same_poles(gfm.fit(sampled(G, 0.002, f)).system.poles(), G.poles(), 1e-3)


def test_the_record_and_the_band_are_kept():
    result = gfm.fit(attach(sampled(1e-3 / (s + 9)), quantity="admittance", unit="SI", f1=60.0))
    assert (result.unit, result.quantity, result.f1, result.system.unit) == ("SI", "admittance", 60, "SI")
    assert result.band == pytest.approx((0.1, 2500))


@pytest.mark.parametrize("gain", [0, 3, 1e-30, 1e30])
def test_a_constant(gain):
    system = gfm.fit(sampled(control.tf(gain, 1))).system
    assert system.nstates == 0 and system.D.item() == pytest.approx(gain, rel=1e-12, abs=0)


@pytest.mark.parametrize("f", [np.linspace(0, 100, 50), np.geomspace(1, 100, 8)])
def test_few_samples_and_one_at_0_hz(f):
    G = (s + 3) / (s**2 + 20 * s + 1e4)
    assert_same_poles(gfm.fit(sampled(G, f=f)).system.poles(), G.poles(), 1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (1 / s, "FrequencyResponseData"),
        (sampled(1 / s, f=F[:5]), "at least 8"),
        (control.frd(np.ones((1, 2, 200)), F), "square"),
        (control.frd(np.ones((7, 7, 200)), F), "up to 6"),
        (control.frd(np.full(200, np.nan), F), "NaN"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.fit(given)


def test_the_plot_shows_the_error():
    result = gfm.fit(sampled(gfm.schemes.psc().admittance(), 0.01))
    np.testing.assert_allclose(result.plot()[2].lines[0].get_ydata(), 100 * result.error)


def test_even_steps_over_the_many_resonances_of_a_long_cable():
    f = np.linspace(1, 5000, 500)
    z, y = 0.03 + 2j * np.pi * f * 0.4e-3, 1e-8 + 2j * np.pi * f * 0.2e-6
    result = gfm.fit(control.frd(np.sqrt(z / y) / np.tanh(100 * np.sqrt(z * y)), 2 * np.pi * f))
    assert result.rms_error < 1e-3
    ringing = np.sort(result.system.poles().imag[result.system.poles().imag > 100]) / (2 * np.pi)
    half_wave = 1 / (2 * 100 * np.sqrt(0.4e-3 * 0.2e-6))
    np.testing.assert_allclose(ringing[:8], half_wave * np.arange(1, 9), rtol=1e-3)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([40, 200]))
def test_a_floor_of_noise_invents_no_pole(seed, n):
    Y = gfm.schemes.psc(P_ref=0.5, R_f=0.1).admittance()
    assert_same_poles(gfm.fit(Analyser(floor=0.01, n=n).scan(Y, seed)).system.poles(), Y.poles(), 0.05)


@pytest.mark.parametrize(("noise", "degrees"), [(0, 1), (0.002, -1), (0.002, 3), (0.002, 0)])
def test_a_constant_phase_is_measured_and_left_out(noise, degrees):
    Y = gfm.schemes.psc(P_ref=0.5).admittance()
    data = sampled(Y, noise, F[::2])
    result = gfm.fit(control.frd(data.frdata * np.exp(1j * np.radians(degrees)), data.omega))
    assert np.degrees(result.phase_error) == pytest.approx(degrees, rel=0.03)
    assert ("phase error" in str(result)) == bool(degrees)
    assert_same_poles(result.system.poles(), Y.poles(), 0.01)


def test_a_delay_stays_in_the_fit():
    w = 2 * np.pi * F
    result = gfm.fit(control.frd(np.exp(-5e-5j * w) / (1j * w + 100), w))
    assert result.rms_error < 1e-6 and result.phase_error == 0
