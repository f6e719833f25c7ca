"""The grid and capacitor currents of power_stage."""

import inspect
import pickle
from math import inf

import numpy as np
import pytest

import gfmctrl as gfm

CIRCUIT = {"X_f": 0.13, "R_f": 0.03, "scr": 4, "xr": 5, "B_c": 0.05}
F = np.array([-900.0, -20, 3, 70, 1500])


@gfm.block(inputs={"i_c": complex, "i_g": complex}, outputs={"v": complex})
def feedback(i_c, i_g, *, R_c=0.4, R_o=0.1):
    return {"v": -R_c * i_c - R_o * i_g}


def fed_back(*blocks, **values):
    stage = gfm.power_stage(**CIRCUIT, currents=True)
    return gfm.Model([stage, gfm.voltage_source(), feedback(), *blocks], **values)


def test_currents_follow_the_circuit_in_the_converters_frame():
    point = fed_back(theta=0.2).operating_point()
    Z_g = (1 + 5j) / abs(1 + 5j) / 4
    assert point["i_c"] == pytest.approx(0.05j * point["E"])
    assert point["i_g"] == pytest.approx((point["E"] - np.exp(-0.2j)) / Z_g)
    point = fed_back(theta=0.2, B_c=0).operating_point()
    assert (point["i_g"], point["i_c"]) == (point["i"], 0)


@pytest.mark.parametrize("B_c", [0.05, 0])
def test_admittance_holds_the_feedback_of_the_currents(B_c):
    n = 1j * (1 + F / 50)
    Y = (1 + (0.4 - 0.1) * n * B_c) / (0.03 + 0.13 * n + 0.1)
    found = gfm.lti.complex_response(fed_back(theta=0.2, B_c=B_c).admittance(), F)
    assert found[0] == pytest.approx(Y)


def test_admittance_under_load_agrees_with_a_scan_and_closes_to_the_poles():
    model = fed_back(gfm.psc(k_p=20), P_ref=0.7)
    scan = gfm.frequency_scan(model, [10, 40])
    assert scan.frdata == pytest.approx(model.admittance()(1j * scan.omega), rel=1e-3)
    closed = model.minor_loop().feedback(np.eye(2)).poles()
    assert np.sort_complex(closed.round(4)) == pytest.approx(
        np.sort_complex(model.poles().round(4)), abs=1e-3
    )


def test_a_capacitor_on_the_source_and_a_bad_option_are_refused():
    with pytest.raises(gfm.NotApplicableError, match="directly on a source"):
        fed_back(theta=0, scr=inf)
    with pytest.raises(gfm.ParameterError, match="True or False"):
        gfm.power_stage(**CIRCUIT, currents="no")
    with pytest.raises(gfm.ParameterError, match="greater than 0"):
        gfm.power_stage(0, 0, 1, currents=True)


def test_the_plain_stage_leaves_the_names_free_and_both_pickle_as_themselves():
    plain, with_currents = gfm.power_stage(**CIRCUIT), gfm.power_stage(**CIRCUIT, currents=True)
    assert plain.outputs == ("i", "E", "P", "Q", "P_c", "i_s", "E_s")
    assert plain.law is gfm.power_stage.law
    order = ["X_f", "R_f", "scr", "xr", "B_c", "name", "currents"]
    assert list(inspect.signature(gfm.power_stage).parameters) == order
    assert pickle.loads(pickle.dumps([plain, with_currents])) == [plain, with_currents]
