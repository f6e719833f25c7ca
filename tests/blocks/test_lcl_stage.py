"""The LCL stage against circuit formulas."""

from math import inf

import numpy as np
import pytest

import gfmctrl as gfm

W1 = 100 * np.pi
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
