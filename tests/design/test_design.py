import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq
from support import R_F, W1, X_F, floats

import gfmctrl as gfm

SCHEME_3 = gfm.schemes.psc_avc_cc()


@gfm.block(states={"x": complex, "y": float}, outputs={"z": complex}, probes="z")
def hump(x, y, *, p, centre, width):
    """A pair that is unstable within `width` of `centre`, behind a real pole that is nearer the axis."""
    return {"x": (width**2 - (p - centre) ** 2 + 40j) * x, "y": -1e-9 * 50 * y}, {"z": x + y}


def least_damping(model):
    return min(-model.poles().real / abs(model.poles()))


def test_example_5():
    limit = gfm.stability_limit(SCHEME_3, "scr", (2, 30))
    assert limit == pytest.approx(14.586, abs=5e-4)
    assert limit == pytest.approx(
        brentq(lambda scr: SCHEME_3.replace(scr=scr).poles()[0].real, 10, 20), abs=1e-9
    )
    assert gfm.modes(SCHEME_3.replace(scr=500)).stable
    assert gfm.stability_limit(SCHEME_3, "scr", (2, 500)) == pytest.approx(limit, abs=1e-9)
    assert 30 < gfm.stability_limit(SCHEME_3, "scr", (500, 2)) < 200


@settings(max_examples=10)
@given(scr=floats(1, 50), start=floats(0, 5))
def test_hurwitz_limit_of_scheme_1(scr, start):
    # At no load the polynomial is s·((s + α)² + ω₁²) + k_p·ω₁/L.
    L = (X_F + 1 / scr) / W1
    expected = 2 * R_F * ((R_F / L) ** 2 + W1**2) / W1
    assert gfm.stability_limit(gfm.schemes.psc(scr=scr), "k_p", (start, 200)) == pytest.approx(
        expected, abs=1e-8
    )


@settings(max_examples=10)
@given(centre=floats(0.5, 9.5), width=floats(1e-4, 1e-2))
def test_a_window_narrower_than_the_first_samples(centre, width):
    model = gfm.Model([hump(p=1, centre=centre, width=width)])
    assert gfm.stability_limit(model, "p", (0.1, 10)) == pytest.approx(centre - width, abs=1e-8)


def test_a_limit_of_damping():
    limit = gfm.stability_limit(SCHEME_3, "scr", (2, 30), damping=0.3)
    assert limit == pytest.approx(
        brentq(lambda x: least_damping(SCHEME_3.replace(scr=x)) - 0.3, 2, 10), abs=1e-8
    )


def test_a_range_from_a_value_that_removes_states():
    model = SCHEME_3.replace(scr=20)
    expected = brentq(lambda k_i: model.replace(k_i=k_i).poles()[0].real, 10, 100)
    assert gfm.stability_limit(model, "k_i", (0, 300)) == pytest.approx(expected, abs=1e-8)


def test_a_pole_that_crosses_through_infinity():
    # The algebraic loop is singular where X_f + (1 + G_a)·X_g vanishes.
    limit = gfm.stability_limit(gfm.schemes.psc_avc(k_p=0), "G_a", (0, -5))
    assert limit == pytest.approx(-1 - X_F * 10, abs=1e-8)


def test_an_operating_point_that_vanishes_first():
    with pytest.raises(gfm.NoOperatingPointError, match="vanishes at P_ref") as caught:
        gfm.stability_limit(gfm.schemes.psc(scr=2, k_p=3), "P_ref", (0, 3))
    assert not gfm.sweep(gfm.schemes.psc(scr=2), P_ref=[caught.value.limits["P_ref"] + 1e-6]).feasible[0]
    assert gfm.schemes.psc(scr=2, k_p=3, P_ref=caught.value.limits["P_ref"] - 1e-6).poles()[0].real > -0.01


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("scr", (2, 10)), gfm.NoLimitError, "stable over the whole range"),
        (("scr", (20, 2)), gfm.NotApplicableError, "not stable at scr = 20"),
        (("scr", (2, np.inf)), gfm.ParameterError, "infinite"),
        (("scr", (2, -1)), gfm.ParameterError, "greater than 0"),
        (("scr", 5), gfm.ParameterError, "two different numbers"),
        (("P_ref", (50, 0)), gfm.NoOperatingPointError, "largest power"),
    ],
)
def test_limits_that_do_not_exist(arguments, error, message):
    with pytest.raises(error, match=message):
        gfm.stability_limit(SCHEME_3, *arguments)


BOUNDS, CASES = {"G_a": (1, 8), "k_i": (20, 300), "R_a": (0.3, 1)}, {"scr": [1.5, 20], "P_ref": [0, 1]}


