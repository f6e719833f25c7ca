"""Case files with a sampled controller."""

import pytest

import gfmctrl as gfm

CASE = """version = 1
[ratings]
frequency = "50 Hz"
[circuit]
X_f = 0.15
R_f = 0
X_g = 0.35
H_dc = "17 ms"
[control]
scheme = "rfpsc"
[[blocks]]
type = "dc_voltage_control"
w_dc = "4 Hz"
H_hat = "17 ms"
[setpoints]
i_dc = 0.5
[sampling]
"""


@pytest.fixture
def load(tmp_path):
    def load(lines):
        (tmp_path / "case.toml").write_text(CASE + lines)
        return gfm.load_case(tmp_path / "case.toml")

    return load


def test_options_reach_the_sampled_model(load):
    options = 'delay = 2\nmethod = { PSC = "Tustin" }\nanalogue = "modulator"\nadvance = false\n'
    case = load(f'f_s = "4 kHz"\n{options}[ranges]\nT_s = ["100 us", "200 us", "0.4 ms"]')
    expected = case.model.continuous.sampled(
        250e-6, 2, {"psc": "tustin"}, analogue="modulator", advance=False
    )
    assert case.model == expected != case.model.continuous.sampled(250e-6)
    assert case.ranges["T_s"] == pytest.approx([1e-4, 2e-4, 4e-4])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "one of T_s and f_s"),
        ("T_s = 1e-4\nf_s = 1e4", "one of T_s and f_s"),
        ("T_s = 0", "greater than 0"),
        ("T_s = 100", "Give the unit"),
        ("f_s = 10", "Give the unit"),
        ('T_s = "10 kHz"', "wrong unit"),
        ("T_s = 1e-4\ndelay = 1.5", "whole number"),
        ('T_s = 1e-4\nmethod = "zoh"', "euler, tustin"),
        ('T_s = 1e-4\nmethod = ["tustin"]', "unknown method"),
        ('T_s = 1e-4\nanalogue = ["filter"]', "unknown block"),
        ('T_s = 1e-4\nadvance = "no"', "true or false"),
        ('T_s = 1e-4\n[[blocks]]\ntype = "delay"\nT_d = 1e-4\ninsert = "v"', "count twice"),
    ],
)
def test_faults_are_named(load, lines, message):
    with pytest.raises(gfm.FileError, match=message):
        load(lines)
