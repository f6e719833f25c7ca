import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import DATA

import gfmctrl as gfm
from gfmctrl.cli import main


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.texts = [], [], {}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)


@pytest.fixture
def case(tmp_path, capsys):
    assert main(["example"]) == 0
    (tmp_path / "case.toml").write_text(capsys.readouterr().out)
    return tmp_path / "case.toml"


def test_the_page_is_complete_self_contained_and_escaped(case, tmp_path, capsys):
    title = "<script>alert(1)</script> {{ 7*7 }} $x^$ & co"
    case.write_text(re.sub("title = .*", f"title = '{title}'", case.read_text()))
    assert main(["study", str(case), "--report", str(tmp_path / "out.html"), "--require-stable"]) == 0
    page = Page(tmp_path / "out.html")
    assert (
        page.texts["h1"] == [title]
        and "script" not in page.tags
        and page.texts["strong"] == ["Verdict: stable"]
    )
    wanted = "Parameters Operating Modes Closed Design Margins Nyquist Passivity Negative Step Stability"
    assert [heading.split()[0] for heading in page.texts["h2"]] == wanted.split()
    assert page.tags.index("strong") < page.tags.index("h2") and "(33) stable" in capsys.readouterr().out
    images = [base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in page.sources]
    assert [ElementTree.fromstring(image).tag[-3:] for image in images] == [
        "svg"
    ] * 7 and not plt.get_fignums()


@pytest.mark.parametrize(
    ("scr", "verdict", "worst"), [("[1.5, 20]", "unstable", 20), ("[0.82, 12]", "infeasible", 0.82)]
)
def test_require_stable_covers_the_ranges(case, capsys, scr, verdict, worst):
    case.write_text(case.read_text().replace("[1.5, 12]", scr))
    assert main(["study", str(case), "--require-stable", "--json"]) == 1
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (result["verdict"], result["stable"], result["modes"]["verdict"]) == (verdict, False, "stable")
    assert result["ranges"]["worst_case"]["scr"] == worst
    assert main(["study", str(case)]) == 0


def test_require_stable_covers_the_nominal_point(case):
    for setting in ("scr=20", "P_ref=11"):
        assert main(["study", str(case), "--set", setting, "--require-stable"]) == 1


@pytest.mark.parametrize(
    "model",
    [
        gfm.schemes.psc(k_p=0, R_f=0, scr=np.inf),
        gfm.load_case(DATA / "case_version_1.toml").model,
        gfm.Model(
            [gfm.block(inputs={"u": float}, outputs={"y": float}, probes="y")(lambda u: {"y": u})(name="b")],
            u=1,
        ),
    ],
)
def test_any_model_has_a_report(tmp_path, model):
    gfm.study(model, {"f1": [50, 60]}).report(tmp_path / "out.html")
    assert Page(tmp_path / "out.html").texts["h2"][:3] == ["Parameters", "Operating point (pu, rad)", "Modes"]


def test_scan_command(case, tmp_path, capsys):
    file, report = str(tmp_path / "Y.csv"), tmp_path / "scan.html"
    in_siemens = gfm.schemes.psc_avc_cc().admittance() * (5e3 / 190.5**2)
    gfm.write_frequency_response(file, in_siemens, np.geomspace(0.01, 2000, 1000))
    (tmp_path / "Y.csv").write_text((tmp_path / "Y.csv").read_text().replace("_pu", "").replace("f_Hz", "f"))
    words = ["scan", file, "--scr", "20", "--require-stable"]
    for asked, answer in [
        ("--frequency-unit", ["--frequency-unit", "Hz"]),
        ("--unit", ["--unit", "SI"]),
        ("--power and --line-voltage", ["--power", "5kW", "--line-voltage", "190.5V"]),
    ]:
        assert main(words) == 2 and f" {asked}" in capsys.readouterr().err
        words += answer
    assert main([*words, "--json", "--report", str(report)]) == 1
    assert json.loads(capsys.readouterr().out)["critical_scr"] == pytest.approx(14.586, abs=0.01)
    assert Page(report).texts["strong"] == ["Verdict: unstable"]
    assert (
        main(
            ["scan", file, "--grid", str(case), "--frequency-unit", "hz", "--unit", "SI", "--require-stable"]
        )
        == 0
    )


def test_files_are_not_lost(case, tmp_path, capsys):
    before = case.read_text()
    for target, message in [
        (case, "overwrite"),
        (tmp_path / "no" / "r.html", "no such file"),
        (tmp_path, "regular"),
    ]:
        assert main(["study", str(case), "--report", str(target)]) == 2 and message in capsys.readouterr().err
    assert case.read_text() == before and list(tmp_path.iterdir()) == [case]


def test_a_page_of_50000_noisy_samples_is_small(tmp_path):
    w = 2 * np.pi * np.geomspace(0.01, 2000, 50_000)
    noise = np.random.default_rng(0).normal(size=(2, 2, len(w), 2)) @ [0.01, 0.01j]
    Y = np.eye(2)[..., None] / (0.002 + 1j * w / 2400) * (1 + noise) + noise  # its index changes sign often
    gfm.black_box(control.frd(Y, w)).report(tmp_path / "scan.html")
    assert (tmp_path / "scan.html").stat().st_size < 1e6
