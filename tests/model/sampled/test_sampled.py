"""Sampled controllers against motulator, difference equations written out, and the continuous limit."""

import pickle

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled_cases import CASES, gfl_lcl, largest_miss, observer, reference, reference_admittance, rfpsc
from support import W1, assert_same_poles, elaborate_model, floats, with_conjugates

import gfmctrl as gfm


@pytest.mark.parametrize("case", CASES)
def test_poles_match_the_reference(case):
    rows = reference("poles")
    expected = []
    for row in rows[rows["case"] == case]:
        s = complex(row["s_re"], row["s_im"])
        if 0 < s.imag < 0.1:  # the reference's rounding splits the PLL's double pole, which is ln(1 − α·T)/T
            expected += [s.real, s.real]
        else:
            expected += with_conjugates(s) if row["z_im"] else [s]
    assert_same_poles(CASES[case]().poles(), expected, rtol=1e-4)


def test_the_admittance_matches_motulators_multisine():
    f, expected = reference_admittance()
    assert largest_miss(observer(0, 0.15).sampled(500e-6).admittance()(2j * np.pi * f), expected) < 1e-3


def test_limits_fall_inside_motulators_brackets():
    stable, unstable, tied_stable, tied_unstable = reference("rfpsc_limits")
    digital = CASES["rfpsc_strong_500us"]()
    assert stable["R_a"] < gfm.stability_limit(digital, "R_a", (0.2, 2)) < unstable["R_a"]
    R_a = np.array([tied_stable["R_a"], tied_unstable["R_a"]])
    assert gfm.sweep(digital, R_a=R_a, k_p=W1 * R_a, paired=True).stable.tolist() == [True, False]


def test_undamped_lcl_turns_unstable_with_the_period():
    digital, runs = gfl_lcl().replace(P_ref=0).sampled(100e-6), reference("gfl_lcl_periods")
    assert 125e-6 < gfm.stability_limit(digital, "T_s", (100e-6, 200e-6)) < 127e-6
    assert gfm.sweep(digital, T_s=runs["T_s"]).stable.tolist() == (runs["verdict"] == "stable").tolist()


@pytest.mark.parametrize("method", ["euler", "tustin"])
def test_poles_tend_to_the_continuous_ones(method):
    model = elaborate_model(P_ref=0.6).remove("delay")
    for T_s, rtol in [(1e-7, 1e-3), (1e-9, 1e-5)]:
        assert_same_poles(gfm.modes(model.sampled(T_s, method=method)).poles, model.poles(), rtol=rtol)


def current_loop(R_a, R_f=0.0):
    stage = gfm.power_stage(X_f=0.1, R_f=R_f, scr=np.inf)
    return gfm.Model([stage, gfm.cc(R_a=R_a), gfm.voltage_source()], theta=0, i_ref=0)


@settings(max_examples=25)
@given(floats(0.05, 3), floats(0.001, 0.1), floats(0.5, 5), st.integers(0, 2), st.booleans())
def test_current_loop_has_its_characteristic_polynomial(R_a, R_f, periods, delay, advance):
    # In the stationary frame, z^delay·(z − a) + b·R_a = 0 with the zero-order hold of the inductor.
    T = periods * 1e-4
    a = np.exp(-W1 * R_f / 0.1 * T)
    gain = (1 - a) / R_f * R_a * np.exp(1j * W1 * (delay + 0.5) * T * advance)
    roots = np.roots(np.polyadd([1, -a, *[0] * delay], [gain])) * np.exp(-1j * W1 * T)
    digital = current_loop(R_a, R_f).sampled(T, delay, advance=advance)
    found = np.exp(digital.poles() * T)
    assert_same_poles(found, [*roots, *roots.conj()], rtol=1e-7)
    assert gfm.modes(digital).stable == (abs(roots).max() < 1)


def test_a_nonlinear_circuit_is_integrated_like_a_linear_one():
    @gfm.block(
        inputs={"i": complex}, states={"heat": float}, outputs={"heat": float}, probes="heat", analogue=True
    )
    def winding(i, heat):
        return {"heat": 700 * (abs(i) ** 2 - heat)}, {"heat": heat}

    plain = CASES["rfpsc_weak_500us"]()
    assert_same_poles(plain.add(winding()).poles(), [*plain.poles(), -700], rtol=1e-7)


def test_the_delay_line_stays_out_of_tables_and_maps():
    digital = CASES["rfpsc_weak_500us"]()
    expected = with_conjugates(-26.3413, -32.5879 + 323.8673j, -60.095)
    assert_same_poles(gfm.modes(digital).poles, expected, rtol=1e-5)
    swept = gfm.sweep(digital, R_a=[0.2]).poles[0]
    assert_same_poles(swept[~np.isnan(swept)], expected, rtol=1e-5)


def test_sensitivities_match_differences():
    digital = CASES["rfpsc_strong_500us"]()
    found = gfm.modes(digital).sensitivity
    for name in ("T_s", "R_a", "scr", "P_ref", "f1"):
        value = digital.value(name)
        up, down = (gfm.modes(digital.replace(**{name: value * k})).poles for k in (1 + 1e-5, 1 - 1e-5))
        np.testing.assert_allclose(found[name], (up - down) / (2e-5 * value), rtol=1e-5)


