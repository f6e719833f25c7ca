"""What a study lists beside its verdict."""

import json

import control
import numpy as np
import pytest

import gfmctrl as gfm
from gfmctrl import network as nw

PAPER = gfm.schemes.psc_avc_cc()


def by_kind(study):
    return {one.kind: one for one in study.warnings}


def least_damping(model):
    poles = model.poles()
    return min(-poles.real / abs(poles))


def delayed(model, T_d):
    return model.insert(gfm.delay(T_d), "v")


@pytest.fixture(scope="module")
def paper():
    return gfm.study(PAPER)


def test_the_papers_design_is_stable_with_warnings(paper):
    assert paper.verdict == "stable"
    assert list(by_kind(paper)) == ["damping", "margins", "scr"]
    phase_margin = control.margin(PAPER.loop("theta"))[1]
    assert f"phase margin of {phase_margin:.3g}°" in by_kind(paper)["margins"].message
    limit = by_kind(paper)["scr"].value
    assert (
        least_damping(PAPER.replace(scr=0.999 * limit)) > 0 > least_damping(PAPER.replace(scr=1.001 * limit))
    )


def test_the_remedy_helps_and_does_not_make_the_design_unbuildable(paper):
    # Doubling G_a damps best, but then any delay destabilises the design.
    remedy = paper.review.remedy
    changed = PAPER.replace(**{remedy.parameter: remedy.value})
    assert remedy.damping == pytest.approx(least_damping(changed)) and remedy.damping > 0.1
    assert least_damping(delayed(changed, 150e-6)) > 0 > least_damping(delayed(PAPER.replace(G_a=6), 1e-6))


def test_a_remedy_for_an_unstable_range_is_checked_over_all_of_it():
    grids = [5, 10, 20]
    remedy = gfm.study(PAPER, {"scr": grids}).review.remedy
    changed = PAPER.replace(**{remedy.parameter: remedy.value})
    assert remedy.stable
    assert remedy.damping == pytest.approx(min(least_damping(changed.replace(scr=scr)) for scr in grids))


def test_a_loop_that_bears_no_delay_is_found_in_the_ranges():
    found = by_kind(gfm.study(PAPER, {"scr": [1.5, 5, 10]}))["delay"]
    gain = (0.865 * 3 - 1) * (1 / 1.5) / (1 / 1.5 + 0.1298)  # (R_a·G_a − 1)·X_g/(X_g + X_f)
    assert found.case == {"scr": 1.5} and found.value == 0 and f"{gain:.3g}" in found.message
    assert least_damping(delayed(PAPER.replace(scr=1.5), 1e-6)) < 0


def test_a_current_near_its_limit():
    limited = PAPER.replace(scr=5).insert(gfm.current_limiter(1.1), "i_ref")
    found = by_kind(gfm.study(limited, {"P_ref": [0, 1]}))["current"]
    assert found.case == {"P_ref": 1} and "current_limiter.I_max" in found.message
    assert found.value == pytest.approx(abs(limited.replace(P_ref=1).operating_point()["i_ref"]))


def test_a_sound_sampled_design_has_no_warning():
    study = gfm.study(gfm.schemes.rfpsc(P_ref=0.5).sampled(100e-6))
    assert study.warnings == () and study.review.remedy is None
    assert str(study).endswith("Verdict: stable.")


def test_a_network_names_the_device():
    parts = [nw.device("c1", gfm.schemes.psc(), "A"), nw.source("grid", "A", scr=10)]
    network, alone = (by_kind(gfm.study(x))["margins"] for x in (gfm.Network(parts), gfm.schemes.psc()))
    assert "c1.theta" in network.message and network.value == pytest.approx(alone.value)


def test_the_terminal_the_page_and_the_json_all_warn(paper, tmp_path):
    paper.report(tmp_path / "page.html")
    box = (tmp_path / "page.html").read_text().partition('class="verdict stable"')[2].partition("</div>")[0]
    head, _, body = str(paper).partition("\nParameters")
    listed = json.loads(json.dumps(paper.to_dict()))
    for one, entry in zip(paper.warnings, listed["warnings"], strict=True):
        assert one.message in box and one.message in head and entry["message"] == one.message
    assert head.split("\n")[2].startswith("Verdict: stable.")
    table = body.partition("Operating point")[2].partition("Modes")[0]
    assert "i_s" not in table and "i_s" in listed["operating_point"]
    assert np.isfinite(listed["scr_limits"][1]["scr"]) and listed["remedy"]["stable"]
