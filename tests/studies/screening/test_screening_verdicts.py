"""Plants that a suite could pass wrongly, or fail wrongly."""

import math
import re
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import gfmctrl as gfm
from gfmctrl.io.suites.reader import load_suite
from gfmctrl.studies.screening import measures, readings, small_signal
from gfmctrl.studies.screening.experiments import plans
from gfmctrl.studies.screening.plant import Plant

RELEASED_MISO = Path(__file__).parents[2] / "data" / "suite_version_1_miso.toml"
UNEQUAL = "[{ plant = 0, copy = 1, copy_rating = 0.5, load = 1, power_factor = 0.95 }]"
EQUAL = "[{ plant = 0.5, copy = 0.5, copy_rating = 0.5, load = 0.75, power_factor = 0.95 }]"


@pytest.fixture
def run(tmp_path):
    """Run one test of a suite, with other values for some of its keys."""

    def run(model, suite, name, Q_max=None, **keys):
        file = suite if isinstance(suite, Path) else resources.files("gfmctrl") / f"io/suites/{suite}.toml"
        head, *tests = file.read_text("utf-8").split("[[tests]]")
        test = next(one for one in tests if f'name = "{name}"' in one)
        for key, value in keys.items():
            test = re.sub(rf"(?m)^{key} = (\[\n(.*\n)*?\]|.*)", f"{key} = {value}", test, count=1)
        (tmp_path / "one.toml").write_text(f"{head}[[tests]]{test}", "utf-8")
        return gfm.screen(model, tmp_path / "one.toml", Q_max=Q_max, progress=False).outcomes[0]

    return run


def plain(*controls, **values):
    stage = gfm.power_stage(X_f=0.2, R_f=0.02, scr=10, xr=6)
    controls = controls or [gfm.psc(k_p=9), gfm.voltage_source()]
    return gfm.Model([stage, *controls, gfm.active_resistance(R_v=0.2, w_hp=30)], f1=60, **values)


def starts(outcome):
    return np.array([[reading.trace.curves[name][0] for name in "PQV"] for reading in outcome.readings])


@gfm.block(inputs={"P": float, "E": complex}, states={"u": float}, outputs={"P_seen": float}, start={"u": 1})
def derate(P, E, u, *, left):
    return {"u": 2 * (abs(E) - u)}, {"P_seen": P + (1 - left) * np.clip((1 - u) / 0.1, 0, 1)}


@pytest.mark.parametrize(
    ("suite", "left", "verdict"),
    [("miso", 0.5, "failed"), ("miso", 1, "passed"), (RELEASED_MISO, 0.5, "passed")],
)
def test_a_lasting_loss_of_power_fails_where_the_suite_forbids_it(run, suite, left, verdict):
    model = plain(derate(left=left), gfm.psc(k_p=9).rename(P="P_seen"), gfm.voltage_source(), V_ref=1.02)
    outcome = run(model, suite, "Falling SCR")
    lost = -sum(reading.values["power_change"] for reading in outcome.readings)
    assert (lost > 0.1) == (left < 1) and outcome.verdict == verdict
    assert ("has lost" in outcome.reason) == (verdict == "failed")


@pytest.mark.parametrize(
    ("suite", "named", "V_1", "V_2"),
    [("miso", None, 2 / 3, 1 / 6), (RELEASED_MISO, None, 0.5, 0), ("miso", "ag", 5 / 6, -1 / 6)],
)
def test_a_fault_is_of_the_kind_that_its_suite_names(run, suite, named, V_1, V_2):
    steps = f'[{{ from = 20, to = 10, depth = 0.5, cycles = 6, fault = "{named}" }}]'
    outcome = run(plain(), suite, "Falling SCR", **({"steps": steps} if named else {}))
    assert any("balanced sag" in text for text in outcome.stand_ins) == (V_2 == 0)

    fault = {"V_g": gfm.pulse(0.1, 0.2, to=V_1), "V_neg": gfm.pulse(0.1, 0.2, to=V_2)}
    model = plain(scr=20).trim({"P": 1}, "P_ref")
    dense = gfm.simulate(model, np.arange(0, 0.4, 1e-5), scr=gfm.step(0.2, to=10), **fault)
    assert outcome.readings[0].values["peak_current"] == pytest.approx(abs(dense.abc("i_s")).max(), rel=1e-3)


