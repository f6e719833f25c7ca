"""The dc link, the modulator and its limit."""

from math import inf

import numpy as np
import pytest
from support import DATA

import gfmctrl as gfm

H_DC = 0.017


@gfm.block(inputs={"v_dc": float}, states={"P_i": float}, outputs={"P_ref": float})
def energy_control(v_dc, P_i, *, w_dc=25.0):
    W = H_DC * (v_dc**2 - 1)
    return {"P_i": w_dc**2 * W}, {"P_ref": 2 * w_dc * W + P_i}


def linked(model, H_dc=H_DC):
    return model.insert(gfm.modulator(), "v").insert(gfm.dc_link(H_dc), "m")


@pytest.mark.parametrize("source", ["i_dc", "P_dc"])
def test_poles_are_those_of_the_energy_balance_around_the_ac_side(source):
    ac = gfm.schemes.rfpsc(scr=3)
    model = linked(ac).add(energy_control(), **{source: 0.5})
    point = model.operating_point()
    assert (point["v_dc"], point["P_c"]) == pytest.approx((1, 0.5))

    # dW/dt = i_dc·v_dc + P_dc − P_c, so a current source adds the slope i_dc/(2·H_dc).
    slope = 0.5 / (2 * H_DC) if source == "i_dc" else 0
    G = ac.replace(P_ref=0.5).ss("P_ref", "P_c")
    for s in model.poles():
        assert (s - slope) * s == pytest.approx(-G(s) * (50 * s + 625), rel=1e-5)
    assert len(model.poles()) == G.nstates + 2


def test_an_infinite_capacitor_changes_nothing():
    model = gfm.schemes.psc_avc_cc(P_ref=0.5)
    assert linked(model, inf).poles() == pytest.approx(model.poles())


def test_the_capacitor_gives_the_energy_that_the_source_does_not():
    model = linked(gfm.schemes.rfpsc(scr=3)).add(energy_control(), P_dc=0.5)
    run = gfm.simulate(model, 0.05, P_dc=0.3)
    gained = np.trapezoid(0.3 - run["P_c"], run.time)
    assert H_DC * (run["v_dc"][-1] ** 2 - 1) == pytest.approx(gained, rel=1e-4)
    assert gained < -1e-3


@pytest.mark.parametrize(("V_max", "v_dc", "expected"), [(1.2, 1, 1.1), (1.2, 0.8, 0.96), (inf, 0.8, 1.1)])
def test_the_limit_shrinks_with_the_dc_voltage_and_keeps_the_angle(V_max, v_dc, expected):
    stage = gfm.power_stage(X_f=0.1, R_f=0.02, scr=3)
    model = gfm.Model([stage], v=1.1 * np.exp(0.1j), theta=0).insert(gfm.voltage_limiter(V_max), "v")
    assert model.replace(v_dc=v_dc).operating_point()["v_lim"] == pytest.approx(expected * np.exp(0.1j))


@gfm.block(
    inputs={"v": complex, "i": complex}, outputs={"P_command": float}, probes="P_command", analogue=True
)
def commanded_power(v, i):
    return {"P_command": (v * i.conjugate()).real}


def test_sampled_poles_are_those_of_the_reference_with_a_held_duty():
    model = linked(gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.35)).add(commanded_power())
    model = model.swap("psc", model.blocks["psc"].rename(P_c="P_command"))
    poles = model.add(energy_control(w_dc=8 * np.pi), i_dc=0.5).sampled(500e-6).poles()
    rows = np.genfromtxt(
        DATA / "sampled" / "poles.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    own = rows[rows["case"] == "dc_rfpsc_500us"]
    assert poles[poles.imag >= 0] == pytest.approx(own["s_re"] + 1j * own["s_im"], rel=1e-5)
