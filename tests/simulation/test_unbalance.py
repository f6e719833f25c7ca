"""Unbalanced sources, against a simulation in phase quantities and against motulator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from stationary_frame import PHASES, W1, inverse_park, park
from support import DATA
from user_blocks import scheme_3_by_hand

import gfmctrl as gfm
from gfmctrl import network as nw

START, END = 0.013, 0.047
L_STAGE = gfm.power_stage(X_f=0.15, R_f=0.03, scr=4, xr=10)
LCL_STAGE = gfm.lcl_stage(X_f=0.1, R_f=0.03, B_c=0.05, X_2=0.05, R_2=0.02, scr=4, xr=10)


def converter(stage, **values):
    return gfm.Model([stage, gfm.psc(k_p=6), gfm.voltage_source()], P_ref=0.4, **values)


def grid_phases(t, fault, V, healthy):
    a, b, c = healthy * np.cos(W1 * t - PHASES)
    k = V / healthy
    between = k * (b - c) / 2
    faulted = {"abc": k * np.array([a, b, c]), "ag": [k * a, b, c], "bcg": [a, k * b, k * c]}
    return np.array({**faulted, "bc": [a, -a / 2 + between, -a / 2 - between]}.get(fault, [a, b, c]))


def in_phases(model, times, fault, V):
    """The converter's phase currents on three wires, with the source's phases cut down one by one."""
    p, point = model.parameters, model.operating_point()
    X_g = 1 / (p["scr"] * np.hypot(1, 1 / p["xr"]))
    R_g, has_capacitor = X_g / p["xr"], "X_2" in p
    names = [f"lcl_stage.{x}" for x in ("i_s", "v_c_s", "i_g_s")] if has_capacitor else ["power_stage.i_s"]

    def rates(t, y, kind):
        theta, i, v_c, i_g = y[0], y[1:4], y[4:7], y[7:]
        grid = grid_phases(t, kind, V, point["V_g"])
        grid -= grid.mean()  # the star points float
        v = inverse_park([1, 0], W1 * t + theta)
        if has_capacitor:
            di_g = (v_c - grid - (p["R_2"] + R_g) * i_g) / (p["X_2"] + X_g)
            circuit = [*(v - v_c - p["R_f"] * i) / p["X_f"], *(i - i_g) / p["B_c"], *di_g]
            power = park(v_c, 0) @ park(i_g, 0)
        else:
            circuit = (v - grid - (p["R_f"] + R_g) * i) / (p["X_f"] + X_g)
            power = park(grid + R_g * i + X_g * circuit, 0) @ park(i, 0)
        return [p["k_p"] * (0.4 - power), *W1 * np.array(circuit)]

    y = [point["theta"], *(x for name in names for x in (point[name] * np.exp(-1j * PHASES)).real)]
    found = []
    for a, b, kind in [(0, START, None), (START, END, fault), (END, times[-1] + 1e-3, None)]:
        part = solve_ivp(rates, (a, b), y, "DOP853", dense_output=True, args=(kind,), rtol=1e-9, atol=1e-10)
        found.append(part.sol(times[(a <= times) & (times < b)])[1:4])
        y = part.y[:, -1]
    return np.hstack(found)


@pytest.mark.parametrize("stage", [L_STAGE, LCL_STAGE], ids=["L", "LCL"])
@pytest.mark.parametrize("to", [0, 0.5])
@pytest.mark.parametrize("fault", ["abc", "ag", "bc", "bcg"])
def test_each_sag_is_that_of_the_phases(stage, to, fault):
    model, times = converter(stage, V_g=1.04 if to else 1), np.linspace(0, 0.06, 301)
    run = gfm.simulate(model, times, rtol=1e-9, **gfm.sag(START, END, to=to, fault=fault))
    np.testing.assert_allclose(run.abc("i"), in_phases(model, times, fault, to), rtol=0, atol=1e-5)


def test_the_sampled_converter_follows_motulator():
    t, alpha, beta = np.loadtxt(DATA / "sampled" / "rfpsc_vneg_0p1.csv", delimiter=",", skiprows=1).T
    model = gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.35, P_ref=0.5).sampled(100e-6)
    run = gfm.simulate(model, t, V_neg=gfm.pulse(0.3, 0.6, to=0.1))
    assert abs(run["i_s"] * np.exp(1j * W1 * t) - (alpha + 1j * beta)).max() < 1e-3


@pytest.mark.parametrize("V_neg", [0.1 - 0.2j, lambda t: 0.1 - 0.2j], ids=["number", "function"])
@pytest.mark.parametrize("period", [0, 1e-4])
def test_the_negative_sequence_turns_back_with_the_grids_angle(V_neg, period):
    model = converter(L_STAGE, scr=np.inf, theta_g=0.3)
    run = gfm.simulate(model.sampled(period) if period else model, 0.03, V_neg=V_neg, f_g=51)
    angle = 2 * np.pi * 51 * run.time + 0.3
    source = np.exp(1j * angle) + (0.1 + 0.2j) * np.exp(-1j * angle)
    np.testing.assert_allclose(run["E_s"] * np.exp(1j * W1 * run.time), source, atol=1e-9)
    np.testing.assert_allclose(run["theta_g"], angle - W1 * run.time, atol=1e-12)
    assert (run["V_g"] == 1).all()


def test_a_networks_source_gives_what_the_model_gets():
    model, fault = converter(L_STAGE), {"start": START, "end": END, "to": 0, "fault": "bc"}
    net = gfm.Network([nw.source("grid", "A", 4, 10), nw.device("c", model, "A")])
    expected = gfm.simulate(model, 0.06, **gfm.sag(**fault))["i"]
    for source in (None, "grid"):
        run = gfm.simulate(net, 0.06, **gfm.sag(**fault, source=source))
        np.testing.assert_allclose(run["c.i"], expected, atol=2e-5)


def test_a_slip_is_judged_on_the_positive_sequence():
    # With a current control alone, the converter's voltage follows the source's round the origin twice in each cycle.
    follower = gfm.schemes.grid_following(P_ref=0.1, scr=20)
    assert gfm.simulate(
        follower, 0.4, V_g=gfm.pulse(0.1, 0.2, to=0.4), V_neg=gfm.pulse(0.1, 0.2, to=1.0)
    ).synchronised
    # At V₁ = 1/3, the most that it can carry is below its set-point.
    run = gfm.simulate(converter(L_STAGE).replace(P_ref=1.6), 2, **gfm.sag(0.1, 1.9, to=0, fault="bcg"))
    assert run.status == "lost synchronism" and run["theta"][-1] == pytest.approx(np.pi, abs=0.1)


@gfm.block(
    inputs={"v": complex, "theta": float, "V_g": float, "theta_g": float},
    states={"i_s": complex},
    outputs={"P": float, "Q": float, "i_s": complex, "E_s": complex},
    port=gfm.Port("E_s", "i_s", "P", "Q", "V_g", "theta_g", {}, lambda p, w1: ([0], [1])),
)
def in_the_sources_frame(v, theta, i_s, V_g=1.0, theta_g=0.0, *, w1):
    rate = w1 / 0.3 * (v * np.exp(1j * (theta - theta_g)) - V_g - (0.05 + 0.3j) * i_s)
    return {"i_s": rate}, {"P": V_g * i_s.real, "Q": -V_g * i_s.imag, "i_s": i_s, "E_s": V_g + 0j}


def test_what_cannot_be_unbalanced_is_told_how():
    with pytest.raises(gfm.NotApplicableError, match=r"gfm\.Port"):
        gfm.simulate(scheme_3_by_hand(), 0.1, V_neg=0.1)
    reader = gfm.lowpass(10).rename(u="V_g", y="V_ref")
    with pytest.raises(gfm.NotApplicableError, match="lowpass reads V_g"):
        gfm.simulate(converter(L_STAGE).add(reader), 0.1, V_neg=0.1)
    with pytest.raises(gfm.NotApplicableError, match="otherwise than as the vector"):
        gfm.simulate(converter(in_the_sources_frame()), 0.1, V_neg=0.1)
    with pytest.raises(gfm.ParameterError, match="bcg"):
        gfm.sag(0.1, 0.2, to=0, fault="ab")


def test_a_stage_with_names_of_its_own_takes_a_sag():
    renamed = converter(L_STAGE.rename(V_g="U", theta_g="phi"))
    one, other = (
        gfm.simulate(x, 0.06, **gfm.sag(START, END, to=0.2, fault="ag"))
        for x in (renamed, converter(L_STAGE))
    )
    np.testing.assert_allclose(one["i"], other["i"], atol=1e-9)


def test_a_capacitor_on_a_stiff_source_is_refused():
    parts = [
        nw.source("grid", "A", np.inf),
        nw.breaker("switch", "A", "B", closed=0),
        nw.capacitor("bank", "B", B=0.2),
    ]
    with pytest.raises(gfm.NotApplicableError, match="finite scr"):
        gfm.simulate(
            gfm.Network([*parts, nw.load("town", "A", R=1), nw.source("far", "B", 2)]),
            0.1,
            V_neg=0.1,
            switch__closed=1,
        )


def test_going_on_from_a_run_warns_where_the_phases_restart():
    model = converter(L_STAGE)
    whole, first = (gfm.simulate(model, end, V_neg=0.1) for end in (0.05, 0.03))
    assert gfm.simulate(model, 0.02, V_neg=0.1, initial=first)["i"][-1] == pytest.approx(
        whole["i"][-1], abs=1e-5
    )
    with pytest.warns(gfm.GfmWarning, match="half cycles"):
        gfm.simulate(model, 0.02, V_neg=0.1, initial=gfm.simulate(model, 0.025, V_neg=0.1))
