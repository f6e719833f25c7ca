import os

import control
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, W1

import gfmctrl as gfm

F = np.array([0.5, 7, 48.5, 1500])
Y = np.random.default_rng(3).normal(size=(4, 2, 2, 2)) @ [1, 1j]
ENTRIES = ["dd", "dq", "qd", "qq"]
BASES = gfm.PerUnit(5e3, 190.5)
FORMS = {
    "re im": lambda y: [y.real, y.imag],
    "im re": lambda y: [y.imag, y.real],
    "abs deg": lambda y: [abs(y), np.degrees(np.angle(y))],
    "dB rad": lambda y: [20 * np.log10(abs(y)), np.angle(y)],
    "complex": lambda y: [y],
}


def table(names=("re_Y{}", "im_Y{}"), form="re im", values=Y, f=("f_Hz", 1), entries=ENTRIES):
    header = [f[0], *(name.format(entry) for entry in entries for name in names)]
    rows = [
        [f[1] * fk, *(x for y in Yk.ravel() for x in FORMS[form](y))]
        for fk, Yk in zip(F, values, strict=True)
    ]
    return [header, *([cell.item() for cell in row] for row in rows)]


def text(rows=None, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows or table())


def read(folder, content, **options):
    (folder / "scan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gfm.read_frequency_response(folder / "scan.csv", **options)


def assert_is_y(data, expected=Y):
    np.testing.assert_allclose(data.omega, 2 * np.pi * F, rtol=1e-13)
    np.testing.assert_allclose(np.moveaxis(data.frdata, -1, 0), expected, rtol=1e-11)


def test_ztool_branch():
    data = gfm.read_frequency_response(DATA / "ztool_rl_branch.txt")
    impedance = [[[1 + 0.01j * w, -0.01 * W1], [0.01 * W1, 1 + 0.01j * w]] for w in data.omega]
    np.testing.assert_allclose(np.moveaxis(data.frdata, -1, 0), np.linalg.inv(impedance), rtol=1e-9)
    in_pu = gfm.read_frequency_response(DATA / "ztool_rl_branch.txt", bases=BASES, as_impedance=True)
    np.testing.assert_allclose(np.moveaxis(in_pu.frdata, -1, 0) * 190.5**2 / 5e3, impedance, rtol=1e-9)
    assert (data.unit, in_pu.unit) == ("SI", "pu")


def ztool(header):
    return text(
        [header.split(), *([f" ({complex(x):.18e})" for x in row] for row in table(["{}"], "complex")[1:])],
        "\t",
    )


def test_ztools_second_header_has_a_leading_q(tmp_path):
    assert_is_y(read(tmp_path, ztool("f dd dq qd qq")))
    assert_is_y(read(tmp_path, ztool("f PCC_d PCC_q")), Y * [[1, -1], [-1, 1]])


@pytest.mark.parametrize(
    "header", ["f pp pn np nn", "f alpha beta", "f theta2P V2P theta2Q V2Q", "f PCC_alpha PCC_beta"]
)
def test_other_frames_are_never_read_as_dq(tmp_path, header):
    with pytest.raises(gfm.FileError, match="no dq matrix"):
        read(tmp_path, ztool(header))


def test_motulators_file_reads_as_it_is():
    data = gfm.read_frequency_response(DATA / "motulator_rfpsc_admittance.csv")
    assert (
        data.frdata[1, 0, 0] == -6.67062164 + 0.00442094759j
        and data.omega[0] == 2 * np.pi
        and data.unit is None
    )


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (table(["Re(Y{}) [pu]", "Im(Y{}) [pu]"], f=("Frequency (kHz)", 1e-3)), {}),
        (table(["Y{}Imag", "Y{}Real"], "im re", f=("ω [rad/s]", 2 * np.pi)), {}),
        (table(["|Y_{}| (mS)", "∠Y_{} (°)"], "abs deg", 1e3 * Y), {}),
        (table(["Y{} mag dB", "Y{} phase rad"], "dB rad"), {}),
        (table(["Y({})"], "complex", entries=["1,1", "1,2", "2,1", "2,2"]), {}),
        (table(values=Y.transpose(0, 2, 1), entries=["dd", "qd", "dq", "qq"]), {}),
        (table(["Z{} re (Ω)", "Z{} im (Ω)"], values=np.linalg.inv(Y)), {}),
        (
            table(["re Z{} (kohm)", "im Z{} (kohm)"], values=np.linalg.inv(Y) * 190.5**2 / 5e6),
            {"bases": BASES},
        ),
        (table(values=Y * 5e3 / 190.5**2), {"bases": BASES, "unit": "si"}),
        (table(values=Y * [[1, -1], [-1, 1]]), {"q_axis": "lags"}),
        ([["The q axis lags d"], *table(values=Y * [[1, -1], [-1, 1]])], {}),
        (table(values=-Y), {"current": "out"}),
        (table()[1:], {"columns": " ".join(table()[0])}),
        (table(["a", "b"]), {"columns": table()[0]}),
        (
            table(["mag {}", "phase {}"], "dB rad", f=("freq", 2 * np.pi)),
            {"magnitude": "dB", "phase": "rad", "frequency_unit": "rad/s", "quantity": "admittance"},
        ),
        (
            [
                ["Frequency", *(x for e in ENTRIES for x in (f"Y{e}", ""))],
                ["Hz", *["Re", "Im"] * 4],
                *table()[1:],
            ],
            {},
        ),
        ([table(f=("f", 1))[0], ["Hz", *["mS"] * 8], *table(values=1e3 * Y)[1:]], {}),
        ([[k, *row, "ok"] for k, row in zip(["No.", 1, 2, 3, 4], table(), strict=True)], {}),
    ],
)
def test_layouts_in_text_and_in_a_workbook(tmp_path, rows, options):
    assert_is_y(read(tmp_path, text(rows, "\t"), **options))
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Scan")
    for row in [["Vendor scan", None, 2024], [], *rows]:
        sheet.append(
            [None, *(str(x) if isinstance(x, complex) else x for x in row)][int("columns" in options) :]
        )
    book.save(tmp_path / "scan.xlsx")
    assert_is_y(gfm.read_frequency_response(tmp_path / "scan.xlsx", **options))


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "Prüfstand, 20 °C; 5 kW\n\n", '"Scan\nDate;2024;12\n', "sep=;\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    order=st.permutations(range(4)),
    is_complex=st.booleans(),
)
def test_files_as_people_save_them(tmp_path_factory, encoding, marks, title, ending, case, order, is_complex):
    header, *rows = table(["Y{}"], "complex") if is_complex else table()
    cells = [[str(x).replace(".", marks[1]).replace("j", "i").strip("()") for x in rows[k]] for k in order]
    content = case(title + text([header, *cells], marks[0])).replace("\n", ending)
    assert_is_y(read(tmp_path_factory.mktemp("saved"), content.encode(encoding)))


