"""An angle that wraps, or that is whole turns on, must give what the plain angle gives."""

import numpy as np
import pytest

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.simulation.ride_through.recovery import trial

K, T_S = 9.42, 2e-4
WRAPS = {
    "none": lambda a: a,
    "±π": lambda a: (a + np.pi) % (2 * np.pi) - np.pi,
    "0 to 2π": lambda a: a % (2 * np.pi),
    "arctangent": lambda a: np.angle(np.exp(1j * a)),
    "two turns on": lambda a: a + 4 * np.pi,
}
PORTS = {"inputs": {"P": float, "P_ref": float}, "states": {"a": float}, "outputs": {"theta": float}}


def law_with(wrap):
    @gfm.block(**PORTS)
    def sync(P, a, P_ref=0.0):
        return {"a": K * (P_ref - P)}, {"theta": wrap(a)}

    return sync()


@gfm.block(**PORTS)
def counter(P, a, P_ref=0.0):
    """As firmware does it: the state itself wraps as it steps."""
    return {"a": (WRAPS["0 to 2π"](a + T_S * K * (P_ref - P)) - a) / T_S}, {"theta": a}


@gfm.block(**PORTS)
def behind_its_gain(P, a, P_ref=0.0):
    return {"a": P_ref - P}, {"theta": K * a}


LAWS = {name: law_with(wrap) for name, wrap in WRAPS.items()}


def converter(sync, P_ref=0.4):
    stage = gfm.power_stage(X_f=0.15, R_f=0.01, scr=2, xr=10)
    return gfm.Model(
        [stage, sync, gfm.voltage_source(), gfm.active_resistance(R_v=0.2, w_hp=30)], P_ref=P_ref
    )


def on_grid(model):
    return gfm.Network([nw.source("g", "A", scr=2, xr=10), nw.device("c", model, "A")])


KINDS = {"continuous": lambda model: model, "sampled": lambda model: model.sampled(T_S), "network": on_grid}
CASES = [(kind, wrap) for kind in KINDS for wrap in ("±π", "0 to 2π")]
CASES += [("continuous", "arctangent"), ("continuous", "two turns on"), ("sampled", "state")]


def pair(kind, wrap, P_ref=0.4):
    """Return the system with the wrapped angle, the one with the plain angle, and the prefix of their signals."""
    laws = counter() if wrap == "state" else LAWS[wrap], LAWS["none"]
    return *(KINDS[kind](converter(law, P_ref)) for law in laws), "c." if kind == "network" else ""


def load_angle(run):
    (lead,) = run.leads.values()
    return lead


@pytest.mark.parametrize(("kind", "wrap"), CASES)
def test_a_wrap_is_no_slip_and_no_jump_of_the_load_angle(kind, wrap):
    wrapped, plain, prefix = pair(kind, wrap)
    run, expected = (gfm.simulate(x, [0.2, 1.2, 2], f_g=gfm.step(0.1, to=49.5)) for x in (wrapped, plain))
    assert run.synchronised
    assert run[f"{prefix}P"][-1] == pytest.approx(0.4 + np.pi / K, abs=1e-3)
    grid = expected["g.theta_g" if prefix else "theta_g"]
    assert load_angle(run) == pytest.approx(expected[f"{prefix}theta"] - grid, abs=1e-4)


@pytest.mark.parametrize(("kind", "wrap"), CASES)
def test_a_true_slip_of_a_wrapped_angle_is_seen(kind, wrap):
    wrapped, plain, prefix = pair(kind, wrap)
    run, expected = (gfm.simulate(x, 1, P_ref=-4) for x in (wrapped, plain))
    assert run.status == "lost synchronism" and run.stopped_at == pytest.approx(expected.stopped_at, abs=1e-5)
    run, expected = (gfm.simulate(x, [0.7], P_ref=4, through_slips=True) for x in (wrapped, plain))
    assert run.slips == expected.slips > 1
    assert load_angle(run) == pytest.approx(expected[f"{prefix}theta"], abs=1e-2)


