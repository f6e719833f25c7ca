import json
import subprocess
import sys

import pytest
from support import CASES, as_complex, assert_same_poles

from gfmctrl.cli import main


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