@pytest.mark.parametrize("min_decay", [0, 4])
def test_tune_is_at_least_as_good_as_brute_force(min_decay):
    result = gfm.tune(SCHEME_3, BOUNDS, CASES, min_decay=min_decay)
    grid = gfm.sweep(SCHEME_3, **{name: np.linspace(*ends, 20) for name, ends in BOUNDS.items()}, **CASES)
    allowed = grid.decay.min(axis=(3, 4)) >= min_decay
    assert result.damping >= grid.damping.min(axis=(3, 4))[allowed].max() - 1e-12
    models = [result.model.replace(scr=scr, P_ref=P) for scr in CASES["scr"] for P in CASES["P_ref"]]
    assert result.damping == pytest.approx(min(map(least_damping, models)), abs=1e-8)
    assert result.damping == pytest.approx(least_damping(result.model.replace(**result.worst_case)), abs=1e-8)
    assert (
        result.decay == pytest.approx(min(-m.poles()[0].real for m in models)) and result.decay >= min_decay
    )
    assert result.active_bounds.keys() == {
        name for name, gain in result.gains.items() if gain in BOUNDS[name]
    }


def test_tune_finds_a_known_optimum_each_time():
    model, over = gfm.Model([hump(p=1, centre=0, width=0)]), {"centre": [1, 4]}
    first, second = (gfm.tune(model, {"p": (1.2, 3.9)}, over) for _ in range(2))
    assert first.gains == second.gains == {"p": pytest.approx(2.5, abs=1e-7)} and not first.active_bounds
    assert first.damping == pytest.approx(2.25 / abs(2.25 + 40j))
    bounded = gfm.tune(model, {"p": (1.2, 2)}, over)
    assert (bounded.gains, bounded.active_bounds, bounded.worst_case) == (
        {"p": 2},
        {"p": "upper"},
        {"centre": 1},
    )
    assert gfm.tune(model, {"p": (1.2, 3.9)}, over, constraint=lambda g: g["p"] - 3).gains[
        "p"
    ] == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (({"G_a": (1, 2)}, {"scr": [2, 20]}), {}, "no stable design.*grows.*scr=20"),
        (({"G_a": (1, 8)}, {"scr": [0.5], "P_ref": 1}), {}, "no operating point at scr=0.5"),
        (({"G_a": (1, 8)},), {"min_decay": 500}, "no design that decays at 500"),
        (({"G_a": (1, 8)},), {"constraint": lambda g: g["G_a"] - 9}, "meet the constraint"),
        (({"G_a": (1, 8)},), {"constraint": lambda g: g["G_a"] > 2}, "a number for each"),
        (({"G_a": (8, 1)},), {}, "lower bound first"),
        (({"Ga": (1, 8)},), {}, "did you mean"),
        (({"G_a": (1, 8)}, {"scr": np.linspace(1, 2, 3000)}), {}, "limit is 2,000"),
    ],
)
def test_tune_refusals(arguments, options, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.tune(SCHEME_3, *arguments, **options)


@pytest.mark.parametrize(
    ("scheme", "equation", "bound", "exact"),
    [(gfm.schemes.psc, "(17)", 0.0559, 0.0570), (gfm.schemes.psc_avc, "(22)", 0.0363, 0.0368)],
)
@pytest.mark.parametrize("droop", [0.03, 0.07])
def test_rules_on_the_psc_gain(scheme, equation, bound, exact, droop):
    rule = gfm.design_rules(scheme(scr=2, P_ref=1, k_p=droop * W1)).rules[equation]
    assert np.array([rule.value, rule.bound, rule.exact]) / W1 == pytest.approx(
        [droop, bound, exact], abs=5e-5
    )
    assert rule.holds == rule.met == (droop == 0.03)


def test_rules_of_scheme_3():
    rules = gfm.design_rules(SCHEME_3).rules
    assert rules["(33)"].bound == pytest.approx((3 - 100 / W1) / (1 - X_F / 0.865))
    assert (rules["(33)"].holds, rules["(33)"].met, rules["(33)"].exact) == (
        False,
        True,
        pytest.approx(14.586, 1e-4),
    )
    assert (1 - 3 / rules["(26)"].bound) * 0.865 == pytest.approx(X_F) and rules["(26)"].holds
    pair = SCHEME_3.replace(scr=rules["(26)"].exact).poles()[-1]
    assert abs(pair.imag / pair.real) == pytest.approx(1)


def test_a_rule_that_misleads_is_flagged():
    advice = gfm.design_rules(gfm.schemes.psc_avc_cc(R_a=0.125, G_a=0.8, k_i=240, k_p=0.035 * W1, scr=19))
    assert "(33) holds, yet the exact model misses its aim" in repr(advice)
