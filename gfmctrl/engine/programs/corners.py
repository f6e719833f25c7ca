"""Jacobians at a corner, which is a point where a piecewise law changes its formula.

The formula that holds at such a point need not hold next to it: sign(x)·|x| is 0·0 at zero, yet its derivative is 1.
So the one-sided derivatives are taken a tiny step to either side. Where they agree they are the derivative, and where
they differ the law has a kink. Points lie along the last axis of every array.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, Symbol

from .compiled import Compiled
from .derivatives import Jacobian
from .program import Program

SIDE_STEP = 1e-9  # far above the rounding of an operating point, and far below any feature of a law
_FURTHER = 100  # side steps; a gap between the two sides grows with the distance, unless it is a kink's
_NEAR_CORNER = 1e-7  # a point with a switch or a root this near to zero is examined


class Local(NamedTuple):
    """Values with their Jacobian, some further results, and whether each point may be on a corner."""

    values: np.ndarray
    jacobian: np.ndarray
    extras: np.ndarray
    at_switch: np.ndarray
    at_root: np.ndarray

    @property
    def on_corner(self) -> np.ndarray:
        return self.at_switch | self.at_root


class Differentiated:
    """Compiled expressions with their Jacobian by the `variables`. It pickles without user code."""

    def __init__(
        self,
        program: Program,
        exprs: Sequence[Expr],
        variables: Sequence[Symbol],
        arguments: Sequence[Symbol],
        extras: Sequence[Expr] = (),
    ) -> None:
        jacobian = Jacobian(program, exprs, variables)
        groups = [exprs, jacobian.entries, extras, jacobian.switches, jacobian.roots]
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        self._rows = list(map(slice, ends, ends[1:]))
        self._compiled = Compiled(program, [*variables, *arguments], [e for group in groups for e in group])
        self.pattern = np.array([entry != 0 for entry in jacobian.entries], bool).reshape(
            len(exprs), len(variables)
        )
        self.has_corners = bool(jacobian.switches or jacobian.roots)

    def __call__(self, z: np.ndarray, arguments: Sequence[Any]) -> Local:
        n = z.shape[1]
        rows = self._compiled.batch([*z, *arguments], n, complex if np.iscomplexobj(z) else float)
        values, jacobian, extras, switches, roots = (rows[part] for part in self._rows)
        at_switch = at_root = np.zeros(n, bool)
        if self.has_corners:
            at_switch, at_root = (
                (abs(distances) < _NEAR_CORNER).sum(axis=0) > 0 for distances in (switches, roots)
            )
            at_switch |= np.isnan(switches).any(axis=0)  # 0/0 chooses a side that need not hold next to it
        return Local(values, jacobian.reshape(len(values), len(z), n), extras, at_switch, at_root)


@dataclass(frozen=True)
class Corner:
    """The Jacobian: exact where it exists, one-sided where `kinked`, and NaN at a jump or a cusp."""

    jacobian: np.ndarray
    kinked: np.ndarray


def side_step(z: np.ndarray) -> np.ndarray:
    """Return a tiny step in a fixed direction that no law is likely to single out."""
    direction = np.sin(1.0 + np.arange(len(z)) ** 2 * np.sqrt(2))
    return SIDE_STEP * direction[:, None] * (1 + abs(z))


def examine_corner(evaluate: Callable[[np.ndarray], Local], z: np.ndarray, step: np.ndarray) -> Corner:
    """Compare the Jacobian at `z` with those one `step` to either side."""
    with np.errstate(all="ignore"):
        here, ahead, behind, far_ahead, far_behind = (
            evaluate(z + multiple * step) for multiple in (0, 1, -1, _FURTHER, -_FURTHER)
        )
        near_size = np.maximum(abs(ahead.jacobian), abs(behind.jacobian))
        far_size = np.maximum(abs(far_ahead.jacobian), abs(far_behind.jacobian))
        noise = 1e-6 * np.fmax.reduce(far_size, axis=1, keepdims=True, initial=1e-3)

        gap, far_gap = abs(ahead.jacobian - behind.jacobian), abs(far_ahead.jacobian - far_behind.jacobian)
        kinked = gap > far_gap / 2 + noise
        mean, far_mean = (
            (ahead.jacobian + behind.jacobian) / 2,
            (far_ahead.jacobian + far_behind.jacobian) / 2,
        )
        is_the_limit = abs(mean - here.jacobian) <= abs(far_mean - here.jacobian) / 2 + 1e-13 * near_size
        is_a_side = (
            np.minimum(abs(ahead.jacobian - here.jacobian), abs(behind.jacobian - here.jacobian)) <= noise
        )
        smooth = np.where(is_the_limit, here.jacobian, mean)
        jacobian = np.where(kinked, np.where(is_a_side, here.jacobian, ahead.jacobian), smooth)

        steepest = np.fmax(near_size, abs(here.jacobian)) + 1e3 * noise
        explained = 3 * np.nansum(steepest * abs(step), axis=1) + 1e-14 * abs(here.values)
        jumps = np.maximum(abs(ahead.values - here.values), abs(behind.values - here.values)) > explained
        is_unbounded = near_size > 3 * far_size + 1e3 * noise
        is_cone = (
            kinked & here.at_root & ~is_a_side
        )  # the derivative of abs(z) at 0 differs in every direction
        jacobian[jumps[:, None] | is_unbounded | is_cone] = np.nan
    return Corner(jacobian, kinked)