@pytest.mark.parametrize(
    "unit", ["mA/V", "A/kV", "mV/A", "m ohm", "10^-3 S", "x1e-3 S", "% pu", "millisiemens", "S/km", "dBm"]
)
def test_a_unit_that_is_not_understood_is_never_dropped(tmp_path, unit):
    rows = table([f"Re {{}} [{unit}]", f"Im {{}} [{unit}]"])
    for content in (rows, [table(f=("f", 1))[0], ["Hz", *[unit] * 8], *rows[1:]], table(f=("f [krad/s]", 1))):
        with pytest.raises(gfm.FileError, match="option columns"):
            read(tmp_path, text(content), quantity="admittance", unit="SI", frequency_unit="Hz")


@pytest.mark.parametrize(
    ("title", "lags"),
    [
        ("P = 0, Q lagging (inductive)", False),
        ("R = 189 mΩ, step 5 ms", False),
        ("q leads d", False),
        ("d-axis lags", False),
        ("d leads q", True),
        ("Q-AXIS LAGGING", True),
        ("d-axis leads q-axis by 90 deg", True),
        ("q axis is 90 deg behind d", True),
    ],
)
def test_a_title_on_the_axes(tmp_path, title, lags):
    assert_is_y(read(tmp_path, f"# {title}\n{text()}"), Y * [[1, -1], [-1, 1]] if lags else Y)


def test_marks_of_thousands(tmp_path):
    assert_is_y(read(tmp_path, text(delimiter=";").replace("1500.0", "1,500")))
    assert_is_y(read(tmp_path, text(delimiter=";").replace(".", ",").replace("1500,0", "1.500,00")))


