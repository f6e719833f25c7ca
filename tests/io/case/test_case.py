import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, W1, assert_same_poles, floats

import gfmctrl as gfm
from gfmctrl.io.case.reader import example

BASES = gfm.PerUnit(power=5e3, line_voltage=190.5)
Z = 190.5**2 / 5e3


def load(folder, text, encoding="utf-8"):
    (folder / "case.toml").write_bytes(text.encode(encoding))
    return gfm.load_case(folder / "case.toml")


def test_table_ii():
    # The paper takes ω₁ as 314, which is 0.05 % low.
    assert BASES.to_pu("3 mH") * 314 / W1 == pytest.approx(0.1298, abs=5e-5)
    assert BASES.to_pu("189 mΩ") == pytest.approx(0.026, abs=5e-5)
    assert BASES.scr("2 mH") == BASES.scr(2e-3) == pytest.approx(11.6, abs=0.05)
    assert BASES.scr("23 mH", "1 ohm") == pytest.approx(Z / abs(1 + 0.023j * W1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5 kW", 1),
        ("2500 var", 0.5),
        ("190.5 Vll", 1),
        ("100 Vpk", 100 / (190.5 / 3**0.5 * 2**0.5)),
        ("10 Arms", 10 * 3**0.5 * 190.5 / 5e3),
        ("10 UF", W1 * 1e-5 * Z),
        ("0,5 S", 0.5 * Z),
        ("2 A/V/s", 2 * Z),
        ("20 mS/s", 0.02 * Z),
        ("0.3 Hz/kW", 0.03 * W1),
        ("−1 rad/s²/Vll", -190.5),
        ("1.905 Vll/kvar", 0.05),
        ("150 µs", 1.5e-4),
        ("30°", np.pi / 6),
    ],
)
def test_units(text, expected):
    assert BASES.to_pu(text) == pytest.approx(expected, rel=1e-12)


@given(value=floats(-9, 9), unit=st.sampled_from(["mH", "uF", "kW", "Arms", "Vll", "ohm/s", "Hz/kW", "mS"]))
def test_conversion_both_ways(value, unit):
    values = np.array([value, 1j])
    np.testing.assert_allclose(BASES.to_pu(BASES.from_pu(values, unit), unit), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("230 V", "Vll"),
        ("15 A", "Arms"),
        ("3 MH", "'mH'"),
        ("5 mW", "'MW'"),
        ("5,000 W", "comma"),
        ("3", "unit"),
        ("3 ft", "unknown"),
    ],
)
def test_ambiguous_units_are_refused(text, message):
    with pytest.raises(gfm.ParameterError, match=message):
        BASES.to_pu(text)


def test_the_same_case_in_si_and_in_per_unit(tmp_path):
    si = example().replace("scr = 10 ", 'L_g = "2 mH"').replace("R_a = 0.865", 'R_a = "6 ohm"')
    si = si.replace("k_i = 100", 'k_i = "14 S/s"').replace('"0 kW"', '"2 kW"').replace("# C_f", "C_f")
    values = {"X_f": 0.003 * W1 / Z, "R_f": 0.189 / Z, "B_c": 1e-5 * W1 * Z, "scr": Z / (0.002 * W1)}
    gains = {"R_a": 6 / Z, "k_i": 14 * Z}
    lines = [
        "version = 1",
        "ratings.frequency = 50",
        "setpoints.P_ref = 0.4",
        'control.scheme = "psc_avc_cc"',
    ]
    lines += [f"circuit.{k} = {v}" for k, v in values.items()] + [
        f"control.{k} = {v}" for k, v in gains.items()
    ]
    expected = gfm.schemes.psc_avc_cc(**values, **gains, P_ref=0.4).poles()
    for text in (si, "\n".join(lines)):
        assert_same_poles(load(tmp_path, text).model.poles(), expected)


