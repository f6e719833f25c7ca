"""Other programs' exports, and headers and titles that change what the numbers mean."""

import io
import pickle

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from support import DATA
from test_response_files import ENTRIES, F, Y, assert_is_y, read, table, text, ztool

import gfmctrl as gfm
from gfmctrl.cli import main

Z = np.linalg.inv(Y)
SCALAR = Y[:, :1, :1]
NUMBERED = ["11", "12", "21", "22"]
NAMES = " ".join(table()[0])


def scalar(header, *columns, delimiter=","):
    return text([header, *np.column_stack([F, *columns]).tolist()], delimiter)


def polar(values):
    return abs(values), np.angle(values, deg=True)


def beside(name, cells, rows=None):
    return [[*row, cell] for row, cell in zip(rows or table(), [name, *cells], strict=True)]


def savetxt(values, header):
    file = io.StringIO()
    np.savetxt(file, np.column_stack([F, values.reshape(-1, 4)]), header=header)
    return file.getvalue()


def touchstone(line, values, form="re im", hertz=1, order=(0, 2, 1)):
    rows = table(form=form, values=values.transpose(order), f=("f", 1 / hertz))[1:]
    return f"! exported\n{line}\n!freq ReZ11 ImZ11\n{text(rows, ' ')}"


def ltspice(cell):
    rows = [[f"{f:.14e}", *map(cell, y.ravel())] for f, y in zip(F, Y, strict=True)]
    return text([["Freq.", *(f"V(y{entry})" for entry in ENTRIES)], *rows], "\t")


def in_decibels(y):
    return f"({20 * np.log10(abs(y)):.14e}dB,{np.angle(y, deg=True):.14e}°)"


def pandas_with_decimal_commas():
    header, *rows = table(["Y{}"], "complex")
    return text([["", *header], *([k, str(r[0]).replace(".", ","), *r[1:]] for k, r in enumerate(rows))], ";")


VERSION_2 = "[Version] 2.0\n# Hz Z RI R 50\n[Two-Port Data Order] 12_21\n[Reference]\n50 50\n[Network Data]"
READ = {
    "phase beside a bare name": (table(["Y{} (pu)", "Y{} phase (deg)"], "abs deg"), {}),
    "the same with options": (
        table(["Y{}", "Y{} phase"], "abs deg"),
        {"magnitude": "absolute", "phase": "deg"},
    ),
    "an option outranks a unit's hint": (table(["Y{} (S)", "Y{} (rad)"], "dB rad"), {"magnitude": "dB"}),
    "imaginary part beside a bare name": (table(["Y{}", "Y{} imag"]), {}),
    "savetxt with a title": (savetxt(Z, "Impedance in per unit\nf dd dq qd qq"), {}),
    "savetxt with options": (savetxt(Z, "f dd dq qd qq"), {"quantity": "impedance", "unit": "pu"}),
    "options outrank Z-tool's look": (ztool("f PCC_d PCC_q"), {"q_axis": "leads", "unit": "pu"}),
    "pandas' numbers for names": ([range(9), *table()[1:]], {"columns": NAMES}),
    "numbers from 1 for names": ([range(1, 10), *table()[1:]], {"columns": NAMES}),
    "pandas' levels": (
        [
            ["", *np.repeat([f"Y{e}" for e in ENTRIES], 2)],
            ["", *["real", "imag"] * 4],
            ["f (Hz)"],
            *table()[1:],
        ],
        {},
    ),
    "pandas' decimal commas": (pandas_with_decimal_commas(), {}),
    "minus Im": (table(["Re(Y{}) [pu]", "-Im(Y{}) [pu]"], values=Y.conj()), {}),
    "minus inside": (table(["Re(−Y{})", "Im(−Y{})"], values=-Y), {}),
    "minus Y": (table(["-Y{}"], "complex", -Y), {}),
    "punctuation": (table(["R&D Y{} — re", "conv/Y{}=im"]), {}),
    "hyphens": (table(["Y{}-re", "Y{} - im [-]"]), {}),
    "slashes before units": (table(["Re Y{}/mS", "Im Y{} / mS"], values=1e3 * Y, f=("f/Hz", 1)), {}),
    "R and X": (table(["R{} (ohm)", "X{} (ohm)"], values=Z), {}),
    "B and G": (table(["B_{} [mS]", "G_{} [mS]"], "im re", 1e3 * Y, entries=NUMBERED), {}),
    "resistance and reactance": (table(["Resistance {}", "Reactance {}"], values=Z), {}),
    "G as any gain": (table(["G_{}"], "complex"), {"quantity": "admittance"}),
    "a frame and a number": (table(["Ydq_{}_re", "Ydq_{}_im"], entries=NUMBERED), {}),
    "a place first": (table(["Bus 2 re Y{}", "Bus 2 im Y{}"]), {}),
    "a MATLAB comment": ("% " + text(delimiter=" "), {}),
    "the frequency twice": (beside("w (rad/s)", 2 * np.pi * F), {}),
    "a harmless column": (beside("power factor", [1, 1, 0.9, 1]), {}),
    "a gain of one": (beside("gain", [1] * 4), {}),
    "all rows valid": (beside("valid", [True] * 4), {}),
    "a count named sequence": (beside("sequence", [1, 2, 3, 4]), {}),
    "German": (table(["Realteil Y{}", "Imaginärteil Y{}"], f=("Frequenz in Hz", 1)), {}),
    "LTspice polar": (ltspice(in_decibels).encode("cp1252"), {}),
    "LTspice cartesian": (ltspice(lambda y: f"{y.real:.14e},{y.imag:.14e}"), {}),
    "LTspice with semicolons": (ltspice(lambda y: f"{y.real:.14e},{y.imag:.14e}").replace("\t", ";"), {}),
    "Touchstone order": (touchstone("# Hz Y RI R 1", Y), {}),
    "Touchstone Z over 50": (touchstone("# Hz Z RI R 50.0", Z / 50), {"frequency_unit": "Hz", "unit": "SI"}),
    "Touchstone Y times 50": (touchstone("# r 50 ma y mhz ! options", Y * 50, "abs deg", 1e6), {}),
    "Touchstone kHz": (touchstone("# kHz Z RI R 1", Z, hertz=1e3), {"frequency_unit": "Hz"}),
    "Touchstone defaults": (touchstone("# Y MA", Y * 50, "abs deg", 1e9), {}),
    "Touchstone with noise": (touchstone("# Hz Y RI R 1", Y) + "1 0.7 0.6 69 0.4\n2000 1 1 1 1", {}),
    "Touchstone 2 with noise": (touchstone(VERSION_2, Z, order=(0, 1, 2)) + "[Noise Data]\n2000 1 1 1 1", {}),
    "a remark outranks Z-tool's look": ("Impedance of the converter\n" + savetxt(Z, "f dd dq qd qq"), {}),
    "a closing remark on the unit": (text(table(values=1e3 * Y)) + "All values in mS", {}),
    "a remark on the frequency": ("Frequency in kHz\n" + text(table(f=("f", 1e-3))), {}),
    "a remark on the magnitude": ("Magnitudes in dB\n" + text(table(["Y{} (S)", "Y{} (rad)"], "dB rad")), {}),
    "Touchstone 2": (touchstone(VERSION_2, Z, order=(0, 1, 2)) + "[End]", {}),
}