def test_the_steps_after_a_pole_slip_are_not_judged(run):
    outcome = run(gfm.schemes.grid_following(f1=60), RELEASED_MISO, "Falling SCR")
    assert "slips a pole" in outcome.reason and outcome.readings[-1].ending.verdict == "inconclusive"


def test_a_droop_of_the_wrong_sign_fails(run):
    @gfm.block(
        inputs={"P": float, "P_ref": float}, states={"theta": float, "x": float}, outputs={"theta": float}
    )
    def wrong_way(P, theta, x, P_ref=0.0):
        speed = 9 * (P_ref - P) + x
        return {"theta": speed, "x": 2 * (1.2 * speed - x)}, {"theta": theta}

    outcome = run(plain(wrong_way(), gfm.voltage_source()), "miso", "Frequency ramps")
    assert outcome.verdict == "failed" and "wrong sign" in outcome.reason
    assert outcome.readings[0].values["power_change"] == pytest.approx(0.2 * math.tau / 9, rel=0.01)


@gfm.block(inputs={"P": float, "P_ref": float}, states={"theta": float, "x": float}, outputs={"theta": float})
def restoring(P, theta, x, P_ref=0.0, *, T):
    """A secondary control, which brings the power back to its reference at any frequency."""
    error = 9 * (P_ref - P)
    return {"theta": error + x, "x": error / T}, {"theta": theta}


def test_the_tail_of_a_secondary_control_is_no_droop(run):
    steps = "[{ from = 60, to = 61, rate = 4 }, { from = 61, to = 60, rate = 4 }]"
    outcome = run(plain(restoring(T=0.9), gfm.voltage_source()), "miso", "Frequency ramps", steps=steps)
    assert outcome.verdict == "inconclusive" and "no settled droop" in outcome.reason


@pytest.mark.parametrize(("edge", "verdict"), [(-1, "passed"), (-0.15, "failed")])
def test_a_grid_that_ends_many_turns_away_leaves_the_verdict_to_the_plant(run, edge, verdict):
    @gfm.block(inputs={"P": float}, states={"x": float}, outputs={"P_seen": float})
    def latch(P, x):
        return {"x": 50 * (np.clip(3 * x - 1 + 50 * np.maximum(edge - P, 0), 0, 1) - x)}, {
            "P_seen": P + 0.3 * x
        }

    model = plain(latch(), gfm.psc(k_p=9).rename(P="P_seen"), gfm.voltage_source())
    steps = "[{ from = 60, to = 61, rate = 4 }, { from = 61, to = 60, rate = 4 }]"
    outcome = run(model, "miso", "Frequency ramps", steps=steps)
    assert outcome.verdict == verdict and ("latches" in outcome.reason) == (verdict == "failed")


def test_a_model_that_is_slower_than_the_run_does_not_fail(run):
    model = plain(restoring(T=100), gfm.voltage_source())
    outcome = run(
        model, "rte", "Frequency ramps", scr=10, P=0.5, steps="[{ from = 50, to = 49.5, rate = 2 }]"
    )
    assert outcome.verdict == "inconclusive" and "time constant of 100 s" in outcome.reason


@pytest.mark.parametrize(("most", "verdict"), [(0.01, "failed"), (10, "passed")])
def test_swings_that_saturate_the_damping_fail_although_the_poles_are_damped(run, most, verdict):
    @gfm.block(
        inputs={"P": float, "P_ref": float}, states={"theta": float, "slip": float}, outputs={"theta": float}
    )
    def machine(P, theta, slip, P_ref=0.0, *, w1):
        damping = 20 * slip + np.clip(200 * slip, -most, most)
        return {"theta": w1 * slip, "slip": (P_ref - P - damping) / 8}, {"theta": theta}

    model = plain(machine(), gfm.voltage_source())
    outcome = run(model, "rte", "Phase jump", scr=10, P=0.5, steps="[{ per_X = 0.6 }]")
    assert (
        small_signal.at_operating_point(model).least_damping((0.1, 10)) > 0.4 and outcome.verdict == verdict
    )


def test_a_steps_fast_transient_does_not_lower_the_damping(run):
    outcome = run(gfm.schemes.droop(), "rte", "SCR jump", P=-0.95, steps="[{ from = 2, to = 20 }]")
    (reading,) = outcome.readings
    weak = Plant(gfm.schemes.droop(), None).delivering(gfm.schemes.droop(scr=2), -0.95, 0, 1)
    linear = small_signal.at_operating_point(weak.replace(scr=20)).least_damping((0.1, 10))
    assert reading.values["damping"] == pytest.approx(linear, abs=0.01)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(0.02, 0.3), st.floats(0.5, 8), st.floats(0, math.tau))
