import math
import re
from importlib import resources

import pytest
from hypothesis import given, settings
from support import DATA, assert_same_poles, floats

import gfmctrl as gfm
from gfmctrl import network as nw

SAMPLE = DATA / "case_version_2.toml"
TEXT = SAMPLE.read_text("utf-8").replace('[flow]\ngen = { P = "2 MW", V = "20.2 kV" }', "")
W = 120 * math.pi


def loaded(folder, text):
    (folder / "case.toml").write_text(text, "utf-8")
    return gfm.load_case(folder / "case.toml")


def by_hand():
    """The base impedances are 40 Ω at 20 kV, 25 mΩ at 500 V, and 0.25 Ω in a converter."""
    lcl = {
        "X_f": W * 66e-6 / 0.25,
        "R_f": 0.004,
        "B_c": W * 500e-6 * 0.25,
        "X_2": W * 33e-6 / 0.25,
        "R_2": 0.002,
    }
    converter = gfm.schemes.droop(f1=60, k_p=0.02 * W, **lcl).insert(
        gfm.lowpass(400 * math.pi, name="extra"), "Q"
    )
    own = 550**2 / 2e6 / 0.025  # uk is 5 % and ur 1.4 %, so the reactance is 4.8 %
    parts = [
        nw.source("grid", "G", 8, 8, V_g=1.02, theta_g=math.pi / 20),
        nw.breaker("main", "G", "A"),
        nw.line("cable", "A", "B", R=0.02, X=W * 2e-3 / 40, B=W * 1e-6 * 40),
        nw.line("overhead", "A", "C", R=0.05, X=0.2, B=0.002),
        nw.series_capacitor("bank", "C", "B", X=1 / (W * 2e-3 * 40)),
        nw.transformer("t1", "B", "L", R=0.014 * own, X=0.048 * own, tap=1.02 * 1.05 / 1.1),
        nw.capacitor("shunt", "B", B=0.05),
        nw.reactor("coil", "A", X=10, R=0.1),
        nw.load("town", "B", R=1.6, X=1.2),
        nw.load("heater", "L", R=20, X=W * 1e-4 / 0.025),
        nw.power_load("drive", "B", P=0.03, Q=-0.01, w_b=20 * math.pi, V_min=0.7),
        nw.device("c1", converter.replace(P_ref=0.4, V_0=1.02), "L", rating=0.1),
        nw.device("c2", converter.replace(P_ref=0.1), "L", rating=0.1),
        nw.device("gen", gfm.schemes.machine(f1=60, X_d=2, R_s=0.003, H=4, droop=0.04), "A", rating=0.5),
    ]
    return gfm.Network(parts, f1=60)


def test_version_2():
    case, expected = gfm.load_case(SAMPLE), by_hand().dispatch({"gen": {"P": 0.2, "V": 1.01}})
    assert dict(case.model.values) == pytest.approx(dict(expected.values), rel=1e-9)
    assert [(p.kind, p.buses) for p in case.model.members.values()] == [
        (p.kind, p.buses) for p in expected.members.values()
    ]
    assert [(b.name, b.inputs) for b in case.model.wired] == [(b.name, b.inputs) for b in expected.wired]
    ranges = {"main.closed": [1, 0], "town.R": [1.5, 1.6, 2], "c1.P_ref": [0, 0.5, 1]}
    assert {name: list(values) for name, values in case.ranges.items()} == {
        name: pytest.approx(values) for name, values in ranges.items()
    }
    assert (case.bases_at["L"].impedance, case.bases_at["c1"].impedance) == (0.025, 0.25)


