"""The rotational symmetry of a device: how its states change when all its vectors turn together.

A device that synchronises is invariant under a rotation of the common frame. A small rotation moves the unknowns z
by ξ(z) = Γ·z + a: a vector in the common frame by j times itself, an angle by 1, and a state in the converter's own
frame not at all. Its equations f then obey ∂f/∂z·ξ + ∂f/∂V·jV = Γ·f. That is linear in Γ and a, so least squares on
scattered points finds them, and blocks need declare nothing.

A symmetry can depend on the values: a pull towards a fixed angle breaks it, unless its gain is 0.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..engine.equations.dense import symbols
from ..engine.equations.instances import compiled, differentiated
from ..engine.programs.derivatives import Jacobian
from ..lti.names import axes, vectors
from .element import ElementLaw

INJECTION = "_injection"  # ends the name of a set-point that serves only as the input of a linear view
_EXACT = 1e-8
_QUARTER_TURN = np.array([[0, -1], [1, 0]])

Values = Mapping[str, float]  # a device's unknowns near rest, and its arguments


@dataclass(frozen=True, eq=False)
class Symmetry:
    """ξ = `gamma`·z + `shifts` over the unknowns of a `law`, and a state, the `pivot`, whose ξ is not 0.

    `frames` are the angles that the device's stage reads.
    It holds only while the arguments in `pinned` keep those values.
    """

    law: ElementLaw
    gamma: np.ndarray
    shifts: Sequence[Expr]
    pivot: str
    frames: Sequence[str]
    pinned: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def motion(self) -> dict[str, Expr]:
        """ξ of each state."""
        equations = self.law.equations
        gamma = sympy.Matrix(self.gamma).applyfunc(_tidy)
        moves = gamma * sympy.Matrix(symbols(equations.unknowns)) + sympy.Matrix(self.shifts)
        return dict(zip(equations.states, moves, strict=False))

    @property
    def turning(self) -> np.ndarray:
        """Γ among the states."""
        n = len(self.law.equations.states)
        return self.gamma[:n, :n]

    @property
    def angles(self) -> list[str]:
        """The states that a turn shifts, as it does an angle."""
        return [
            state for state, shift in zip(self.law.equations.states, self.shifts, strict=False) if shift != 0
        ]

    @cached_property
    def slip(self) -> Expr:
        """The device's speed against ω₁, in rad/s."""
        equations = self.law.equations
        rates = dict(zip(equations.states, equations.residuals, strict=False))
        if self.pivot in self.angles:
            return rates[self.pivot] / self.motion[self.pivot]
        d, q = axes(self.pivot.removesuffix("_q"))
        return (Symbol(d) * rates[q] - Symbol(q) * rates[d]) / (Symbol(d) ** 2 + Symbol(q) ** 2)

    @cached_property
    def angle_gradient(self) -> list[Expr]:
        """The derivative of the device's own angle by each state. That angle is its frame's, if it turns one."""
        equations, states = self.law.equations, symbols(self.law.equations.states)
        if self.pivot not in self.angles:
            d, q = symbols(axes(self.pivot.removesuffix("_q")))
            return [{d: -q, q: d}.get(x, 0) / (d**2 + q**2) for x in states]
        for frame in self.frames:
            if self.pivot in equations.sources([frame]):
                entries = Jacobian(equations.program, [Symbol(frame)], states).entries
                return [entry * int(x.name in self.angles) for x, entry in zip(states, entries, strict=True)]
        return [int(x.name == self.pivot) / self.motion[self.pivot] for x in states]

    def holds_at(self, rest: Values, varied: Collection[str] = ()) -> bool:
        """Whether it holds for a device's values, and with the `varied` arguments scattered around them."""
        if any(rest[key] != value for key, value in self.pinned.items()):
            return False
        samples = _ScatteredPoints.around(self.law, rest, varied)
        return samples.satisfy(self.gamma, samples.values_of(self.law, self.shifts))


def find_symmetry(law: ElementLaw, rest: Values, stage: str, frames: Sequence[str]) -> Symmetry | None:
    """Return the symmetry at a device's values, if it has one. `frames` are the angles that its `stage` reads."""
    equations, samples = law.equations, _ScatteredPoints.around(law, rest)
    if not samples.z.size:  # the law is nowhere finite at these values
        return None
    gamma, shifts = _least_squares(samples, equations.unknowns)
    if not samples.satisfy(gamma, shifts[:, None]):
        return None
    if not (pivot := _pivot(law, rest, gamma, shifts, stage, frames)):
        return None
    exact = [
        _shift(law, samples, name, shift) for name, shift in zip(equations.unknowns, shifts, strict=True)
    ]
    found = Symmetry(law, gamma, exact, pivot, frames)
    parameters = [key for key in equations.arguments if key not in law.inputs]
    if found.holds_at(rest, parameters):
        return found
    free: list[str] = []
    for key in parameters:
        if found.holds_at(rest, [*free, key]):
            free.append(key)
    return replace(found, pinned={key: rest[key] for key in parameters if key not in free})