def test_version_1():
    case, Z, w1 = gfm.load_case(DATA / "case_version_1.toml"), 690**2 / 2e6, 120 * np.pi
    circuit = {"X_f": 80e-6 * w1 / Z, "R_f": 2.4e-3 / Z, "B_c": 500e-6 * w1 * Z}
    grid = {"scr": Z / abs(7e-3 + 0.15e-3j * w1), "xr": 0.15e-3 * w1 / 7e-3}
    model = gfm.schemes.psc_avc_cc(**circuit, **grid, f1=60, k_p=0.02 * w1, G_a=8 * Z, k_i=150 * Z, R_a=0.5)
    model = model.insert(gfm.lowpass(80 * np.pi, name="feedforward_filter"), "E", before="vff")
    model = model.insert(gfm.lowpass(600, name="power_filter"), "P")
    model = model.add(gfm.virtual_impedance(0.05, 60e-6 * w1 / Z).rename(v="dE_ref"))
    model = model.insert(gfm.current_limiter(3e3 * 3**0.5 * 690 / 2e6), "i_ref")
    model = model.insert(gfm.delay(75e-6, order=1, compensated=False), "v")
    model = model.replace(P_ref=0.6, V_ref=700 / 690, theta_g=np.pi / 18)
    assert case.model.parameters == pytest.approx(model.parameters)
    assert case.model.setpoints == pytest.approx(model.setpoints)
    assert_same_poles(case.model.poles(), model.poles())
    assert case.title == "A 2 MW converter at 60 Hz" and case.bases == gfm.PerUnit(2e6, 690, 60)
    expected = {
        "scr": np.geomspace(2, 8, 41),
        "P_ref": [0, 0.5, 0.75],
        "power_filter.w_c": np.linspace(300, 200 * np.pi, 3),
    }
    assert case.ranges == {name: pytest.approx(values) for name, values in expected.items()}


