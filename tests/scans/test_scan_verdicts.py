"""The verdicts and modes of black_box, against the poles of the models behind the scans."""

import json
import os
from pathlib import Path

import control
import numpy as np
import pytest
from random_scans import Analyser, design
from random_systems import filtered_droop, frequency_damper, own_converter

import gfmctrl as gfm
from gfmctrl.cli import main

ZTOOL = Path(os.environ.get("ZTOOL_SCANS", Path(__file__).parents[3] / "shared" / "outside" / "ztool"))
W1 = 100 * np.pi


def scan(model, noise=0.0, low=0.1, high=2500, n=150):
    w = 2 * np.pi * np.geomspace(low, high, n)
    errors = np.random.default_rng(0).normal(size=(2, 2, n, 2)) @ [1, 1j] / np.sqrt(2)
    return control.frd(model.admittance()(1j * w) * (1 + noise * errors), w)


def machine(D):
    return (
        gfm.schemes.psc(scr=5, xr=10, P_ref=0.5).swap("psc", gfm.vsm(H=3, D=D)).insert(gfm.lowpass(30), "P")
    )


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_modes_are_the_models_within_their_uncertainty(noise):
    model = gfm.schemes.psc(scr=3, xr=10, P_ref=0.5)
    result = gfm.black_box(scan(model, noise), scr=3, xr=10)
    modes = result.modes
    assert result.stable and "from 0.1 to 2500 Hz" in result.reason and len(modes.poles) == 3
    for pole in model.poles():
        k = abs(modes.poles - pole).argmin()
        assert (
            abs((modes.poles[k] - pole).real) < 4 * modes.real_uncertainty[k] < 1e-3 + 5 * noise * abs(pole)
        )
        assert (
            abs(modes.frequency[k] - abs(pole.imag) / (2 * np.pi))
            <= 4 * modes.frequency_uncertainty[k] + 1e-6
        )


def test_the_ringing_at_the_critical_scr():
    model = gfm.schemes.psc_avc_cc()
    limit = gfm.stability_limit(model, "scr", (5, 30))
    result = gfm.black_box(scan(model), scr=5)
    ringing = abs(model.replace(scr=float(limit)).poles()[0].imag) / (2 * np.pi)
    assert (result.critical_scr, result.critical_frequency) == pytest.approx(
        (float(limit), ringing), rel=1e-4
    )
    assert f"rings at {ringing:.4g} Hz" in result.reason


@pytest.mark.parametrize(("D", "low", "noise"), [(20, 5, 0), (20, 10, 0.01), (100, 10, 0)])
def test_a_scan_above_the_swing_mode_is_not_called_stable(D, low, noise):
    result = gfm.black_box(scan(machine(D), noise, low), scr=5, xr=10)
    assert result.verdict == "inconclusive" and "synchronising mode" in result.advice[0]


def test_a_scan_through_the_swing_mode_finds_it():
    result = gfm.black_box(scan(machine(20), 0.01, 0.5), scr=5, xr=10)
    assert result.verdict == "unstable"
    assert result.modes.poles[0] == pytest.approx(0.56 + 11.7j, abs=0.3)  # from the swing equation by hand


def test_a_swing_that_grows_just_below_the_band_is_not_called_stable():
    model = gfm.schemes.psc(scr=2, xr=10).swap("psc", gfm.vsm(H=200, D=20)).insert(gfm.lowpass(5), "P")
    result = gfm.black_box(scan(model, 0.01, low=0.5, n=60), scr=2, xr=10)
    assert model.poles()[0].real > 0 and abs(model.poles()[0]) < 2 * np.pi * 0.5
    assert result.verdict == "inconclusive" and "Scan down to" in result.advice[0]


def test_exact_samples_are_trusted_above_their_band():
    model = gfm.schemes.psc_avc_cc(scr=5, xr=10)
    result = gfm.black_box(scan(model, high=150, n=60), scr=5, xr=10)
    assert result.verdict == gfm.modes(model).verdict == "stable"


def test_a_scan_that_ends_below_the_synchronous_resonance_is_not_called_stable():
    result = gfm.black_box(scan(gfm.schemes.psc(k_p=40), 0.01, high=10), scr=5, xr=100)
    assert result.verdict == "inconclusive" and "Scan up to 100 Hz" in result.reason


def test_a_design_at_its_limit_is_left_open():
    model = gfm.schemes.psc_avc_cc()
    result = gfm.black_box(scan(model, 0.01), scr=14.586)
    assert result.verdict == "inconclusive" and "What to measure next" in str(result)
    assert any(low < result.critical_frequency < high for low, high in result.nyquist.refine)


