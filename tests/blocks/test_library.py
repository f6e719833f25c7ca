"""Each library block against its law, written out independently."""

import control
import numpy as np
import pytest
from hypothesis import example, given
from random_designs import nyquist_outcomes
from support import DATA, R_F, W1, X_F, S, assert_same_poles, elaborate_model, floats, with_conjugates

import gfmctrl as gfm

STAGE = gfm.power_stage(X_f=X_F, R_f=R_F, scr=5)


def complex_gain(system, s=S):
    """The complex transfer function behind a symmetric 2×2 system."""
    G = system(s)
    np.testing.assert_allclose(G[0, 0], G[1, 1], atol=1e-12)
    np.testing.assert_allclose(G[0, 1], -G[1, 0], atol=1e-12)
    return G[0, 0] + 1j * G[1, 0]


@pytest.mark.parametrize(
    ("block", "source", "law"),
    [
        (gfm.active_resistance(R_v=0.2, w_hp=30), "i", -0.2 * S / (S + 30)),
        (gfm.active_resistance(R_v=0.2, w_hp=0), "i", -0.2 + 0 * S),
        (gfm.virtual_impedance(R_v=0.1, X_v=0.3), "i", -0.1 - 0.3j + 0 * S),
        (gfm.virtual_admittance(R_v=0.1, X_v=0.3), "E", -1 / (0.1 + (S + 1j * W1) * 0.3 / W1)),
        (gfm.virtual_admittance(R_v=0.5, X_v=0), "E", -2 + 0 * S),
        (gfm.cc(R_a=0.8, k_c=50, X_dec=0.13), "i", -0.8 - 50 / S + 0.13j),
        (gfm.cc(R_a=0.8, k_c=50, X_dec=0.13), "i_ref", 0.8 + 50 / S),
    ],
)
def test_linear_laws(block, source, law):
    np.testing.assert_allclose(complex_gain(block.ss()[:, [f"{source}_d", f"{source}_q"]]), law)


def test_decoupled_current_control_has_real_poles():
    stage = gfm.power_stage(X_f=X_F, R_f=R_F, scr=np.inf)
    model = gfm.Model([stage, gfm.cc(R_a=0.8, k_c=50, X_dec=X_F), gfm.vff()], i_ref=0.5 - 0.2j, theta=0)
    assert_same_poles(model.poles(), 2 * list(np.roots([X_F / W1, R_F + 0.8, 50])), rtol=1e-7)
    assert model.operating_point()["i"] == pytest.approx(0.5 - 0.2j)


@pytest.mark.parametrize(("signal", "before"), [("P", None), ("E", "avc"), ("E", "vff")])
def test_a_filter_multiplies_the_loop_through_it(signal, before):
    plain = gfm.schemes.psc_avc_cc(P_ref=0.5)
    filtered = plain.insert(gfm.lowpass(700), signal, before=before)
    unfiltered = filtered.replace(w_c=np.inf)
    assert_same_poles(unfiltered.poles(), plain.poles())
    np.testing.assert_allclose(
        filtered.loop(f"{signal}_lowpass")(S),
        unfiltered.loop(f"{signal}_lowpass")(S) * 700 / (S + 700),
        rtol=1e-8,
    )


@given(H=floats(0.05, 8), D=floats(10, 200), P_ref=floats(-1, 1))
def test_a_virtual_machine_is_psc_with_a_filter(H, D, P_ref):
    droop = gfm.schemes.psc(k_p=W1 / D, P_ref=P_ref)
    machine = droop.swap("psc", gfm.vsm(H=H, D=D))
    assert_same_poles(machine.poles(), droop.insert(gfm.lowpass(D / (2 * H)), "P").poles(), rtol=1e-7)
    assert_same_poles(machine.replace(H=0).poles(), droop.poles())


@given(k_q=floats(0, 0.2), V_g=floats(0.9, 1.1), Q_ref=floats(-0.3, 0.3))
def test_reactive_droop_sets_the_voltage(k_q, V_g, Q_ref):
    point = gfm.schemes.psc(P_ref=0.5, V_g=V_g).add(gfm.reactive_droop(k_q), Q_ref=Q_ref).operating_point()
    assert point["v"] == pytest.approx(1 + k_q * (Q_ref - (point["E"] * np.conj(point["i"])).imag))


@given(scr=floats(1.5, 20), V_ref=floats(0.97, 1.05), P_ref=floats(-1, 1))
def test_magnitude_control_holds_the_magnitude_and_not_the_angle(scr, V_ref, P_ref):
    model = gfm.schemes.psc(scr=scr, V_ref=V_ref, P_ref=P_ref).add(gfm.magnitude_avc(G_a=0.3, k_i=5))
    point = model.operating_point()
    assert (abs(point["E"]), point["v"].imag) == pytest.approx((V_ref, 0))
    gain = model.linear_blocks()["magnitude_avc"]["v_d", ["E_d", "E_q"]](31j)[0] @ [1, 0]
    assert gain == pytest.approx(-(0.3 + 5 / 31j) * np.cos(np.angle(point["E"])))


