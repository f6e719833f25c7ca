import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import S, assert_same_response

import gfmctrl as gfm

PLANT = control.tf(2, [1, 3], inputs="u", outputs="y", name="P")
PI = control.tf([4, 5], [1, 0], inputs="e", outputs="u", name="C")
ERROR = control.summing_junction(["r", "-y"], "e", name="sum")


@pytest.mark.parametrize(
    "options",
    [
        {"inputs": "r", "outputs": "y"},
        {"inputs": ["r", "u"], "outputs": ["y", "u"], "name": "loop"},
        {"inplist": ["sum.r"], "outlist": ["-P.y", "P.u"], "inputs": "w", "outputs": ["a", "b"]},
        {"inplist": [("sum", "r")], "outlist": [("P", "y", 2.0)], "states": ["p", "c"]},
        {"inplist": [["sum.r", "P.u"]], "outlist": [["P.y", "C.u"]]},
        {"inplist": "r", "outlist": "P"},
        {"connections": [["P.u", "C.u"], ["C.e", "sum.e"], ["sum.y", "P.y"]], "inputs": "r", "outputs": "y"},
        {
            "connections": [["P", "-C"], ["C.e", "sum.e"], [(2, 1), (0, 0)]],
            "inplist": ["r"],
            "outlist": ["y"],
        },
        {"connections": False, "inputs": "u", "outputs": "y"},
        {"inputs": ["u"], "outputs": ["y"], "add_unused": True},
        {"inputs": "u", "outputs": "y", "ignore_inputs": ["r"]},
        {"inputs": "u", "outputs": "y", "check_unused": False},
    ],
)
def test_takes_what_python_control_takes(options):
    ours, theirs = (f([PLANT, PI, ERROR], **options) for f in (gfm.interconnect, control.interconnect))
    assert type(ours) is control.StateSpace
    assert_same_response(ours, theirs, rtol=1e-7)
    for labels in ("input_labels", "output_labels", "state_labels"):
        assert getattr(ours, labels) == getattr(theirs, labels)


@given(st.integers(0, 10_000))
def test_algebraic_loop_equals_the_feedback_formula(seed):
    rng = np.random.default_rng(seed)
    G = control.ss(*rng.normal(size=(4, 2, 2)), inputs=["e_d", "e_q"], outputs=["y_d", "y_q"], name="G")
    H = control.ss(*rng.normal(size=(4, 2, 2)), inputs=["y_d", "y_q"], outputs=["e_d", "e_q"], name="H")
    by_name = gfm.interconnect([G, H], inputs="e", outputs="y")
    explicit = gfm.interconnect([G, H], [["G.e", "H.e"], ["H.y", "G.y"]], inplist="G.e", outlist="G.y")
    assert by_name.output_labels == ["y_d", "y_q"]
    for s in S:
        expected = np.linalg.solve(np.eye(2) - G(s) @ H(s), G(s))
        np.testing.assert_allclose([by_name(s), explicit(s)], [expected, expected], rtol=1e-7)


def test_outputs_of_one_name_add_even_if_the_systems_share_a_name():
    gains = [control.tf(k, 1, inputs="u", outputs="y", name="gain") for k in (2, 3)]
    with pytest.warns(UserWarning, match="two systems are named gain"):
        assert gfm.interconnect(gains, inputs="u", outputs="y").D == 5


def test_discrete_time_keeps_its_sampling_period():
    G = control.tf(1, [1, -0.5], 0.1, inputs="e", outputs="y")
    closed = gfm.interconnect([G, ERROR], inputs="r", outputs="y")
    assert (closed.dt, closed.poles()) == (0.1, pytest.approx([-0.5]))


def test_a_cancelled_unstable_pole_is_kept():
    G = control.tf([1, -1], [1, 0, -1], inputs="u", outputs="y")
    assert gfm.interconnect([G], inputs="u", outputs="y").poles().real.max() == pytest.approx(1)


