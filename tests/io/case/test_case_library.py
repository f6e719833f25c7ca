"""Case files can name every block and scheme of the library."""

import inspect

import pytest
from support import W1

import gfmctrl as gfm
from gfmctrl.io.case.model import _with_block, build_model
from gfmctrl.io.toml_values import CaseUnits

UNITS = CaseUnits(gfm.PerUnit(12.5e3, 400, dc_voltage=650), 50)
Z, PEAK = 400**2 / 12.5e3, 12.5e3 / 400 * (2 / 3) ** 0.5


def read(**table):
    return _with_block({}, table, "block 1", UNITS)[0]


@pytest.mark.parametrize("kind", sorted(set(gfm.blocks.__all__) - {"power_stage", "lcl_stage"}))
def test_every_block_can_be_named(kind):
    builder = getattr(gfm, kind)
    required = {n: 0.1 for n, p in inspect.signature(builder).parameters.items() if p.default is p.empty}
    assert read(type=kind, **required) == builder(**required)


def test_gains_take_their_physical_units():
    voltage = read(type="voltage_pi", G_a="0.1 S", k_i="20 S/s", B_dec="10 uF", X_v="2 mH").parameters
    found = [voltage[name] for name in ("G_a", "k_i", "B_dec", "X_v")]
    assert found == pytest.approx([0.1 * Z, 20 * Z, 1e-5 * W1 * Z, 2e-3 * W1 / Z])
    threshold = read(type="threshold_impedance", I_th="30 Apk", k_R="0.5 ohm/Apk").parameters
    assert [threshold["I_th"], threshold["k_R"]] == pytest.approx([30 / PEAK, 0.5 / Z * PEAK])


def test_a_frame_gives_its_speed_on_request():
    assert read(type="psc", k_p="3 %", speed=True, rename={"speed": "w"}).outputs == ("theta", "w")
    with pytest.raises(gfm.FileError, match="real state theta"):
        read(type="vff", speed=True)


LCL = {"X_f": 0.12, "R_f": 0.01, "B_c": 0.04, "X_2": 0.06, "R_2": 0.002, "scr": 4, "xr": 7}


@pytest.mark.parametrize("name", gfm.schemes.__all__)
def test_every_scheme_can_be_named_with_each_of_its_gains(name):
    scheme = getattr(gfm.schemes, name)
    own = scheme().circuit.stage().block.parameters
    circuit = {key: value for key, value in LCL.items() if key in own}
    expected = scheme(**circuit)
    gains = {key: value for key, value in expected.parameters.items() if key not in (*own, "f1")}
    for given in ({}, gains):
        assert build_model({"circuit": circuit, "control": {"scheme": name} | given}, UNITS) == expected


def test_a_scheme_keeps_nothing_of_its_own_filter_and_takes_gains_by_block():
    control = {"scheme": "droop", "k_p": "5 %", "P_filter": {"w_c": "10 Hz"}}
    model = build_model({"circuit": {"X_f": 0.2, "R_f": 0.01, "scr": 3}, "control": control}, UNITS)
    assert model.blocks["lcl_stage"] == gfm.lcl_stage(X_f=0.2, R_f=0.01, B_c=0, X_2=0, R_2=0, scr=3)
    found = [model.parameters[name] for name in ("k_p", "P_filter.w_c", "X_dec", "B_dec")]
    assert found == pytest.approx([0.05 * W1, W1 / 5, 0.2, 0])