def with_cell(row, column, value):
    rows = table()
    rows[row][column] = value
    return text(rows)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(table(f=("freq", 1))), {}, "option frequency_unit"),
        (text(table(["re {}", "im {}"])), {}, "option quantity"),
        (text(table(["mag Y{}", "deg Y{}"], "abs deg")), {}, "option magnitude"),
        (text(table(["abs Y{}", "phase Y{}"], "abs deg")), {}, "option phase"),
        (text(table(["abs Y{}", "rad Y{}"], "dB rad")), {}, "negative magnitude"),
        (text(table(["abs Y{}", "rad Y{}"], "abs deg")), {}, "in degrees"),
        (text(), {"bases": BASES}, "option unit"),
        (text(table(entries="1234")), {}, "order of the entries.*option columns"),
        (text(table(["re", "im"])), {}, "option columns"),
        (text(table()[1:]), {}, "option columns"),
        (text([row[:-1] for row in table()]), {}, "entry qq"),
        (text(table(["re Y{} nS", "im Y{} nS"])), {}, "its unit is not known"),
        (text(table(["re Y{} ohm", "im Y{} ohm"])), {}, "two kinds of quantity"),
        (text(), {"frequency_unit": "rad/s"}, "the file says 'Hz'"),
        (with_cell(1, 3, "#VALUE!"), {}, r"row 2, column 4 \(re_Ydq\) holds '#VALUE!'"),
        (with_cell(1, 0, "x"), {}, "row 2, column 1"),
        (with_cell(3, 8, ""), {}, "row 4, column 9 .* is empty"),
        (with_cell(2, 2, "(0.5)"), {}, "row 3, column 3"),
        ("f_Hz;Y\n2;1+1j\n1,500;3+1j", {}, "row 3, column 1: .*decimals or thousands"),
        (with_cell(4, 2, "nan"), {}, "row 5, column 3"),
        (with_cell(4, 0, -1), {}, "negative frequency"),
        (with_cell(4, 0, 7), {}, "row 5 repeats a frequency"),
        (with_cell(2, 1, "1,5"), {}, "row 3 has 10 cells"),
        (text([*table()[:2], ["n/a"] * 9, *table()[2:]]), {}, "row 3, column 1"),
        (text([table()[0], ["n/a"] * 9, *table()[2:]]), {}, "row 2, column 1"),
        ("", {}, "empty"),
        (text(table()[:1]), {}, "no numbers"),
        (bytes(range(256)), {}, "not a text file"),
        (b"PK\x03\x04junk", {}, "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as"),
        ("f_Hz,Y\n" + "1,1\n" * 300_000, {}, "limit of 50,000 rows"),
        (b"1" * 20_000_001, {}, "limit of 20 MB"),
    ],
    ids=lambda value: str(value[:12]) if not isinstance(value, dict) else "",
)
def test_what_is_unclear_is_asked_and_what_is_wrong_is_placed(tmp_path, content, options, message):
    with pytest.raises(gfm.FileError, match=f"scan.csv: .*{message}"):
        read(tmp_path, content, **options)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_round_trip(tmp_path, suffix):
    path, model = tmp_path / f"Y.{suffix}", gfm.schemes.psc(xr=5)
    gfm.write_frequency_response(path, control.frd(np.moveaxis(Y, 0, -1), 2 * np.pi * F))
    assert_is_y(gfm.read_frequency_response(path))
    for system, options in [(model.grid_impedance(), {"as_impedance": True}), (model.ss("P_ref", "P"), {})]:
        gfm.write_frequency_response(path, system, F)
        expected = np.moveaxis(system(2j * np.pi * F, squeeze=False), -1, 0)
        assert_is_y(gfm.read_frequency_response(path, **options), expected)
    gfm.write_frequency_response(path, gfm.read_frequency_response(DATA / "ztool_rl_branch.txt"))
    assert gfm.read_frequency_response(path).unit == "SI"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "Y.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gfm.FileError, match="no space"):
        gfm.write_frequency_response(tmp_path / "Y.csv", gfm.schemes.psc().admittance(), F)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("Y.csv", "old")]