@pytest.mark.parametrize(("kind", "wrap"), CASES)
@pytest.mark.parametrize("P_ref", [0.4, -0.4])
def test_the_power_angle_curve_is_that_of_the_plain_angle(kind, wrap, P_ref):
    curve, expected = (gfm.power_angle(x).curves["as it is"] for x in pair(kind, wrap, P_ref)[:2])
    assert curve == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("kind", "wrap"), CASES)
def test_a_wrapped_angle_returns(kind, wrap):
    at_the_wrap = pair(kind, wrap, P_ref=0)[0]
    assert trial(at_the_wrap, {"P_ref": gfm.pulse(0.1, 0.2, to=-0.3)}, None, None).passes
    assert trial(pair(kind, wrap)[0], {"f_g": gfm.pulse(0.1, 2.3, to=50.5)}, None, None).passes


def test_the_grids_whole_turns_leave_the_power_angle_curve_alone():
    model = converter(LAWS["none"])
    curve, expected = (gfm.power_angle(x).curves["as it is"] for x in (model.replace(theta_g=100), model))
    assert curve == pytest.approx(expected, abs=1e-7)


def test_a_source_whose_angle_wraps_makes_no_slip():
    run = gfm.simulate(converter(LAWS["none"]), 1.5, theta_g=lambda t: WRAPS["±π"](3 * t))
    assert run.synchronised and run["P"][-1] == pytest.approx(0.4 - 3 / K, abs=1e-3)


def test_wrapped_angles_keep_in_step_in_an_island():
    devices = [nw.device(name, converter(LAWS[wrap]), "A") for name, wrap in [("a", "±π"), ("b", "0 to 2π")]]
    island = gfm.Network([*devices, nw.load("town", "A", R=0.5)])
    run = gfm.simulate(island, 2, a__P_ref=0.6)
    assert run.synchronised and run["a.P"][-1] - run["b.P"][-1] == pytest.approx(0.2, abs=1e-3)
    assert max(abs(lead).max() for lead in run.leads.values()) < 0.2


@pytest.mark.parametrize(
    "model",
    [
        converter(LAWS["none"]),
        converter(LAWS["±π"]),
        converter(behind_its_gain()),
        converter(LAWS["none"]).insert(gfm.lowpass(w_c=500), "theta"),
    ],
    ids=["plain", "wrapped", "behind a gain", "filtered"],
)
def test_reclosing_in_phase_returns_one_turn_on(model):
    parts = [nw.source("g", "G", scr=5, xr=10), nw.breaker("br", "G", "A"), nw.load("town", "A", R=0.8)]
    net = gfm.Network([*parts, nw.device("c", model, "A")])
    beat = 1 / abs(50 - net.replace(br__closed=0).operating_point()["f"])
    outcome, run = trial(net, {"br.closed": gfm.pulse(0.1, 0.1 + beat, to=0)}, None, None)
    assert abs(np.unwrap(run["c.theta"])[-1] - run["c.theta"][0]) == pytest.approx(2 * np.pi, abs=1e-2)
    assert outcome == "returns"


def test_a_state_that_is_no_angle_has_not_returned_two_pi_away():
    @gfm.block(inputs={"P": float, "push": float}, states={"x": float}, outputs={"x": float}, probes="x")
    def latch(P, x, push=0.0):
        return {"x": push - 20 * np.sin(x)}, {"x": x}

    model = converter(LAWS["none"]).add(latch())
    outcome, run = trial(model, {"push": gfm.pulse(0.1, 0.3, to=40)}, None, None)
    assert run["x"][-1] == pytest.approx(2 * np.pi, abs=1e-3)
    assert outcome == "latches at another equilibrium"


def test_an_angle_is_scanned_where_it_wraps():
    model = converter(LAWS["0 to 2π"], P_ref=0)
    scan = gfm.frequency_scan(model, [5], "P_ref", "theta")
    expected = converter(LAWS["none"], P_ref=0).ss("P_ref", "theta")(1j * scan.omega)
    assert scan.frdata.ravel() == pytest.approx(expected, rel=1e-3)
