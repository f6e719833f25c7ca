"""The laws that synchronise a converter, against results derived by hand."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import solve_ivp
from support import R_F, W1, X_F, S, assert_same_poles, floats

import gfmctrl as gfm

STIFF = gfm.power_stage(X_f=X_F, R_f=R_F, scr=np.inf)
STAGE = gfm.power_stage(X_f=X_F, R_f=R_F, scr=5)


@gfm.block(
    inputs={"P": float, "P_dc": float}, states={"v_dc": float}, outputs={"v_dc": float}, start={"v_dc": 1}
)
def capacitor(P, v_dc, P_dc=0.0, *, H_dc, G_dc):
    return {"v_dc": (P_dc - G_dc * (v_dc - 1) - P) / (2 * H_dc * v_dc)}, {"v_dc": v_dc}


@given(R_a=floats(0.05, 0.15), w_o=floats(100, 200), k_v=floats(0.8, 2))
def test_an_exact_observer_separates_its_poles(R_a, w_o, k_v):
    X = X_F + 0.2
    model = gfm.Model([STAGE, gfm.observer(X_hat=X, R_hat=R_F, R_a=R_a, w_o=w_o, k_v=k_v)])
    assert_same_poles(model.poles(), [-w_o, -w_o, -k_v * W1, -W1 * R_a / X], rtol=1e-4)


@given(P_ref=floats(-1, 1), V_ref=floats(0.9, 1.1), theta=floats(-1, 1))
def test_an_observer_holds_power_and_voltage_in_any_frame(P_ref, V_ref, theta):
    control = gfm.observer(X_hat=0.15, R_hat=R_F, R_a=0.2, w_o=W1)
    model = gfm.Model([STAGE, control], P_ref=P_ref, V_ref=V_ref)
    point = model.replace(theta=theta).operating_point()
    assert point["P"] == pytest.approx(P_ref, abs=1e-9)
    assert abs(point["v"] - R_F * point["i"]) == pytest.approx(V_ref)
    assert_same_poles(model.replace(theta=theta).poles(), model.poles(), rtol=1e-5)


def test_an_observer_limits_its_current_in_a_fault():
    model = gfm.Model(
        [STAGE, gfm.observer(X_hat=X_F + 0.2, R_hat=R_F, R_a=0.2, w_o=W1, I_max=1.2)], P_ref=0.5
    )
    assert_same_poles(model.poles(), model.replace(I_max=np.inf).poles(), rtol=1e-6)
    run = gfm.simulate(model, 0.15, V_g=gfm.step(0.01, to=0.3))
    assert abs(run["i"][-1]) == pytest.approx(1.2, rel=1e-4)


@given(w_dc=floats(5, 200), P_dc=floats(-1, 1), v_dc_ref=floats(0.9, 1.2))
def test_dc_voltage_control_has_a_double_pole(w_dc, P_dc, v_dc_ref):
    blocks = [capacitor(H_dc=0.017, G_dc=0).rename(P="P_ref"), gfm.dc_voltage_control(w_dc, H_hat=0.017)]
    model = gfm.Model(blocks, P_dc=P_dc, v_dc_ref=v_dc_ref)
    assert model.operating_point()["v_dc"] == pytest.approx(v_dc_ref)
    assert_same_poles(model.poles(), [-w_dc, -w_dc], rtol=1e-5)


@given(k_m=floats(0.02, 0.5), G_dc=floats(0.5, 10), P=floats(-1, 1))
def test_matching_control_is_a_machine(k_m, G_dc, P):
    common = [STAGE, gfm.voltage_source()]
    matched = gfm.Model([*common, capacitor(H_dc=0.05, G_dc=G_dc), gfm.matching(k_m)], P_dc=P)
    machine = gfm.Model([*common, gfm.vsm(H=0.05 / k_m, D=G_dc / k_m)], P_ref=P)
    assert_same_poles(matched.poles(), machine.poles(), rtol=1e-7)


def test_an_oscillator_follows_its_cartesian_equation():
    eta, alpha, kappa, S_ref, V_0 = 12, 3, 1.2, 0.6 + 0.1j, 1.05
    blocks = [STIFF, gfm.dvoc(eta, alpha, kappa), gfm.voltage_source()]
    model = gfm.Model(blocks, P_ref=S_ref.real, Q_ref=S_ref.imag, V_0=V_0)
    run = gfm.simulate(model, 0.1, V_g=gfm.step(0, to=0.5))

    def stationary(t, x):
        u, i = x
        mismatch = np.conj(S_ref) / V_0**2 * u - i
        du = 1j * W1 * u + eta * (np.exp(1j * kappa) * mismatch + alpha * (1 - abs(u / V_0) ** 2) * u)
        return [du, W1 / X_F * (u - 0.5 * np.exp(1j * W1 * t) - R_F * i)]

    point = model.operating_point()
    start = [point["v"] * np.exp(1j * point["theta"]), point["i_s"]]
    u, i = solve_ivp(stationary, (0, 0.1), start, rtol=1e-9, atol=1e-11).y[:, -1]  # five whole periods
    assert run["i_s"][-1] == pytest.approx(i, rel=1e-4)
    assert run["V_ref"][-1] * np.exp(1j * run["theta"][-1]) == pytest.approx(u, rel=1e-4)


@given(w_pll=floats(10, 300), V_g=floats(0.3, 1.2))
def test_a_normalised_pll_keeps_its_bandwidth(w_pll, V_g):
    model = gfm.Model([STIFF, gfm.normalised_pll(w_pll)], v=1, V_g=V_g)
    branch = -W1 * R_F / X_F + np.array([1j, -1j]) * W1
    assert_same_poles(model.poles(), [-w_pll, -w_pll, -2 * w_pll, *branch], rtol=1e-5)
    assert model.operating_point()["E_hat"] == pytest.approx(V_g)


@pytest.mark.parametrize("w_f", [500, np.inf])
def test_a_measuring_pll_sees_the_grid_and_not_the_frame(w_f):
    model = gfm.Model([STIFF, gfm.measuring_pll(k_p=30, k_i=1500, w_f=w_f)], v=1, theta=0.3, V_g=0.8)
    loop = (30 + 1500 / S) / S / (1 + S / w_f)
    np.testing.assert_allclose(model.ss("theta_g", "speed_pll")(S), S / W1 * loop / (1 + loop))
    np.testing.assert_allclose(model.ss("theta", "speed_pll")(S), 0, atol=1e-12)


@pytest.mark.parametrize("H", [0, 2])
def test_on_a_stiff_grid_damping_against_a_pll_is_plain_damping(H):
    common = [STIFF, gfm.voltage_source()]
    damped = gfm.Model([*common, gfm.vsm_pll(H, D=20, D_pll=150), gfm.measuring_pll(k_p=40)], P_ref=0.5)
    plain = gfm.Model([*common, gfm.vsm(H, D=170)], P_ref=0.5)
    assert_same_poles(damped.poles(), [*plain.poles(), -40], rtol=1e-7)


@pytest.mark.parametrize(
    "block",
    [gfm.psc(9), gfm.vsm(2, 100), gfm.vsm(0, 100), gfm.pll(50, 600), gfm.dvoc(9, 3), gfm.normalised_pll(30)],
    ids=lambda block: block.name,
)
def test_speed_is_the_rate_of_the_angle(block):
    model = gfm.Model([STAGE, gfm.with_speed(block), gfm.voltage_source()], f1=60)
    theta, speed = model.ss("theta_g", ["theta", "speed"])(S)[:, 0]
    np.testing.assert_allclose(speed, S * theta / (120 * np.pi))
    assert model.operating_point()["speed"] == pytest.approx(1)


def test_speed_is_there_only_on_request():
    assert [block.outputs for block in (gfm.psc(9), gfm.vsm(2, 100), gfm.pll(50))] == 3 * [("theta",)]
    model = gfm.schemes.psc().swap("psc", gfm.with_speed(gfm.psc(9).rename(P="P_c")))
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(gfm.WiringError, match="state theta"):
        gfm.with_speed(gfm.cc(1))


@pytest.mark.parametrize(
    ("block", "at_zero"),
    [
        (gfm.observer(0.2, 0.2, W1, I_max=1.2), {"i": 0j, "w": 0j}),
        (gfm.dvoc(9, 3), {"i": 1 + 0j, "theta": 0.0, "V": 0.0}),
        (gfm.normalised_pll(30), {"E": 0j, "theta": 0.0, "w": 0.0, "E_hat": 0.0}),
    ],
)
def test_laws_stay_finite_without_a_voltage(block, at_zero):
    rates, outputs = block.law.function(**at_zero, **block.parameters, w1=W1)
    assert np.isfinite([*rates.values(), *outputs.values()]).all()