@settings(max_examples=10)
@given(floats(1e5, 1e9), floats(300, 900), floats(0.9, 1.1))
def test_a_short_circuit_test_gives_back_uk_on_any_bases(tmp_path_factory, base, nominal, tap):
    text = f"""version = 2
    ratings = {{ power = "{base} VA", frequency = 50 }}
    buses = {{ A = "10 kV", B = "{nominal} V" }}
    source.grid = {{ bus = "A", scr = inf, V_g = "{0.06 * tap * 11} kV" }}
    load.short = {{ bus = "B", R = 0 }}
    [transformer.t]
    from = "A"\nto = "B"\npower = "1 MVA"\nvoltages = ["11 kV", "500 V"]\nuk = "6 %"\nur = "1 %"\ntap = {tap}
    """
    case = loaded(tmp_path_factory.getbasetemp(), text)
    current = case.bases_at["B"].from_pu(abs(case.model.operating_point()["short.i"]), "Arms")
    assert current == pytest.approx(1e6 / math.sqrt(3) / 500)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 1", "network must start with the line: version = 2"),
        ("version = 2", "version = 3", "reads up to 2. Upgrade"),
        ("[line.cable]", "[cable.cable]", "unknown key 'cable'"),
        ("[line.cable]", "[[line]]\n[x]", "TOML|unknown key"),
        ('length = "5 km"', 'lenght = "5 km"', r"\[line.cable\].*'lenght'.*length"),
        ('length = "5 km"', "length = 5", "length: give it in m, km"),
        ('length = "5 km"', "", "per length, which needs a line with its length"),
        ('"0.16 ohm/km"', '"0.16 ohm"', "give this per length"),
        ('"0.16 ohm/km"', '"0.16 furlong/km"', r"\[line.cable\] R: unknown unit 'furlong'"),
        ('"0.16 ohm/km"', '"-0.16 ohm/km"', "cable.R"),
        ('"0.4 mH/km"', '"0.4 uF/km"', "wrong unit; give it in mH"),
        ('P = "4 MW"', "P = 4", r"\[load.town\] P: give it with its unit"),
        ('Q = "3 Mvar"', 'Q = "-3 Mvar"', "add a capacitor"),
        ('Q = "3 Mvar"', 'X = "3 ohm"', "both P and X"),
        ('uk = "5 %"', "uk = 5", '"5 %"'),
        ('uk = "5 %"', "uk = 0.06", '"6 %"'),
        ('"0.16 ohm/km"', '"0.16 ohm/yd"', "per length, in m, km"),
        ('C = "20 kV"', 'C = "20 kV"\n0.4kV = "400 V"', "0.4kV: .*no dot"),
        ("[ranges]", '[Line.cable]\nR = "1 ohm/km"\n[ranges]', "gives line.cable.R twice; keep one.$"),
        ("[ranges]", '[ranges]\ngrid.scr = [3]\ngrid.S_sc = ["9 MVA"]', "grid.scr twice"),
        ('uk = "5 %"', 'uk = "1 %"', "less than uk"),
        ('["21 kV", "550 V"]', '["550 V", "21 kV"]', "mind their order"),
        ('C = "20 kV"', 'C = "10 kV"', "only a transformer"),
        ('C = "20 kV"', 'C = "20 kV"\nD = "20 kV"', "lists D"),
        ('to = "C"', 'to = "D"', "unknown bus 'D'"),
        ('line_voltage = "500 V"', 'line_voltage = "480 V"', r"device.c1.*480 V, but bus L has 500 V"),
        ('{ L_f = "66 uH"', '{ scr = 2, L_f = "66 uH"', "the network is this device's grid"),
        ('like = "c1"', 'like = "c2"', "has a like too"),
        ('like = "c1"', 'like = "c1"\nsampling = { f_s = "10 kHz" }', "delay"),
        ("X_d = 2.0", "X_f = 2.0", r"device.gen.*'X_f'"),
        ("town.R =", "twon.R =", r"\[ranges\].*'twon'"),
        ("town.R =", "load.R =", "not the same in per unit"),
        ("[true, false]", "[1, 0]", "true or false"),
        ("[ranges]", '[flow]\nc1 = { P = "9 GW" }\n[ranges]', r"\[flow\]"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(gfm.errors.FileError, match=message):
        loaded(tmp_path, TEXT.replace(old, new, 1))


def test_other_lengths_and_letter_case(tmp_path):
    text = TEXT.replace('"5 km"', '"5000 m"').replace('R = "0.16 ohm/km"', 'r = "0.25749504 Ω/mi"')
    case = loaded(tmp_path, text.replace("town.R =", '"TOWN.r" ='))
    assert case.model.value("cable.R") == pytest.approx(0.02) and "town.R" in case.ranges


def test_headings_of_one_kind_may_differ_in_letter_case(tmp_path):
    text = TEXT.replace("[line.overhead]", "[Line.overhead]").replace("[[device.c1", "[[DEVICE.c1")
    assert dict(loaded(tmp_path, text).model.values) == dict(loaded(tmp_path, TEXT).model.values)


@pytest.mark.parametrize(
    ("tap", "factor"),
    [
        ('"+2.5 %"', 1.025),
        ('"2.5%"', 1.025),
        ('"−5 %"', 0.95),
        ('"0 %"', 1),
        ('"102.5 %"', 1.025),
        ("0.95", 0.95),
    ],
)
def test_a_tap_is_read_as_on_the_nameplate(tmp_path, tap, factor):
    case = loaded(tmp_path, TEXT.replace("tap = 1.02", f"tap = {tap}") + f"t1.tap = [{tap}]")
    assert [case.model.value("t1.tap"), *case.ranges["t1.tap"]] == pytest.approx([factor * 1.05 / 1.1] * 2)


def test_each_key_means_the_same_in_a_range(tmp_path):
    keys = {
        "grid": 'S_sc = "80 MVA", xr = 8, V_g = "20.4 kV", theta_g = "9 deg"',
        "cable": 'R = "0.16 ohm/km", L = "0.4 mH/km", C = "0.2 uF/km"',
        "overhead": 'R = "2 ohm", X = "8 ohm", B = "50 uS"',
        "bank": 'C = "2 mF"',
        "t1": 'uk = "5 %", tap = 1.02',
        "shunt": 'Q = "0.5 Mvar"',
        "coil": 'Q = "1 Mvar", R = "4 ohm"',
        "heater": 'R = "0.5 ohm", L = "0.1 mH"',
        "drive": 'P = "300 kW", Q = "-100 kvar", w_b = "10 Hz", V_min = "70 %"',
        "c1": 'k_p = "2 %", P_ref = "400 kW", V_0 = "510 Vll", L_f = "66 uH", C_f = "500 uF", L_2 = "33 uH"',
        "gen": 'H = "4 s", droop = "4 %"',
    }
    lines = [f"{part}.{x.replace('= ', '= [')}]" for part, each in keys.items() for x in each.split(", ")]
    case = loaded(tmp_path, TEXT.partition("[ranges]")[0] + "\n".join(["[ranges]", *lines]))
    assert len(case.ranges) == len(lines)
    assert {name: x for name, (x,) in case.ranges.items()} == {
        name: case.model.value(name) for name in case.ranges
    }


def test_a_range_of_several_taps_says_when_it_cannot_keep_their_ratios(tmp_path):
    assert loaded(tmp_path, TEXT + "transformer.tap = [1]").ranges["transformer.tap"] == pytest.approx(
        1.05 / 1.1
    )
    second = '[transformer.t2]\nfrom = "B"\nto = "L"\npower = "1 MVA"\nuk = "5 %"\nur = "1 %"\n[ranges]'
    with pytest.warns(UserWarning, match="Name one transformer"):
        case = loaded(tmp_path, TEXT.replace("[ranges]", second) + "transformer.tap = [1]")
    assert case.ranges["transformer.tap"] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('V_g = "20.4 kV"', "V_g = 11000", r"\[source.grid\] V_g: a bare number is read in pu"),
        ('theta_g = "9 deg"', "theta_g = 9", "degrees"),
        ("tap = 1.02", "tap = 2.5", "percent"),
        ("tap = 1.02", "tap = 0.025", "percent"),
        ('droop = "4 %"', "droop = 4", r"in \[device.gen\], \[control\] droop"),
        ("P_ref = 0.1", "P_ref = 100", r"in \[device.c2\], \[setpoints\] P_ref"),
        ("[ranges]", "[ranges]\ngrid.V_g = [19, 21]", r"\[ranges\] grid.V_g"),
        ("[ranges]", '[ranges]\nt1.X = ["4 %", "6 %"]', "vary uk"),
    ],
)
def test_a_likely_slip_of_units_draws_a_warning(tmp_path, old, new, message):
    with pytest.warns(UserWarning, match=message):
        loaded(tmp_path, TEXT.replace(old, new))


