"""Tuning to requirements. What a result states is checked with python-control and with textbook formulas."""

import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.design.tuning.step_figures import StepError
from gfmctrl.design.tuning.views import LoopView, StepView

PSC = gfm.schemes.psc(P_ref=0.3, R_f=0.08)
GRIDS = {"scr": [2, 10]}


def by_name(result):
    return {requirement.name: requirement for requirement in result.requirements}


def step_info(system, duration=0.5):
    return control.step_info(system, np.arange(0, duration, system.dt or 5e-5))


def peak_sensitivity(L):
    return abs(control.feedback(1, L).frequency_response(np.geomspace(1, 3000, 3000)).complex).max()


@pytest.mark.parametrize("model", [PSC, PSC.sampled(2e-4)], ids=["continuous", "sampled"])
def test_the_stated_figures_are_those_of_python_control(model):
    wanted = {"max_overshoot": 0.05, "max_settling_time": 0.3, "max_sensitivity": 1.4}
    best = gfm.tune(model, {"k_p": (1, 100)}, GRIDS, objective="speed", **wanted)
    designs = [best.model.replace(scr=scr) for scr in GRIDS["scr"]]
    steps = [step_info(design.ss("P_ref", "P")) for design in designs]
    checked = {
        "max_overshoot": max(step["Overshoot"] for step in steps) / 100,
        "max_settling_time": max(step["SettlingTime"] for step in steps),
        "max_sensitivity": max(peak_sensitivity(design.loop("theta")) for design in designs),
    }
    assert best.met
    for name, requirement in by_name(best).items():
        assert checked[name] <= wanted[name]
        assert requirement.worst == pytest.approx(checked[name], abs=1e-4)
    assert [one.name for one in best.requirements if one.binds] == ["max_sensitivity"]
    assert by_name(best)["max_sensitivity"].worst_case == {"scr": 10}


def test_the_fastest_gain_within_a_gain_margin_is_the_stability_limit_over_that_margin():
    best = gfm.tune(PSC, {"k_p": (1, 100)}, GRIDS, objective="speed", min_gain_margin=8)
    limit = min(gfm.stability_limit(PSC.replace(scr=scr), "k_p", (1, 500)) for scr in GRIDS["scr"])
    assert best.gains["k_p"] == pytest.approx(limit / 8, rel=2e-3)
    assert "binds" in str(best)


def test_requirements_that_conflict_give_the_nearest_design_and_say_what_fails():
    with pytest.warns(UserWarning, match="nearest design the decay rate is"):
        best = gfm.tune(PSC, {"k_p": (1, 100)}, GRIDS, min_decay=500, min_gain_margin=4, max_overshoot=0.5)
    assert not best.met
    assert [one.name for one in best.requirements if not one.met] == ["min_decay"]
    assert by_name(best)["min_decay"].worst == pytest.approx(best.decay)
    assert str(best).startswith("No gains were found that meet every requirement.")


def test_passivity_bounds_a_gain_where_the_index_reaches_zero():
    best = gfm.tune(PSC, {"k_p": (1, 100)}, objective="speed", passive=(10, 500))
    s = 2j * np.pi * np.geomspace(10, 500, 2000)

    def lowest(k_p):
        Y = PSC.replace(k_p=k_p).admittance()(s).transpose(2, 0, 1)
        return np.linalg.eigvalsh(Y + Y.conj().transpose(0, 2, 1)).min() / 2

    assert lowest(best.gains["k_p"]) >= 0 > lowest(1.02 * best.gains["k_p"])
    assert best.requirements[0].binds


def pair(*others):
    devices = [nw.device("c1", PSC, "A"), nw.device("c2", PSC, "B")]
    return gfm.Network([*devices, nw.line("ab", "A", "B", R=0.02, X=0.2), *others])