@pytest.mark.parametrize("order", range(1, 6))
@pytest.mark.parametrize("compensated", [True, False])
def test_delay_is_pade_with_the_frame_rotation(order, compensated):
    T_d = 3e-4
    model = gfm.schemes.psc(P_ref=0.5).insert(gfm.delay(T_d, order=order, compensated=compensated), "v")
    block, turn = model.linear_blocks()["delay"], 1 if compensated else np.exp(-1j * W1 * T_d)
    pade = control.tf(*control.pade(T_d, order))(S)
    np.testing.assert_allclose(complex_gain(block[:, ["v_d", "v_q"]]), pade * turn)
    # The angle is delayed with the vector, whose steady value is 1.
    np.testing.assert_allclose([1, 1j] @ block[:, "theta"](S)[:, 0], 1j * (pade - 1) * turn, atol=1e-12)
    assert_same_poles(model.replace(T_d=0).poles(), gfm.schemes.psc(P_ref=0.5).poles())


def test_default_delay_is_within_a_degree_as_documented():
    block = gfm.schemes.psc().insert(gfm.delay(1e-3), "v").linear_blocks()["delay"]
    assert np.degrees(abs(np.angle(block["v_delayed_d", "v_d"](1700j)) + 1.7)) < 1


@given(P_ref=floats(-1, 1), scr=floats(1.5, 20))
@example(P_ref=0, scr=3)  # where a second, latched-up equilibrium is near
def test_an_inactive_limiter_changes_nothing(P_ref, scr):
    model = gfm.schemes.psc_avc_cc(P_ref=P_ref, scr=scr)
    assert_same_poles(model.insert(gfm.current_limiter(1.5), "i_ref").poles(), model.poles(), rtol=1e-8)


@given(size=floats(0.1, 5), angle=floats(-3, 3))
def test_the_limiter_keeps_the_angle(size, angle):
    unit = np.exp(1j * angle)
    blocks = [gfm.current_limiter(1.2, w_aw=100), gfm.cc(R_a=1).rename(i_ref="i_lim"), STAGE, gfm.vff()]
    point = gfm.Model(blocks, i_ref=size * unit, theta=0).operating_point()
    assert point["i_lim"] == pytest.approx(min(size, 1.2) * unit)
    assert point["windup"] == pytest.approx(100 * max(size - 1.2, 0) * unit)


def test_grid_following_converter_on_a_stiff_grid():
    controls = [gfm.pll(k_p=120, k_i=2000), gfm.current_reference(), gfm.cc(R_a=0.8, k_c=50), gfm.vff()]
    model = gfm.Model([STAGE, *controls], scr=np.inf, P_ref=0.8, Q_ref=0.1)
    current = np.roots([X_F / W1, R_F + 0.8 + 1j * X_F, 50])
    assert_same_poles(model.poles(), [-20, -100, *with_conjugates(*current)])
    assert [model.operating_point()[name] for name in "PQ"] == pytest.approx([0.8, 0.1])
    # Within the PLL's bandwidth a current source is a negative conductance on the q axis.
    assert model.admittance()(1e-4j)[1, 1] == pytest.approx(-0.8, abs=1e-5)


def test_rfpsc_admittance_matches_motulator():
    table = np.loadtxt(DATA / "motulator_rfpsc_admittance.csv", delimiter=",", skiprows=1)
    measured = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, 2, 2)
    Y = gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=np.inf, P_ref=0.5).admittance()
    error = np.moveaxis(Y(2j * np.pi * table[:, 0]), -1, 0) - measured
    assert (np.linalg.norm(error, 2, axis=(1, 2)) < 0.01 * np.linalg.norm(measured, 2, axis=(1, 2))).all()


@given(scr=floats(1, 30), R_a=floats(0.1, 0.5))
def test_rfpsc_is_of_first_order_at_no_load(scr, R_a):
    alpha = R_a * W1 / (X_F + 1 / scr)
    model = gfm.schemes.rfpsc(R_f=0, scr=scr, R_a=R_a, w_b=1e-7)
    np.testing.assert_allclose(model.ss("P_ref", "P_c")(S), alpha / (S + alpha), rtol=1e-6)


def harnefors_margin(X, P_ref=0, V=1):
    """Harnefors et al., IEEE Trans. Ind. Electron., 2019."""
    controls = [
        gfm.psc(W1 * 0.2 / V**2).rename(P="P_c"),
        gfm.voltage_source(),
        gfm.active_resistance(0.2, 1e-3),
    ]
    model = gfm.Model([STAGE, *controls], X_f=0.1, R_f=0, scr=1 / (X - 0.1), P_ref=P_ref, V_ref=V, V_g=V)
    return gfm.margins(model.loop("theta")).gain_margin


def test_published_gain_margins_of_active_resistance():
    assert [harnefors_margin(1), harnefors_margin(0.2)] == pytest.approx([2.08, 4.00], abs=1e-3)


@given(X=floats(0.15, 1), load=floats(-0.9, 0.9), V=floats(0.95, 1.05))
def test_active_resistance_gives_a_gain_margin_of_two(X, load, V):
    assert harnefors_margin(X, load * V**2, V) >= 2


@pytest.mark.parametrize("scr", np.geomspace(1.2, 30, 7))
@pytest.mark.parametrize("P_ref", [0, 0.7, -0.5])
def test_an_elaborate_loop_needs_no_help(scr, P_ref):
    model = elaborate_model(scr=scr, P_ref=P_ref)
    point = model.operating_point()
    assert point["P"] == pytest.approx(P_ref, abs=1e-9) and abs(point["theta"]) < np.pi / 2
    assert point["i"] == pytest.approx((1 - 0.04 * point["Q"] - point["E"]) / (0.15 + 0.3j))
    assert set(nyquist_outcomes(model, [model.loop("theta"), model.minor_loop(), model.loop("v")])) == {
        "agrees"
    }