@dataclass(frozen=True)
class _ScatteredPoints:
    """The residuals and the current at scattered points, with each row scaled to its Jacobian."""

    z: np.ndarray
    arguments: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray
    by_bus: np.ndarray  # ∂f/∂V·jV, less j·i in the rows of the current
    scale: np.ndarray

    @classmethod
    def around(cls, law: ElementLaw, rest: Values, varied: Collection[str] = ()) -> "_ScatteredPoints":
        """Scatter points from near rest to deep in saturation. Each has its own values of `varied`."""
        kind, m = law.balance, len(law.equations.unknowns)
        random, n = np.random.default_rng(0), 2 * m + 20
        noise = random.normal(size=(len(kind.variables), n)) * np.geomspace(0.03, 1, n)
        noise[[name.endswith(INJECTION) for name in kind.variables]] = 0
        point = np.array([rest[name] for name in kind.variables])[:, None] + noise
        inputs = dict(zip(kind.variables, point, strict=True))

        def argument(key: str) -> np.ndarray:
            if key in varied:
                return (rest[key] or 0.1) * random.uniform(0.8, 1.2, n)
            return inputs.get(key, np.full(n, rest[key]))

        arguments = np.array(list(map(argument, law.equations.arguments)))
        local = differentiated(kind)(point, list(arguments))
        values, jacobian = local.values[: m + 2], local.jacobian[: m + 2]
        is_finite = np.isfinite(jacobian).all(axis=(0, 1)) & np.isfinite(values).all(axis=0)
        point, arguments, values, jacobian = (x[..., is_finite] for x in (point, arguments, values, jacobian))
        turned = np.kron(np.eye(2), _QUARTER_TURN) @ point[m : m + 4]  # the bus's voltage and its rate
        by_bus = np.einsum("ijn,jn->in", jacobian[:, m : m + 4], turned)
        by_bus[m:] -= _QUARTER_TURN @ values[m:]
        sizes = abs(jacobian).max(axis=1)
        scale = np.maximum(sizes, 1e-3 * sizes.max(axis=1, keepdims=True, initial=0)) + 1e-300
        return cls(point[:m], arguments, values, jacobian[:, :m], by_bus, scale)

    def values_of(self, law: ElementLaw, exprs: Sequence[Expr]) -> np.ndarray:
        return compiled(law.kind(exprs)).batch([*self.z, *self.arguments], self.z.shape[1])

    def satisfy(self, gamma: np.ndarray, shifts: np.ndarray) -> bool:
        error = np.einsum("ijn,jn->in", self.jacobian, gamma @ self.z + shifts) + self.by_bus
        error[: len(gamma)] -= gamma @ self.values[: len(gamma)]
        return bool(error.size and abs(error / self.scale).max() <= _EXACT)


def _least_squares(samples: _ScatteredPoints, unknowns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the Γ and a of least norm that fit best. Γ mixes the states of one block only."""
    m, n = samples.z.shape
    owners = np.array([name.rpartition(".")[0] for name in unknowns])
    moved, by = np.nonzero(owners[:, None] == owners)
    columns = samples.jacobian[:, moved] * samples.z[by]
    columns[moved, np.arange(len(moved))] -= samples.values[by]
    columns = np.concatenate([columns, samples.jacobian], axis=1) / samples.scale[:, None]
    matrix = columns.transpose(0, 2, 1).reshape((m + 2) * n, -1)
    found = np.linalg.lstsq(matrix, -(samples.by_bus / samples.scale).ravel(), rcond=1e-11)[0]
    found = np.where(abs(found - found.round()) < 1e-7, found.round(), found)
    gamma = np.zeros((m, m))
    gamma[moved, by] = found[: len(moved)]
    return gamma, found[len(moved) :]


def _shift(law: ElementLaw, samples: _ScatteredPoints, unknown: str, shift: float) -> Expr:
    """Return a shift as 1/k where a gain k leads from the state to an angle, so that it holds for any k."""
    equations = law.equations
    if shift and unknown in equations.angles:
        for gain in Jacobian(equations.program, equations.turns, [Symbol(unknown)]).entries:
            product = shift * samples.values_of(law, [gain])
            for sign in (1, -1):
                if np.allclose(product, sign, rtol=1e-7, atol=0):
                    return sign / gain
    return _tidy(shift)


def _pivot(
    law: ElementLaw, rest: Values, gamma: np.ndarray, shifts: np.ndarray, stage: str, frames: Sequence[str]
) -> str | None:
    """Return an angle, the frame's own if it can be, or else the q axis of the controller's largest vector."""
    equations = law.equations
    if angles := [state for state, shift in zip(equations.states, shifts, strict=False) if shift]:
        return min(angles, key=lambda state: state not in equations.sources(frames))
    places = {
        name: [equations.states.index(axis) for axis in axes(name)] for name in vectors(equations.states)
    }
    turning = [
        name for name, (d, q) in places.items() if gamma[q, d] == 1 and not name.startswith(f"{stage}.")
    ]
    return axes(max(turning, key=lambda name: abs(rest[axes(name)[0]])))[1] if turning else None


def _tidy(value: float) -> Expr:
    return sympy.Integer(round(value)) if value == round(value) else sympy.Float(value)
