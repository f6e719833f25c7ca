"""How a device's states change when all its vectors turn together, found from its equations.

A device that synchronises does not care where the common frame stands. Turning by a small angle moves its unknowns z
by ξ(z) = Γ·z + a: a vector in the common frame by j times itself, an angle by 1, and a state in the converter's own
frame not at all. Its equations f then obey ∂f/∂z·ξ + ∂f/∂V·jV = Γ·f, which is linear in Γ and a.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..engine.composite import differentiated
from ..engine.derivatives import Jacobian
from ..engine.equations import symbols
from ..lti.names import axes, vectors
from ..model.gauges import frame_inputs
from ..model.names import Names
from ..model.views import Stage
from .element import ElementLaw

INJECTION = "_injection"  # ends the name of a set-point that is 0 but for a linear view
_EXACT = 1e-8
_QUARTER_TURN = np.array([[0, -1], [1, 0]])


@dataclass(frozen=True)
class Symmetry:
    """The `motion` ξ of each state, a `pivot` that is sure to move, and the device's `slip` against ω₁ in rad/s."""

    motion: Mapping[str, Expr]
    pivot: str
    slip: Expr

    @property
    def turning(self) -> np.ndarray:
        """Γ among the states."""
        return np.array(sympy.Matrix(list(self.motion.values())).jacobian(symbols(list(self.motion))), float)


@dataclass(frozen=True)
class _Samples:
    """The residuals and the current at scattered points, with each row scaled to its slopes."""

    z: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    by_bus: np.ndarray  # what the turn of the bus's voltage does, less the turn of the current
    scale: np.ndarray

    def error(self, gamma: np.ndarray, shift: np.ndarray) -> np.ndarray:
        error = np.einsum("ijn,jn->in", self.slopes, gamma @ self.z + shift[:, None]) + self.by_bus
        error[: len(gamma)] -= gamma @ self.values[: len(gamma)]
        return (error / self.scale).ravel()


def find_symmetry(law: ElementLaw, rest: Mapping[str, float], stage: Stage, names: Names) -> Symmetry | None:
    equations = law.equations
    unknowns = equations.unknowns
    samples = _sampled(law, rest, vary=False)
    gamma, shift = _solved(samples, unknowns)
    if abs(samples.error(gamma, shift)).max() > _EXACT:
        return None
    shifts = list(map(sympy.nsimplify if np.array_equal(shift, shift.round()) else sympy.Float, shift))
    frames = frame_inputs(stage.block, stage.block.trace, names)
    angles = [state for state, moves in zip(equations.states, shift, strict=False) if moves]
    angles.sort(key=lambda state: state not in equations.sources(frames))
    if abs(_sampled(law, rest, vary=True).error(gamma, shift)).max() > _EXACT:
        # A gain stands between the state and the frame's angle.
        if len(angles) != 1 or len(frames) != 1:
            return None
        gain = Jacobian(equations.program, symbols(frames), symbols(angles)).entries[0]
        shifts[unknowns.index(angles[0])] = 1 / gain
    exact_gamma = sympy.Matrix(gamma).applyfunc(sympy.nsimplify)
    moves = exact_gamma * sympy.Matrix(symbols(unknowns)) + sympy.Matrix(shifts)
    motion = dict(zip(equations.states, moves, strict=False))
    rates = dict(zip(equations.states, equations.residuals, strict=False))
    if angles:
        return Symmetry(motion, angles[0], rates[angles[0]] / motion[angles[0]])

    turning = [x for x in vectors(equations.states) if motion[axes(x)[1]] == Symbol(axes(x)[0])]
    in_controller = [x for x in turning if not x.startswith(f"{stage.block.name}.")]
    if not in_controller:
        return None
    d, q = axes(max(in_controller, key=lambda x: abs(rest[axes(x)[0]])))
    slip = (Symbol(d) * rates[q] - Symbol(q) * rates[d]) / (Symbol(d) ** 2 + Symbol(q) ** 2)
    return Symmetry(motion, q, slip)


def _sampled(law: ElementLaw, rest: Mapping[str, float], vary: bool) -> _Samples:
    """Scatter points from near rest to deep in saturation. With `vary`, each has its own parameters too."""
    kind, m = law.balance, len(law.equations.unknowns)
    random, n = np.random.default_rng(0), 2 * m + 20
    noise = random.normal(size=(len(kind.variables), n)) * np.geomspace(0.03, 1, n)
    noise[[name.endswith(INJECTION) for name in kind.variables]] = 0
    point = np.array([rest[name] for name in kind.variables])[:, None] + noise
    arguments = [
        rest[key] * (random.uniform(0.8, 1.2, n) if vary else 1.0) for key in law.equations.arguments
    ]
    local = differentiated(kind)(point, arguments)
    values, slopes = local.values[: m + 2], local.slopes[: m + 2]
    is_finite = np.isfinite(slopes).all(axis=(0, 1)) & np.isfinite(values).all(axis=0)
    point, values, slopes = point[:, is_finite], values[:, is_finite], slopes[..., is_finite]
    turned = np.kron(np.eye(2), _QUARTER_TURN) @ point[m : m + 4]  # the bus's voltage and its rate
    by_bus = np.einsum("ijn,jn->in", slopes[:, m : m + 4], turned)
    by_bus[m:] -= _QUARTER_TURN @ values[m:]
    scale = np.maximum(abs(slopes).max(axis=1), abs(slopes).max(axis=(1, 2))[:, None] * 1e-3) + 1e-300
    return _Samples(point[:m], values, slopes[:, :m], by_bus, scale)


def _solved(samples: _Samples, unknowns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the Γ and a of least norm that fit best. Γ mixes the states of one block only."""
    m, n = samples.z.shape
    owners = np.array([name.rpartition(".")[0] for name in unknowns])
    moved, by = np.nonzero(owners[:, None] == owners)
    columns = samples.slopes[:, moved] * samples.z[by]
    columns[moved, np.arange(len(moved))] -= samples.values[by]
    columns = np.concatenate([columns, samples.slopes], axis=1) / samples.scale[:, None]
    matrix = columns.transpose(0, 2, 1).reshape((m + 2) * n, -1)
    found = np.linalg.lstsq(matrix, -(samples.by_bus / samples.scale).ravel(), rcond=1e-11)[0]
    found = np.where(abs(found - found.round()) < 1e-7, found.round(), found)
    gamma = np.zeros((m, m))
    gamma[moved, by] = found[: len(moved)]
    return gamma, found[len(moved) :]
