"""Runs and scans of sampled models against motulator, closed forms and the linear views."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_cases import CASES, largest_miss, observer, reference_admittance, rfpsc, step_error
from support import W1, floats

import gfmctrl as gfm

T = 500e-6
DIGITAL = CASES["rfpsc_strong_500us"]()


@pytest.mark.parametrize("name", [*CASES, "observer_500us_vref"])
def test_steps_match_motulator(name):
    assert step_error(name) < 0.002


@settings(max_examples=15)
@given(floats(0.2, 4), floats(-3, 0.1), st.booleans())
def test_a_sag_acts_at_its_exact_time_and_the_command_is_held(periods, first, as_function):
    # In the stationary frame, X/ω₁·di/dt = v − e, where v is a staircase and e turns.
    X, sag = 0.2, periods * T
    model = gfm.Model([gfm.power_stage(X_f=X, R_f=0.01, scr=np.inf), gfm.voltage_source()], theta=0).sampled(
        T
    )
    t = np.linspace(first * T, 5.3 * T, 23)
    V_g = (lambda t: 0.5 if t >= sag else 1.0) if as_function else gfm.step(sag, to=0.5)
    run = gfm.simulate(model, t, V_g=V_g)
    a, turn = 0.01 * W1 / X, np.exp(1j * W1 * T)
    k = np.floor(t / T + 1e-7)
    held, decay = turn ** (k + 0.5) / 0.01, np.exp(-a * (t - k * T))
    at_instant = held * (1 - np.exp(-a * T)) / (turn - np.exp(-a * T))
    since = np.maximum(t - sag, 0)
    of_source = np.exp(1j * W1 * t) * (-1 + 0.5 * (1 - np.exp(-(a + 1j * W1) * since))) / (0.01 + 1j * X)
    expected = at_instant * decay + held * (1 - decay) + of_source
    np.testing.assert_allclose(run.abc("i")[0], expected.real, atol=3e-6 if as_function else 1e-9)
    np.testing.assert_allclose(run.linear["i"], run["i"], atol=3e-6)


def test_a_reference_is_read_at_the_next_instant():
    t = np.arange(41) * T / 4
    late, on_time = (gfm.simulate(DIGITAL, t, P_ref=gfm.step(at, to=0.6)) for at in (2.3 * T, 3 * T))
    np.testing.assert_allclose(late["i"], on_time["i"], atol=1e-10)
    assert np.flatnonzero(abs(np.diff(late["v"])) > 1e-9)[0] + 1 == 12
    assert (late["v"][12:16] == late["v"][12]).all()
    np.testing.assert_allclose(late["theta"], np.interp(t, t[::4], late["theta"][::4]), atol=1e-12)


def test_a_duration_is_reported_at_the_instants():
    run = gfm.simulate(DIGITAL, 10.5 * T)
    np.testing.assert_allclose(run.time, np.append(np.arange(11), 10.5) * T)
    np.testing.assert_allclose(run["P_c"][:-1], 0.5, atol=1e-10)
    assert run.to_control("P").outputs.shape == (1, 12)
    assert not any("@" in label for label in run.by_axis)
    assert len(run.plot()) == 4


def test_the_linear_prediction_is_the_discrete_time_model():
    run = gfm.simulate(DIGITAL, 0.05, P_ref=0.9)
    step = control.step_response(DIGITAL.ss("P_ref", "P_c"), run.time).outputs
    np.testing.assert_allclose(run.linear["P_c"], 0.5 + 0.4 * step, atol=1e-9)


def test_events_and_implicit_loops_tend_to_the_continuous_run():
    model = gfm.schemes.psc_avc_cc(scr=3, P_ref=0.5, B_c=0.05).insert(gfm.lowpass(2000), "E", before="vff")
    events = {"scr": gfm.step(0.00313, to=2), "f_g": gfm.ramp(0, 0.02, by=-1), "k_p": gfm.step(0.01, by=2)}
    t, digital = np.linspace(0, 0.02, 37), rfpsc(0.5).insert(gfm.current_limiter(0.52), "i_ref")
    for continuous, method in [(model, "euler"), (digital, "tustin")]:
        expected = gfm.simulate(continuous, t, P_ref=0.6, **events)["i"]
        found = gfm.simulate(continuous.sampled(2e-6, method=method), t, P_ref=0.6, **events)["i"]
        assert abs(found - expected).max() < 0.01 * abs(expected - expected[0]).max()


@gfm.block(inputs={"u": float}, outputs={"y": float}, probes="y")
def root(u=2.0):
    return {}, {"y": u}


@gfm.block(inputs={"y": float}, outputs={"y": float}, probes="y")
def square(y):
    return {}, {"y": -(y**2)}


def test_an_implicit_loop_is_solved_at_each_instant_until_it_has_no_solution():
    run = gfm.simulate(DIGITAL.add(root(), square()), 0.1, u=gfm.ramp(0, 0.03, to=-1))
    np.testing.assert_allclose(run["y"][:-1], (np.sqrt(1 + 4 * run["u"][:-1]) - 1) / 2, atol=1e-6)
    assert run.status == "failed" and "algebraic loop" in run.reason
    assert 0.0225 - 1e-9 < run.stopped_at <= 0.0225 + T


def test_a_pole_slip_and_divergence_end_the_run():
    model = gfm.schemes.psc(scr=2, P_ref=0.5)
    expected, found = (gfm.simulate(m, 3, P_ref=3) for m in (model, model.sampled(1e-4)))
    assert found.status == expected.status == "lost synchronism"
    assert found.stopped_at == pytest.approx(expected.stopped_at, rel=0.01)
    stage = gfm.power_stage(X_f=0.1, R_f=0, scr=np.inf)
    loop = gfm.Model([stage, gfm.cc(R_a=0.2), gfm.voltage_source()], theta=0, i_ref=0).sampled(T)
    run = gfm.simulate(loop, 5, V_ref=50)
    assert run.status == "diverged" and abs(run["i"][-1]) == pytest.approx(100, rel=1e-4)


def test_a_collapsing_dc_link_ends_the_run():
    run = gfm.simulate(CASES["dc_rfpsc_500us"](), 0.1, P_dc=-20)
    assert run.status != "completed" and run.stopped_at < 0.001 and run["v_dc"][-1] < 0.01


def test_the_scan_matches_motulators_multisine():
    f, expected = reference_admittance()
    assert largest_miss(gfm.frequency_scan(observer(0, 0.15).sampled(T), f).frdata, expected) < 1e-3


@pytest.mark.parametrize("case", ["rfpsc_strong_500us", "dc_gfl_100us"])
def test_the_scan_agrees_with_the_admittance(case):
    digital = CASES[case]()
    f = np.array([0.01, 0.1, 0.49]) / digital.T_s
    assert largest_miss(gfm.frequency_scan(digital, f).frdata, digital.admittance()(2j * np.pi * f)) < 1e-3


def test_a_scan_on_the_grid_warns_of_images():
    digital = gfm.schemes.psc_avc_cc(scr=3, P_ref=0.5).sampled(1e-4)
    with pytest.warns(UserWarning, match="returns images"):
        scan = gfm.frequency_scan(digital, [20])
    assert largest_miss(scan.frdata, digital.admittance()(1j * scan.omega)) < 1e-3


@pytest.mark.parametrize("source", ["P_ref", "V_g", "i"])
def test_the_scan_agrees_with_the_discrete_time_model(source):
    f, outputs = np.array([10, 300, 990]), ["P", "i", "theta"]
    expected = DIGITAL.ss(source, outputs)(np.exp(2j * np.pi * f * T))
    assert largest_miss(gfm.frequency_scan(DIGITAL, f, source, outputs).frdata, expected) < 1e-5


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: gfm.simulate(DIGITAL, 0.1, T_s=1e-4), "T_s cannot change"),
        (lambda: gfm.simulate(DIGITAL, 1e300), "limit is 10,000,000"),
        (lambda: gfm.simulate(DIGITAL.replace(T_s=1e-9), [0, 1]), "limit is 10,000,000"),
        (lambda: gfm.simulate(DIGITAL, 1, R_f=1e9), "faster mode"),
        (lambda: gfm.frequency_scan(DIGITAL, [10, 1000]), "half the sampling frequency, 1000 Hz"),
        (lambda: DIGITAL.equations.rates, "no rates"),
    ],
)
def test_what_cannot_be_run_is_refused(work, message):
    with pytest.raises(gfm.GfmError, match=message):
        work()
