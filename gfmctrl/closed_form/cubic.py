"""Appendix I: the approximate factorisation of s³ + (n1 + m2)·s² + (n0 + m1)·s + m0, which is (34)."""

from typing import NamedTuple

import numpy as np

from .symbols import Numbers
from .transfer import three_poles

__all__ = ["Cubic", "conditions", "factors", "roots", "simple_conditions"]


class Cubic(NamedTuple):
    """The coefficients of (34), split into the large n and the small m."""

    n1: Numbers
    n0: Numbers
    m2: Numbers
    m1: Numbers
    m0: Numbers


def factors(c: Cubic) -> tuple[Numbers, Numbers, Numbers]:
    """Return (b1, b0, a) of the factors (s² + b1·s + b0)·(s + a), by (36)."""
    return c.n1 - c.m0 / c.n0 + c.m2, c.n0, c.m0 / c.n0


def roots(c: Cubic) -> np.ndarray:
    """Return the three approximate roots along a last axis, by (38)."""
    b1, b0, a = factors(c)
    return three_poles(-b1 / 2, b0 - b1**2 / 4, -a)


def conditions(c: Cubic) -> tuple[Numbers, Numbers]:
    """Return the sizes of m1/n0 and ε/n0. Condition (35) is that both are far below 1."""
    b1, _, a = factors(c)
    return abs(c.m1 / c.n0), abs(b1 * a / c.n0)


def simple_conditions(c: Cubic) -> tuple[Numbers, ...]:
    """Return the sizes of n1, m2, m1 and m0 over n0, which (37) wants far below 1.

    Unlike those of (35), these ratios depend on the unit of time: m0/n0 is the real pole in rad/s.
    """
    return tuple(abs(coefficient / c.n0) for coefficient in (c.n1, c.m2, c.m1, c.m0))