@pytest.mark.parametrize(("f", "verdict"), [(300, "stable"), (17, "inconclusive")])
def test_a_lone_sample_is_excused_only_at_a_harmonic(f, verdict):
    Y = scan(gfm.schemes.psc(), 0.003)
    Y.frdata[..., abs(Y.omega - 2 * np.pi * f).argmin()] *= 3
    assert gfm.black_box(Y, scr=3, xr=10).verdict == verdict


def test_a_stated_count_that_the_fit_contradicts():
    result = gfm.black_box(scan(gfm.schemes.psc()), scr=5, xr=10, open_loop_unstable=2)
    assert result.verdict == "inconclusive" and "open_loop_unstable is 2" in result.reason


def test_equal_converters_act_as_one_on_a_weaker_grid_and_also_against_each_other():
    model = gfm.schemes.psc(k_p=30, scr=2, xr=3)
    assert gfm.modes(model).verdict == "stable" and model.admittance().poles().real.max() > 0
    result = gfm.black_box(scan(model), scr=6, xr=3, converters=3)
    expected = np.append(model.poles(), model.admittance().poles())
    assert result.verdict == "unstable"
    np.testing.assert_allclose(
        np.sort_complex(result.modes.poles.round(4)), np.sort_complex(expected.round(4)), atol=1e-3
    )


def test_a_series_capacitor(tmp_path, capsys):
    model, X = gfm.schemes.psc(), 10 / np.hypot(1, 10) / 2
    gfm.write_frequency_response(tmp_path / "Y.csv", model.admittance(), np.geomspace(0.1, 2500, 150))
    main(["scan", str(tmp_path / "Y.csv"), "--scr", "2", "--xr", "10", "--compensation", "0.4", "--json"])
    poles = np.array(json.loads(capsys.readouterr().out)["modes"]["poles"]) @ [1, 1j]
    assert len(poles) == 5
    for s in poles:
        p = s * np.eye(2) + W1 * np.array([[0, -1], [1, 0]])
        Z = X / 10 * np.eye(2) + X / W1 * p + 0.4 * X * W1 * np.linalg.inv(p)
        assert abs(np.linalg.eigvals(np.eye(2) + Z @ model.admittance()(s))).min() < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scr": 2, "compensation": 30}, "0.3 for 30 %"),
        ({"scr": 2, "compensation": -0.1}, "at least 0"),
        ({"scr": 2, "converters": 1.5}, "whole number"),
        ({"grid": gfm.schemes.psc(B_c=0.05), "converters": 2}, "capacitor of one converter"),
        ({"grid": gfm.schemes.psc(B_c=0.05), "compensation": 0.2}, "a resistor and an inductor"),
    ],
)
def test_bad_connections(options, message):
    with pytest.raises(gfm.ParameterError, match=message):
        gfm.black_box(scan(gfm.schemes.psc()), **options)


@pytest.mark.parametrize(("gain", "unstable"), [(-2, 2), (-0.3, 0), (5, 0)])
def test_nyquist_interpolates_a_turn_between_two_samples(gain, unstable):
    s, w = control.tf("s"), 2 * np.pi * np.geomspace(0.01, 1e4, 300)
    L = gain * s / (s**2 + 0.6 * s + W1**2)  # closes to s² + (0.6 + gain)·s + ω₁²
    assert gfm.nyquist(control.frd(L, w)).closed_loop_unstable == unstable


@pytest.mark.skipif(not ZTOOL.is_dir(), reason="set ZTOOL_SCANS to a folder with Z-tool's 2L_VSC scans")
@pytest.mark.parametrize(("share", "verdict"), [(0.29, "stable"), (0.34, "unstable")])
def test_the_pscad_pair_with_a_series_capacitor(share, verdict):
    Y = gfm.read_frequency_response(ZTOOL / "PSCAD_case#Y_AC#PCC-1#.txt")
    Z = gfm.read_frequency_response(ZTOOL / "PSCAD_case#Y_AC#PCC-2#.txt", as_impedance=True)
    result = gfm.black_box(Y, Z, compensation=share)
    capacitor = gfm.lti.complex_tf(share * Z.frdata[1, 0, 0].real * W1, [1, 1j * W1])
    L = np.einsum("ijk,jlk->ilk", Z.frdata + capacitor(1j * Y.omega), Y.frdata)
    assert result.verdict == gfm.nyquist(control.frd(L, Y.omega), f_poles=[50]).verdict == verdict
    assert result.fit.system.poles().real.max() < 0


@pytest.mark.parametrize(
    ("D", "verdicts"), [(100, {"stable", "inconclusive"}), (1, {"unstable", "inconclusive"})]
)
def test_a_probes_phase_error_is_not_taken_for_unstable_poles(D, verdicts):
    model = machine(D)
    exact = scan(model, 0.002, n=80)
    result = gfm.black_box(control.frd(exact.frdata * np.exp(0.03j), exact.omega), scr=5, xr=10)
    assert gfm.modes(model).verdict in verdicts and result.verdict in verdicts
    assert result.nyquist.closed_loop_unstable in (None, (model.poles().real > 0).sum())


