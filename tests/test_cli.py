import errno
import io
import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import CASES, DATA, as_complex, assert_same_poles

import gfmctrl as gfm
from gfmctrl.cli import main
from gfmctrl.io.case.reader import example


def test_default_study_as_a_module():
    done = subprocess.run(
        [sys.executable, "-Xutf8", "-m", "gfmctrl", "study"], capture_output=True, check=True
    )
    assert all(
        text in done.stdout.decode() for text in ("-1.3775 ± 23.98j", "-1.9062 ± 23.542j", "Verdict: stable")
    )


@pytest.mark.parametrize("case", [CASES[1], CASES[14], CASES[18]])
def test_json(case, capsys):
    settings = [f"{name}={value}" for name, value in case["params"].items()]
    assert (
        main(["study", "--scheme", case["scheme"], "--set", *settings[:2], "--set", *settings[2:], "--json"])
        == 0
    )
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert_same_poles(as_complex(result["poles"]), as_complex(case["poles"]), rtol=1e-7)
    assert result["stable"] == all(re < 0 for re, _ in case["poles"])
    assert (result["margins"]["gain_margin"] != 0) == result["stable"]
    assert len(result["modes"]["labels"]) == len(case["poles"]) and result["passivity"]["nonpassive_bands"]
    assert result["operating_point"]["i"] == pytest.approx(case["i"], abs=1e-7)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required"),
        ("study --scheme psc_acv", "did you mean 'psc_avc'"),
        ("study --set scr", "NAME=VALUE"),
        ("study --set scr=ten", "scr must be a number"),
        ("study --set scr=nan", "NaN"),
        ("study --set scr=1 scr=2", "twice"),
        ("study --set kp=1", "did you mean 'k_p'"),
        ("study --set scr=1 P_ref=2", "largest power"),
        ("study --set scr=inf", "singular"),
        ("study --jsn", "unrecognized"),
    ],
)
def test_bad_input_exits_2_with_one_line(words, message, capsys):
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and message in err


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a case file and a scan."""
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(example())
    gfm.write_frequency_response(
        "Y.csv", gfm.schemes.psc_avc_cc().admittance(), np.geomspace(0.01, 2000, 300)
    )
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refusal(words, capsys):
    assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1
    return err


def command(*words, unbuffered="", **streams):
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    return subprocess.run(
        [sys.executable, "-m", "gfmctrl", *words],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        **streams,
    )


@pytest.mark.parametrize("words", ["--help", "study --help", "scan --help", "example"])
def test_the_help_and_the_example_load_no_numerics(words):
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "gfmctrl", *words.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "gfmctrl" in done.stdout and "argparse" in done.stderr and "numpy" not in done.stderr


def test_the_lazy_names_are_all_there():
    layers = "analysis blocks design errors io model plots report simulation symbolic widgets"
    assert {*gfm.__all__, *layers.split()} <= set(dir(gfm))
    assert "io" not in gfm.__all__ and all(hasattr(gfm, name) for name in dir(gfm))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study --report case.toml", "not an HTML page"),
        ("scan Y.csv --report case.toml", "not an HTML page"),
        ("study case.toml --report Y.csv", "not an HTML page"),
        ("study --report notes.html", "not an HTML page"),
        ("study --report locked.html", "read-only"),
        ("scan case.toml", "use gfmctrl study"),
        ("study Y.csv", "use gfmctrl scan"),
        ("study long.txt", "use gfmctrl scan"),
    ],
)
def test_a_slip_of_the_hand_loses_nothing(folder, words, message, capsys):
    Path("notes.html").write_text("My notes on <html>")
    Path("long.txt").write_text("f Y\n" + "1.0 2.0\n" * 150_000)
    Path("locked.html").write_text("<!DOCTYPE html>")
    Path("locked.html").chmod(0o444)
    before = contents(folder)
    assert message in refusal(words, capsys)
    assert contents(folder) == before


def test_python_loses_nothing_either(folder):
    result = gfm.black_box("Y.csv")
    Path("Y.csv").chmod(0o444)
    before = contents(folder)
    with pytest.raises(gfm.FileError, match="not an HTML page"):
        result.report("case.toml")
    with pytest.raises(gfm.FileError, match="read-only"):
        gfm.write_frequency_response("Y.csv", gfm.schemes.psc().admittance(), [1, 2, 3])
    assert contents(folder) == before


@pytest.mark.parametrize("old", ["", "<!DOCTYPE html>", "\ufeff<!-- saved -->\n<HTML>"])
def test_a_page_or_an_empty_file_is_replaced(folder, old, monkeypatch):
    monkeypatch.setattr("gfmctrl.report.page.render", lambda *_: "new")
    Path("r.html").write_text(old, "utf-8")
    assert main(["scan", "Y.csv", "--report", "r.html"]) == 0
    assert Path("r.html").read_text() == "new"


@pytest.mark.parametrize("name", ["report", "r.txt", "r.html.new", "run.v2", "r.pdf"])
def test_a_report_takes_any_name(folder, name, monkeypatch):
    for page in ("<!DOCTYPE html>first", "<!DOCTYPE html>second"):
        monkeypatch.setattr("gfmctrl.report.page.render", lambda *_, page=page: page)
        assert main(["scan", "Y.csv", "--report", name]) == 0
        assert Path(name).read_text() == page


@pytest.mark.parametrize("name", ["~10_tilde.csv", "~$Y.csv", "~root", "~drafts/Y.csv"])
def test_a_tilde_in_a_name_is_a_letter(folder, name, monkeypatch):
    monkeypatch.setattr("gfmctrl.report.page.render", lambda *_: "new")
    Path("~drafts").mkdir()
    Path("Y.csv").rename(name)
    assert main(["scan", name, "--report", "~r.html"]) == 0
    assert Path("~r.html").exists()


def test_a_tilde_as_a_folder_is_home(folder, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(DATA))
    assert gfm.load_case("~/case_version_1.toml").title == gfm.load_case(DATA / "case_version_1.toml").title


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:
        yield pipe


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_quiet(closed_pipe, unbuffered):
    done = command("example", stdout=closed_pipe, unbuffered=unbuffered)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(("scr", "status"), [(10, 0), (20, 1)])
def test_a_closed_pipe_keeps_the_verdict(closed_pipe, scr, status, monkeypatch):
    monkeypatch.setattr(sys, "stdout", closed_pipe)
    assert main(["study", "--set", f"scr={scr}", "--require-stable"]) == status


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_on_windows_an_invalid_argument_is_a_closed_pipe(platform, status, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        patch.setattr(sys, "platform", platform)
        assert main(["example"]) == status


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("word", ["example", "--help"])
def test_a_full_disk_gives_one_line(word, unbuffered):
    with open("/dev/full", "w") as full:
        done = command(word, stdout=full, unbuffered=unbuffered)
    assert done.returncode == 2 and re.fullmatch("gfmctrl: error: .*no space left on device.\n", done.stderr)


@pytest.mark.parametrize("during", ["gfmctrl.black_box", "os.fsync"])
def test_ctrl_c_is_quiet_and_leaves_no_part_of_a_report(folder, during, monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("gfmctrl.report.page.render", lambda *_: "new")
    monkeypatch.setattr(during, interrupt)
    before = contents(folder)
    assert main(["scan", "Y.csv", "--report", "r.html"]) == 130
    assert capsys.readouterr() == ("", "") and contents(folder) == before


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr("gfmctrl.cli.example.run", lambda _: warnings.warn("mind\nthis", stacklevel=1) or 0)
    assert main(["example"]) == 0
    assert capsys.readouterr().err == "gfmctrl: warning: mind this\n"


def test_advice_names_flags_and_leaves_file_names_alone(folder, capsys):
    Path("Y.csv").rename("f_poles.csv")
    assert main(["scan", "f_poles.csv", "--scr", "5", "--f-poles"]) == 0
    title, _, body = capsys.readouterr().out.partition("\n")
    assert title == "f_poles.csv" and not re.search("f_poles|open_loop_unstable|q_axis", body)
    assert all(flag in body for flag in ("--f-poles 0)", "(--open-loop-unstable)", "--q-axis"))
    assert "--open-loop-unstable must" in refusal("scan f_poles.csv --scr 5 --open-loop-unstable -1", capsys)
    assert "--scr and --xr" in refusal("scan f_poles.csv --xr 5", capsys)
    assert "f_poles.txt: no such file" in refusal("scan f_poles.txt", capsys)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        (
            "cp1252",
            ["encirclements of -1", "7.258 ohm", "1 angle 0°", "zeta", "438.56 µF", "-1.378 ± 23.979j"],
        ),
        ("ascii", ["encirclements of -1", "7.258 ohm", "1 angle 0 deg", "438.56 uF", "-1.378 +/- 23.979j"]),
    ],
)
def test_a_legacy_console_keeps_the_meaning(folder, encoding, expected, monkeypatch):
    Path("case.toml").write_text(example().partition("[ranges]")[0])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["study", "case.toml"]) == 0
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert [text for text in expected if text not in printed] == [] and not re.search(r"[?\\]", printed)
