"""Whether a device forms the voltage, has a droop or is isochronous, from its steady-state sensitivities at no load.

Unlike its equations, that depends on its values.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from sympy import Expr

from ..engine.equations.instances import compiled
from .element import ElementLaw
from .symmetry import Symmetry, find_symmetry
from .terminal import Terminal

_FORMING = 0.05  # pu of steady current per pu of voltage; a follower's is 0
_FLOATING = 1e-6  # pu, between a set-point's default and the value at which the device floats
_DROOPING = 1.0  # pu of steady current per pu of frequency; a droop of 5 % gives 20

# Finding a symmetry is slow, and checking a known one is quick.
_SYMMETRIES: WeakKeyDictionary[Terminal, list[Symmetry]] = WeakKeyDictionary()
_MOST_SYMMETRIES = 16


class Behaviour(NamedTuple):
    """A device at no load, on a bus at 1 pu.

    Attributes
    ----------
    symmetry : Symmetry or None
        How its states turn with its bus; None if it holds an angle of its own against the frame.
    forms_voltage : bool
        Whether its steady current responds to its bus's voltage magnitude, as that of a voltage source does.
    has_droop : bool
        Whether its steady current responds to the frequency. That of a machine without a governor does not.
    is_isochronous : bool
        Whether it integrates the error of the frequency.
    floats : bool
        Whether it gives no current at the defaults of its set-points.
    """

    symmetry: Symmetry | None
    forms_voltage: bool
    has_droop: bool
    is_isochronous: bool
    floats: bool


def behaviour(terminal: Terminal, values: Mapping[str, float]) -> Behaviour:
    """`values` are those of the device's model."""
    return _behaviour(terminal, terminal.at_no_load(values))


@lru_cache(maxsize=4096)
def _behaviour(terminal: Terminal, arguments: tuple[float, ...]) -> Behaviour:
    law, floating = terminal.law, terminal.floating(arguments)
    floats = bool(np.allclose(floating, arguments, rtol=0, atol=_FLOATING))
    rest = terminal.rest(arguments if floats else floating)
    symmetry, jacobian, m = _symmetry(terminal, rest), terminal.jacobian_at(rest), len(law.equations.unknowns)
    # A filter's capacitor alone gives d|i|/dV = |i|/V, so the threshold is raised by the current at rest.
    forms_voltage = _steady_current(jacobian, jacobian[: m + 2, m]) > _FORMING + _current(law, rest)
    if not symmetry:
        return Behaviour(None, forms_voltage, False, False, floats)
    motion = _values(law, list(symmetry.motion.values()), rest)
    by_frequency = -math.tau * rest["f1"] * np.pad(motion, (0, m + 2 - len(motion)))
    per_frequency = _steady_current(jacobian, by_frequency)
    return Behaviour(symmetry, forms_voltage, per_frequency > _DROOPING, per_frequency == math.inf, floats)


def _values(law: ElementLaw, exprs: Sequence[Expr], rest: Mapping[str, float]) -> Sequence[float]:
    equations = law.equations
    return compiled(law.kind(exprs)).scalar(
        [rest[name] for name in (*equations.unknowns, *equations.arguments)]
    )


def _current(law: ElementLaw, rest: Mapping[str, float]) -> float:
    return math.hypot(*_values(law, law.balance.results[-4:-2], rest))


def _symmetry(terminal: Terminal, rest: Mapping[str, float]) -> Symmetry | None:
    known = _SYMMETRIES.setdefault(terminal, [])
    if symmetry := next((one for one in known if one.holds_at(rest)), None):
        return symmetry
    if symmetry := find_symmetry(terminal.law, rest, terminal.stage.block.name, terminal.frames):
        known[:] = [symmetry, *known][:_MOST_SYMMETRIES]
    return symmetry


def _steady_current(jacobian: np.ndarray, drive: np.ndarray) -> float:
    """Return the steady change of the current when `drive` adds to the residuals and then to that current.

    It is infinite if the device integrates the error, and so has no steady state.
    """
    m = len(drive) - 2
    rows = np.column_stack([jacobian[:m, :m], drive[:m]])
    rows /= np.maximum(abs(rows).max(axis=1, keepdims=True), 1e-300)
    moves = np.linalg.lstsq(rows[:, :m], -rows[:, m], rcond=1e-11)[0]
    if abs(rows[:, :m] @ moves + rows[:, m]).max(initial=0) > 1e-7:
        return np.inf
    return float(np.hypot(*(jacobian[m : m + 2, :m] @ moves + drive[m:])))
