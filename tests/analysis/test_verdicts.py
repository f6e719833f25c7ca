"""Verdicts that a gain of 0, a frame, a stage of one's own or a very fast pole could falsify."""

import cmath
import functools

import numpy as np
import pytest
from hypothesis import given
from support import R_F, W1, X_F, floats
from user_blocks import circuit

import gfmctrl as gfm
from gfmctrl.simulation import slip

C = complex


@gfm.block(inputs={"i": C, "P_ref": float}, states={"u": C}, outputs={"v": C}, start={"u": 1})
def dvoc(i, u, P_ref=0.0):
    return {"u": 9.42 * (1j * (P_ref * u - i) + 20 * (1 - abs(u) ** 2) * u)}, {"v": u}


@gfm.block(inputs={"v": C, "source": C}, states={"x": C}, outputs={"i": C})
def line(v, x, w1, source=1):
    return {"x": w1 / 0.63 * (v - source - (0.07 + 0.63j) * x)}, {"i": x}


@gfm.block(inputs={"v": C}, outputs={"i": C})
def phasors(v):
    return {}, {"i": (v - 1) / (0.07 + 0.63j)}


@gfm.block(inputs={"v": C}, states={"a": C, "b": C, "c": C}, outputs={"i": C}, start={"b": 1}, probes="i")
def lcl(v, a, b, c, w1):
    rates = {"a": (v - b - 0.003 * a) / 0.08, "b": (a - c) / 0.074, "c": (b - 1 - 0.01 * c) / 0.2}
    return {key: w1 * (rates[key] - 1j * x) for key, x in zip("abc", (a, b, c), strict=True)}, {"i": a}


STAGE = gfm.power_stage(X_F, R_F, 2, 10)
OSCILLATORS = [
    gfm.Model([STAGE, dvoc()], P_ref=0.5, theta=0),
    gfm.Model([circuit(X_f=X_F, R_f=0.07, scr=2), dvoc()], P_ref=0.5, theta=0),
    gfm.Model([line(), dvoc()], P_ref=0.5),
    gfm.Model([phasors(), dvoc()], P_ref=0.5),
]


@pytest.mark.parametrize("model", OSCILLATORS)
def test_a_voltage_slips_without_a_frame(model):
    run = gfm.simulate(model, 2.0, P_ref=3.0)
    assert run.status == "lost synchronism"
    assert np.unwrap(np.angle(run["v"]))[-1] == pytest.approx(np.pi)
    assert gfm.simulate(model, 0.5, P_ref=1.0).synchronised


def test_a_voltage_that_follows_the_grid_away_from_its_frame_has_not_slipped():
    run = gfm.simulate(OSCILLATORS[0], 1.5, f_g=49.5)
    assert run.synchronised and np.unwrap(np.angle(run["v"]))[-1] < -np.pi
    assert gfm.simulate(OSCILLATORS[2], 1.5, source=lambda t: cmath.exp(-3j * t)).synchronised


def test_a_frame_that_turns_alone_is_no_slip():
    @gfm.block(inputs={"w": float}, states={"x": float}, outputs={"theta": float})
    def spin(x, w=0):
        return {"x": w - 1e-3 * x}, {"theta": x}

    run = gfm.simulate(gfm.Model([STAGE, dvoc(), spin()], P_ref=0.5), 2.0, w=4)
    assert run.synchronised and run["theta"][-1] > 2 * np.pi


@pytest.mark.parametrize("V_g", [0, 0.05])
@pytest.mark.parametrize("P_ref", [-0.5, 0.5])
def test_a_short_deep_sag_is_no_slip(V_g, P_ref):
    model = gfm.schemes.psc_avc_cc(scr=2, P_ref=P_ref).insert(gfm.current_limiter(1.2), "i_ref")
    run = gfm.simulate(model, 1.0, V_g=gfm.pulse(0.05, 0.15, to=V_g))
    assert run.synchronised and abs(run["theta"]).max() < 2


def test_a_limited_converter_slips_although_its_terminals_stay_with_the_grid():
    model = gfm.schemes.psc_avc_cc(scr=5, P_ref=0.5).insert(gfm.current_limiter(1.2), "i_ref")
    run = gfm.simulate(model, 1.0, V_g=gfm.pulse(0.05, 0.15, to=0.05))
    assert run.status == "lost synchronism" and run["P"][-1] < -1 and abs(np.angle(run["E_s"][-1])) < 1


def slips(voltages):
    readings = [slip.LoadAngleReading(v, 0.0, 1.0) for v in voltages]
    return slip.has_slipped(functools.reduce(slip.advance, readings, slip.start(readings[0], steered=False)))


@given(out=floats(-0.05, 0.05), back=floats(-0.05, 0.05), size=floats(0.15, 1.5))
def test_a_voltage_through_zero_is_no_slip_but_one_around_it_is(out, back, size):
    path = np.linspace(1, -1, 101)
    assert not slips([*(path + 1j * out), *(path[::-1] + 1j * back)])
    assert slips(size * np.exp(1j * np.linspace(0, 7, 50)))


def test_tune_keeps_the_slow_pole():
    model = gfm.schemes.psc(P_ref=0.5)
    best = gfm.tune(model, {"k_p": (0, 20)}, min_decay=10)
    assert best.gains["k_p"] == pytest.approx(2.356, abs=0.02)
    assert best.model.operating_point()["P"] == pytest.approx(0.5)
    unbounded = gfm.tune(model, {"k_p": (0, 20)})
    assert unbounded.gains["k_p"] > 0 and "Give min_decay" in str(unbounded)


