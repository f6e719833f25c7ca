"""Short formulas, against the paper's, against textbook ones, and against exact poles one model at a time."""

import json
import pickle

import numpy as np
import pytest
import sympy
from formula_check import errors, poles_at_random_points
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gfmctrl as gfm
from gfmctrl import closed_form, schemes
from gfmctrl.cli import main
from gfmctrl.report.page import picture_of
from gfmctrl.symbolic.short import polynomials as poly
from gfmctrl.symbolic.short.algebra import Algebra, Subexpression, node
from gfmctrl.symbolic.short.factoring import factored

k_p, R_f, X_f, scr, G_a, w1, H, D = sympy.symbols("k_p R_f X_f scr G_a omega_1 H D")


@gfm.block(inputs={"u": float}, states={"x": float, "w": float}, outputs={"y": float}, probes=["y"])
def pendulum(x, w, u=0.0, *, d, g, m):
    return {"x": w, "w": (u - d * w - g * np.sin(x)) / m}, {"y": x}


def written_out(formula, expr):
    for symbol, definition in reversed(formula.definitions.items()):
        expr = expr.xreplace({symbol: definition})
    return expr


def machine():
    return gfm.Model([gfm.power_stage(0.1298, 0.026, 5), gfm.vsm(H=4, D=100), gfm.voltage_source()])


@pytest.fixture(scope="module")
def scheme_1():
    return gfm.explain(schemes.psc(), 50)


def test_it_recovers_15(scheme_1):
    paper = -(2 * R_f - k_p / w1) / (2 * (X_f + 1 / scr) / w1)
    assert sympy.simplify(written_out(scheme_1, scheme_1.real) - paper) == 0
    assert scheme_1.imag == w1
    assert scheme_1.condition == (k_p < 2 * R_f * w1)  # (17)
    assert scheme_1.limits["R_f"] == (R_f > k_p / (2 * w1))
    assert scheme_1.effects["R_f"] == ("raises", "raises")
    assert scheme_1.effects["k_p"] == ("lowers", "lowers")
    assert scheme_1.ranges["R_f"] == (0.0182, 0.0338)
    assert scheme_1.holds


def test_it_recovers_20():
    formula = gfm.explain(schemes.psc_avc())
    paper = -(R_f - k_p * (1 + G_a) / (2 * w1)) / ((X_f + (1 + G_a) / scr) / w1)
    assert sympy.simplify(written_out(formula, formula.real) - paper) == 0


def test_under_load_it_beats_15_with_the_operating_point_as_symbols():
    model = schemes.psc(scr=2, P_ref=1)
    formula = gfm.explain(model, 50)
    assert formula.steady
    approximate, exact = poles_at_random_points(model, formula, 30)
    assert max(errors(approximate, exact)) <= 1.3 * formula.error
    assert abs(formula().real - model.poles()[0].real) < abs(
        closed_form.poles(model)[0].real - model.poles()[0].real
    )


def test_a_sub_synchronous_resonance():
    model = schemes.psc_avc_cc(scr=5)
    formula = gfm.explain(model, 3.8, {"G_a": (2, 4)}, tolerance=0.3)
    assert formula.size <= 36
    assert max(errors(*poles_at_random_points(model, formula, 10))) <= 0.3


def test_what_was_neglected_is_named():
    model = schemes.rfpsc(B_c=0.0228, k_p=0.5).insert(gfm.delay(150e-6), "v")
    formula = gfm.explain(model, 0, {"k_p": (0.3, 0.7)})
    neglected = "; ".join(formula.neglected)
    assert "the delay" in neglected
    assert "the filter capacitor" in neglected
    assert "current loop, which is taken as instantaneous" in neglected


def test_a_users_block_gives_the_textbook_formula_at_any_load():
    model = gfm.Model([pendulum(d=0.2, g=2, m=1)], u=0.5)
    formula = gfm.explain(model, over={"u": (0, 1.5), "d": (0.1, 0.3)}, tolerance=1e-3)
    u, m = np.array([0.1, 1.2]), np.array([[1.0], [7.0]])  # m has no range, and stays a symbol
    textbook = -0.1 / m + 1j * np.sqrt(np.sqrt(4 - u**2) / m - (0.1 / m) ** 2)
    np.testing.assert_allclose(formula(u=u, m=m), textbook)
    assert formula.condition is sympy.true
    assert np.isnan(formula(u=3).imag)
    assert formula.values_at(u=1)[sympy.Symbol("y0")] == pytest.approx(np.pi / 6)


def test_a_real_pole():
    formula = gfm.explain(schemes.psc(), 0, {"scr": (2, 10)})
    assert sympy.simplify(written_out(formula, formula.real) + k_p / (X_f + 1 / scr)) == 0
    assert formula.imag == 0
    assert formula.frequency_error == 0


def test_an_lcl_resonance_lies_beside_the_stationary_one():
    stage = gfm.lcl_stage(X_f=0.1, R_f=0.01, B_c=0.05, X_2=0.05, R_2=0, scr=5, R_d=0.05)
    formula = gfm.explain(gfm.Model([stage, gfm.psc(k_p=6), gfm.voltage_source()]), 800)
    resonance = np.sqrt((1 / 0.1 + 1 / 0.25) / 0.05)
    assert formula().imag == pytest.approx(100 * np.pi * (resonance - 1), rel=1e-9)
    assert formula.size <= 30


def test_tolerance_trades_length_for_accuracy():
    rough, fine = (gfm.explain(schemes.psc(), 0, {"k_p": (5, 30)}, tolerance) for tolerance in (0.3, 0.002))
    assert rough.size < fine.size
    assert fine.error <= 0.002 < rough.error <= 0.3