def test_blocks_in_place_of_a_scheme(tmp_path):
    blocks = """
        [[blocks]]
        type = "psc"
        k_p = "0.3 Hz/kW"
        [[blocks]]
        type = "voltage_source"
        [[blocks]]
        type = "avc"
        rename.i_ref = "v"
        G_a = "50 %"
        k_i = "10 /s"
    """
    text = example().partition("[control]")[0] + blocks
    expected = gfm.schemes.psc_avc(X_f=0.003 * W1 / Z, R_f=0.189 / Z, k_i=10)
    assert_same_poles(load(tmp_path, text).model.poles(), expected.poles())
    with pytest.raises(gfm.FileError, match="G_a: 'S' is the wrong unit"):
        load(tmp_path, text.replace("50 %", "1 S"))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n").replace("mohm", "m\u2126"), "utf-16"),
        (lambda text: text, "utf-16-be"),
        (lambda text: text.replace("3 mH", "3000\xa0µH").replace("190.5", "190,5"), "cp1252"),
        (lambda text: text.replace(" = ", "\xa0=\xa0"), "cp1252"),
        (lambda text: text.replace(" = ", "\u202f=\u3000").replace("[", "\u200b["), "utf-8"),
        (lambda text: text.replace("# droop", "# 下垂系数"), "gbk"),
        (str.lower, "ascii"),
        (lambda text: text.upper().replace("MH", "mH").replace("MOHM", "mOHM"), "ascii"),
    ],
)
def test_files_as_people_save_them(tmp_path, change, encoding):
    clean, saved = load(tmp_path, example()), load(tmp_path, change(example()), encoding)
    assert saved.model.parameters == pytest.approx(clean.model.parameters, rel=1e-12)
    np.testing.assert_array_equal(saved.ranges["P_ref"], np.linspace(-1, 1, 41))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version = 1"),
        ("version = 1", 'version = "1"', "without quotes"),
        ("version = 1", "version = 1.0", "without a decimal point"),
        ("G_a = 3", "G_a = −3", r"U\+2212 minus sign"),
        ('"3 mH"', "“3 mH”", "left double quotation mark.*straight quotes"),
        ("version = 1", "version = 2\nnews = 1", "Upgrade"),
        ("[circuit]", "[circiut]", "did you mean 'circuit'"),
        ("G_a =", "Ga =", r"\[control\].*did you mean 'G_a'"),
        ("G_a = 3", "G_a = 3\ng_a = 4", "twice"),
        ("G_a = 3", "G_a = true", "G_a: .*number"),
        ("G_a = 3", "G_a = \"__import__('os')\"", "G_a: .*not a number"),
        ('"psc_avc_cc"', '"psc_avc_c"', "did you mean"),
        ('"3 mH"', '"3 uF"', "L_f: 'uF' is the wrong unit"),
        ('"3 mH"', "0.003", "L_f needs a unit"),
        ('"3 mH"', "3 mH", "not valid TOML.*line 12"),
        ('"3 mH"', '"-3 mH"', "L_f: .*greater than 0"),
        ('"189 mohm"', '"3 mH"', "R_f: 'mH' is the wrong unit"),
        ('"3 %"', '"0.03 pu"', "k_p: 'pu' is the wrong unit"),
        ("k_i = 100", 'k_i = "100 Hz"', "wrong unit"),
        ("scr = 10 ", 'scr = 10\nL_g = "2 mH"', "both scr and L_g"),
        ("scr = 10 ", "scr = 10\nX_f = 0.1", "both L_f and X_f"),
        ("scr = 10 ", "", "lacks scr"),
        ('power = "5 kW"', "power = 5", "power: give it with its unit"),
        ('power = "5 kW"', "", "lacks power"),
        ('P_ref = "0 kW"', 'V_ref = "190 V"', "V_ref: .*Vll"),
        ("[1.5, 12]", "[1.5, inf]", "finite"),
        ("[1.5, 12]", "{from = 1, to = 2, points = 900000}", "limit is 1,000,000"),
        ("[1.5, 12]", "[" * 5000, "not valid TOML"),
        ("# [[blocks]]", '[[blocks]]\ntype = "eval"', "unknown type"),
        ("# [[blocks]]", '[[blocks]]\ntype = "lowpass"', "lacks w_c"),
        ("# [[blocks]]", '[[blocks]]\ntype = "vff"', "already a block"),
        ("# [[blocks]]", "#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    assert old in example()
    with pytest.raises(gfm.FileError, match=f"case.toml: .*{message}"):
        load(tmp_path, example().replace(old, new))


def with_title(title):
    return example().replace("5 kW converter of Zhao et al. (2024)", title)


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("构网型变流器", "gbk"),
        ("5 kW 样机", "gbk"),
        ("予定表アイウ", "shift_jis"),  # the second byte of 表 is a backslash
        ("インバータ予定表", "shift_jis"),  # and here it precedes the closing quote
        ("インバータ", "shift_jis"),
        ("電網形成變流器", "big5"),
        ("인버터", "euc_kr"),
        ("Преобразователь", "cp1251"),
        ("Μετατροπέας", "cp1253"),
    ],
)
def test_another_code_page_costs_a_warning_and_not_the_file(tmp_path, title, encoding):
    with pytest.warns(UserWarning, match="not UTF-8"):
        case = load(tmp_path, with_title(title), encoding)
    assert case.model == load(tmp_path, example()).model
    assert load(tmp_path, with_title(title)).title == title


@pytest.mark.parametrize(
    "title", ["Größe ±5 °C", "Conversão – «\xa0Été\xa0»", "“A”—“B” ———— ääni", "Šiauliai • Žalia"]
)
def test_a_western_title_is_kept(tmp_path, title):
    assert load(tmp_path, with_title(title), "cp1252").title == title


def test_a_stray_byte_does_not_garble_the_title_unnoticed(tmp_path):
    (tmp_path / "case.toml").write_bytes(with_title("Prüfstand").encode() + b"# \xb0")
    with pytest.warns(UserWarning, match="not UTF-8"):
        gfm.load_case(tmp_path / "case.toml")


def test_an_empty_file_is_called_so(tmp_path):
    with pytest.raises(gfm.FileError, match="the file is empty"):
        load(tmp_path, "\n")