def test_points_are_counted_before_anything_is_built(tmp_path, monkeypatch):
    monkeypatch.delattr("gfmctrl.io.case.network.build_network")
    ranges = "".join(f"d{k}.R = {{ from = 1, to = 2, points = 1000000 }}\n" for k in range(1000))
    with pytest.raises(gfm.FileError, match="limit is 1,000,000"):
        loaded(tmp_path, TEXT + ranges)


def test_names_may_start_with_a_digit(tmp_path):
    new = {"station": "101", "hill": "11kV_A", "feeder": "1_2", "solar": "7", "main": "52"}
    text = resources.files("gfmctrl").joinpath("io", "example_network.toml").read_text("utf-8")
    plain = loaded(tmp_path, text)
    text = re.sub("|".join(new), lambda word: new[word[0]], text).replace('from = "101"', "from = 101")
    case = loaded(tmp_path, text)
    assert case.model.operating_point()["101.V"] == pytest.approx(plain.model.operating_point()["station.V"])
    assert_same_poles(case.model.poles(), plain.model.poles())
    assert list(case.ranges) == ["52.closed", "7.P_ref"]
    fault = gfm.step(0.005, to=0.5)
    run, same = (
        gfm.simulate(c.model, 0.01, **{f"{bus}.fault": fault})
        for c, bus in ((case, "11kV_A"), (plain, "hill"))
    )
    assert run["7.P"][-1] == pytest.approx(same["solar.P"][-1], rel=1e-4)


@pytest.mark.parametrize("name", ["", "1.5", "1__2", "1_", "a b", 101])
def test_what_cannot_be_a_name(name):
    with pytest.raises(gfm.WiringError, match="cannot name a bus; use a string"):
        nw.load("town", name, R=1)
