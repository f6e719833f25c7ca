"""A remark counts only where it is beyond doubt. Every remark is shown, and none refuses a file."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_response_files import Y, assert_is_y, read, table, text
from test_response_formats import NUMBERED, beside

import gfmctrl as gfm
from gfmctrl.cli import main

LAGGING = Y * [[1, -1], [-1, 1]]
ONLY_SHOWN = [
    "Measured in abc frame and transformed to dq",
    "current loop fn = 300 Hz",
    "PLL f0 = 60 Hz",
    "Sweep: f1 = 1 Hz, f2 = 1000 Hz",
    "Sweep from f1 = 60 Hz to f2 = 1000 Hz",
    "Units: ms",
    "rated switching frequency 5000 Hz",
    "notch filter nominal frequency 300 Hz",
    "Nominal frequency 50 Hz, nominal frequency 60 Hz",
    "The nominal frequency is not 60 Hz",
    "q-axis lag compensator on",
    "q axis lag 2 ms",
    "if q lags d, change the signs",
    "converted from q lags d",
    "q leads d; q lags d",
    "P = 0, Q lagging",
    "P = 1 pu, generator convention",
    "Grid impedance, current positive out of the converter",
    "current sensor out of calibration",
    "Impedance scan of the inverter, test sequence 3",
    "Base impedance in ohm: 32",
    "R = 189 mΩ, times in ms",
    "Maximum length binary sequence scan, 2 x 2, log scale",
    "Scaled-down prototype, 3 x 400 V, probe x10, scale 1:10",
    "values scaled by 1000",
    "complex conjugate",
    "pn frame",
    "FFT: 10 s window, base frequency 0.1 Hz",
    "Multisine, fundamental frequency 1 Hz",
    "PLL: zeta = 0.7, fn = 60 Hz",
    "Grid frequency 47.5 Hz to 52 Hz",
    "Current positive into the converter; generator convention",
    "q lags d in PSCAD; this file was converted to q leading",
    "No q-axis lagging",
    "i_q lags d-axis voltage",
    "Messung der Admittanz am Umrichter, Leistungsfaktor 0,9, Prüfstand 2",
]


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("remark", ONLY_SHOWN)
def test_a_remark_is_shown_and_changes_nothing(tmp_path, remark, delimiter):
    data = read(tmp_path, f"# {remark}\n{text(table(entries=NUMBERED), delimiter)}")
    assert_is_y(data)
    assert (data.f1, data.unit, data.conventions[-1]) == (None, None, f"a remark says {remark!r}")


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize(
    ("remark", "f1"),
    [
        ("Nominal frequency: 60 Hz", 60),
        ("Nennfrequenz 60,0 Hz", 60),
        ("Grid frequency (Hz): 60", 60),
        ("Unit B nominal frequency f1 = 60 Hz", 60),
        ("5 kW, 400 V, f0=60Hz", 60),
        ("Scan at f1 = 60 Hz, current loop fn = 300 Hz", 60),
        ("Fundamental frequency,16.7,Hz", 16.7),
        ("f1 = 400 Hz", 400),
        ("Fréquence nominale 60 Hz", 60),
        ("Converter A f1 = 59.9 Hz", 59.9),
        ("400 V f0=60 Hz", 60),
    ],
)
def test_the_nominal_frequency(tmp_path, remark, f1, delimiter):
    assert read(tmp_path, f"{remark}\n{text(delimiter=delimiter)}").f1 == f1


@pytest.mark.parametrize(
    ("remark", "values"),
    [
        ("q axis leads: no", LAGGING),
        ("q-axis lags d = false", Y),
        ("q-axis is lagging in this file", LAGGING),
        ("Scan was made with q lagging behind d", LAGGING),
        ("q_lagging=True", LAGGING),
        ("Scan in a frame where q lags d by 90°, not filtered", LAGGING),
        ("Die q-Achse eilt der d-Achse nach", LAGGING),
        ("q-Achse nacheilend", LAGGING),
        ("sign convention: generator", -Y),
        ("generator convention", -Y),
        ("current positive out of the converter\n# Grid impedance: SCR 5", -Y),
        ("current positive out of the converter", -Y),
        ("current flows from the converter to the grid", -Y),
        ("Erzeugerzählpfeilsystem", -Y),
        ("All admittances in millisiemens", 1e3 * Y),
        ("Unit: mS", 1e3 * Y),
    ],
)
def test_a_statement_counts_unless_an_option_decides(tmp_path, remark, values):
    content = f"# {remark}\n{text(table(values=values))}"
    assert_is_y(read(tmp_path, content))
    assert_is_y(read(tmp_path, content, q_axis="leads", current="in", unit="pu"), values)


@pytest.mark.parametrize(
    "remark",
    [
        "Operating point 2 MW, 0 Mvar (generator convention)",
        "Y = -i/v (current positive out of the converter)",
        "Setpoints (values in pu): P=0 Q=0",
    ],
)
def test_what_is_said_of_something_else_does_not_count(tmp_path, remark):
    data = read(tmp_path, f"# {remark}\n{text(table(entries=NUMBERED))}")
    assert_is_y(data)
    assert data.unit is None


def test_the_header_decides(tmp_path):
    data = read(tmp_path, "Impedance in kohm, frequency in kHz\n" + text(table(["re Y{} pu", "im Y{} pu"])))
    assert_is_y(data)
    assert data.unit == "pu"


def test_words_in_another_column_are_remarks(tmp_path):
    assert_is_y(read(tmp_path, text(beside("direction", ["out"] * 4))), -Y)
    assert "a remark says 'frame: pn'" in read(tmp_path, text(beside("frame", ["pn"] * 4))).conventions


@pytest.mark.parametrize(
    ("title", "encoding"), [("Měření č. 2", "cp1250"), ("Измерение", "cp1251"), ("測定データ、表", "cp932")]
)
def test_a_title_in_a_legacy_code_page(tmp_path, title, encoding):
    assert_is_y(read(tmp_path, f"{title}\n{text()}".encode(encoding)))


@given(
    words=st.lists(st.sampled_from(sorted({w for line in ONLY_SHOWN for w in line.split()})), max_size=9),
    place=st.integers(0, 5),
)
def test_no_comment_refuses_a_file(tmp_path_factory, words, place):
    lines = text(table(["re Y{} pu", "im Y{} pu"])).splitlines()
    lines.insert(place, f"# note {' '.join(words)}")
    data = read(tmp_path_factory.mktemp("comment"), "\n".join(lines))
    np.testing.assert_allclose(abs(data.frdata), abs(np.moveaxis(Y, 0, -1)))


def test_the_command_shows_remarks_as_they_are(tmp_path, capsys):
    file, remark = tmp_path / "Y.csv", "current loop fn = 300 Hz, see the option unit and f_poles <b>"
    gfm.write_frequency_response(file, gfm.schemes.psc_avc_cc().admittance(), np.geomspace(0.01, 2000, 300))
    file.write_text(f"# {remark}\n{file.read_text()}")
    main(["scan", str(file)])
    assert remark in " ".join(capsys.readouterr().out.split())
    main(["scan", str(file), "--scr", "16", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert result["verdict"] == "unstable"  # the model's limit is scr 14.59
    assert any(remark in assumption for assumption in result["assumptions"])
