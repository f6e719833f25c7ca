"""The LCL stage against circuit formulas."""

from math import inf

import numpy as np
import pytest
from hypothesis import given
from support import W1, assert_same_poles, floats

import gfmctrl as gfm

FILTER = {"X_f": 0.08, "R_f": 0.003, "B_c": 0.074, "X_2": 0.1, "R_2": 0.01, "R_d": 0.2, "scr": 4, "xr": 8}
CIRCUITS = [
    {},
    {"R_d": 0},
    {"scr": inf},
    {"X_2": 0},
    {"B_c": 0},
    {"X_2": 0, "scr": inf},
    {"B_c": 0, "X_2": 0},
]
F = np.array([-900.0, -20, 3, 70, 1500])


def impedances(p, f):
    """Return Z_f, Y_c, Z_2 and Z_g at frequencies of the dq frame."""
    n = 1j * (1 + f / 50)
    Z_g = np.exp(1j * np.arctan(p["xr"])) / p["scr"]
    Y_c = n * p["B_c"] / (1 + n * p["B_c"] * p["R_d"])
    return p["R_f"] + n * p["X_f"], Y_c, p["R_2"] + n * p["X_2"], Z_g.real + n * Z_g.imag


def bare(p):
    return gfm.Model([gfm.lcl_stage(**p)], v=1.05 + 0.1j, theta=0.3)


@pytest.mark.parametrize("changes", CIRCUITS, ids=str)
def test_signals_and_views_follow_the_impedances(changes):
    p = FILTER | changes
    model = bare(p)
    Z_f, Y_c, Z_2, Z_g = impedances(p, F)
    i_g = 1 / (Z_f + (Z_2 + Z_g) * (1 + Z_f * Y_c))
    E = (Z_2 + Z_g) * i_g
    for name, expected in {
        "i_g": i_g,
        "E": E,
        "E_pcc": Z_g * i_g,
        "i_c": Y_c * E,
        "i": i_g + Y_c * E,
    }.items():
        assert gfm.lti.complex_response(model.ss("v", name), F)[0] == pytest.approx(expected, abs=1e-10)
    Y = 1 / (Z_2 + Z_f / (1 + Z_f * Y_c))
    assert gfm.lti.complex_response(model.admittance(), F)[0] == pytest.approx(Y)
    assert gfm.lti.complex_response(model.grid_impedance(), F)[0] == pytest.approx(Z_g)
    if changes != {"X_2": 0}:
        assert gfm.lti.complex_response(model.minor_loop(), F)[0] == pytest.approx(Z_g * Y)


def test_a_capacitor_directly_on_the_source_is_refused():
    p = FILTER | {"X_2": 0, "R_2": 0, "R_d": 0}
    with pytest.raises(gfm.NotApplicableError, match="directly at the PCC"):
        bare(p | {"scr": inf})
    with pytest.raises(gfm.NotApplicableError, match="no proper admittance"):
        bare(p).admittance()


@given(
    X_2=floats(0.01, 0.3),
    B_c=floats(0.01, 0.2),
    R_d=floats(0.01, 1),
    scr=floats(1, 50),
    xr=floats(0.5, 20),
)
def test_poles_are_those_of_the_three_state_circuit(**changes):
    p = FILTER | changes
    Z_g = np.exp(1j * np.arctan(p["xr"])) / p["scr"]
    R_d, R_out = p["R_d"], p["R_2"] + Z_g.real
    drops = np.array([[-p["R_f"] - R_d, -1, R_d], [1, 0, -1], [R_d, 1, -R_out - R_d]])
    stationary = np.linalg.eigvals(W1 * drops / np.c_[[p["X_f"], p["B_c"], p["X_2"] + Z_g.imag]])
    assert_same_poles(bare(p).poles(), np.r_[stationary - 1j * W1, stationary + 1j * W1])


@pytest.mark.parametrize("changes", [{}, {"B_c": 0}, {"X_2": 0, "scr": inf}], ids=str)
def test_steady_voltages_and_powers_follow_the_phasors(changes):
    p = FILTER | changes
    point = bare(p).operating_point()
    Z_f, Y_c, Z_2, Z_g = impedances(p, 0)
    v, e = 1.05 + 0.1j, np.exp(-0.3j)
    E = (v / Z_f + e / (Z_2 + Z_g)) / (1 / Z_f + Y_c + 1 / (Z_2 + Z_g))
    i_g = (E - e) / (Z_2 + Z_g)
    assert (point["E"], point["i_g"], point["E_pcc_s"]) == pytest.approx((E, i_g, 1 + Z_g * i_g / e))
    assert point["P"] + 1j * point["Q"] == pytest.approx(E * i_g.conjugate())
    assert point["P_pcc"] + 1j * point["Q_pcc"] == pytest.approx((e + Z_g * i_g) * i_g.conjugate())
    assert point["P_c"] == pytest.approx((v * np.conj((v - E) / Z_f)).real)


@pytest.fixture(scope="module")
def controlled():
    return gfm.schemes.rfpsc(P_ref=0.5).swap("power_stage", gfm.lcl_stage(**FILTER))


def test_a_scan_measures_the_admittance_and_the_minor_loop_closes_to_the_poles(controlled):
    scan = gfm.frequency_scan(controlled, [20, 150])
    assert scan.frdata == pytest.approx(controlled.admittance()(1j * scan.omega), rel=1e-3)
    assert_same_poles(controlled.minor_loop().feedback(np.eye(2)).poles(), controlled.poles())


def test_grid_events_end_where_the_droop_puts_them(controlled):
    run = gfm.simulate(controlled, 0.6, scr=gfm.step(0.01, to=inf), f_g=gfm.step(0.02, to=49.9))
    assert run["P_c"][-1] == pytest.approx(0.5 + 0.1 / 50 / 0.2, abs=1e-6)
    lossless = controlled.replace(R_f=0, R_2=0, R_d=0)
    assert lossless.grid_response("frequency").dcgain() == pytest.approx(-1 / 50 / 0.2, rel=1e-6)
