import control
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import curve_fit
from stationary_frame import phase_jump
from support import DATA, R_F, W1, X_F, floats
from user_blocks import scheme_3_by_hand

import gfmctrl as gfm


@gfm.block(inputs={"u": complex}, states={"x": complex}, outputs={"y": complex}, probes="y")
def lag(x, u=0, *, w):
    return {"x": w * (u - x)}, {"y": x}


def test_step_matches_motulator():
    t, P = np.loadtxt(DATA / "motulator_rfpsc_step.csv", delimiter=",", skiprows=1).T
    run = gfm.simulate(gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.85, P_ref=0.5), t, P_ref=0.52)
    assert abs(run["P_c"] - P).max() < 0.003 * 0.02


@pytest.mark.parametrize("B_c", [0, 0.05])
def test_phase_jump_matches_a_simulation_in_phase_quantities(B_c):
    t, jump, X_g = np.linspace(0, 0.12, 241), np.radians(30), 0.25 * 8 / np.sqrt(65)
    gains = {"k_p": 9.0, "G_a": 0.9, "k_i": 60, "R_a": 0.5, "P_ref": 0.6, "B_c": B_c}
    i, P = phase_jump(t, jump, X_f=X_F, R_f=R_F, X_g=X_g, R_g=X_g / 8, **gains)
    run = gfm.simulate(gfm.schemes.psc_avc_cc(scr=4, xr=8, **gains), t, theta_g=jump)
    assert np.ptp(P) > 0.5
    np.testing.assert_allclose(run["P"], P, atol=1e-5)
    for name in ("i", "i_s", "power_stage.i_s"):
        np.testing.assert_allclose(run.abc(name), i, atol=1e-5)


def ringing(run, after, guess):
    """Fit a damped sinusoid, an exponential and a constant, and return the sinusoid's pole."""
    t, y = run.time[run.time > after] - after, run["P"][run.time > after]

    def fitted(t, sigma, w, real):
        wave = np.exp((sigma + 1j * w) * t)
        basis = np.column_stack([wave.real, wave.imag, np.exp(real * t), t**0])
        return basis @ np.linalg.lstsq(basis, y)[0]

    return complex(*curve_fit(fitted, t, y, [0, guess, -10])[0][:2])


