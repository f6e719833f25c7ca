"""The code for a chain of blocks grows with its length, and a law keeps the range of floats that NumPy gives it."""

import control
import numpy as np
import pytest
from chained_blocks import chain, sampled
from support import assert_same_poles
from sympy import Symbol

import gfmctrl as gfm
from gfmctrl.engine.programs.program import Program


def size(model):
    """Count the terms of all its definitions, as they are before anything is shared or compiled."""

    def terms(expr):
        return 1 + sum(map(terms, expr.args))

    return sum(map(terms, model.equations.program.definitions.values()))


@pytest.mark.parametrize("link", ["delay", "lead-lag", "notch", "tf", "limiter"])
def test_each_further_block_adds_the_same_code(link):
    two, three, four = (size(chain(link, n)) for n in (2, 3, 4))
    assert 0 < four - three <= 1.1 * (three - two)


def test_eight_delays_lag_as_one_of_their_sum():
    one = gfm.schemes.psc_avc_cc(P_ref=0.3).insert(gfm.delay(8e-5, order=4), "v")
    slow = [poles[abs(poles) < 2000] for poles in (chain("delay", 8).poles(), one.poles())]
    assert len(slow[0]) >= 3
    np.testing.assert_allclose(*map(np.sort_complex, slow), rtol=1e-6)


def test_a_chain_in_the_algebraic_loop_has_the_poles_of_its_product():
    zeros, poles = [2e4, 9e3, 5e3], [1e4, 7e3, 4e3]
    links = [control.tf([1 / z, 1], [1 / p, 1]) for z, p in zip(zeros, poles, strict=True)]
    model = base = gfm.schemes.psc_avc_cc(P_ref=0.3)
    for k, link in enumerate(links):
        model = model.insert(control.tf(link, inputs="u", outputs="y", name=f"link{k}"), "v")
    product = control.tf(control.series(*links), inputs="u", outputs="y", name="product")
    assert_same_poles(model.poles(), base.insert(product, "v").poles())


def test_the_speed_of_a_sampled_angle_takes_the_chain_rule():
    @gfm.block(inputs={"u": float}, outputs={"y": float})
    def twice(u):
        for _ in range(2):
            u = u + 0.01 * u * np.sin(u)
        return {}, {"y": u}

    in_one = gfm.schemes.psc_avc_cc(P_ref=0.3).insert(twice(), "theta")
    assert_same_poles(sampled(chain("bent angle", 2)).poles(), sampled(in_one).poles())
    three, four, five = (size(sampled(chain("bent angle", n))) for n in (3, 4, 5))
    assert 0 < five - four <= 1.1 * (four - three)


def test_a_program_may_be_deeper_than_the_recursion_limit():
    x = [Symbol(f"x{k}") for k in range(3000)]
    assert Program({x[k]: x[k - 1] for k in range(1, len(x))}).needed([x[-1]]) == x[1:]


def damped(shape):
    @gfm.block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
    def damper(i, i_f):
        change = i - i_f
        return {"i_f": 30 * change}, {"v": -0.1 * (shape(change.real) + 1j * change.imag)}

    return gfm.schemes.psc().add(damper())


@pytest.mark.parametrize("step", [lambda x: np.clip(1.1 * x, -2, 2), lambda x: x + 0.01 * x * np.sin(x)])
def test_a_law_that_doubles_at_each_step_is_refused(step):
    def iterated(x):
        for _ in range(30):
            x = step(x)
        return x

    with pytest.raises(gfm.BlockError, match="more than 10,000,000 terms"):
        damped(iterated).poles()


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: x * (1 - 0.5 / (1 + np.exp(2000 * (0.5 - x)))),
        lambda x: x / (1 + np.exp(2000 * (x - 0.5))),
        lambda x: x * (1 - np.exp(-3000 * (x + 0.5)) / (1 + np.exp(-3000 * (x + 0.5)))),
        lambda x: x / (1 + (x / 0.02) ** 200) ** (1 / 200),
        lambda x: x / (1 + abs(x) * (40.5 * x) ** 201),
    ],
)
def test_no_factor_overflows_on_its_own(shape):
    """At rest each shape is x to rounding."""
    assert_same_poles(damped(shape).poles(), damped(lambda x: x).poles())
