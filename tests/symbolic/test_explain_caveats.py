"""Where a short formula could mislead: its condition, its names, zeros, limiters and small numbers."""

from typing import Annotated

import control
import numpy as np
import pytest
import sympy

import gfmctrl as gfm
from gfmctrl import schemes
from gfmctrl.symbolic.rendering import latex_names

oscillator = gfm.block(
    inputs={"u": float}, states={"x": float, "w": float}, outputs={"y": float}, probes=["y"]
)


@oscillator
def spring(x, w, u=0.0, *, d, k: Annotated[float, gfm.Quantity(above=90)]):
    return {"x": w, "w": u - d * w - k * x}, {"y": x}


def notes(formula):
    return " ".join(formula.caveats)


def test_a_limit_at_the_very_end_of_a_range_is_in_the_condition():
    formula = gfm.explain(gfm.Model([spring(d=1, k=100)]), over={"d": (-0.002, 2)})
    assert not formula.condition.subs("d", -0.001)
    assert formula.condition.subs("d", 0.001)


def test_an_undamped_mode_is_stable_nowhere_and_default_ranges_keep_to_allowed_values():
    formula = gfm.explain(gfm.Model([spring(d=0, k=100)]))
    assert "stable nowhere in the ranges" in repr(formula)
    assert formula.ranges == {"k": (100, 130)}


def test_a_limit_that_extrapolates_badly_comes_with_the_exact_one():
    model = schemes.psc().insert(control.tf([200.5], [1, 200.5], name="filter"), "P")
    exact = float(notes(gfm.explain(model, 50)).partition("the exact mode's is ")[2].rstrip("."))
    assert model.replace(k_p=0.99 * exact).poles().real.max() < 0
    assert model.replace(k_p=1.01 * exact).poles().real.max() > 0


def test_a_formula_has_a_value_at_no_load_and_warns_of_what_it_ignores():
    model = schemes.psc(P_ref=0.5, scr=2)
    formula = gfm.explain(model, 0, {"P_ref": (0, 2), "V_g": (0.8, 1.1)})
    exact = min(model.replace(P_ref=0).poles(), key=abs)
    assert formula(P_ref=0) == pytest.approx(exact, rel=0.02)
    with pytest.warns(UserWarning, match="leaves out xr"):
        formula(xr=3)


def test_a_value_that_had_to_be_replaced_is_named():
    formula = gfm.explain(schemes.psc(), 50, {"xr": (3, 20)})
    assert "With xr = inf" in notes(formula)
    assert "for 11.5" in notes(formula)


def test_a_limiter_is_named_only_if_it_switches():
    @oscillator
    def stop(x, w, u=0.0, *, d):
        return {"x": w, "w": u - d * w - 100 * x - 300 * np.clip(x, -0.1, 0.1)}, {"y": x}

    model = gfm.Model([stop(d=2)], u=10)  # it saturates from u = 40
    assert "stop switches" in notes(gfm.explain(model, over={"u": (0, 60)}))
    assert not gfm.explain(model, over={"u": (0, 30)}).caveats


def test_a_small_constant_is_not_rounded_away():
    @oscillator
    def soft(x, w, u=0.0, *, k):
        return {"x": w, "w": u - 0.1 * w - k * x / 3e6}, {"y": x}

    assert gfm.explain(gfm.Model([soft(k=3e8)]))().imag == pytest.approx(10, rel=1e-3)


def test_names_that_are_taken_stay_apart():
    @oscillator
    def clash(x, w, u=0.0, *, sigma, omega_1):
        return {"x": w, "w": u - sigma * w - omega_1 * x}, {"y": x}

    formula = gfm.explain(gfm.Model([clash(sigma=2, omega_1=100)]), tolerance=1e-3)
    assert r"\sigma' &= \frac{\sigma}{2}" in formula.latex()
    assert "omega_1_ is the parameter omega_1" in notes(formula)
    names = latex_names(sympy.symbols("X_g X_g_ c1 c_1 lambda_ local"))
    assert list(names.values()) == ["X_{g}", "X_{g}'", "c_{1}", "c_{1}'", r"\lambda", r"\mathrm{local}"]
