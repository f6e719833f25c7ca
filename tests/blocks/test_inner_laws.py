"""Inner loops, filters and limiters, against their transfer functions and their geometry."""

import control
import numpy as np
import pytest
from hypothesis import example, given
from support import R_F, W1, X_F, S, assert_same_poles, floats, with_conjugates

import gfmctrl as gfm

STIFF = gfm.power_stage(X_f=X_F, R_f=R_F, scr=np.inf)
LCL = gfm.lcl_stage(X_f=0.08, R_f=0, B_c=0.07, X_2=0.1, R_2=0, scr=np.inf)
INF = np.inf


def gain(system):
    """The complex transfer function from a vector to a vector."""
    G = system(S)
    return G[0, 0] + 1j * G[1, 0]


@gfm.block(inputs={"u": complex}, outputs={"seen": complex}, probes="seen")
def reader(u):
    return {"seen": u}


def alone(block, **inputs):
    return gfm.Model([block, reader().rename(u=block.outputs[0])], **inputs)


@pytest.mark.parametrize(
    ("block", "law", "order"),
    [
        (gfm.highpass(30), S / (S + 30), 1),
        (gfm.highpass(0), 1, 0),
        (gfm.highpass(INF), 0, 0),
        (gfm.notch(300, 0.4), (S**2 + 300**2) / (S**2 + 240 * S + 300**2), 2),
        (gfm.notch(300, 0.4, depth=0.75), (S**2 + 60 * S + 300**2) / (S**2 + 240 * S + 300**2), 2),
        (gfm.notch(300, 0), 1, 0),
        (gfm.notch(300, depth=0), 1, 0),
        (gfm.notch(0), 1, 0),
        (gfm.notch(INF), 1, 0),
        (gfm.lead_lag(20, 200), (1 + S / 20) / (1 + S / 200), 1),
        (gfm.lead_lag(INF, 200), 1 / (1 + S / 200), 1),
        (gfm.lead_lag(INF, INF), 1, 0),
    ],
)
def test_filters(block, law, order):
    assert block.ss().nstates == order
    np.testing.assert_allclose(block.ss()(S), law)


def test_a_lead_without_a_pole_is_refused():
    with pytest.raises(gfm.GfmError, match="w_p = inf"):
        gfm.lead_lag(20, INF).ss()


def test_the_cascade_at_another_speed():
    outer = gfm.voltage_pi(G_a=0.5, B_dec=0.07, k_ig=0.8, R_v=0.05, X_v=0.2)
    E, i, i_g = 0.9 + 0.1j, 0.4 - 0.3j, 0.5 + 0.2j
    i_ref = 0.5 * (1 - (0.05 + 0.22j) * i_g - E) + 0.077j * E + 0.8 * i_g
    blocks = [outer, gfm.current_pi(R_a=0.7, X_dec=0.1, k_E=0.6), reader().rename(u="v")]
    point = gfm.Model(blocks, E=E, i=i, i_g=i_g, speed=1.1).operating_point()
    assert point["v"] == pytest.approx(0.7 * (i_ref - i) + 0.11j * i + 0.6 * E)


def test_a_limiter_discharges_the_integrator_of_the_cascade():
    load = gfm.virtual_impedance(R_v=-0.4, X_v=0).rename(i="i_ref", v="E")  # E = 0.4·i_ref
    model = gfm.Model([gfm.voltage_pi(G_a=0.5, k_i=60), load], i_g=0)
    point = model.insert(gfm.d_priority_limiter(1.2), "i_ref").operating_point()
    assert point["i_ref"] == pytest.approx(1.2 + 60 * (1 - 0.4 * 1.2) / 300)


@given(R_ad=floats(0.05, 0.5))
def test_capacitor_current_damping_is_a_resistor_across_the_capacitor(R_ad):
    model = gfm.Model([LCL, gfm.voltage_source(), gfm.capacitor_current_damping(R_ad)], theta=0)
    stationary = np.roots([1, W1 * R_ad / 0.08, W1**2 * 0.18 / (0.08 * 0.1 * 0.07), 0])
    assert_same_poles(model.poles(), with_conjugates(*(stationary - 1j * W1)), rtol=1e-8)


@pytest.mark.parametrize(("w_ad", "law"), [(50, -0.2 * S / (S + 50)), (0, -0.2), (INF, 0)])
def test_capacitor_voltage_damping(w_ad, law):
    np.testing.assert_allclose(gain(gfm.capacitor_voltage_damping(0.2, w_ad).ss()), law)


