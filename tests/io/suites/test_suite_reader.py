import math
from importlib import resources
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gfmctrl as gfm
from gfmctrl.io.case.reader import example
from gfmctrl.io.suites.reader import load_suite
from gfmctrl.io.suites.suite import Criterion

DATA = Path(__file__).parents[2] / "data"
MISO = resources.files("gfmctrl").joinpath("io", "suites", "miso.toml").read_text("utf-8")


def written(folder, text, encoding="utf-8"):
    (folder / "mine.toml").write_text(text, encoding)
    return folder / "mine.toml"


def test_only_confirmed_thresholds_are_shipped():
    found = {
        (r.measure, r.at_least, r.at_most, r.band)
        for name in ("miso", "rte")
        for test in load_suite(name).tests
        for r in test.requirements
    }
    assert found == {
        ("power_peak", 0.2, math.inf, None),
        ("power_rise", -math.inf, 0.015, None),
        ("voltage_outside", -math.inf, 0.1, (0.8, 1.1)),
        ("damping", 0.4, math.inf, (0.1, 10)),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_copy_is_the_same_suite(tmp_path, encoding):
    assert load_suite(written(tmp_path, MISO, encoding)) == load_suite("MISO")


def test_the_suites_of_version_1_keep_their_meaning():
    miso, rte = (load_suite(DATA / f"suite_version_1_{name}.toml") for name in ("miso", "rte"))
    assert (miso.title, rte.title) == ("MISO", "RTE")
    assert all("has since been corrected" in suite.confirmed for suite in (miso, rte))
    assert [test.interval for test in miso.tests] == [5, 5, 5, None]
    assert [test.runs for test in (*miso.tests, *rte.tests)] == [1, 1, 1, 3, 60, 30, 10, 60]
    assert rte.tests[1].requirements[0] == Criterion("current_rise", [1, 2], at_most=0.01)
    for test in (*miso.tests, *rte.tests):
        assert test.Q is test.V is None
        assert not (test.reactive_points or test.keeps_power or test.needs_droop)


def test_an_edited_copy_is_not_called_confirmed(tmp_path):
    suite = load_suite(written(tmp_path, MISO.replace("at_least = 0.2", "at_least = 0.1")))
    assert suite.title == "MISO (mine.toml)"
    assert suite.confirmed.startswith("This suite is the user's own")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ("frequency = 60", "", "lacks frequency"),
        ('"phase_jump"', '"phase_jumps"', "did you mean 'phase_jump'"),
        ("require = [\n", "requires = [\n", "did you mean 'require'"),
        ("scr = 3", "", r"test 1 \(Phase jump\) lacks scr"),
        ("scr = 3", "scr = 0", "scr must be greater than 0"),
        ("scr = 3", "scr = []", "scr must be a list of 1"),
        ("scr = 3", f"scr = {list(range(1, 600))}", "the limit is 2,000"),
        ("P = 1\n", "P = 1\nscr = 3\n", "no use for scr"),
        ("at_most = 0.015", 'at_most = "15 ms"', "bare number"),
        ("at_most = 0.015", "at_most = nan", "NaN"),
        ("at_least = 0.2, ", "", "needs at_least or at_most"),
        ("steps = [1, 2]", "steps = [0, 1]", "from 1 to 4"),
        ('"power_peak"', '"droop"', "unknown measure"),
        ("band = [0.8, 1.1], ", "", "needs band"),
        ("degrees = -10", "degrees = 0", "step 1 changes nothing"),
        ("degrees = -10", "degrees = 200", "at most 180"),
        ("degrees = -10", "degrees = 1, per_X = 1", "takes degrees; or per_X"),
        ('"bcg"', '"bgc"', "step 1: unknown fault 'bgc'"),
        ('"bcg"', "2", "unknown fault"),
        ("depth = 0.5, cycles = 6, ", "", "has from, to, fault, but"),
        ("from = 61", "from = 62", "step 2 starts from 62"),
        ("rate = 4", "rate = 0.1", "interval must be at least"),
        ("interval = 5", "interval = 5000", "the limit is 100 s"),
        ("V = 1\n", "", "lacks V"),
        ("V = 1\n", "V = 0\n", "V must be greater than 0"),
        ("V = 1\n", "V = 1\nreactive_points = [{ P = 0, per_Qmax = 1 }]\n", "no use for reactive_points"),
        ("scr = 3", "scr = 3\nreactive_points = [{ P = 0, per_Qmax = 1 }]", "lacks Q and V"),
        ("scr = 3", "scr = 3\nQ = 0\nV = 1\nreactive_points = [{ P = 0 }]", "lacks per_Qmax"),
        ("scr = 3", "scr = 3\nkeeps_power = true", "for the kind scr_jump alone"),
        ("needs_droop = true", "needs_droop = 1", "true or false"),
        ('"Falling SCR"', '" "', "name of test 3 is empty"),
        ('"Falling SCR"', '"Phase jump"', "two tests have the name"),
    ],
)
def test_a_bad_suite_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(gfm.FileError, match=f"mine.toml: .*{message}"):
        load_suite(written(tmp_path, MISO.replace(old, new, 1)))


def test_a_title_in_another_code_page_costs_a_warning(tmp_path):
    text = MISO.encode("ascii", "ignore").decode().replace('title = "MISO"', 'title = "Испытания"')
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert len(load_suite(written(tmp_path, text, "cp1251")).tests) == len(load_suite("miso").tests)
    with pytest.raises(gfm.FileError, match=r"unknown kind.*save it as UTF-8"):
        load_suite(
            written(tmp_path, MISO.encode("ascii", "ignore").decode().replace("phase_jump", "фаз"), "cp1251")
        )


def test_a_voltage_in_volts_draws_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="V is read in pu.*400 pu is implausible"):
        load_suite(written(tmp_path, MISO.replace("V = 1\n", "V = 400\n", 1)))


def test_what_is_no_suite(tmp_path):
    with pytest.raises(gfm.FileError, match="this is a case file"):
        load_suite(written(tmp_path, example()))
    with pytest.raises(gfm.FileError, match="did you mean 'miso'"):
        load_suite("mizo")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(), st.floats(-5, 5), st.booleans())
def test_a_requirement_holds_exactly_within_its_bound(value, bound, is_lower):
    wanted = Criterion("droop", [1], **{"at_least" if is_lower else "at_most": bound})
    assert (wanted.slack(value) >= 0) == (value >= bound if is_lower else value <= bound)
