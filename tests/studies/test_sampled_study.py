"""Studies, sliders and plots of a sampled model, and what must refuse one."""

import json

import pytest
from pytest import approx

import gfmctrl as gfm

RFPSC = gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=10, P_ref=0.5)


@gfm.block(inputs={"P": float, "P_ref": float}, states={"th": float, "x": float}, outputs={"theta": float})
def pi_psc(P, th, x, P_ref=0.0, *, kp, ki):
    return {"th": kp * (P_ref - P) + x, "x": ki * (P_ref - P)}, {"theta": th}


def test_a_study_judges_the_sampled_model():
    model = RFPSC.replace(R_a=1.5)  # beyond the limit at 500 µs
    assert gfm.modes(model).stable
    result = gfm.study(model.sampled(500e-6), {"T_s": [1e-4, 5e-4]})
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["verdict"] == data["margins"]["verdict"] == "unstable"
    assert data["ranges"]["stable"] == 1 and data["passivity"]["band"] == approx([0, 1000])
    assert data["closed_form"] is data["nyquist"] is data["rules"] is None
    assert "Sampled every 500 µs" in str(result)


def test_caveats_are_shown_with_a_sampled_model():
    model = gfm.schemes.psc_avc_cc().insert(gfm.lowpass(3e4), "P").sampled(1e-4)
    swept = gfm.sweep(model, T_s=[1e-5, 1e-4])
    assert "Forward Euler" in gfm.study(model).reason and "Forward Euler" in str(swept)
    for ax in (gfm.modes(model).plot(), swept.plot()):
        assert any("Forward Euler" in text.get_text() for text in ax.texts)


def test_a_slider_moves_the_period():
    pytest.importorskip("ipywidgets")
    box = gfm.explore(RFPSC.replace(R_a=1.5).sampled(2e-4), T_s=(2e-4, 5e-4))
    assert "Stable." in box.children[1].value
    box.sliders["T_s"].value = 5e-4
    assert "Unstable." in box.children[1].value


@pytest.mark.parametrize(
    "ask",
    [
        gfm.closed_form.poles,
        gfm.closed_form.compare,
        gfm.design_rules,
        gfm.derive,
        lambda model: model.nlsys(),
        lambda model: model.plant("theta", "P"),
        lambda model: model.minor_loop(),
        lambda model: gfm.modes(model).closed_form_poles,
        lambda model: gfm.sweep(model, scr=[2, 3]).closed_form_poles,
    ],
)
def test_no_continuous_answer_is_given_for_a_sampled_model(ask):
    with pytest.raises(gfm.NotApplicableError, match="sampl"):
        ask(gfm.schemes.psc_avc().sampled(1e-4))


@pytest.mark.parametrize("T_s", [None, 1e-4])
def test_two_zeros_that_open_a_loop_are_named_together(T_s):
    model = gfm.schemes.psc().swap("psc", pi_psc(kp=5, ki=10))
    (loss,) = gfm.sweep(model.sampled(T_s) if T_s else model, kp=[0, 5], ki=[0, 10]).unfollowed
    assert {loss.parameter, *loss.together} == {"kp", "ki"}
    assert "kp = 0" in str(loss) and "ki = 0" in str(loss) and "P_ref is not followed" in str(loss)