@pytest.mark.parametrize(("content", "options"), READ.values(), ids=READ)
def test_a_matrix_is_read(tmp_path, content, options):
    assert_is_y(read(tmp_path, text(content) if isinstance(content, list) else content, **options))


z = 1 / SCALAR.ravel()
BODE_100 = [f"Trace 1: Impedance: {part} (Ω)" for part in ("Real", "Imaginary", "Magnitude")]
PSCAD = scalar(
    ["F(Hz)", *(name for s in "0+-" for name in (f"|Z{s}|(ohms)", f"PHASE(Z{s})(Deg)"))],
    *polar(3 * z),
    *polar(z),
    *polar(2 * z),
    delimiter="   ",
)
SCALARS = {
    "Bode 100": scalar(
        ["Frequency (Hz)", *BODE_100, "Trace 2: Impedance: Phase (°)"],
        z.real,
        z.imag,
        *polar(z),
        delimiter=";",
    ),
    "Bode 100 polar": scalar(["Frequency (Hz)", BODE_100[2], "Trace 2: Impedance: Phase (°)"], *polar(z)),
    "PowerFactory": "Frequency Sweep;PCC;PCC\n"
    + scalar(
        ['"Frequency in Hz"', '"Network Impedance, Magnitude in Ohm"', '"Network Impedance, Angle in deg"'],
        *polar(z),
        delimiter=";",
    ).replace(".", ","),
    "PowerFactory's short names": "All calculations;PCC;PCC;Grid;All calculations\n"
    + scalar(
        ["b:fnow in Hz", "m:Z in Ohm", "m:phiz in deg", "c:Z_12 in Ohm", "b:ifnow"],
        *polar(z),
        abs(z) / 3,
        F / 50,
        delimiter=";",
    ),
    "PowerFactory's R and X": scalar(["b:fnow in Hz", "m:R in Ohm", "m:X in Ohm"], z.real, z.imag),
    "R and X": scalar(["f_Hz", "R", "X"], z.real, z.imag),
    "one sequence": "Positive sequence scan\n" + scalar(["f_Hz", "|Z+|(ohms)", "PHASE(Z+)(Deg)"], *polar(z)),
    "Touchstone": scalar(["# Hz Z DB R 2"], 20 * np.log10(abs(z) / 2), polar(z)[1], delimiter="\t"),
}