def test_in_a_network_a_requirement_holds_for_each_device():
    net = pair(nw.source("grid", "A", scr=5, xr=10))
    best = gfm.tune(net, {"k_p": (1, 100)}, objective="speed", max_sensitivity=1.2)
    assert [one.subject for one in best.requirements] == ["at c1.theta", "at c2.theta"]
    peaks = [peak_sensitivity(best.model.loop(f"{name}.theta")) for name in ("c1", "c2")]
    assert 1.19 < max(peaks) <= 1.2


@pytest.mark.parametrize("name", ["c1", "c2"])
def test_a_loop_is_taken_from_an_injection_on_a_grid_but_not_in_an_island(name):
    assert LoopView(f"{name}.theta", pair(nw.source("grid", "A", scr=5, xr=10))).can_batch({"k_p": 5})
    assert not LoopView(f"{name}.theta", pair(nw.load("town", "B", R=2))).can_batch({"k_p": 5})


@pytest.mark.parametrize("signal", ["theta", "v"])
def test_rough_figures_lie_near_the_exact_ones(signal):
    model, scr = gfm.schemes.droop(P_ref=0.5), np.array([2.0, 15.0])
    margins = {"max_sensitivity": 2, "min_gain_margin": 5, "min_phase_margin": 60, "min_delay_margin": 0.05}
    step = {"max_overshoot": 0.2, "max_settling_time": 0.1}
    for view, limits in [(LoopView(signal, model), margins), (StepView("P_ref", "P", model), step)]:
        exact = [[one.excess for one in view.exact(model.replace(scr=x), limits)] for x in scr]
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(view.batch({"scr": scr}, limits).T, exact, atol=0.03)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(zeta=st.floats(0.03, 0.95), w=st.floats(0.1, 1e4), gain=st.sampled_from([-3, 0.5]))
def test_overshoot_of_a_second_order_system(zeta, w, gain):
    step = StepError(control.ss(control.tf(gain * w**2, [1, 2 * zeta * w, w**2])))
    assert step.overshoot == pytest.approx(math.exp(-math.pi * zeta / math.sqrt(1 - zeta**2)), abs=1e-6)
    assert step.largest_from(step.settling_time) == pytest.approx(0.02)


def test_settling_time_of_a_stiff_system_and_of_a_repeated_pole():
    stiff = control.ss(control.tf(1, [1, 1])) * control.ss(control.tf(1, [1e-7, 1]))
    assert StepError(stiff).settling_time == pytest.approx(math.log(50), rel=1e-6)
    t = StepError(control.ss(control.tf(1, [1, 2, 1]))).settling_time
    assert (1 + t) * math.exp(-t) == pytest.approx(0.02, rel=1e-6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_overshoot": 20}, "20 % is 0.2"),
        ({"max_sensitivity": 0.9}, "max_sensitivity"),
        ({"max_settling_time": math.nan}, "max_settling_time"),
        ({"min_phase_margin": {}}, "at least one entry"),
        ({"min_phase_margin": {"thetta": 45}}, "thetta"),
        ({"passive": (100, 10)}, "rising"),
        ({"passive": True}, "band"),
        ({"objective": "sped"}, "speed"),
        ({"max_overshoot": 0.1, "response": ("V_ref", "E")}, "real signal"),
        ({"max_overshoot": 0.1, "response": ("V_ref", "P")}, "ends where it began"),
        ({"max_overshoot": 0.1, "constraint": lambda gains: -gains["k_p"]}, "meet the constraint"),
    ],
)
def test_bad_requirements_are_refused(keywords, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.tune(PSC, {"k_p": (1, 100)}, **keywords)


def test_a_final_value_that_is_only_rounding_is_refused():
    # The droop integrates the error of P, so P returns to P_ref after any step of V_ref.
    model = gfm.schemes.psc(R_f=0.08, scr=2)
    with pytest.raises(gfm.NotApplicableError, match="ends where it began"):
        gfm.tune(model, bounds={"k_p": (1, 100)}, response=("V_ref", "P"), max_settling_time=30)
