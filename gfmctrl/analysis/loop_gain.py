"""Whether a loop, as it was given, holds enough digits for a verdict."""

from typing import Any

import control
import numpy as np

from ..errors import NotApplicableError
from ..lti.linear import Linear
from ..lti.poles import AXIS_TOLERANCE
from ..lti.realisation.conversion import Matrices
from ..lti.realisation.rational import Rational
from ..model.interface import require_view


def loop_gain(loop: Any) -> Linear:
    """Return a loop as a `Linear`, unless rounding could change its verdict."""
    require_view(loop)
    L = Linear.square(loop)
    S = L.closed()
    poles, sides = S.located()
    in_doubt = S.ill_conditioned(poles, sides)
    G = Rational(loop) if isinstance(loop, control.TransferFunction) else None
    if G is not None:
        in_doubt |= (sides != 0) & _can_reach_axis(poles, G, L, S)
    if ((sides > 0) & ~in_doubt).any():
        return L
    if in_doubt.any():
        doubted = poles[in_doubt][0]
        what = (
            f"on which side of the unit circle the closed loop's pole near z = {1 + L.period * doubted:.8g} lies"
            if L.period
            else f"on which side of the axis the closed loop's pole near {doubted:.4g} rad/s lies"
        )
        if G is not None:
            raise G.refusal(what)
        raise NotApplicableError(
            f"rounding in the matrices of {loop.name} hides {what}. If they come from a transfer function of high "
            "order, apply control.ss to each of its factors before joining them."
        )
    may_hide = G is not None and G.padding == "possible" and not L.period  # a factor z/z is stable
    if G is not None and may_hide and (sides < 0).all() and not _has_integrator(L.matrices):
        raise G.refusal("whether its factor s/s is a hidden integrator or the padding that control.tf adds")
    return L


def _can_reach_axis(poles: np.ndarray, G: Rational, L: Linear, S: Linear) -> np.ndarray:
    """Return which closed-loop poles the error of L, as a realisation of G, could carry to the axis.

    By Rouché's theorem, a pole stays inside a circle on which that error is smaller than I + L.
    """
    around = 0.9 * np.exp(1j * np.pi * np.array([0.25, 0.75, 1.25, 1.75]))
    points = (poles[:, None] + abs(S.outwards(poles))[:, None] * around).ravel()
    values, rounding = G.at(1 + L.period * points if L.period else points)
    with np.errstate(all="ignore"):
        effect = abs(S.matrices.at(points)) @ (rounding + abs(values - L.matrices.at(points)))
    gain = abs(np.linalg.eigvals(np.nan_to_num(effect, nan=1e9, posinf=1e9))).max(axis=1)
    # In z, a short period corrupts the margins of ordinary loops well before their verdict.
    limit = 0.01 if L.period else 1
    return np.median(gain.reshape(-1, len(around)), axis=1) >= limit  # one point may sit on a pole of L


def _has_integrator(loop: Matrices) -> bool:
    sizes = abs(np.linalg.eigvals(loop.A))
    return bool((sizes <= AXIS_TOLERANCE * sizes.max(initial=0)).any())