@pytest.mark.parametrize("content", SCALARS.values(), ids=SCALARS)
def test_a_scalar_is_read(tmp_path, content):
    assert_is_y(read(tmp_path, content), SCALAR)


def test_the_advice_on_a_sequence_scan_works(tmp_path):
    with pytest.raises(gfm.FileError, match=r"sequence scan.*x skips a column") as refusal:
        read(tmp_path, PSCAD)
    assert_is_y(read(tmp_path, PSCAD, columns=str(refusal.value).split('"')[-2]), SCALAR)


def test_a_guess_gives_way_with_its_unit(tmp_path):
    assert read(tmp_path, savetxt(Z, "Impedance in per unit\nf dd dq qd qq")).unit == "pu"
    assert read(tmp_path, ztool("f dd dq qd qq"), quantity="impedance").unit is None


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def named(pattern, **keywords):
    return table([f"re {pattern}", f"im {pattern}"], **keywords)


REFUSED = [
    (table(["Y{} (pu)"], "complex", abs(Y)), "no phase or imaginary part"),
    (table(["|Y{}|"], "complex", abs(Y)), "no phase or imaginary part"),
    (table(["Y{}", "phase"], "abs deg"), "no phase or imaginary part"),
    (table(["Y{}", ""]), "no phase or imaginary part"),
    (scalar(["f_Hz", "Z (ohm)"], abs(z)), "no phase or imaginary part"),
    (savetxt(Z, "f dd dq qd qq"), "option quantity"),
    ([range(9), *table()[1:]], "option columns"),
    (touchstone("# Hz S RI R 50.0", Y), "Touchstone file of S-parameters"),
    (touchstone("# Hz RI", Y), "Touchstone file of S-parameters"),
    (touchstone("# Hz Y RI R 0", Y), "no positive resistance"),
    (touchstone("# Hz Y RI R 1", Y) + "2000 2 3 4 5", "row 8 has 5 cells"),
    (touchstone("# Hz Z RI R 50 75", Y), "resistance for each port"),
    (touchstone("[Version] 2.0\n# Hz Z RI", Y), "lacks the line"),
    (touchstone(f"[Number of Frequencies] 5\n{VERSION_2}", Y), "frequencies is '5', but its rows give 4"),
    ("[Version] 2.0\n# Hz Z RI\n[Number of Ports] 2\n1 2 3\n4 5 6\n7 8 9", "number of ports is '2'"),
    (beside("gain", [1, 1, 10, 10]), "'gain': its cells may scale"),
    (beside("Probe gain (dB)", [20] * 4), "its cells may scale"),
    (beside("valid", [1, 1, 0, 1]), r"row 4, column 10 \(valid\) holds '0'"),
    (beside("is_outlier", [False, True, False, False]), "row 3, column 10"),
    (scalar(["b:fnow in Hz", "c:R_12 in Ohm", "c:X_12 in Ohm"], z.real, z.imag), "does not settle"),
    (scalar(["b:fnow in Hz", *["m:R in Ohm", "m:X in Ohm"] * 2], *polar(z), *polar(z)), "does not settle"),
    (table(["ReS{}", "ImS{}"], entries=NUMBERED), "S-parameters"),
    (
        scalar(["Frequency", "amp(Vo1)", "phase(Vo1)"], *polar(z), delimiter="  "),
        "word 'Vo1' is not understood",
    ),
    (table(["conj(Y{})"], "complex"), "word 'conj'"),
    (table(["inv(Y{})"], "complex"), "word 'inv'"),
    (table(["1/Y{}"], "complex"), "'1' is not understood"),
    (table(["Y{}*"], "complex"), r"sign '\*'"),
    (table(["Y{}'"], "complex"), "sign"),
    (table(["re Y{}", "minus im Y{}"]), "word 'minus'"),
    (table(["re Y{}", "im -Y{}"]), "sign '-'"),
    (table(["normalised re Y{}", "normalised im Y{}"]), "word 'normalised'"),
    (table(["nS re Y{}", "nS im Y{}"]), "'nS'"),
    (table(["log |Y{}|", "Y{} deg"], "abs deg"), "word 'log'"),
    (table(["abs Y{}", "-phase Y{} deg"], "abs deg"), "minus sign"),
    (named("Y{} (dB)"), "dB does not go with a real"),
    (named("Y{} kHz"), "Hz does not go"),
    (table(f=("log f (Hz)", 1)), "word 'log'"),
    (table(f=("f (pu)", 1)), "pu does not go with a frequency"),
    (table(f=("f_abc (Hz)", 1)), "stationary frame"),
    (named("Y_ab_{}", entries=NUMBERED), "no dq matrix"),
    (named("Y seq {}", entries=NUMBERED), "no dq matrix"),
    (table(["Zdut_ab_{}_re", "Zdut_ab_{}_im"], entries=NUMBERED), "IMTB.*no dq matrix"),
    (beside("scale", [1, 1, 10, 10]), "'scale': its cells may change"),
    (beside("Unit", ["S", "S", "mS", "mS"]), "'Unit': its cells may change"),
    (beside("f_qq (Hz)", F + 50), "different frequencies"),
    (beside("f2 (Hz)", F + 50), "different frequencies"),
    (
        scalar(["f_Hz", "grid re Z", "grid im Z", "load abs Z", "load deg Z"], *polar(z), *polar(z)),
        "not settle",
    ),
    ("# sequence domain\n" + text(table()[1:]), "option columns"),
    (saved(lambda file: scipy.io.savemat(file, {"f_Hz": F}, format="4")), "version 4.*'-v7'"),
    (ltspice(in_decibels) + "Step Information: R=1\nStep Information: R=2", "2 steps"),
    (saved(lambda file: scipy.io.savemat(file, {"Y": Y})), "is named as the frequency"),
    (saved(lambda file: np.savez(file, Y=Y)), "Save a vector f_Hz"),
    (saved(lambda file: np.save(file, Y)), r"\.npy file"),
    ((DATA / "case_version_1.toml").read_bytes(), "this is a case file; use gfmctrl study"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_could_change_the_meaning_is_named(tmp_path, content, message):
    with pytest.raises(gfm.FileError, match=message):
        read(tmp_path, text(content) if isinstance(content, list) else content)


def test_a_column_that_is_not_read_is_named(tmp_path):
    assert (
        "these columns are not read: 'coherence'" in read(tmp_path, text(beside("coherence", F))).conventions
    )


def test_columns_do_not_overrule_touchstone(tmp_path):
    with pytest.raises(gfm.FileError, match=r"Touchstone.*drop the option columns"):
        read(tmp_path, touchstone("# Hz Y RI R 1", Y), columns=NAMES)


def test_an_error_carries_its_options_and_quotes_the_file_as_it_is(tmp_path, capsys):
    with pytest.raises(gfm.FileError) as refusal:
        read(tmp_path, text(table(["re {}", "im {}"], f=("f", 1))))
    copied = pickle.loads(pickle.dumps(refusal.value))
    assert copied.options == ("frequency_unit", "quantity", "unit") and str(copied) == str(refusal.value)
    (file := tmp_path / "the option unit.csv").write_text(text(table()[1:]))
    assert main(["scan", str(file)]) == 2
    assert (
        "the option unit.csv: there is no header above the numbers, so give --columns"
        in capsys.readouterr().err
    )


def test_missing_options_are_asked_at_once(tmp_path, capsys):
    (tmp_path / "Y.csv").write_text(text(table(["mag {}", "phase {}"], "abs deg", f=("f", 1))))
    assert main(["scan", str(tmp_path / "Y.csv")]) == 2
    message = capsys.readouterr().err
    assert all(
        f"--{flag} " in message for flag in ("frequency-unit", "quantity", "magnitude", "phase", "unit")
    )


@given(
    word=st.sampled_from(
        ["conj", "neg", "1000", "x10", "1e-3", "%", "*", "^2", "kS", "log", "scaled", "1/", "~"]
    ),
    pattern=st.sampled_from(["{word} {name}", "{name} {word}", "{name} [{word}]", "{word}({name})"]),
    column=st.integers(1, 8),
)
def test_no_operation_on_a_column_is_dropped(tmp_path_factory, word, pattern, column):
    rows = table()
    rows[0][column] = pattern.format(word=word, name=rows[0][column])
    with pytest.raises(gfm.FileError, match=f"column {column + 1}"):
        read(tmp_path_factory.mktemp("header"), text(rows))


@pytest.mark.parametrize("path", sorted((DATA / "written_by_release").iterdir()), ids=lambda path: path.name)
def test_files_of_the_first_release_open_whole(path):
    shape, quantity, unit = path.stem.split("_")
    data = gfm.read_frequency_response(path, as_impedance=quantity == "impedance")
    size = 2 if shape == "matrix" else 1
    assert_is_y(data, np.multiply.outer((1 - 1j * F / 8) / 3, [[1, 2], [3, 4]])[:, :size, :size])
    assert (data.quantity, data.unit or "unknown") == (quantity, unit)
