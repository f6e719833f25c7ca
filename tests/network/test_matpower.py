"""MATPOWER cases: against a separate power flow, and against what the file asks of each bus."""

import os
from pathlib import Path

import numpy as np
import pytest
from network_cases import reference
from support import DATA

import gfmctrl as gfm
from gfmctrl import network as nw

pytest.importorskip("matpowercaseframes")

CASES = Path(os.environ.get("MATPOWER_CASES", Path(__file__).parents[3] / "shared" / "outside" / "matpower"))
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
        ("0.03\t0.15", "0.03\t-0.15", "branch2.*negative reactance"),
        ("0.03\t0.15", "0\t0", "branch2.*no impedance"),
        ("2\t30\t0.03", "2\t31\t0.03", "branch2: .*31"),
        ("0.03\t0.15", "0.15", "row 2 of mpc.branch has 10 values"),
        ("0.03\t0.15", "0.03\t3/20", "row 2 of mpc.branch holds '3/20'"),
        ("0.03\t0.15", "0.03\tNaN", "nan for BR_X"),
        ("\t25\t10", "\t-25\t10", "bus4 has a negative Pd"),
        ("\t25\t10", "\t2500\t10", "does not converge"),
        ("\t6\t4\t9", "\t4\t4\t9", "different, and 4"),
        ("\t1\t3\t0", "\t1\t2\t0", "needs one reference bus"),
        ("1.01\t100\t1\t15", "1.02\t100\t1\t15", "gen1 has 1.01, gen2 has 1.02"),
        ("1\t15\t0", "1\t0\t-15", "gen2 at bus2 is a dispatchable load"),
        ("1\t30\t0;", "1\tInf\t0;", "gen1 at bus2 needs a finite PMAX"),
        ("mpc.version", "mpc.dcline = [1 2 1 10 9];\nmpc.version", "dcline1"),
        (
            "0\t1;\n];",
            "0\t1;\n];\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
            "code .* changes mpc.bus",
        ),
        ("0\t1;\n];", "0\t1;\n] / 2;", "mpc.branch is .* no plain matrix"),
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