def test_the_decay_of_a_curve_gives_its_damping_ratio(zeta, f, phase):
    t = np.linspace(0, 20 / f, 8000)
    P = np.exp(-zeta / math.sqrt(1 - zeta**2) * math.tau * f * t) * np.cos(math.tau * f * t + phase)
    trace = measures.Waveforms(t, {"P": P, "Q": 0 * t, "V": 1 + 0 * t})
    assert measures.ringing(trace, (0.1, 10)) == pytest.approx(zeta, rel=0.01)
    assert measures.ringing(trace, (1.1 * f, 100)) == 1


@gfm.block(inputs={"P": float}, states={"x": float, "y": float}, outputs={"idle": float}, probes=["idle"])
def creeping(P, x, y, *, edge):
    """A mode that grows once P is beyond `edge`, too slowly to show in a run."""
    return {"x": y, "y": 1e-4 * P - 400 * x + 2 * (P - edge) * y}, {"idle": x}


@pytest.mark.parametrize(
    ("edge", "steps", "verdict"),
    [
        (1.1, "[{ from = 60, to = 59, rate = 4 }, { from = 59, to = 60, rate = 4 }]", "failed"),
        (1.1, "[{ from = 60, to = 59, rate = 4 }]", "failed"),
        (1.1, "[{ from = 59, to = 60, rate = 4 }]", "failed"),
        (1.3, "[{ from = 60, to = 59, rate = 4 }]", "passed"),
    ],
)
def test_a_mode_that_grows_slowly_off_the_nominal_frequency_fails(run, edge, steps, verdict):
    """At 59 Hz the power is 0.5 + 2π/9 = 1.2 pu."""
    outcome = run(plain().add(creeping(edge=edge)), "miso", "Frequency ramps", steps=steps)
    assert outcome.verdict == verdict and ("unstable" in outcome.reason) == (verdict == "failed")


@settings(derandomize=True, max_examples=6, deadline=None)
@given(st.sampled_from([48, 49.5, 51, 52]), st.floats(2, 10), st.floats(-0.5, 0.5), st.booleans())
def test_poles_off_the_nominal_frequency_are_those_of_the_circuit_built_for_it(f, scr, P, is_sampled):
    def built(f1, P_ref):
        Z_g = (1 + 6j * f1 / 50) / (scr * math.sqrt(37))
        stage = gfm.power_stage(X_f=0.2 * f1 / 50, R_f=0.08, scr=1 / abs(Z_g), xr=Z_g.imag / Z_g.real)
        model = gfm.Model([stage, gfm.psc(k_p=25), gfm.voltage_source()], f1=f1, P_ref=P_ref)
        return model.sampled(2e-4) if is_sampled else model

    model = built(50, P)
    ramped = gfm.simulate(model, np.arange(501) * 2e-3, f_g=gfm.ramp(0, 0.1, to=f))
    found = np.linalg.eigvals(small_signal.off_nominal(model, ramped, math.inf).A)
    for pole in built(f, P - math.tau * (f - 50) / 25).poles()[:3]:
        poles = np.log(found[abs(found) > 0.1] + 0j) / 2e-4 if is_sampled else found
        assert abs(poles - pole).min() < (0.05 if is_sampled else 1e-3)


def test_a_sampled_pair_that_grows_fails(run):
    T, w = 1 / 7200, 120 * np.pi
    X_f, B, X_2, R_d = 0.12, 0.08, 0.04, 0.035
    # The difference mode sees a stiff bus. This is its filter under the scheme's fast, proportional paths.
    A = np.zeros((4, 4))
    A[0] = w / X_f * np.r_[-0.005 - R_d, -1, R_d, 1]
    A[1] = w / B * np.r_[1, 0, -1, 0]
    A[2] = w / X_2 * np.r_[R_d, 1, -R_d - 0.003, 0]
    i, v_c, i_g = np.eye(4)[:3]
    E = v_c + R_d * (i - i_g)
    v = 0.6 * (-0.1j * i_g - E) + 1j * B * E + 0.85 * i_g - i + 1j * X_f * i + E
    growth = np.log(abs(np.linalg.eigvals(np.vstack([expm(A * T)[:3], v * np.exp(1.5j * w * T)]))).max()) / T

    model = gfm.schemes.droop(f1=60, X_f=X_f, B_c=B, X_2=X_2, R_d=R_d).sampled(T)
    outcome = run(model, "miso", "Loss of the last machine")
    assert [reading.ending.verdict for reading in outcome.readings] == ["failed", "inconclusive", "failed"]
    assert float(re.search(r"grows at (\S+) 1/s", outcome.reason)[1]) == pytest.approx(growth, rel=0.05)


