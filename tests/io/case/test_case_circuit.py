"""LCL filters and the dc side, in datasheet units."""

import numpy as np
import pytest
from support import W1

import gfmctrl as gfm

Z = 400**2 / 12.5e3
RATINGS = """version = 1
[ratings]
power = "12.5 kVA"
line_voltage = "400 V"
frequency = "50 Hz"
dc_voltage = "650 V"
"""
L = '[circuit]\nL_f = "3 mH"\nR_f = "0.1 ohm"\nscr = 5\n'
LCL = L + 'C_f = "10 uF"\nL_2 = "2 mH"\nR_2 = "50 mohm"\nR_d = "2 ohm"\n'
RFPSC = '[control]\nscheme = "rfpsc"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, ratings=RATINGS):
        (tmp_path / "case.toml").write_text(ratings + text)
        return gfm.load_case(tmp_path / "case.toml")

    return load


def test_dc_bases():
    bases = gfm.PerUnit(12.5e3, 400, dc_voltage=650)
    assert bases.H_dc("1 mF") == bases.H_dc(1e-3) == pytest.approx(0.5e-3 * 650**2 / 12.5e3)
    assert bases.from_pu(bases.V_max(), "Vll") == pytest.approx(650 / np.sqrt(2))
    assert bases.from_pu(bases.V_max("sine"), "Vpk") == pytest.approx(325)
    assert bases.to_pu("0.715 kVdc") == pytest.approx(1.1)
    assert bases.to_pu("10 Adc") == pytest.approx(6500 / 12.5e3)
    assert bases.to_pu("2 Adc/Vdc") == pytest.approx(2 * 650**2 / 12.5e3)
    assert "19.231 Adc" in str(bases)
    with pytest.raises(gfm.ParameterError, match="give dc_voltage"):
        gfm.PerUnit(12.5e3, 400).to_pu("650 Vdc")


def test_an_lcl_filter_takes_the_place_of_a_schemes_stage(load):
    case = load(LCL + RFPSC + '[ranges]\nX_2 = ["1 mH", "2 mH", "4 mH"]\n')
    stage = case.model.blocks["lcl_stage"].parameters
    inductors = {"X_f": 3e-3 * W1 / Z, "R_f": 0.1 / Z, "X_2": 2e-3 * W1 / Z, "R_2": 0.05 / Z}
    assert stage == pytest.approx(inductors | {"B_c": 1e-5 * W1 * Z, "R_d": 2 / Z, "scr": 5, "xr": np.inf})
    assert case.model == gfm.schemes.rfpsc().swap("power_stage", gfm.lcl_stage(**stage))
    assert case.ranges["X_2"] == pytest.approx(np.array([1e-3, 2e-3, 4e-3]) * W1 / Z)


def test_the_dc_side_goes_between_the_controls_and_the_stage(load):
    dc_side = 'C_dc = "1 mF"\nmodulation = "space_vector"\n'
    model = load(L + dc_side + RFPSC + '[setpoints]\ni_dc = "10 Adc"\nP_dc = "1 kW"\n').model
    chain = [
        model.blocks[name].inputs[0] for name in ("voltage_limiter", "modulator", "dc_link", "power_stage")
    ]
    assert chain == ["v", "v_lim", "m", "v_ac"]
    found = [model.parameters["H_dc"], model.parameters["V_max"], *map(model.setpoints.get, ["i_dc", "P_dc"])]
    assert found == pytest.approx([0.0169, 650 / np.sqrt(2) / 400, 0.52, 0.08])


def test_currents_are_asked_for(load):
    assert "i_g" not in load(L + RFPSC).model.blocks["power_stage"].outputs
    assert "i_g" in load(L + "currents = true\n" + RFPSC).model.blocks["power_stage"].outputs


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('R_d = "2 ohm"', "lacks X_2 .or L_2., which an LCL"),
        ('L_2 = "2 mH"\nR_2 = 0', "lacks B_c"),
        ("L_2 = 0.002", "L_2 needs a unit"),
        ("C_dc = 0.001", "C_dc needs a unit"),
        ('C_dc = "1 mH"', "C_dc: capacitance must be in F"),
        ('C_dc = "0 mF"', "greater than 0"),
        ('H_dc = "1 mF"', "wrong unit"),
        ('C_dc = "1 mF"\nH_dc = 0.01', "same thing"),
        ('modulation = "svm"', "space_vector"),
        ('currents = "yes"', "true or false"),
        ('V_max = 1.1\n[[blocks]]\ntype = "voltage_limiter"\nV_max = 1\ninsert = "v"', "keep one"),
    ],
)
def test_faults_are_named(load, lines, message):
    with pytest.raises(gfm.FileError, match=message):
        load(f"{L}{lines}\n{RFPSC}")


def test_a_dc_capacitor_needs_the_dc_rating(load):
    with pytest.raises(gfm.FileError, match="dc_voltage in"):
        load(L + 'C_dc = "1 mF"\n' + RFPSC, RATINGS.replace('dc_voltage = "650 V"', ""))
