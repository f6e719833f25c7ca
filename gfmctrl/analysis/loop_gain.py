"""Whether a loop, as it was given, holds enough digits for a verdict."""

from typing import Any

import control
import numpy as np

from ..errors import NotApplicableError
from ..lti.poles import AXIS_TOLERANCE, located
from ..lti.rational import Rational
from ..lti.realisation import Matrices
from .systems import sensitivity, square


def loop_gain(loop: Any) -> Matrices:
    """Return the matrices of a loop, unless rounding could change its verdict."""
    L = square(loop)
    S = sensitivity(L)
    poles, sides = located(S.A)
    in_doubt = _is_blurred(poles, sides)
    G = Rational(loop) if isinstance(loop, control.TransferFunction) else None
    if G is not None:
        in_doubt |= (sides != 0) & _can_reach_axis(poles, G, L, S)
    if ((sides > 0) & ~in_doubt).any():
        return L
    if in_doubt.any():
        what = f"on which side of the axis the closed loop's pole near {poles[in_doubt][0]:.4g} rad/s lies"
        if G is not None:
            raise G.refusal(what)
        raise NotApplicableError(
            f"rounding in the matrices of {loop.name} hides {what}. If they come from a transfer function of high "
            "order, apply control.ss to each of its factors before joining them."
        )
    if G is not None and G.padding == "possible" and (sides < 0).all() and not _has_integrator(L):
        raise G.refusal("whether its factor s/s is a hidden integrator or the padding that control.tf adds")
    return L


def _is_blurred(poles: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return which poles count as marginal only because they are ill-conditioned, not because they repeat."""
    fastest = abs(poles).max(initial=0)
    is_near = abs(poles[:, None] - poles) <= 1e-6 * fastest + 4 * abs(poles.real)[:, None]
    return (sides == 0) & (abs(poles.real) > 10 * AXIS_TOLERANCE * fastest) & (is_near.sum(axis=1) == 1)


def _can_reach_axis(poles: np.ndarray, G: Rational, L: Matrices, S: Matrices) -> np.ndarray:
    """Return which closed-loop poles the error of L, as a realisation of G, could carry to the axis.

    By Rouché's theorem, a pole stays inside a circle on which that error is smaller than I + L.
    """
    around = 0.9 * np.exp(1j * np.pi * np.array([0.25, 0.75, 1.25, 1.75]))
    s = (poles[:, None] + abs(poles.real)[:, None] * around).ravel()
    values, rounding = G.at(s)
    with np.errstate(all="ignore"):
        effect = abs(S.at(s)) @ (rounding + abs(values - L.at(s)))
    gain = abs(np.linalg.eigvals(np.nan_to_num(effect, nan=1e9, posinf=1e9))).max(axis=1)
    return np.median(gain.reshape(-1, len(around)), axis=1) >= 1  # one point may sit on a pole of L


def _has_integrator(loop: Matrices) -> bool:
    sizes = abs(np.linalg.eigvals(loop.A))
    return bool((sizes <= AXIS_TOLERANCE * sizes.max(initial=0)).any())
