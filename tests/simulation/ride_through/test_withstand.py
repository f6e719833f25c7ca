"""Ride-through limits against formulas, and against failures that are no pole slip."""

from concurrent.futures import ProcessPoolExecutor

import control
import numpy as np
import pytest
from hypothesis import given, settings
from network_cases import microgrid, on_source
from scipy.optimize import brentq
from support import W1, floats

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.simulation.ride_through.recovery import trial


def bolted(x):
    return {"V_g": gfm.pulse(0.1, 0.1 + x, to=0)}


@gfm.block(inputs={"theta": float, "theta_g": float, "V_g": float}, outputs={"P": float})
def phasor_line(theta, theta_g=0.0, V_g=1.0, *, X):
    return {"P": V_g * np.sin(theta - theta_g) / X}


def phasor_psc(**values):
    return gfm.Model([phasor_line(X=0.5), gfm.psc(k_p=4)], **{"P_ref": 0.8, **values})


def clearing_time(P, X, k_p):
    return (np.pi - 2 * np.arcsin(P * X)) / (k_p * P)


def lossless(*controls):
    stage = gfm.power_stage(X_f=0.1, R_f=0, scr=2.5)
    return gfm.Model(
        [stage, *controls, gfm.voltage_source(), gfm.active_resistance(R_v=0.1, w_hp=100)], P_ref=0.8
    )


@settings(max_examples=4)
@given(floats(0.3, 1.5), floats(3, 10))
def test_a_droop_clears_within_the_time_that_its_angle_needs(P, k_p):
    found = gfm.withstand(phasor_psc(P_ref=P, k_p=k_p), bolted, (0, 4))
    assert found.value < clearing_time(P, 0.5, k_p) < found.fails_at <= 1.005 * found.value
    assert found.failure == "slips a pole" and found.passed.synchronised and not found.failed.synchronised


def test_the_lines_dynamics_add_only_their_own_time():
    # The fault's offset current decays with the time constant X/(R_v·ω₁) = 16 ms.
    found = gfm.withstand(lossless(gfm.psc(k_p=2)), bolted, (0, 2))
    assert float(found) == pytest.approx(clearing_time(0.8, 0.5, 2), abs=0.016 + 0.005 * float(found))


def test_a_virtual_machine_obeys_the_equal_area_criterion():
    H, D, before = 4, 1.0, np.arcsin(0.4)
    critical = np.arccos((np.pi - 2 * before) * np.sin(before) - np.cos(before))
    undamped = np.sqrt(4 * H * (critical - before) / (W1 * 0.8))
    found = gfm.withstand(gfm.Model([phasor_line(X=0.5), gfm.vsm(H=H, D=D)], P_ref=0.8), bolted, (0, 0.5))
    # Damping takes about D·t/(2H) of the speed over the swing, which lasts under half a second.
    assert undamped < found.fails_at and found.value < undamped * (1 + D * 0.5 / (2 * H))


def test_a_phase_jump_may_reach_the_unstable_equilibrium():
    found = gfm.withstand(phasor_psc(), lambda x: {"theta_g": gfm.step(0.1, by=x)}, (0, -np.pi))
    assert found.fails_at < -(np.pi - 2 * np.arcsin(0.4)) < found.value


def test_a_frequency_ramp_may_go_as_far_as_the_droop_can_carry():
    found = gfm.withstand(phasor_psc(), lambda x: {"f_g": gfm.ramp(0.1, 1.1, by=-x)}, (0, 2), resolution=0.02)
    assert found.value == pytest.approx(4 * (2 - 0.8) / (2 * np.pi), rel=0.025)


def kicked(law, family):
    return gfm.withstand(gfm.Model([law()]), family, (0, 4), resolution=0.02)


def test_a_second_equilibrium_is_a_failure():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def wells(x, u=0.0):
        return {"x": u - 10 * x * (x - 1) * (x - 2)}, {"y": x}

    # A kick of area x ends beyond the ridge at 1.
    found = kicked(wells, lambda x: {"u": gfm.pulse(0, 1e-4, to=1e4 * x)})
    assert found.failure == "latches at another equilibrium" and found.value == pytest.approx(1, rel=0.02)