def test_singular_loop_names_its_signals():
    with pytest.raises(gfm.SingularError, match="through y, e is singular"):
        gfm.interconnect([control.tf(-1, 1, inputs="e", outputs="y"), ERROR], inputs="r", outputs="y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "R", "outputs": "y"}, "unknown input 'R'; did you mean 'r'"),
        ({"inputs": "r", "outputs": "yy"}, "unknown output 'yy'; did you mean 'y'"),
        ({"inplist": "summ.r", "outputs": "y"}, "unknown system 'summ'; did you mean 'sum'"),
        ({"connections": [["P.uu", "C.u"]]}, "did you mean 'u'"),
        ({"inplist": ["r"], "inputs": ["a", "b"]}, "incompatible"),
    ],
)
def test_bad_names(options, message):
    with pytest.raises(gfm.WiringError, match=message):
        gfm.interconnect([PLANT, PI, ERROR], **options)


def test_undriven_input_is_zero_and_warns():
    with pytest.warns(UserWarning, match=r"held at zero: sum\.r"):
        closed = gfm.interconnect([PLANT, PI, ERROR], inputs="u", outputs="y")
    assert_same_response(closed, control.feedback(PLANT, PI))


def test_system_that_drives_nothing_warns():
    stray = control.tf(1, 1, inputs="y", outputs="uu", name="stray")
    with pytest.warns(UserWarning, match="stray drives nothing with uu"):
        gfm.interconnect([PLANT, PI, ERROR, stray], inputs="r", outputs="y")


LAG = control.ss(-1, 1, 1, 0, inputs="u", outputs="y", name="P")
LAG_CONTROL = control.ss(-2, 1, 1, 0, inputs="e", outputs="u", name="C")
JUNCTION = control.summing_junction(["r", "-y"], "e", name="S")
WIRES = [["P.u", "C.u"], ["C.e", "S.e"], ["S.y", "P.y"]]


@pytest.mark.parametrize(
    "options",
    [
        {"input": "r", "output": "y"},
        {"input": "r", "output": "y", "state": ["a", "b"]},
        {"inplist": "r", "outlist": "y", "input_prefix": "w", "output_prefix": "z"},
        {"inputs": "r", "outputs": "y", "state_prefix": "z", "states": 2},
        {"inputs": "r", "outputs": ["y", "u"], "repr_format": "eval"},
        {"inputs": "r", "outputs": "y", "dt": 0, "params": {"k": 1}},
        {"inputs": "r", "add_unused": True, "outputs": ["y"]},
        {"outputs": "y", "add_unused": True},
        {"inplist": ("S", "r"), "outlist": ("P", "y", 2), "inputs": 1, "outputs": 1},
        {"inplist": [(2, 0)], "outlist": [[(0, 0), "-C.u"]], "inputs": ("a",), "outputs": ("b",)},
        {"inplist": "r", "outlist": ["P", "S.r"]},
        {"inplist": ["S"], "outlist": ["-P", "C"]},
        {"inputs": "u", "outputs": "y", "ignore_inputs": ["r"]},
        {"connections": tuple(WIRES), "inplist": "S.r", "outlist": "P.y"},
        {"connections": [["P", "C"], ["C", "S"], [(2, 1), "P"]], "inplist": "S.r", "outlist": "P"},
        {"connections": ["P.u", "C.u"], "inplist": "C.e", "outlist": "P.y", "check_unused": False},
        {"connections": False, "inplist": ["P", "C"], "outlist": ["P", "C"]},
    ],
    ids=str,
)
def test_call_forms_of_python_control(options):
    ours, theirs = (
        join([LAG, LAG_CONTROL, JUNCTION], **options) for join in (gfm.interconnect, control.interconnect)
    )
    assert_same_response(ours, theirs)
    for attribute in ("input_labels", "output_labels", "state_labels", "repr_format"):
        assert getattr(ours, attribute) == getattr(theirs, attribute)


@pytest.mark.parametrize("outputs", ["y", ["y", "e"], []])
def test_a_closed_loop_needs_no_input(outputs):
    a = control.tf([3, 1], [1, 2], inputs="e", outputs="y")
    for b, polynomial in [(control.tf(-2, [1, 1]), [1, 9, 4]), (control.tf(-2, 1), [7, 4])]:
        closed = gfm.interconnect([a, control.tf(b, inputs="y", outputs="e")], inputs=[], outputs=outputs)
        assert closed.ninputs == 0 and "Inputs (0)" in str(closed)
        np.testing.assert_allclose(np.sort(closed.poles().real), np.sort(np.roots(polynomial)))


def test_singular_and_plural_keyword_conflict():
    with pytest.raises(gfm.ParameterError, match="input= or inputs="):
        gfm.interconnect([LAG], input="u", inputs="u")
