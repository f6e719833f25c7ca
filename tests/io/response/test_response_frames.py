"""Other frames and IMTB's tables, against scans that are carried out on waveforms."""

import json
import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_response_files import read, text

import gfmctrl as gfm
from gfmctrl.cli import main

ADMITTANCE = gfm.schemes.psc(scr=5, xr=10, P_ref=0.6).admittance()
NUMBERED, SEQUENCES = ["11", "12", "21", "22"], ["pp", "pn", "np", "nn"]
PARTS = {
    "re": np.real,
    "im": np.imag,
    "abs": abs,
    "dB": lambda z: 20 * np.log10(abs(z) + 1e-300),
    "pha_rad": np.angle,
    "pha_deg": lambda z: np.angle(z, deg=True),
}
REAL_SCANS = Path(os.environ.get("IMTB_SCANS", Path(__file__).parents[4] / "shared" / "outside" / "imtb"))


def exact(f):
    return np.moveaxis(ADMITTANCE(2j * np.pi * np.asarray(f, float)), -1, 0)


def scanned(frequencies, f1=50):
    """Perturb d and then q, turn the waveforms into the stationary frame, and measure at f and at its mirror."""
    t = np.arange(1024) / 1024
    matrices = []
    for f, Y in zip(frequencies, exact(np.subtract(frequencies, f1)), strict=True):
        phasors = []
        for amplitudes in (np.eye(2), Y):
            d, q = np.real(amplitudes[..., None] * np.exp(2j * np.pi * (f - f1) * t))
            vector = (d + 1j * q) * np.exp(2j * np.pi * f1 * t)
            mirror = (vector @ np.exp(-2j * np.pi * (2 * f1 - f) * t)).conj()
            phasors.append([vector @ np.exp(-2j * np.pi * f * t), mirror])
        matrices.append(phasors[1] @ np.linalg.inv(phasors[0]))
    return np.array(matrices)


def rows_of(f, values, stems, parts=("re", "im"), frequency="f"):
    header = [frequency, *(f"{stem}_{part}" for stem in stems for part in parts)]
    cells = [PARTS[part](entry) for entry in values.reshape(len(f), -1).T for part in parts]
    return [header, *np.column_stack([f, *cells]).tolist()]


def imtb(f, values, stem="Zdut_dq"):
    return rows_of(f, values, [f"{stem}_{entry}" for entry in NUMBERED], PARTS)


def sweep(f1=50):
    return np.array([f for f in range(2, 200, 4) if f != f1])


def imtb_dq(f1=50):
    return imtb(sweep(f1) - f1, np.linalg.inv(exact(sweep(f1) - f1)))


def imtb_ab(f, f1=50):
    return text(imtb(f, np.linalg.inv(scanned(f, f1)), "Zdut_ab"))


def sequences(f, values, frequency="f_Hz"):
    return text(rows_of(f, values, [f"Y{entry}" for entry in SEQUENCES], frequency=frequency))


def assert_is_exact(data, f):
    np.testing.assert_allclose(data.omega, 2 * np.pi * np.unique(np.abs(f)))
    np.testing.assert_allclose(np.moveaxis(data.frdata, -1, 0), exact(np.unique(np.abs(f))), atol=1e-9)


@pytest.mark.parametrize(("delimiter", "mark", "encoding"), [(",", ".", "utf-8"), (";", ",", "utf-16")])
def test_imtbs_dq_file_needs_no_options(tmp_path, delimiter, mark, encoding):
    data = read(
        tmp_path, f"Unit 2{delimiter}May\n{text(imtb_dq(), delimiter)}".replace(".", mark).encode(encoding)
    )
    assert_is_exact(data, sweep() - 50)
    assert data.unit == "SI" and "12 samples at negative dq frequencies" in data.conventions[-1]


def test_imtbs_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in imtb_dq():
        book.active.append(row)
    book.save(tmp_path / "scan.xlsx")
    assert_is_exact(gfm.read_frequency_response(tmp_path / "scan.xlsx"), sweep() - 50)


def test_imtbs_scalar(tmp_path):
    f = np.array([10.0, 20, 400])
    data = read(tmp_path, text(rows_of(f, 2 + 0.3j * f, ["Zdut"], PARTS)), as_impedance=True)
    np.testing.assert_allclose([data.omega, data.frdata[0, 0]], [2 * np.pi * f, 2 + 0.3j * f])