@pytest.mark.parametrize(
    ("model", "pole", "guess"),
    [
        (gfm.schemes.psc(scr=2, P_ref=1), -6.168 + 313.16j, 314),
        (gfm.schemes.psc_avc_cc(), -1.3775 + 23.98j, 23),
    ],
)
def test_ringing_matches_the_poles(model, pole, guess):
    found = ringing(gfm.simulate(model, 1.0, P_ref=gfm.step(0, by=1e-4)), 0.03, guess)
    assert (found.real, found.imag) == pytest.approx((pole.real, pole.imag), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "limit", "guess"),
    [
        (gfm.schemes.psc(scr=2, P_ref=1), "k_p", 0.0570 * W1, 314),
        (gfm.schemes.psc_avc_cc(), "scr", 14.586, 24),
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_oscillation_grows_just_beyond_a_limit(model, name, limit, guess, side):
    run = gfm.simulate(model.replace(**{name: limit * (1 + 0.01 * side)}), 1.0, P_ref=gfm.step(0, by=1e-4))
    assert np.sign(ringing(run, 0.03, guess).real) == side
    assert ("started from is unstable" in repr(run)) == (side > 0)


def test_a_minute_disturbance_still_grows():
    model = gfm.schemes.psc(scr=2, k_p=0.08 * W1)
    run = gfm.simulate(model, 2.0, P_ref=1e-9)
    predicted = 1e-9 * control.step_response(model.ss("P_ref", "P"), run.time).outputs
    assert np.ptp(run["P"][-200:]) == pytest.approx(np.ptp(predicted[-200:]), rel=0.1)


@pytest.mark.parametrize(("P_ref", "duration", "survives"), [(0.3, 0.1, True), (0.9, 1.0, False)])
def test_the_limiter_holds_the_reference_in_a_sag(P_ref, duration, survives):
    model = gfm.schemes.psc_avc_cc(scr=5, P_ref=P_ref).insert(gfm.current_limiter(1.2), "i_ref")
    run = gfm.simulate(model, 2.0, V_g=gfm.pulse(0.05, 0.05 + duration, to=0.5))
    np.testing.assert_allclose(abs(run["i_lim"][(run.time > 0.08) & (run.time < 0.15)]), 1.2, rtol=1e-12)
    assert abs(run["i_lim"]).max() < 1.2 + 1e-12 and abs(run["i_ref"]).max() < 4
    assert run.synchronised == survives
    assert run["P"][-1] == pytest.approx(P_ref, abs=1e-3) if survives else run.status == "lost synchronism"


@pytest.mark.parametrize("make", [gfm.schemes.psc_avc_cc, scheme_3_by_hand])
def test_a_pole_slip_ends_the_run_at_180_degrees(make):
    run = gfm.simulate(make(scr=1.5, P_ref=0.5), 50.0, P_ref=2)
    assert run.status == "lost synchronism" and run.stopped_at == run.time[-1] < 1
    assert run["theta"][-1] == pytest.approx(np.pi) and len(run["P"]) == len(run.time)
    assert f"{run.stopped_at:.5g} s" in repr(run)


def test_a_delay_behind_an_active_limiter():
    model = gfm.schemes.psc_avc_cc(xr=10, G_a=4.4, k_i=70, R_a=0.31, scr=5, P_ref=0.8)
    model = model.insert(gfm.delay(150e-6), "v").insert(gfm.current_limiter(1.5), "i_ref")
    t, point = np.linspace(0, 0.15, 4), model.operating_point()
    inputs = np.where(np.array(model.nlsys().input_labels) == "V_g", 0.5, point.inputs)
    solver = {"solve_ivp_method": "BDF", "solve_ivp_kwargs": {"rtol": 1e-8, "atol": 1e-9}}
    expected = control.input_output_response(
        model.nlsys("P"), t, np.outer(inputs, t**0), point.states, **solver
    )
    np.testing.assert_allclose(gfm.simulate(model, t, V_g=0.5)["P"], expected.outputs[0], atol=1e-6)


@pytest.mark.parametrize("degrees", [-175, -160, -100, 175])
def test_large_phase_jumps(degrees):
    # The load angle starts at 13.5°, and the unstable equilibria are near 173° and −187°.
    run = gfm.simulate(gfm.schemes.psc(P_ref=0.5, scr=3), 1.5, theta_g=gfm.step(0.1, by=np.radians(degrees)))
    assert run.synchronised == (degrees > -160) and (run.stopped_at == 0.1) == (degrees == -175)


def test_divergence_is_reported_with_its_time():
    run = gfm.simulate(gfm.Model([lag(w=-10)]), 100.0, u=1)
    assert (run.status, run.stopped_at) == ("diverged", pytest.approx(np.log(1e6 + 1) / 10, rel=1e-5))
    negative_resistance = gfm.schemes.psc(k_p=0).add(gfm.virtual_impedance(R_v=-0.1, X_v=0))
    assert abs(gfm.simulate(negative_resistance, 10.0, V_ref=1.01)["i"][-1]) == pytest.approx(100)


def test_a_law_that_chatters_does_not_hang():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def sliding(x, u=0):
        return {"x": -x + u * (1 - 2 * np.sign(x - 0.1))}, {"y": x}

    run = gfm.simulate(gfm.Model([sliding()]), 10.0, u=1)
    assert run.status in ("failed", "diverged") and run.stopped_at == pytest.approx(
        -np.log(1 - 0.1 / 3), abs=2e-3
    )


@given(at=floats(0, 90), width=floats(0.01, 1), re=floats(-2, 2))
def test_no_event_is_stepped_over(at, width, re):
    width, size = 1e-4 * width, complex(re, 1)
    run = gfm.simulate(gfm.Model([lag(w=0.01)]), [100.0], u=gfm.pulse(at, at + width, by=size))
    assert run["y"][0] == pytest.approx(size * np.expm1(0.01 * width) * np.exp(0.01 * (at - 100)), abs=1e-10)


def test_events_in_sequence():
    events = [gfm.step(3, by=-1j), gfm.ramp(1, 2, to=2 + 1j), gfm.pulse(4, 5, to=7), gfm.step(6, to=-1)]
    run = gfm.simulate(gfm.Model([lag(w=3)], u=1), [-1, 0, 1.5, 2, 3, 4, 4.5, 5, 6], u=events)
    np.testing.assert_allclose(run["u"], [1, 1, 1.5 + 0.5j, 2 + 1j, 2, 7, 7, 2, -1])
    assert run["y"][2] == pytest.approx(1 + (1 + 1j) * (0.5 + np.expm1(-1.5) / 3))


def test_a_function_of_time_with_a_short_feature():
    run = gfm.simulate(gfm.Model([lag(w=1)]), [1.0], u=lambda t: 1.0 * (0.7 < t < 0.702))
    assert run["y"][0] == pytest.approx(np.exp(-0.298) - np.exp(-0.3), rel=1e-4)


@pytest.mark.parametrize(
    "f_g", [49.5, gfm.ramp(0.1, 0.6, by=-0.5), lambda t: np.interp(t, [0.1, 0.6], [50, 49.5])]
)
def test_a_falling_frequency_draws_the_droop_power(f_g):
    run = gfm.simulate(gfm.schemes.psc(scr=5, k_p=5), 2.0, f_g=f_g, theta_g=gfm.step(0.2, by=0.1))
    assert run.synchronised and run["P"][-1] == pytest.approx(np.pi / 5, rel=1e-5)
    assert run["theta_g"][-1] == pytest.approx(0.1 - np.pi * (2 if f_g == 49.5 else 1.65))


def test_inertia_answers_a_frequency_ramp():
    model = gfm.schemes.psc(scr=5).swap("psc", gfm.vsm(H=2, D=60))
    run = gfm.simulate(model, [3.0], f_g=gfm.ramp(0, 4, by=-0.04))
    slip = run["slip"][0]
    assert run["P"][0] + 60 * slip == pytest.approx(2 * 2 * 0.01 / 50, rel=1e-3)


@pytest.mark.parametrize(("before", "after"), [(10, 2), (np.inf, 3), (3, np.inf)])
def test_a_change_of_grid_leads_to_the_new_operating_point(before, after):
    model = gfm.schemes.psc(scr=before, P_ref=0.8)
    run = gfm.simulate(model, [0.05, 0.1, 3.0], scr=gfm.step(0.1, to=after))
    steady = [model.operating_point()["i"]] * 2 + [model.replace(scr=after).operating_point()["i"]]
    np.testing.assert_allclose(run["i"], steady, atol=1e-6)
    with pytest.raises(gfm.NotApplicableError, match="scr"):
        _ = run.linear


@settings(max_examples=10)
@given(scr=floats(1.5, 10), P_ref=floats(-0.8, 0.8))
def test_small_steps_follow_the_linear_model(scr, P_ref):
    model, t = gfm.schemes.psc_avc_cc(scr=scr, P_ref=P_ref), np.linspace(0, 0.3, 151)
    run = gfm.simulate(model, t, V_g=1 + 1e-5)
    expected = model.operating_point()["Q"] + 1e-5 * control.step_response(model.ss("V_g", "Q"), t).outputs
    np.testing.assert_allclose(run.linear["Q"], expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(run["Q"], expected, rtol=0, atol=2e-8)


def test_conversion_to_python_control():
    run = gfm.simulate(gfm.schemes.psc(), 0.1, P_ref=0.5)
    data = run.to_control()
    assert isinstance(data, control.TimeResponseData)
    for actual, name in [
        (data.outputs["P"], "P"),
        (data.states["psc_theta"], "theta"),
        (data.inputs["P_ref"], "P_ref"),
    ]:
        np.testing.assert_array_equal(np.ravel(actual), run[name])


@pytest.mark.parametrize(
    ("t", "inputs", "message"),
    [
        (0, {}, "greater than 0"),
        ([0, 2, 1], {}, "rising"),
        (np.zeros(3_000_000), {}, "limit"),
        (1, {"Pref": 1}, "did you mean 'P_ref'"),
        (1, {"P": 1}, "driven by a block"),
        (1, {"P_ref": "1"}, "must be a number"),
        (1, {"P_ref": np.ones(5)}, "np.interp"),
        (1, {"P_ref": lambda t: np.nan if t > 0.7 else 0}, "P_ref is NaN"),
        (1, {"P_ref": [gfm.ramp(0, 0.5, to=1), gfm.step(0.2, to=0)]}, "overlap"),
        (1, {"V_g": gfm.step(0.1, by=-2)}, "at least 0"),
        (1, {"scr": gfm.ramp(0, 1, to=np.inf)}, "infinity"),
        (1, {"B_c": 0.05}, "add or remove states"),
        (1, {"theta_g": gfm.step(0.1, by=30)}, "radians"),
        (1, {"P_ref": gfm.step(2, to=1)}, "after the run ends"),
        (1, {"f1": 49}, "f_g"),
    ],
)
def test_bad_input(t, inputs, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.simulate(gfm.schemes.psc(), t, **inputs)


@pytest.mark.parametrize(
    "event",
    [
        lambda: gfm.step(0),
        lambda: gfm.step(0, to=1, by=1),
        lambda: gfm.step(-1, to=1),
        lambda: gfm.ramp(1, 1, to=1),
    ],
)
def test_bad_events(event):
    with pytest.raises(gfm.ParameterError):
        event()