def test_a_unit_in_another_code_page_is_not_guessed(tmp_path):
    with pytest.raises(gfm.FileError, match=r"L_f: unknown unit.*not UTF-8"):
        load(tmp_path, example().replace("3 mH", "3000 μH"), "cp1253")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("G_a = 3\nG_a = 4", "twice"),
        ("G_a = 3\n[ratings]", "twice"),
        (r'G_a = "C:\Users"', "backslash"),
        ('G_a = "3 S', "closing quote"),
        ("G_a = [1, 2 S]", "lacks its quotes"),
        ("G_a = 3 ; gain", "starts with #"),
        ("% gain", "starts with #"),
        ("G_a = True", "lower case"),
        ("G_a = 3,5", "decimal point, and no mark"),
        ("G_a = .5", "digit on each side"),
        ("G_a = 5.", "digit on each side"),
        ("Süd = 3", "A name with"),
        ("Überland = 3", "A name with"),
        ("my gain = 3", "A name with"),
        ("[line.Süd]", "A name with"),
        ("[line.my line]", "A name with"),
        ("[gains", "A heading is"),
        ("G_a: 3", "key = value"),
        ("Gains of the prototype", "start any other with #"),
        ("G_a = 3 S", "value with its unit, goes in"),
        ("G_a = 3 µS", "value with its unit, goes in"),
        ("G_a = 3 %", "value with its unit, goes in"),
        ("G_a = 30°", "value with its unit, goes in"),
        ("G_a = high", "A text"),
    ],
)
def test_a_slip_in_the_syntax_gets_its_own_cure(tmp_path, line, cure):
    with pytest.raises(gfm.FileError, match=f"not valid TOML.*{cure}"):
        load(tmp_path, example().replace("G_a = 3", line))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"5 kW"', "5"),
        ('"190.5 V"', "0.19"),
        ('"3 mH"', "7"),
        ('"189 mohm"', '"some"'),
        ('# C_f = "10 uF"', "C_f = 4"),
    ],
)
def test_a_message_makes_up_no_value(tmp_path, old, new):
    with pytest.raises(gfm.FileError) as caught:
        load(tmp_path, example().replace(old, new, 1))
    assert not re.search(r'"[\d.]+ \w', str(caught.value))


@pytest.mark.parametrize(
    ("old", "bare", "with_unit"),
    [
        ('P_ref = "0 kW"', "P_ref = 2000", 'P_ref = "2000 pu"'),
        ('P_ref = "0 kW"', 'V_ref = "190"', 'V_ref = "190 Vll"'),
        ('P_ref = "0 kW"', "theta_g = -30", 'theta_g = "-30 deg"'),
        ('R_f = "189 mohm"', "R_f = 189", 'R_f = "189 mohm"'),
        ('k_p = "3 %"', "k_p = 0.03", 'k_p = "0.03 rad/s"'),
        ('P_ref = ["-5 kW", "5 kW"]', "P_ref = [0, 5000]", 'P_ref = [0, "5000 W"]'),
    ],
)
def test_a_number_that_has_lost_its_unit_draws_a_warning(tmp_path, old, bare, with_unit):
    with pytest.warns(UserWarning, match=f"{bare.split()[0]}: a bare number.*implausible"):
        load(tmp_path, example().replace(old, bare))
    load(tmp_path, example().replace(old, with_unit))  # any warning here is an error


def test_a_range_takes_the_keys_of_the_datasheet(tmp_path):
    ranges = load(tmp_path, example() + 'L_f = ["2 mH", "3 mH", "5 mH"]').ranges
    assert ranges["X_f"] == pytest.approx(np.array([2e-3, 3e-3, 5e-3]) * W1 / Z)


def test_a_block_in_a_range_may_be_in_any_letter_case(tmp_path):
    assert list(load(tmp_path, example() + "PSC.K_p = [4, 5, 6]").ranges["psc.k_p"]) == [4, 5, 6]


ANY_VALUE = [
    "1",
    "-1",
    "nan",
    "true",
    '""',
    '"x"',
    '"1 H"',
    "[]",
    "[1]",
    "[[1]]",
    "{}",
    "{a = []}",
    "1979-05-27",
    "9" * 400,
]


@pytest.mark.filterwarnings("ignore:.*implausible")
@pytest.mark.parametrize("value", ANY_VALUE, ids=lambda text: text[:9])
def test_no_value_crashes_the_reader(tmp_path, value):
    lines, outcomes = (DATA / "case_version_1.toml").read_text("utf-8").splitlines(), set()
    for k in (k for k, line in enumerate(lines) if " = " in line):
        try:
            load(tmp_path, "\n".join([*lines[:k], f"{lines[k].split(' = ')[0]} = {value}", *lines[k + 1 :]]))
        except Exception as error:
            outcomes.add(type(error))
    assert outcomes == {gfm.FileError}
