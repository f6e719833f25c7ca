"""The integrator takes every law that can be traced, says why it fails, and prints nothing."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_simpson
from scipy.special import lambertw

import gfmctrl as gfm
from gfmctrl.simulation import slip

LAWS = {
    "table": lambda x: np.interp(x, [-1, -0.2, 0, 0.4], [-2, -0.2, 0, 0.1]),
    "sign": lambda x: np.sign(x) * np.minimum(abs(x), 0.7),
    "unused_root": lambda x: np.where(x > 0.5, np.sqrt(x - 0.25) - 0.5, 0),
    "room": lambda x: np.sqrt(np.maximum(0.81 - x**2, 0)),
    "circle": lambda x: (x * (1 + 1j) * np.minimum(1, 0.5 / abs(x * (1 + 1j)))).imag,
    "polar": lambda x: abs(x + 1j * x**2) * np.cos(np.angle(x + 1j * x**2)),
    "overflow": lambda x: 1 / (1 + np.exp(900 * (np.tanh(x) + 2))),
    "power": lambda x: abs(x) ** 1.5,
    "arcs": lambda x: np.arcsin(np.clip(x, -1, 1)) + np.arccos(np.clip(2 * x, -1, 1)) + np.arctan(x),
    "smooth": lambda x: np.log(np.cosh(x)) + np.sinh(x) * np.tan(x / 2) + np.sin(x) + 2.0**x,
}


@gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
def lag(x, u=0):
    return {"x": u - x}, {"y": x}


@pytest.fixture(autouse=True)
def silence(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def test_every_operation_integrates_as_numpy_evaluates_it():
    @gfm.block(inputs={"y": float}, states=dict.fromkeys(LAWS, float), outputs={"z": float}, probes="z")
    def lags(y, table, sign, unused_root, room, circle, polar, overflow, power, arcs, smooth):
        states = table, sign, unused_root, room, circle, polar, overflow, power, arcs, smooth
        return {name: law(y) - x for (name, law), x in zip(LAWS.items(), states, strict=True)}, {"z": table}

    t = np.linspace(0, 2, 20_001)
    for u in (1.5, -1.5):
        run = gfm.simulate(gfm.Model([lag(), lags()]), t, u=u)
        for name, law in LAWS.items():
            with np.errstate(all="ignore"):
                drive = law(-u * np.expm1(-t))
            expected = np.exp(-t) * (drive[0] + cumulative_simpson(np.exp(t) * drive, x=t, initial=0))
            np.testing.assert_allclose(run[f"lags.{name}"], expected, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("I_max", [1.2, np.inf])
def test_a_limiter_that_starts_at_zero_current_and_stays_inside_changes_nothing(I_max):
    model = gfm.schemes.psc_avc_cc(scr=5, R_f=0)
    limited = gfm.simulate(model.insert(gfm.current_limiter(I_max), "i_ref"), 0.2, P_ref=0.2)
    np.testing.assert_allclose(limited["i"], gfm.simulate(model, 0.2, P_ref=0.2)["i"], atol=1e-5)


def test_an_implicit_loop_is_followed_until_its_solution_ends():
    @gfm.block(inputs={"y": float, "w": float}, outputs={"echo": float})
    def loop(y, w):
        return {"echo": y * np.exp(-w)}

    @gfm.block(inputs={"echo": float}, outputs={"w": float})
    def wire(echo):
        return {"w": echo}

    model = gfm.Model([lag(), loop(), wire()])
    run = gfm.simulate(model, 0.5, u=lambda t: 20)
    np.testing.assert_allclose(run["w"], lambertw(-20 * np.expm1(-run.time)).real, atol=1e-5)
    run = gfm.simulate(model, 3.0, u=-1)  # w·exp(w) is never below −1/e
    assert run.status == "failed" and "algebraic loop" in run.reason
    assert run.stopped_at == pytest.approx(-np.log(1 - 1 / np.e), abs=1e-4)


def test_a_law_that_leaves_its_domain_ends_the_run_there():
    @gfm.block(inputs={"y": float}, states={"x": float}, outputs={"z": float}, probes="z")
    def root(y, x):
        return {"x": np.sqrt(1 - y) - x}, {"z": x}

    run = gfm.simulate(gfm.Model([lag(), root()]), 3.0, u=2)
    assert run.status == "diverged" and "no finite solution" in run.reason
    assert run.stopped_at == pytest.approx(np.log(2), abs=1e-4) and np.isfinite(run["z"]).all()


def test_a_function_may_jump_while_a_fast_state_is_at_rest():
    model = gfm.Model([lag()]).insert(gfm.lowpass(w_c=1e5), "u")
    run = gfm.simulate(model, [1.0], u=lambda t: 1.0 * (t > 0.7))
    assert run["y"] == pytest.approx([1 - np.exp(-0.3) / (1 - 1e-5)], rel=1e-5)


def test_the_error_of_a_function_of_time_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        gfm.simulate(gfm.Model([lag()]), 1.0, u=lambda t: 1 / (t < 0.7))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
@pytest.mark.parametrize("u", [1, np.sin])
def test_ctrl_c_ends_a_run(u):
    model = gfm.Model([lag()])
    gfm.simulate(model, 0.01, u=u)
    handler = signal.default_int_handler
    inherited = signal.signal(signal.SIGINT, handler)  # a job in the background ignores the signal
    before = signal.signal(signal.SIGVTALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            gfm.simulate(model, 1.0, u=u, max_step=1e-7)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert signal.signal(signal.SIGINT, inherited) is handler
    assert gfm.simulate(model, [1.0], u=1)["y"] == pytest.approx(1 - 1 / np.e)


def test_a_run_in_another_thread():
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(gfm.simulate, gfm.Model([lag()]), [1.0], u=lambda t: t).result()
    assert run["y"] == pytest.approx(1 / np.e, rel=1e-5)


@given(seed=st.integers(0, 10_000), steered=st.booleans(), cut=st.integers(0, 200))
def test_the_slip_rule_on_arrays_agrees_with_the_rule_on_single_readings(seed, steered, cut):
    d, q, lead = np.random.default_rng(seed).normal(0, 0.15, (3, 200)).cumsum(axis=1)
    readings = slip.Readings(1 + d + 1j * q, lead, np.ones(200))
    first = expected = slip.start(slip.LoadAngleReading(1, 0.2, 1), steered)
    count = 0
    while count < 200 and not slip.has_slipped(following := slip.advance(expected, readings.at(count))):
        expected, count = following, count + 1
    cut = min(cut, count)
    early, track = slip.follow(first, slip.Readings(*(row[:cut] for row in readings)))
    late, track = slip.follow(track, slip.Readings(*(row[cut:] for row in readings)))
    assert early + late == count and track.last == expected.last
    np.testing.assert_allclose(np.array(track[1:], float), np.array(expected[1:], float), atol=1e-9)


@gfm.block(inputs={"u": float}, states={"clock": float, "x": float}, outputs={"y": float}, probes="y")
def windows(clock, x, u=0.0):
    """Count the time for which the input, or a clock that it starts, lies in a band."""
    inside = ((u > 1) & (u < 1.05)) | ((clock > 0.5) & (clock < 0.52))
    return {"clock": np.where(u < -0.5, 1, -clock), "x": inside - 1e-3 * x}, {"y": x}


@pytest.mark.parametrize("u", [gfm.ramp(0.1, 0.9, to=2), -1], ids=["ramp", "clock"])
def test_a_part_of_a_law_is_not_stepped_over_while_the_states_rest(u):
    run = gfm.simulate(gfm.Model([windows()]), 1.0, u=u)
    assert run.status == "completed"
    assert run["y"][-1] == pytest.approx(0.02, rel=1e-3)


def test_noise_that_is_drawn_at_each_call_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(gfm.ParameterError, match="draw the samples first"):
        gfm.simulate(gfm.schemes.psc(), 1.0, P_ref=lambda t: 0.01 * random.normal())


def test_a_sawtooth_integrates_to_its_area():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def sawtooth(x, u=0.0):
        return {"x": (u + 1) % 2 - 1 - 1e-6 * x}, {"y": x}

    run = gfm.simulate(gfm.Model([sawtooth()]), 1.0, u=gfm.ramp(0, 1, to=5))
    assert run["y"][-1] == pytest.approx(0.5 / 5, rel=1e-4)  # two whole teeth cancel