def test_a_mode_that_splits_is_reported_and_the_suggested_ranges_hold():
    formula = gfm.explain(machine(), 1.5, {"D": (50, 300)})
    assert not formula.holds
    assert formula.error > 0.15
    assert "splits" in formula.caveats[0]
    critical = np.sqrt(8 * 4 * 100 * np.pi / 0.3298)  # D² = 8·H·ω₁/X
    assert 100 < formula.suggested["D"][1] < critical
    narrower = gfm.explain(machine(), 1.5, formula.suggested)
    assert narrower.holds
    assert written_out(narrower, narrower.real) == -D / (4 * H)


def test_points_without_an_operating_point_are_reported():
    formula = gfm.explain(gfm.Model([pendulum(d=0.01, g=2, m=1)]), over={"u": (0, 4)})
    assert "no operating point" in formula.caveats[0]
    assert formula.samples.designs["u"].max() < 2


def test_a_mode_goes_by_frequency_pole_or_row_and_the_result_repeats(scheme_1):
    model = schemes.psc()
    for again in (gfm.explain(model, gfm.modes(model).poles[1]), gfm.explain(model, row=0)):
        assert repr(again) == repr(scheme_1)


def test_the_samples_hold_the_corners_and_the_stated_error(scheme_1):
    samples = scheme_1.samples
    for end in (0, 1):
        at_end = [np.isclose(samples.designs[name], ends[end]) for name, ends in scheme_1.ranges.items()]
        assert np.all(at_end, axis=0).any()
    assert errors(samples.formula, samples.exact) == pytest.approx(
        (scheme_1.real_error, scheme_1.frequency_error)
    )
    np.testing.assert_allclose(scheme_1(**samples.designs), samples.formula)


def test_it_prints_renders_plots_and_pickles(scheme_1):
    assert "stable while k_p < 2*R_f*omega_1" in repr(scheme_1)
    assert r"k_{p} < 2 R_{f} \omega_{1}" in scheme_1.latex()
    assert r"$$\begin{aligned}" in scheme_1._repr_html_()
    real, frequency = scheme_1.plot()
    assert "1/s" in real.get_xlabel()
    assert "Hz" in frequency.get_ylabel()
    assert pickle.loads(pickle.dumps(scheme_1))(scr=5) == scheme_1(scr=5)


def test_a_study_includes_it_on_request(capsys):
    study = gfm.study(schemes.psc(), {"scr": [2, 5, np.inf], "P_ref": [0]}, formula=True)
    assert study.formula.ranges == {"scr": (2, 5)}
    assert main(["study", "--scheme", "psc", "--formula", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["formula"]["condition"] == "k_p < 2*R_f*omega_1"
    assert "stable while k_p < 2*R_f*omega_1" in repr(study)
    assert picture_of(study.formula).draw(Figure().subplots()).lines


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mode": 400}, "no mode is near 400.*49.95 Hz"),
        ({"mode": -3}, "cannot be negative"),
        ({"mode": "slow"}, "frequency in Hz"),
        ({"mode": np.nan}, "frequency in Hz"),
        ({"row": 2}, "row must be 0 to 1"),
        ({"mode": 50, "row": 0}, "not both"),
        ({"over": {}}, "1 to 8 ranges"),
        ({"over": {"scr": 5}}, r"must be \(low, high\)"),
        ({"over": {"scr": (9, 2)}}, "finite and rise"),
        ({"over": {"scr": (2, np.inf)}}, "finite and rise"),
        ({"over": {"scr": (-1, 2)}}, "scr"),
        ({"over": {"SCR": (1, 2)}}, "scr"),
        ({"over": {"P_ref": (50, 60)}}, "does not exist in these ranges"),
        ({"tolerance": 15}, "such as 0.15"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.explain(schemes.psc(), **arguments)


def test_other_systems_are_refused_with_a_remedy():
    with pytest.raises(gfm.NotApplicableError, match=r"gfm\.delay"):
        gfm.explain(schemes.psc().sampled(1e-4))
    network = gfm.Network(
        [gfm.network.source("grid", "A", scr=5), gfm.network.device("c", schemes.psc(), "A")]
    )
    with pytest.raises(gfm.NotApplicableError, match="a device's own model"):
        gfm.explain(network)
    with pytest.raises(gfm.NotApplicableError, match=r"gfm\.explain"):
        closed_form.compare(schemes.rfpsc())


POINT = np.array([0.7, 1.3, 1.9, 0.4])
polynomials = st.dictionaries(
    st.tuples(*[st.integers(-1, 2)] * 3).map(
        lambda ks: sum(poly.variable(i + 1, k) for i, k in enumerate(ks))
    ),
    st.sampled_from([-2.0, -1.0, 1.0, 3.0]),
    min_size=1,
    max_size=4,
)


def value_of(p):
    return sum(c * np.prod([POINT[i] ** k for i, k in poly.powers(m).items()]) for m, c in p.items())


@settings(max_examples=40, derandomize=True, deadline=None)
@given(polynomials, polynomials, polynomials)
def test_factoring_and_division_keep_the_value(a, b, c):
    algebra = Algebra(Subexpression(np.array([x]), 0) for x in POINT)
    whole = poly.total(poly.product(a, poly.power(b, 2)), poly.product(b, c))
    [term] = factored(algebra, [whole], [node(k) for k in range(4)])
    assert algebra.value(term)[0] == pytest.approx(
        value_of(a) * value_of(b) ** 2 + value_of(b) * value_of(c), abs=1e-7
    )
    assert poly.quotient(poly.product(a, b), b) == pytest.approx(a)