def test_a_limit_cycle_is_a_failure():
    @gfm.block(inputs={"u": float}, states={"z": complex}, outputs={"y": float}, probes="y")
    def rings(z, u=0.0):
        square = (z * z.conjugate()).real
        return {"z": u + z * (20j - 2 * (square - 1) * (square - 4))}, {"y": z.real}

    found = kicked(rings, lambda x: {"u": gfm.pulse(0, 1e-5, to=1e5 * x)})
    assert found.failure == "keeps oscillating" and found.value == pytest.approx(1, rel=0.02)


def test_a_slow_drift_is_a_failure():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def creeps(x, u=0.0):
        return {"x": u + np.where(x < 1, -10 * x * (1.01 - x), 0.01)}, {"y": x}

    found = kicked(creeps, lambda x: {"u": gfm.pulse(0, 1e-5, to=1e5 * x)})
    assert found.failure == "is still drifting" and found.value == pytest.approx(1, rel=0.02)


def test_a_failing_window_below_is_found():
    found = gfm.withstand(phasor_psc(), lambda x: bolted(2 if 0.3 < x < 0.45 else 0.01), (0, 1))
    assert found.value == pytest.approx(0.3, rel=0.005) and "failing window" in str(found)


def test_a_range_that_is_ridden_through_says_so():
    found = gfm.withstand(phasor_psc(), bolted, (0, 0.1))
    assert float(found) == 0.1 and found.failed is None and "whole range" in str(found)


def test_a_map_runs_on_an_executor():
    over = {"P_ref": [0.5, 1, 3], "k_p": [4, 8]}
    with ProcessPoolExecutor(1) as pool:
        found = gfm.withstand(
            phasor_psc(), lambda x: bolted(x), (0, 2), over=over, executor=pool, resolution=0.02
        )
    np.testing.assert_allclose(
        found.values[:2], clearing_time(np.c_[[0.5, 1]], 0.5, np.array([4, 8])), rtol=0.02
    )
    assert np.isnan(found.values[2]).all() and found.failure[2, 0] == "has no operating point"


def test_sampled_models_and_networks_agree_with_the_model():
    model = lossless(gfm.psc(k_p=8))
    plain, digital, joined = (
        gfm.withstand(system, bolted, (0, 1), resolution=0.02)
        for system in (model, model.sampled(5e-4), on_source(model))
    )
    assert joined.value == plain.value and digital.value == pytest.approx(plain.value, rel=0.02)
    assert joined.peak_current == pytest.approx(plain.peak_current, rel=1e-3)
    assert plain.peak_current >= 1 / 0.5  # the fault's steady current


def test_an_island_returns_although_it_has_turned():
    def fault(x):
        return {"B__fault": gfm.pulse(0.1, 0.1 + x, to=0.05)}

    found = gfm.withstand(microgrid(main__closed=0), fault, (0, 0.02))
    assert float(found) == 0.02


def test_slips_are_counted_at_the_beat_of_an_overload():
    # dθ/dt = k·(P − P_max·sin θ) turns once in 2π/(k·√(P² − P_max²)).
    beat = 2 * np.pi / (4 * np.sqrt(3**2 - 2**2))
    for sign in (1, -1):
        run = gfm.simulate(phasor_psc(P_ref=0), 5 * beat, P_ref=3 * sign, through_slips=True)
        assert (
            run.slips == 5
            and not run.synchronised
            and run["theta"][-1] == pytest.approx(10 * np.pi * sign, abs=1e-3)
        )


@pytest.mark.parametrize(
    "inputs",
    [
        {"f_g": lambda t: 50 - min(t, 0.1)},
        {"f_g": lambda t: 49.9 if 0.1 < t < 0.3 else 50},
        {"f_g": gfm.step(0.1, to=49.9)},
        {"f_g": gfm.pulse(0.1, 12, to=49.9)},
        {"V_g": lambda t: 0 if 0.3 <= t <= 0.4 else 1},
    ],
)
def test_a_harmless_disturbance_passes_however_it_is_written(inputs):
    # 0.1 Hz asks for 0.16 pu more of the 2 pu that the line carries, and the clearing time is 0.72 s.
    assert trial(phasor_psc(), inputs, 0.4, None).passes