def test_an_island_that_a_limiter_loses_names_it(run):
    model = gfm.schemes.droop(f1=60).insert(gfm.inductive_limiter(I_max=1.2), "i_ref")
    outcome = run(model, "miso", "Loss of the last machine", steps=UNEQUAL)
    assert outcome.verdict == "failed" and "network" not in outcome.reason
    needed = re.search(
        r"inductive_limiter has I_max=1.2, and the copy needs a current of (\S+)", outcome.reason
    )
    assert float(needed[1]) == pytest.approx(1 + 0.5 / 1.5, abs=0.04)


def test_a_users_own_limit_is_named(run):
    @gfm.block(inputs={"P": float}, outputs={"P_seen": float})
    def meter(P, *, span):
        return {}, {"P_seen": np.clip(P, -span, span)}

    model = plain(meter(span=1.1), gfm.psc(k_p=9).rename(P="P_seen"), gfm.voltage_source())
    steps = "[{ plant = 1, copy = 1, copy_rating = 0.5, load = 2.2, power_factor = 0.95 }]"
    outcome = run(model, "miso", "Loss of the last machine", steps=steps)
    assert outcome.verdict != "passed" and "meter has span=1.1" in outcome.reason


def test_a_voltage_that_rests_outside_its_band_is_outside_for_good(run):
    require = '[{ measure = "voltage_outside", band = [0.99, 1.1], at_most = 50 }]'
    outcome = run(plain(), "miso", "Loss of the last machine", steps=EQUAL, require=require)
    assert outcome.readings[0].values["final_voltage"] < 0.99 and outcome.verdict == "failed"


def test_a_stored_suite_starts_from_the_models_own_voltage(run):
    outcome = run(plain(V_ref=1.05), RELEASED_MISO, "Loss of the last machine", steps=EQUAL)
    assert starts(outcome)[0, 1] > 0.1


@pytest.mark.parametrize(("scheme", "Q_max"), [("droop", None), ("grid_following", 0.2)])
def test_rte_starts_from_its_own_points(run, scheme, Q_max):
    model = getattr(gfm.schemes, scheme)()
    outcome = run(model, "rte", "Voltage step", Q_max, scr=10, P=-0.95, steps="[{ per_X = 0.15 }]")
    Q = Q_max or math.sqrt(1 - 0.95**2)
    assert starts(outcome) == pytest.approx(np.array([[-0.95, 0, 1], [0, Q, 1], [0, -Q, 1]]), abs=1e-6)
    assert any("Qmax" in text for text in outcome.stand_ins) == (Q_max is None)


def test_every_test_of_rte_starts_at_no_reactive_power():
    plant = Plant(gfm.schemes.droop(), None)
    for test in load_suite("rte").tests:
        plan = next(plan for plan in plans(test) if plan.P == 0.5)
        curves = readings.read(plant, test, plan, 50)[0].trace.curves
        assert [curves[name][0] for name in "PQV"] == pytest.approx([0.5, 0, 1], abs=1e-6)


def test_a_model_without_a_voltage_setpoint_still_starts_at_no_reactive_power(run):
    model = plain(gfm.psc(k_p=9), gfm.voltage_source().rename(V_ref="U"), U=1.05)
    outcome = run(model, "rte", "Phase jump", scr=2, P=0.5, steps="[{ per_X = 0.3 }]")
    assert starts(outcome)[0, :2] == pytest.approx([0.5, 0], abs=1e-6)
    assert any("source alone sets Q" in text for text in outcome.stand_ins)


def test_rte_does_not_judge_the_rise_time(run):
    outcome = run(gfm.schemes.observer(), "rte", "Voltage step", scr=10, P=0)
    assert outcome.verdict == "passed"
    assert max(reading.values["current_rise"] for reading in outcome.readings) > 0.01