@pytest.mark.parametrize("f1", [50, 60])
def test_imtbs_stationary_file_shows_its_nominal_frequency(tmp_path, f1):
    data = read(tmp_path, imtb_ab(sweep(f1), f1), bases=gfm.PerUnit(1, 1))
    assert_is_exact(data, sweep(f1) - f1)
    assert data.f1 == f1
    with pytest.raises(gfm.FileError, match=f"mirror about {f1} Hz"):
        read(tmp_path, imtb_ab(sweep(f1), f1), f1=110 - f1)


def test_a_one_sided_scan_takes_the_nominal_frequency_from_its_own_settings(tmp_path):
    f, file = np.arange(61, 70), tmp_path / "IM_Zab_MIMO_plant_dq.csv"
    file.write_text(imtb_ab(f, 60))
    (tmp_path / "settings.csv").write_text("Timestamp,simname,Fundamental freq\n2025,other,50.0\n")
    with pytest.raises(gfm.FileError, match="option f1"):
        gfm.read_frequency_response(file, bases=gfm.PerUnit(1, 1))
    (tmp_path / "settings.csv").write_text("Timestamp,simname,Fundamental freq\n2025,plant,60.0\n")
    assert_is_exact(gfm.read_frequency_response(file), f - 60)


def both_sides(f):
    branch = [[[0.02 + 0.2j * k / 50, -0.2], [0.2, 0.02 + 0.2j * k / 50]] for k in f]
    device, network = imtb(f, np.linalg.inv(exact(f))), imtb(f, np.array(branch), "Znet_dq")
    return text([left + right[1:] for left, right in zip(device, network, strict=True)])


def test_the_side_is_chosen(tmp_path):
    assert_is_exact(read(tmp_path, both_sides([1, 2, 3]), side="device"), [1, 2, 3])
    Z = read(tmp_path, both_sides([1, 2, 3]), side="network", as_impedance=True)
    np.testing.assert_allclose(Z.frdata[1, 0], 0.2)