@given(h=floats(1.5, 13), w_r=floats(0.01, 20), phi=floats(0.01, 3), theta=floats(-3, 3))
def test_a_resonant_term_is_its_stationary_transfer_function(h, w_r, phi, theta):
    model = alone(gfm.resonant(80, h, w_r, phi), i_ref=0.3, i=0, theta=theta)
    s = S + 1j * W1
    law = 80 * (s * np.cos(phi) - h * W1 * np.sin(phi)) / (s**2 + 2 * w_r * s + (h * W1) ** 2)
    np.testing.assert_allclose(gain(model.ss("i_ref", "v")), law, rtol=1e-7)


def test_resonant_control_tracks_and_rejects_its_harmonics():
    terms = [gfm.resonant(100, name="h1"), gfm.resonant(30, h=5, name="h5")]
    model = gfm.Model([STIFF, gfm.cc(R_a=0.8), *terms], i_ref=0.5 - 0.2j, theta=0.4)
    assert model.operating_point()["i"] == pytest.approx(0.5 - 0.2j)

    s = control.tf("s")
    loop = (0.8 + 100 * s / (s**2 + W1**2) + 30 * s / (s**2 + 25 * W1**2)) / (R_F + s * X_F / W1)
    assert_same_poles(model.poles(), with_conjugates(*(control.feedback(loop).poles() - 1j * W1)), rtol=1e-7)
    fifth = model.ss("V_g", "i")(np.array([4j, -6j]) * W1)  # its two sequences, seen from the frame
    np.testing.assert_allclose(fifth[0] + 1j * fifth[1], 0, atol=1e-9)
    assert_same_poles(model.replace(h5__k_r=0).poles(), model.remove("h5").poles())


@given(d=floats(-2, 2), q=floats(-2, 2))
@example(d=0, q=0)
@example(d=1.2, q=0.5)
@example(d=-2, q=0)
def test_priority_limiters(d, q):
    first = min(max(d, -1.2), 1.2)
    second = np.sign(q) * min(abs(q), np.sqrt(1.2**2 - first**2))
    for limiter, i_ref, i_lim in [
        (gfm.d_priority_limiter, d + 1j * q, first + 1j * second),
        (gfm.q_priority_limiter, q + 1j * d, second + 1j * first),
    ]:
        point = alone(limiter(1.2, w_aw=100), i_ref=i_ref).operating_point()
        assert point["i_lim"] == pytest.approx(i_lim, abs=1e-7)
        assert point["windup"] == pytest.approx(100 * (i_ref - i_lim), abs=1e-5)


@pytest.mark.parametrize(
    ("I_max", "i_ref", "slopes"),
    [
        (1, 0, [[1, 0], [0, 1]]),
        (1, 0.6 + 2j, [[1, 0], [-0.75, 0]]),
        (1, 2 + 0.5j, [[0, 0], [0, 0]]),
        (1, 2, [[0, 0], [0, 0]]),
        (INF, 5 + 5j, [[1, 0], [0, 1]]),
    ],
)
def test_slopes_of_a_priority_limiter(I_max, i_ref, slopes):
    model = alone(gfm.d_priority_limiter(I_max), i_ref=i_ref)
    np.testing.assert_allclose(model.ss("i_ref", "i_lim").D, slopes, atol=1e-12)


@pytest.mark.parametrize("idle", [{}, {"I_th": INF}, {"k_R": 0}])
def test_a_threshold_impedance_is_absent_at_no_load(idle):
    plain = gfm.schemes.psc()
    assert_same_poles(plain.add(gfm.threshold_impedance(1, 0.3, 2), **idle).poles(), plain.poles())


def test_a_threshold_impedance_sets_the_fault_current():
    # The usual design: the gain at which 1 pu of voltage drives 1.5 pu into a short circuit.
    R_v = max(np.roots([1 + 2**2, 2 * (R_F + 2 * X_F), R_F**2 + X_F**2 - 1 / 1.5**2]))
    blocks = [STIFF, gfm.voltage_source(), gfm.threshold_impedance(I_th=1, k_R=R_v / 0.5, xr_v=2)]
    assert abs(gfm.Model(blocks, theta=0, V_g=0).operating_point()["i"]) == pytest.approx(1.5)