@pytest.mark.parametrize("gain", ["k_i", "k_c"])
def test_tune_keeps_an_integrator(gain):
    best = gfm.tune(gfm.schemes.psc_avc_cc(scr=3), {gain: (0, 200)}, min_decay=3)
    assert best.gains[gain] > 0 and -best.model.poles()[0].real >= 3 - 1e-9


def test_tune_may_remove_a_fast_pole():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float})
    def lag(u, x, *, T):
        return {"x": (u - x) / T}, {"y": x}

    model = gfm.schemes.psc_avc_cc().insert(lag(T=1e-3), "P")
    assert gfm.tune(model, {"T": (0, 0.01)}).gains == {"T": 0}


def test_an_ignored_setpoint_is_named():
    model, sentence = gfm.schemes.psc(P_ref=0.5), "With k_p = 0, P_ref is not followed: P ignores it."
    for study in (gfm.study(model.replace(k_p=0)), gfm.study(model, {"k_p": [0, 5]})):
        assert study.verdict == "stable" and sentence in study.reason
        assert study.to_dict()["unfollowed"][0]["setpoint"] == "P_ref"
    with pytest.raises(gfm.NoLimitError, match=sentence):
        gfm.stability_limit(model, "k_p", (5, 0))
    swept = gfm.sweep(model, k_p=[0, 2, 4], scr=[2, 3])
    assert sentence in str(swept)
    assert "k_p = 0: P_ref not followed" in [text.get_text() for text in swept.plot().get_legend().texts]
    assert not gfm.sweep(gfm.schemes.psc_avc_cc(), scr=[2]).unfollowed


def test_a_steady_error_is_named():
    [loss] = gfm.sweep(gfm.schemes.psc_avc(R_f=0), scr=[10]).unfollowed
    assert (loss.setpoint, loss.parameter) == ("V_ref", "k_i")
    assert loss.gain == pytest.approx(0.1 / (0.1 + X_F / 1.5))


def test_two_stages_need_their_own_signals():
    first, second = (gfm.power_stage(X_F, R_F, 5, 10, name=name) for name in "ab")
    controls = [gfm.psc(9.42), gfm.voltage_source()]
    with pytest.raises(gfm.WiringError, match="a and b both drive i, E"):
        gfm.Model([first, second, *controls])
    apart = second.rename(**{signal: f"{signal}2" for signal in second.outputs})
    assert gfm.Model([first, apart, *controls], P_ref=0.5).operating_point()["P2"] == pytest.approx(0.5)


def test_only_a_mode_that_rings_is_a_resonance():
    model = gfm.schemes.psc_avc_cc(B_c=0.0228, xr=10, scr=30, P_ref=0.5, G_a=2.1213, R_a=0.05, k_i=241.57)
    result = gfm.modes(model.insert(gfm.delay(150e-6), "v").insert(gfm.lowpass(20000), "E", before="vff"))
    dead = (result.damping > 0.99) & (result.frequency > 1)
    assert dead.any() and set(np.array(result.labels)[dead]) == {"non-oscillatory"}


def test_the_resonance_of_ones_own_filter():
    result = gfm.modes(gfm.Model([lcl()], v=1))
    resonance = 50 * np.sqrt((1 / 0.08 + 1 / 0.2) / 0.074)
    found = result.frequency[np.array(result.labels) == "filter resonance"]
    np.testing.assert_allclose(sorted(found), np.repeat([resonance - 50, resonance + 50], 2), rtol=1e-3)
    assert result.labels.count("synchronous resonance") == 2


def test_a_controllers_mode_at_the_fundamental_is_not_the_synchronous_resonance():
    @gfm.block(inputs={"u": float}, states={"x": float, "rate": float}, outputs={"y": float})
    def ringing(u, x, rate):
        return {"x": rate, "rate": W1**2 * (u - x) - 200 * rate}, {"y": x}

    result = gfm.modes(gfm.schemes.psc().insert(ringing(), "P_ref"))
    assert result.labels[abs(result.poles.real + 100).argmin()] == "control resonance"


@pytest.mark.parametrize("values", [{"V_g": 0}, {"V_g": 0.05}])
def test_a_power_that_is_too_small_is_not_the_largest(values):
    with pytest.raises(gfm.NoOperatingPointError, match="V_g back to") as error:
        gfm.schemes.psc(scr=0.5, xr=0.2, P_ref=0.2, **values).poles()
    assert "largest power" not in str(error.value)


def test_a_fast_pole_makes_no_limit():
    model = gfm.schemes.psc(scr=3, P_ref=0.5).insert(gfm.lowpass(w_c=1000), "P")
    for between in [(1e3, 1e12), (1e12, 1e3)]:
        with pytest.raises(gfm.NoLimitError):
            gfm.stability_limit(model, "w_c", between)
    with pytest.raises(gfm.GfmError, match=r"so fast|whole range"):
        gfm.stability_limit(model, "w_c", (1e3, 1e20))
    result = gfm.modes(model.replace(w_c=1e12))
    assert result.stable or "Every pole is left of the axis" in str(result)


def test_a_pole_on_the_axis_at_the_end_is_a_limit():
    assert gfm.stability_limit(gfm.schemes.psc(k_p=0), "R_f", (0.1, 0)) == pytest.approx(0, abs=1e-12)