def test_going_on_from_a_turned_grid_warns_of_the_jump():
    model = phasor_psc()
    first = gfm.simulate(model, 2, theta_g=gfm.step(0.1, by=1))
    with pytest.warns(UserWarning, match="theta_g at 1 rad.*phase jump"):
        gfm.simulate(model, 0.1, initial=first)
    np.testing.assert_allclose(
        gfm.simulate(model.replace(theta_g=1), 0.1, initial=first)["P"], 0.8, atol=1e-4
    )


def test_a_run_starts_from_a_given_state_or_goes_on_from_another():
    run = gfm.simulate(phasor_psc(P_ref=0), 0.2, initial={"theta": 2.0})
    np.testing.assert_allclose(np.tan(run["theta"] / 2), np.tan(1) * np.exp(-8 * run.time), rtol=1e-4)
    for model in (lossless(gfm.psc(k_p=8)), lossless(gfm.psc(k_p=8)).sampled(5e-4), microgrid()):
        whole, half = (gfm.simulate(model, t, P_ref=0.5) for t in (0.1, 0.05))
        rest = gfm.simulate(model, 0.05, P_ref=0.5, initial=half)
        state = model.equations.states[0]
        assert rest[state][-1] == pytest.approx(whole[state][-1], abs=1e-5)


def test_the_power_angle_curve_of_a_limited_converter_is_that_of_its_impedance():
    model = gfm.schemes.psc_avc_cc(R_f=0, scr=5, P_ref=0.5).insert(
        gfm.inductive_limiter(1.2, xr_aw=3), "i_ref"
    )
    found = gfm.power_angle(model, {"V_g": 0.5})
    np.testing.assert_allclose(found.curves["without the limit"], 5 * np.sin(found.angle), atol=1e-8)
    # Saturated, the current is the drop over z·(1 + 3j) + jX_g, less what the current loop's own error takes.
    drop, gain = np.exp(1j * np.radians(60)) - 1, 0.865 / (0.865 + 0.1298j)
    assert found.curves["as it is"][60] == pytest.approx(saturated_power(drop, gain), rel=1e-6)


def saturated_power(drop, gain):
    def current(z):
        return drop / (z * (1 + 3j) / gain + 0.2j)

    return current(brentq(lambda z: abs(current(z) / gain) - 1.2, 0, 10)).real