@pytest.mark.parametrize(("delay", "verdict"), [(5e-5, "inconclusive"), (0, "stable")])
def test_a_high_gain_that_lags_ever_more_has_not_settled(delay, verdict):
    """With the delay, the locus passes left of −1 at 10 kHz."""
    s = 2j * np.pi * np.geomspace(0.1, 2500, 200)
    assert gfm.nyquist(control.frd(5 * (s + 200) / (s + 900) * np.exp(-s * delay), s.imag)).verdict == verdict


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_small_loop_gain_that_still_rises_is_not_called_stable(noise):
    """Delayed current control behind a capacitor resonates with this grid at 1.4 kHz."""
    s, X = np.polynomial.Polynomial([0, 1]), 1 / 30
    impedance = 0.1 / W1 * (s * (1 + 1.5e-4 * s) + 2500 * (1 - 1.5e-4 * s))
    numerator = 1 + 1.5e-4 * s + 0.05 / W1 * s * impedance
    assert (impedance + numerator * X * (s / W1 + 1j)).roots().real.max() > 0
    w = 2 * np.pi * np.geomspace(0.3, 150, 80)
    errors = np.random.default_rng(0).normal(size=(2, 2, 80, 2)) @ [1, 1j]
    Y = np.eye(2)[..., None] * numerator(1j * w) / impedance(1j * w) * (1 + noise * errors)
    result = gfm.black_box(control.frd(Y, w), scr=1 / X)
    assert result.verdict == "inconclusive" and "above 150 Hz" in result.advice[0]


@pytest.mark.parametrize(("scr", "seed"), [(5, 0), (5, 1), (25, 0)])
@pytest.mark.parametrize("errors", [{"floor": 0.01}, {"floor": 0.002, "degrees": 1, "offset": 5e-5}])
def test_an_analysers_errors_leave_a_clear_verdict_clear(errors, scr, seed):
    model = gfm.schemes.psc_avc_cc(scr=scr, xr=10)  # its integrator makes the matrix nearly singular
    result = gfm.black_box(Analyser(n=100, **errors).scan(model.admittance(), seed), scr=scr, xr=10)
    assert result.verdict == gfm.modes(model).verdict
    lags = [float(text.split()[3]) for text in result.assumptions if text.startswith("a lag of")]
    assert np.abs(lags) == pytest.approx([50] if "offset" in errors else [], rel=0.02)


def test_a_lead_that_would_damp_a_growing_resonance_is_found():
    model = own_converter(filtered_droop(k=67.64, w_c=184.5), frequency_damper(K=0.18), B_c=0.05)
    model = model.replace(P_ref=-0.143, scr=12.56, R_d=0.103)  # it rings at 1 kHz
    analyser = Analyser(noise=0.01, floor=0.01, degrees=1, offset=50e-6, n=40)
    result = gfm.black_box(analyser.scan(model.admittance(), 13), grid=model)
    assert gfm.modes(model).verdict == "unstable" and result.verdict != "stable"
    lags = [float(text.split()[3]) for text in result.assumptions if text.startswith("a lag of")]
    assert lags == pytest.approx([-50], rel=0.02)


def test_a_resonance_among_the_last_few_samples_is_not_taken_for_noise():
    drawn = design("sampled", 20_067)  # its filter rings at 1.7 kHz, and grows
    result = gfm.black_box(Analyser(floor=0.01, n=40).scan(drawn.admittance, 20_067), **drawn.grid)
    assert result.verdict == drawn.verdict == "unstable"


def test_a_least_damped_mode_that_is_extrapolated_is_not_called_stable():
    drawn = design("sampled", 41_008)  # it rings at 3.1 kHz, and grows, but the fit has that mode well damped
    analyser = Analyser(noise=0.01, floor=0.01, degrees=1, offset=50e-6, n=40)
    result = gfm.black_box(analyser.scan(drawn.admittance, 41_008), **drawn.grid)
    assert (drawn.verdict, result.verdict) == ("unstable", "inconclusive")
    assert "Add samples above 2500 Hz" in result.advice[0]


def test_a_resonance_just_above_the_band_is_not_called_stable():
    drawn = design("sampled", 30_040)  # its filter rings at 2.8 kHz, and grows
    result = gfm.black_box(Analyser(floor=0.01, n=40).scan(drawn.admittance, 30_040), **drawn.grid)
    assert (drawn.verdict, result.verdict) == ("unstable", "inconclusive")