@pytest.mark.parametrize("signal", ["theta", "v", "i", "P_c"])
def test_closing_a_loop_restores_the_poles(signal):
    digital = CASES["rfpsc_strong_500us"]()
    L = digital.loop(signal)
    z = control.feedback(L, np.eye(L.ninputs)).poles()
    assert L.dt == 500e-6
    assert_same_poles(z[abs(z) > 1e-4], np.exp(digital.poles() * L.dt), rtol=1e-6)


def test_the_linear_step_matches_motulator():
    run = reference("rfpsc_weak_500us")
    G = CASES["rfpsc_weak_500us"]().ss("P_ref", "P_c")
    step = control.step_response(G, run["t"]).outputs
    np.testing.assert_allclose(0.5 + 0.02 * step, run["P"], atol=0.01 * 0.02)  # the rest is curvature


@pytest.mark.parametrize("method", ["euler", "tustin"])
def test_a_system_in_z_equals_the_block_that_it_discretises(method):
    T, model = 500e-6, rfpsc(0.5)
    in_z = control.sample_system(control.tf([900], [1, 900]), T, method)
    own = model.insert(gfm.lowpass(900), "i", before="cc").sampled(T, method={"lowpass": method})
    assert_same_poles(model.sampled(T).insert(in_z, "i", before="cc").poles(), own.poles(), rtol=1e-6)


def test_an_analogue_filter_keeps_its_own_pole():
    @gfm.block(inputs={"P": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def sensor(P, x):
        return {"x": 3000 * (P - x)}, {"y": x}

    model = rfpsc(0.5).add(sensor())
    assert abs(model.sampled(500e-6, analogue="sensor").poles() + 3000).min() < 1e-4
    assert abs(np.exp(model.sampled(500e-6).poles() * 500e-6) + 0.5).min() < 1e-9  # Euler's 1 − 3000·T


def test_euler_is_blamed_for_a_filter_that_it_destabilises():
    digital = rfpsc(0.5).insert(gfm.lowpass(5000), "P_c").sampled(500e-6)
    assert "Forward Euler makes block lowpass unstable" in str(gfm.modes(digital))


def test_trim_tune_and_pickle_take_a_sampled_model():
    digital = CASES["rfpsc_strong_500us"]()
    assert digital.trim({"Q": 0.1}, by="V_ref").operating_point()["Q"] == pytest.approx(0.1)
    assert pickle.loads(pickle.dumps(digital)) == digital
    best = gfm.tune(digital, {"R_a": (0.05, 1.3)})
    surveyed = [gfm.modes(digital.replace(R_a=R_a)).damping.min() for R_a in np.linspace(0.05, 1.3, 12)]
    assert gfm.modes(best.model).damping.min() >= max(surveyed)


IN_Z = control.tf([0.5], [1, -0.5], 1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda m: m.sampled(0), "T_s must be greater than 0"),
        (lambda m: m.sampled(-1e-4), "T_s must be greater than 0"),
        (lambda m: gfm.sweep(m.sampled(1e-4), T_s=[0, 1e-4]), "T_s must be greater than 0"),
        (lambda m: m.sampled(1e-4, delay=1.5), "delay=1"),
        (lambda m: m.sampled(1e-4, method="tustn"), "did you mean 'tustin'"),
        (lambda m: m.sampled(1e-4, analogue="filter"), "unknown block"),
        (lambda m: m.insert(gfm.delay(1.5e-4), "v").sampled(1e-4), "count twice"),
        (lambda m: m.sampled(2e-4).insert(IN_Z, "P_c"), "cannot be mixed"),
        (lambda m: m.sampled(1e-4).insert(IN_Z, "P_c").replace(T_s=2e-4), "cannot be mixed"),
        (lambda m: gfm.sweep(m.sampled(1e-4).insert(IN_Z, "P_c"), T_s=[1e-4, 2e-4]), "cannot be mixed"),
        (lambda m: m.insert(IN_Z, "P_c"), "Sample the model first"),
        (lambda m: m.sampled(1e-4).insert(IN_Z, "P_c").continuous.poles(), "Sample the model first"),
        (lambda m: m.sampled(1e-4).minor_loop(), "no exact minor loop"),
    ],
)
def test_bad_sampling_is_refused_by_its_cause(build, message):
    with pytest.raises(gfm.GfmError, match=message):
        build(rfpsc(0.5))


@gfm.block(inputs={"P": float, "P_ref": float}, states={"a": float}, outputs={"theta": float})
def phase_droop(P, a, P_ref=0.0, *, k_d, leak):
    return {"a": 9.42 * (P_ref - P) - leak * a}, {"theta": a - k_d * P}


@pytest.mark.parametrize(("k_d", "leak"), [(0.05, 0), (0, 5), (0.05, 5)])
def test_the_loop_at_an_angle_that_is_no_plain_integral_tends_to_the_continuous_one(k_d, leak):
    model = gfm.schemes.psc(P_ref=0.4, scr=5, xr=10, R_f=0.05).swap("psc", phase_droop(k_d=k_d, leak=leak))
    s = 2j * np.pi * np.array([0.1, 1, 10])
    assert model.sampled(1e-5).loop("theta")(np.exp(1e-5 * s)) == pytest.approx(
        model.loop("theta")(s), rel=5e-3
    )
