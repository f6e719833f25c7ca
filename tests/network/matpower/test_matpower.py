"""MATPOWER cases: against a separate power flow, and against what the file asks of each bus."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import assume, given
from hypothesis import strategies as st
from network_cases import reference
from support import DATA

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.network.matpower.matlab import case_in

CASES = Path(os.environ.get("MATPOWER_CASES", Path(__file__).parents[4] / "shared" / "outside" / "matpower"))
VILLAGE = DATA / "networks" / "village.m"
CONVERTER = gfm.schemes.psc()


@pytest.mark.skipif(not CASES.is_dir(), reason="set MATPOWER_CASES to the folder of case9.m and case14.m")
@pytest.mark.parametrize("case", ["case9", "case14"])
@pytest.mark.parametrize("scheme", ["psc", "droop", "grid_following"])
def test_the_ieee_cases_hold_their_power_flows(case, scheme):
    scr = 10 if scheme == "grid_following" else None
    point = nw.from_matpower(CASES / f"{case}.m", getattr(gfm.schemes, scheme)(), scr=scr).operating_point()
    flow = reference("matpower_voltages")[case]
    V = flow["vm_pu"] * np.exp(1j * np.radians(flow["va_degree"]))
    np.testing.assert_allclose([point[f"bus{k + 1}.V"] for k in range(len(V))], V, rtol=0, atol=1e-8)
    assert point["f"] == pytest.approx(50, abs=1e-9)


@pytest.mark.parametrize("scr", [None, 4])
def test_every_bus_gets_what_the_file_asks(scr):
    net = nw.from_matpower(
        VILLAGE, {1: CONVERTER, "bus2": CONVERTER, 4: gfm.schemes.grid_following()}, scr=scr
    )
    point = net.operating_point()

    def drawn(*parts):
        return 50 * sum(complex(point[f"{part}.P"], point[f"{part}.Q"]) for part in parts)

    assert set(net.buses) == {"bus1", "bus2", "bus30", "bus4", "bus5"}
    assert not {"gen5", "branch6", "branch7"} & net.members.keys()
    loads = [drawn("load2"), drawn("load30", "load30_B"), drawn("load4"), drawn("load5")]
    assert loads == pytest.approx([10 + 4j, 40 - 6j, 25 + 10j, 3j], abs=1e-8)
    assert drawn("shunt30", "shunt30_G") == pytest.approx((1.5 + 5j) * point["bus30.V_abs"] ** 2)
    assert drawn("shunt4") == pytest.approx(-8j * point["bus4.V_abs"] ** 2)
    assert [50 * point[f"gen{k}.P_bus"] for k in (1, 2, 4, 6)] == pytest.approx([12, 5, 6, 7])
    assert 50 * point["gen4.Q_bus"] == pytest.approx(-2)
    assert point["gen1.Q_bus"] == pytest.approx(2 * point["gen2.Q_bus"])
    assert [point["bus1.V"], point["bus2.V_abs"], point["f"]] == pytest.approx([1.03, 1.01, 50], abs=1e-10)
    assert (net.value("gen1.rating"), net.value("branch4.tap"), net.value("branch1.tap")) == (0.6, 0.96, 1)


def edited(folder, old, new, encoding="utf-8"):
    text = VILLAGE.read_text()
    assert old in text
    (folder / "case.m").write_text(text.replace(old, new), encoding)
    return folder / "case.m"


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-16"),
        ("\t", ", ", "utf-8-sig"),
        (";\n\t", "; ", "utf-8"),
        ("\t0.12\t", " ... 90 °C\n 1.2e-1 ", "cp1252"),
        ("mpc.gen =", "%{\nmpc.gen = [];\n%}\nmpc.gen =", "utf-8"),
        ("\t0.15\t", "\t3/20\t", "utf-8"),
        ("mpc", "village_case", "utf-8"),
        ("mpc.gen =", "mpc.bus_name = {'a % b]'; 'it''s'};\ndisp('50 %');\nmpc.gen =", "utf-8"),
    ],
)
def test_other_spellings_give_the_same_network(tmp_path, old, new, encoding):
    assert nw.from_matpower(edited(tmp_path, old, new, encoding), CONVERTER) == nw.from_matpower(
        VILLAGE, CONVERTER
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5\t0;\n\t5\t6", "5\t1;\n\t5\t6", "branch6, from bus1 to bus4, shifts the phase by 5°"),
        ("0.01\t0.1\t", "0.01\t-0.1\t", "branch3.*negative reactance behind a tap"),
        ("0.03\t0.15", "-0.03\t0.15", "branch2.*negative resistance"),
        ("0.03\t0.15", "0\t0", "branch2.*no impedance"),
        ("2\t30\t0.03", "2\t31\t0.03", "branch2: .*31"),
        ("0.03\t0.15", "0.15", "row 2 of mpc.branch has 10 values"),
        ("0.03\t0.15", "0.03\t0.15j", "row 2 of mpc.branch holds 'j'"),
        ("0.03\t0.15", "0.03\tNaN", "nan for BR_X"),
        ("\t25\t10", "\t2500\t10", "does not converge"),
        ("\t6\t4\t9", "\t4\t4\t9", "different, and 4"),
        ("\t1\t3\t0", "\t1\t2\t0", "needs one reference bus"),
        ("1.01\t100\t1\t15", "1.02\t100\t1\t15", "gen1 has 1.01, gen2 has 1.02"),
        ("1\t15\t0", "1\t0\t-15", "gen2 at bus2 is a dispatchable load"),
        ("mpc.version", "mpc.dcline = [1 2 1 10 9];\nmpc.version", "dcline1"),
        ("0\t1;\n];", "0\t1;", "mpc.branch is cut short"),
        ("mpc.gen", "gen", "mpc.gen is missing"),
    ],
)
def test_what_a_network_cannot_hold_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(gfm.FileError, match=message):
        nw.from_matpower(edited(tmp_path, old, new), CONVERTER)


def test_models_are_given_for_exactly_the_generators_buses():
    with pytest.raises(gfm.ParameterError, match="at bus4 too"):
        nw.from_matpower(VILLAGE, {1: CONVERTER, 2: CONVERTER})
    with pytest.raises(gfm.ParameterError, match="bus5"):
        nw.from_matpower(VILLAGE, dict.fromkeys([1, 2, 4, 5], CONVERTER))
    assert nw.from_matpower(VILLAGE, gfm.schemes.psc(f1=60)).operating_point()["f"] == pytest.approx(60)


FEEDER = """function mpc = feeder
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 50 10 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 0 0 60 -60 1 150 1 100 0];
mpc.branch = [1 2 0.02 0.1 0 0 0 0 0 0 1];
define_constants;
"""


@pytest.fixture
def feeder(tmp_path):
    def read(code, model=CONVERTER, **options):
        (tmp_path / "feeder.m").write_text(FEEDER + code)
        return nw.from_matpower(tmp_path / "feeder.m", model, **options)

    return read


def far_end(P=0.5, Q=0.1, R=0.02, X=0.1):
    """The voltage at the end of one line from a bus at 1 pu."""
    half = 0.5 - R * P - X * Q
    return np.sqrt(half + np.sqrt(half**2 - (R**2 + X**2) * (P**2 + Q**2)))


@pytest.mark.parametrize(
    ("code", "expected", "note"),
    [
        ("mpc.branch(:, [BR_R BR_X]) = [1.2 2] / (mpc.bus(1, BASE_KV)^2 / 10);", far_end(R=0.03, X=0.05), ""),
        (
            "[~, ~, ~, ~, ~, ~, P, Q] = idx_bus; mpc.bus(:, [P, Q]) = mpc.bus(:, [P, Q]) / 2;",
            far_end(0.25, 0.05),
            "",
        ),
        ("mpc.bus(mpc.bus(:, 1) == 2 & ~isinf(1), 3) = 100;", far_end(P=1), ""),
        ("mpc.bus([1; 2], 3) = [0; 100];", far_end(P=1), ""),
        ("mpc.bus(end, QD) = mpc.bus(end, PD) * tan(acos(0.8));", far_end(Q=0.375), ""),
        ("mpc.branch(end+1, :) = mpc.branch(1, :);", far_end(R=0.01, X=0.05), ""),
        ("mpc.branch = [mpc.branch; mpc.branch]; mpc.branch(2, :) = [];", far_end(), ""),
        ("P = [0 100]; Q = [0 5]; mpc.bus(:, 3:4) = [P(:) Q(:)];", far_end(1, 0.05), ""),
        ("k = mpc.bus(:, 1) > 1; k(1, 1) = true; mpc.bus(k, PD) = 20;", far_end(P=0.2), ""),
        ("old = mpc; mpc.bus(size(mpc.bus, 1), PD) = 0; names = {'a'}; close all, mpc = old;", far_end(), ""),
        (
            "for k = 1:2\n if k == 1, mpc.gencost(k, 5) = 0; else\n c = k; end\nend\nmpc.bus(2, PD) = 100;",
            far_end(P=1),
            "",
        ),
        ("return\nmpc.bus(2, PD) = 0;", far_end(), ""),
        ("mpc.bus(1:2, PD) = [40 -2]';", far_end(P=-0.02), "embedded2: a negative load"),
        ("mpc.branch(1, BR_X) = -0.1;", far_end(X=-0.1), "branch1: a negative reactance"),
        ("mpc.branch(1, SHIFT) = 150;", far_end(), "branch1: a phase shift"),
        (
            "mpc.branch = [mpc.branch; mpc.branch]; mpc.branch(:, SHIFT) = [-30; 330];",
            far_end(R=0.01, X=0.05),
            "shift",
        ),
    ],
)
def test_statements_are_applied_and_assumptions_are_told(feeder, code, expected, note):
    net = feeder(code)
    assert net.operating_point()["bus2.V_abs"] == pytest.approx(expected, abs=1e-9)
    assert note in str(net) and len(net.replace(k_p=5).caveats()) == bool(note)


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
        "eval('mpc.baseMVA = 1');",
        "more_changes",
        "if 0, mpc.bus(2, 3) = 1; end",
        "if 0 mpc.bus(2, 3) = 1; end",
        "for k = 1:2 mpc.bus(k, 3) = 1; end",
        "if 1, else mpc.bus(2, 3) = 1; end",
        "if 1, return, end",
        "if 1 return, end",
        "if 1, more_changes, end",
        "P = 1; for k = 1:2, P = 2 * P; end, mpc.bus(2, 3) = P;",
        "old = mpc; while 0, old.bus(2, 3) = 1; end, mpc = old;",
        "mpc.bus(2, 3) += 1;",
        "mpc.('bus')(2, 3) = 1;",
        "mpc.extra = load('x'); mpc.bus(2, 3) = mpc.extra;",
        "mpc.k = rand(2, 1); mpc.k(2, 1) = 1; mpc.bus(:, 3) = mpc.k;",
        "mpc.bus(2, 3) = mpc.bus(3, 3);",
        "mpc.bus = mpc.bus * mpc.bus';",
        "x = " + "(" * 400 + "1" + ")" * 400,
    ],
)
def test_any_other_statement_is_named(feeder, code):
    with pytest.raises(gfm.FileError, match="line 7, '?\"?" + re.escape(code[:12])):
        feeder(code)


def test_an_open_block_is_named(feeder):
    with pytest.raises(gfm.FileError, match="line 7: no end closes this if"):
        feeder("if 1, x = 1;")


@pytest.mark.parametrize("code", ["x = 1:1e12;", "mpc.bus(1e7, 1e7) = 0;", "x = [1 1];" + "x = [x x];" * 60])
def test_a_small_file_cannot_fill_the_memory(feeder, code):
    with pytest.raises(gfm.FileError, match="limit"):
        feeder(code)


SUMS = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/", " * -"]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-({})^2".format),
    ),
)


@given(SUMS, SUMS)
def test_arithmetic_is_that_of_python(first, second):
    assume("/" not in first + second or not re.search("[-+]", first + second))  # no division by 0
    found = case_in(f"mpc.bus = [{first} {second}];", {"bus"})["bus"]
    assert found[0] == pytest.approx([eval(text.replace("^", "**")) for text in (first, second)])


@pytest.mark.parametrize(
    ("code", "ratings", "expected"),
    [
        ("", None, 1.0),
        ("mpc.gen(1, PMAX) = 9999;", None, 1.5),
        ("mpc.gen(1, PMAX) = Inf;", None, 1.5),
        ("mpc.gen(1, [PG PMAX]) = [70 0];", None, 1.5),
        ("mpc.gen(1, [MBASE PMAX]) = [1100 999];", None, 9.99),
        ("mpc.gen(1, [MBASE PMAX]) = [1 1e9]; mpc.branch(1, 3:4) = [0 1e-6];", None, 1.2 * abs(0.5 + 0.1j)),
        ("mpc.gen(1, PMAX) = 9999;", {"gen1": 80, 1: 70}, 0.8),
        ("", {1: 70}, 0.7),
        ("", 60, 0.6),
    ],
)
def test_ratings(feeder, code, ratings, expected):
    net = feeder(code, ratings=ratings)
    assert net.value("gen1.rating") == pytest.approx(expected, rel=1e-5)
    assert bool(net.caveats()) == (ratings is None and expected not in (1.0, 9.99))


def test_the_frequency_is_that_of_a_model_that_a_source_replaces(feeder):
    assert feeder("", {1: gfm.schemes.psc(f1=60)}, scr=10).values["f1"] == 60


def test_a_pv_bus_stands_in_for_a_reference_without_a_generator(feeder):
    net = feeder("mpc.gen(1, [GEN_BUS VG]) = [2 1.02]; mpc.bus(2, BUS_TYPE) = PV;")
    assert net.operating_point()["bus1.V_abs"] == pytest.approx(1.02) and "gen1: takes up" in net.caveats()[0]


def test_mat_files_and_dictionaries_give_the_same_network(tmp_path, feeder):
    case = {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0], [2, 1, 50, 10, 0, 0, 1, 1, 0]],
        "gen": [[1, 0, 0, 60, -60, 1, 150, 1, 100, 0]],
        "branch": [[1, 2, 0.02, 0.1, 0, 0, 0, 0, 0, 0, 1]],
    }
    scipy.io.savemat(tmp_path / "struct.mat", {"mpc": case})
    scipy.io.savemat(tmp_path / "tables.mat", case)
    for source in (case, tmp_path / "struct.mat", tmp_path / "tables.mat"):
        assert nw.from_matpower(source, CONVERTER) == feeder("")

    # pandapower's transformers have iron losses and a negative charging, half of each at either end.
    case["branch"][0][4] = -0.04
    point = nw.from_matpower(case | {"branch_g": [0.02]}, CONVERTER).operating_point()
    V = point["bus2.V_abs"]
    assert pytest.approx(far_end(0.5 + 0.01 * V**2, 0.1 + 0.02 * V**2)) == V
    with pytest.raises(gfm.FileError, match="pandapower's svc"):
        nw.from_matpower(case | {"svc": [[1.0]]}, CONVERTER)