def test_the_inductive_limiter_outlasts_the_circular_one():
    model = gfm.schemes.psc_avc_cc(P_ref=0.8, scr=5)
    runs = [
        gfm.simulate(model.insert(limiter(1.2), "i_ref"), 1.5, **bolted(0.1))
        for limiter in (gfm.current_limiter, gfm.inductive_limiter)
    ]
    assert [run.synchronised for run in runs] == [False, True]
    assert abs(runs[1]["i"]).max() < 1.2 and runs[1]["P"][-1] == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gfm.withstand(phasor_psc(k_p=-1), bolted, (0, 1)), "unstable, so there is nothing"),
        (lambda: gfm.withstand(phasor_psc(), lambda x: gfm.step(0, to=x), (0, 1)), "as a dictionary"),
        (lambda: gfm.withstand(phasor_psc(), lambda x: {"V_g": np.cos}, (0, 1)), "give lasts="),
        (
            lambda: gfm.withstand(
                phasor_psc(), lambda x: {"V_g": lambda t: 1.0 * (t > x)}, (0, 1), lasts=0.5
            ),
            "still changes at 1 s",
        ),
        (lambda: gfm.power_angle(lossless(gfm.psc(k_p=0))), "synchronising gain 0"),
        (lambda: gfm.power_angle(microgrid(), {"main.closed": 0}, device="c1"), "cut off from its source"),
        (lambda: gfm.simulate(phasor_psc(), 1, initial={"P": 1}), "unknown signal or state 'P'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gfm.GfmError, match=message):
        call()


def test_each_peak_names_its_device():
    battery = gfm.schemes.droop(P_ref=0.3, R_d=0.2).insert(gfm.inductive_limiter(I_max=1.2), "i_ref")
    diesel = gfm.schemes.machine(H=1.2, P_ref=0.5, V_ref=1.1)
    lines = [nw.line(name, name.upper(), "B", R=0.01, X=0.06) for name in "ag"]
    devices = [nw.device("diesel", diesel, "G"), nw.device("battery", battery, "A")]
    net = gfm.Network([*devices, *lines, nw.load("town", "B", R=1.2, X=0.3)])

    def fault(x):
        return {"B.fault": gfm.pulse(0.01, 0.01 + x, to=0.01)}

    found = gfm.withstand(net, fault, (0, 0.01), resolution=0.5, progress=False)
    peaks = {name: abs(found.passed.abc(f"{name}.i")).max() for name in ("battery", "diesel")}
    assert peaks["diesel"] > 3 * peaks["battery"] and found.peak_currents == pytest.approx(peaks, rel=1e-3)
    assert (found.peak_device, found.peak_current) == ("battery", found.peak_currents["battery"])
    assert f"battery peaks at {peaks['battery']:.3g}" in str(found)
    assert f"diesel {peaks['diesel']:.3g}" in str(found)


def test_a_map_names_the_device_of_each_peak():
    model = gfm.schemes.psc(R_f=0.05, P_ref=0.4)
    net = gfm.Network([nw.source("g", "A", scr=3, xr=10), *(nw.device(name, model, "A") for name in "ab")])

    def jump(x):
        return {"g.theta_g": gfm.step(0.01, by=x)}

    found = gfm.withstand(net, jump, (0, 0.01), over={"a.P_ref": [0.1, 0.8]}, progress=False)
    assert found.peak_device.tolist() == ["b", "a"] and "  b  " in str(found)


def test_a_scan_has_no_power_angle_curve():
    model = gfm.schemes.psc(P_ref=0.4, R_f=0.05)
    fit = gfm.fit(control.frd(model.admittance(), 2 * np.pi * np.geomspace(0.05, 3000, 80)))
    parts = [nw.source("g", "A", scr=2, xr=10), nw.device("c1", model, "A")]
    with pytest.raises(gfm.NotApplicableError, match="a scan holds only for small changes"):
        gfm.power_angle(gfm.Network([*parts, nw.scan("c2", fit, "A", P=0.4, Q=0, V=1)]))


def test_a_frequency_excursion_may_leave_the_grid_many_turns_away():
    def excursion(x):
        return {"f_g": gfm.pulse(0.1, 0.1 + x, to=51)}

    # The droop gives 2π/k_p = 0.67 pu less, which the converter can carry for any time.
    found = gfm.withstand(gfm.schemes.psc(P_ref=0.5), excursion, (5.2, 5.3), resolution=0.5, progress=False)
    assert "whole range" in str(found)


@pytest.mark.parametrize(("P_ref", "end"), [(0.3, 0.8), (-0.5, 1.5), (-0.5, 0.4)])
def test_slips_at_the_current_limit_are_the_turns_of_the_angle(P_ref, end):
    model = gfm.schemes.droop(P_ref=P_ref, scr=10).insert(gfm.current_limiter(I_max=1.2), "i_ref")
    run = gfm.simulate(model, end + 0.7, V_g=gfm.pulse(0.05, end, to=0.1), through_slips=True)
    assert run.slips == round(abs(run["theta"][-1]) / (2 * np.pi))


@pytest.mark.parametrize("end", [0.33, 0.35, 0.37])
def test_a_slip_at_the_current_limit_is_seen_when_the_fault_clears_near_90_degrees(end):
    model = gfm.schemes.droop(P_ref=0.6, scr=10).insert(gfm.current_limiter(I_max=1.2), "i_ref")
    fault = gfm.pulse(0.05, end, to=0.1)
    whole = gfm.simulate(model, 1.4, V_g=fault, through_slips=True)
    assert round(whole["theta"][-1] / (2 * np.pi)) == whole.slips == 1
    assert gfm.simulate(model, 1.4, V_g=fault).status == "lost synchronism"