def test_the_command_takes_both_sides_of_one_file(tmp_path, capsys):
    (file := tmp_path / "scan.csv").write_text(both_sides(np.geomspace(0.01, 2000, 400)))
    command = ["scan", str(file), "--grid", str(file), "--side", "device", "--json"]
    assert main(command) == 2 and "--grid-side" in capsys.readouterr().err
    assert main([*command, "--grid-side", "network"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "stable"


@pytest.mark.parametrize("stem", ["Kdut", "Knet", "Zdut_dc"])
@pytest.mark.parametrize("title", ["", "Plant,May\n"])
@pytest.mark.parametrize("columns", [None, "f_Hz" + "".join(f" re_Z{e} im_Z{e} x x x x" for e in NUMBERED)])
def test_imtbs_other_tables_are_never_an_ac_impedance(tmp_path, stem, title, columns):
    content = title + text(imtb([1, 2, 3], exact([1, 2, 3]), stem))
    with pytest.raises(gfm.FileError, match=r"no dq matrix.*(power response|dc terminal)"):
        read(tmp_path, content, frequency_unit="Hz", quantity="impedance", unit="SI", columns=columns)


@given(f=st.lists(st.integers(-150, 250), min_size=2, max_size=8, unique=True), f1=st.sampled_from([50, 60]))
def test_both_frames_give_the_models_admittance(tmp_path_factory, f, f1):
    f, folder = np.array([k for k in {*f, 300} if k != f1]), tmp_path_factory.mktemp("frames")
    values = scanned(f, f1)
    assert_is_exact(read(folder, sequences(f, values), frame="stationary", f1=f1), f - f1)
    assert_is_exact(read(folder, sequences(f - f1, values), frame="modified-sequence"), f - f1)
    assert_is_exact(read(folder, sequences(f - f1, values, "f_dq (Hz)")), f - f1)


def test_an_inductor_in_sequences_has_the_textbooks_cross_coupling(tmp_path):
    f = np.array([20.0, 49.9, 50.1, 700])
    values = np.array([np.diag([1 + 0.1j * k, 1 + 0.1j * (k - 100)]) for k in f])
    content = "Sequence impedance\n" + text(rows_of(f, values, [f"Z{e}" for e in NUMBERED], frequency="f_Hz"))
    Z = read(tmp_path, content, frame="stationary", f1=50, as_impedance=True)
    expected = [[[1 + 0.1j * k, -5], [5, 1 + 0.1j * k]] for k in (0.1, 30, 650)]
    np.testing.assert_allclose(np.moveaxis(Z.frdata, -1, 0), expected)


F = sweep()
IN_SEQUENCES = sequences(F, scanned(F))
REAL_ALPHA_BETA = text(rows_of(F, np.multiply.outer(1 + 1j * F, np.eye(2)), [f"Z_ab_{e}" for e in NUMBERED]))
REFUSED = [
    (IN_SEQUENCES, {}, "no dq matrix.*option frame"),
    (IN_SEQUENCES.replace("f_Hz", "f"), {}, "option frame.*option frequency_unit"),
    (IN_SEQUENCES.replace("f_Hz", "f"), {"frame": "stationary"}, "option frequency_unit.*option f1"),
    (IN_SEQUENCES, {"frame": "dq"}, "no dq matrix"),
    (IN_SEQUENCES, {"frame": "stationary", "f1": 50, "q_axis": "lags"}, "no q axis"),
    (IN_SEQUENCES.replace("f_Hz", "f_abc_Hz"), {"frame": "modified-sequence"}, "holds no frequency of"),
    (IN_SEQUENCES.replace("Ynn", "Yqq"), {"frame": "modified-sequence"}, "the file says 'dq'"),
    (sequences(F, scanned(F) * [[1, 1j], [1j, -1]]), {"frame": "stationary", "f1": 50}, "conjugates"),
    (REAL_ALPHA_BETA, {"frame": "stationary", "f1": 50, "frequency_unit": "Hz"}, "real αβ matrix"),
    ("f_Hz,Z\n1,2+1j\n", {"frame": "stationary"}, "one scalar"),
    (
        imtb_ab(F),
        {"columns": "f_Hz" + "".join(f" re_Z{e} im_Z{e} x x x x" for e in NUMBERED)},
        "no dq matrix",
    ),
    (
        IN_SEQUENCES.replace("f_Hz", "f_p (Hz)"),
        {"frame": "modified-sequence"},
        "'f_p .Hz.' holds no frequency",
    ),
    (imtb_ab(F[:10]), {}, "option f1"),
    (imtb_ab(F), {"frame": "modified-sequence"}, "the file says 'stationary'"),
    (text(imtb(F - 50, scanned(F))), {}, "conjugates"),
    (both_sides([1, 2]), {}, "option side"),
    (text(imtb_dq()), {"side": "network"}, "only the device"),
    (text(), {"side": "network"}, "drop the option side"),
    ("Values in pu\n" + text(imtb_dq()), {"unit": "pu", "frame": "stationary"}, "the file says 'dq'"),
    (text(rows_of(F, F + 0j, ["Pidxdut"], PARTS)), {}, "passivity index"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[case[-1] for case in REFUSED])
def test_an_unsettled_frame_is_refused(tmp_path, content, options, message):
    with pytest.raises(gfm.FileError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.skipif(not REAL_SCANS.exists(), reason="IMTB's example scans are not distributed")
def test_imtbs_own_examples():
    Z = gfm.read_frequency_response(next(REAL_SCANS.glob("IM_Zdq_*.csv")), as_impedance=True)
    assert Z.frdata.shape == (2, 2, 148) and Z.omega[0] == pytest.approx(2 * np.pi)
    (_, dq), (qd, qq) = Z.frdata[..., -1]
    assert (
        qq.imag > 0 and dq.real < 0 < qd.real
    )  # at the top it is inductive, so Z_dq is −ω₁L and Z_qd is ω₁L
    branch = gfm.read_frequency_response(next(REAL_SCANS.glob("IM_pos_*.csv")), as_impedance=True)
    z = branch.frdata[0, 0]  # a series branch of 1 Ω, 0.1 H and 1 µF
    np.testing.assert_allclose(z, 1 + 1j * (0.1 * branch.omega - 1e6 / branch.omega), rtol=0.05, atol=5)
