"""The equations of an equilibrium as numerical code, and their linearisation there. Each design is a column.

With states x and algebraic unknowns w in dx/dt = f(x, w), 0 = g(x, w), the state matrix is the Schur complement
A = f_x − f_w·g_w⁻¹·g_x of the Jacobian.

Its derivatives by the arguments come from the complex step: W. Squire and G. Trapp, "Using complex variables to
estimate derivatives of real functions", SIAM Review, 1998, doi:10.1137/S003614459631241X.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...lti.loops import SINGULAR
from ...lti.poles import Timebase
from ..programs.compiled import Compiled
from ..programs.corners import Local, examine_corner, side_step
from .newton import Arguments, damped, select, step_length

_NEARLY_SETTLED = 1e-3
_MOST_SETTLING_STEPS = 20


# f(x + jh) = f(x) + jh·f'(x) to within h². Nothing is subtracted, so a tiny step is exact to rounding.
COMPLEX_STEP = 1e-40


class Residuals(Protocol):
    """Numerical code for some equations and their Jacobian."""

    @property
    def has_corners(self) -> bool: ...

    def __call__(self, z: np.ndarray, arguments: Arguments) -> Local: ...


class Linearisation(NamedTuple):
    """The state matrix of each design along the first axis; NaN where there is none.

    `z` is the point that it holds at: the equilibrium, or a `side_step` from one that lies on a corner. Where that
    is a kink, it is the less stable side.
    """

    A: np.ndarray
    z: np.ndarray
    one_sided: np.ndarray


class Solvable(Protocol):
    """What searches, sweeps and modes need of a problem. `Problem` says what each member does."""

    @property
    def start(self) -> np.ndarray: ...

    @property
    def n_states(self) -> int: ...
    def timebase(self, arguments: Arguments) -> Timebase: ...

    def prepared(self, arguments: Arguments, n: int) -> Arguments: ...

    def settled(self, rest: Arguments) -> np.ndarray: ...

    def __call__(self, z: np.ndarray, arguments: Arguments) -> tuple[np.ndarray, Any]: ...

    def residuals(self, z: np.ndarray, arguments: Arguments) -> np.ndarray: ...

    def linearise(self, z: np.ndarray, arguments: Arguments) -> Linearisation: ...

    def pole_derivatives(
        self, z: np.ndarray, arguments: Sequence[float], left: np.ndarray, right: np.ndarray
    ) -> np.ndarray: ...


@dataclass(frozen=True)
class Problem:
    """Equations whose root is an equilibrium, and where to start looking.

    The extra results of `equations` are the determinants of the explicit algebraic loops.
    """

    equations: Residuals
    start: np.ndarray
    is_angle: np.ndarray
    n_states: int
    rates: Compiled | None = field(default=None, kw_only=True)  # the residuals without their Jacobian

    def timebase(self, arguments: Arguments) -> Timebase:
        """Return how the eigenvalues of these designs stand for poles."""
        return Timebase()

    def prepared(self, arguments: Arguments, n: int) -> Arguments:
        """Return the arguments, followed by anything that is worth working out once for a whole search."""
        return arguments

    def settled(self, rest: Arguments) -> np.ndarray:
        """Return a point near one design's equilibrium at no load."""
        return _settle(self, rest)

    def evaluate(self, z: np.ndarray, arguments: Arguments) -> Local:
        """Return the residuals and their Jacobian. On a corner that is the mean of its two sides."""
        return across_corners(self.equations, z, arguments)

    def __call__(self, z: np.ndarray, arguments: Arguments) -> tuple[np.ndarray, np.ndarray]:
        return self.evaluate(z, arguments)[:2]

    def residuals(self, z: np.ndarray, arguments: Arguments) -> np.ndarray:
        if self.rates is None:
            return self.equations(z, arguments).values
        return self.rates.batch([*z, *arguments], z.shape[1])

    def linearise(self, z: np.ndarray, arguments: Arguments) -> Linearisation:
        local, one_sided = self.equations(z, arguments), np.zeros(z.shape[1], bool)
        if not (self.equations.has_corners and local.on_corner.any()):
            return Linearisation(self._schur_complement(local), z, one_sided)
        on_corner, step = np.flatnonzero(local.on_corner), side_step(z) * local.on_corner
        own = select(arguments, on_corner)
        corner = examine_corner(lambda at: self.equations(at, own), z[:, on_corner], step[:, on_corner])
        local.jacobian[..., on_corner] = corner.jacobian
        A = self._schur_complement(local)
        one_sided[on_corner] = corner.kinked.any(axis=(0, 1))
        one_sided &= np.isfinite(A).all(axis=(1, 2))
        if one_sided.any():
            at, own = z[:, one_sided], select(arguments, one_sided)
            ahead, behind = (self.state_matrices(at + side * step[:, one_sided], own) for side in (1, -1))
            A[one_sided], chosen = less_stable(ahead, behind, timebase=self.timebase(own))
            step[:, one_sided] *= chosen
        return Linearisation(A, z + step, one_sided)

    def pole_derivatives(
        self, z: np.ndarray, arguments: Sequence[float], left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Return a row for each argument p, with the derivative of the pole of each pair of eigenvectors.

        An eigenvalue moves by leftᵀ·(dA/dp)·right/(leftᵀ·right), where dA/dp includes the equilibrium's shift.
        """
        stepped = list(np.array(arguments)[:, None] + 1j * COMPLEX_STEP * np.eye(len(arguments)))
        held = np.repeat(z[:, None], len(arguments), axis=1).astype(complex)
        residual, jacobian, *_ = self.equations(held, stepped)
        moved = held - 1j * np.linalg.solve(jacobian[..., 0].real, residual.imag)
        A = self.state_matrices(moved, stepped)
        overlap = np.sum(left * right, axis=0)
        moves = np.sum(left * ((A.imag / COMPLEX_STEP) @ right), axis=1) / overlap
        timebase = self.timebase(arguments)
        if not timebase.is_sampled:
            return moves
        # The pole is ln(1 + T·λ)/T, and the period T is an argument too.
        eigenvalues, T = np.sum(left * (A[0].real @ right), axis=0) / overlap, timebase.period
        factors = 1 + T * eigenvalues
        by_period = (eigenvalues / factors - timebase.poles(eigenvalues)) / T
        return moves / factors + np.outer(np.imag(self.timebase(stepped).period) / COMPLEX_STEP, by_period)

    def state_matrices(self, z: np.ndarray, arguments: Arguments) -> np.ndarray:
        """Return the A of each design at a point that is not on a corner."""
        return self._schur_complement(self.equations(z, arguments))

    def _schur_complement(self, local: Local) -> np.ndarray:
        """Eliminate the algebraic unknowns. The result is NaN where a loop is singular."""
        J, n = local.jacobian.transpose(2, 0, 1), self.n_states
        singular = (abs(local.extras) < SINGULAR).any(axis=0)
        A = J[:, :n, :n]
        if n < len(local.values):
            with np.errstate(all="ignore"):
                singular |= ~(abs(np.linalg.det(J[:, n:, n:])) >= SINGULAR)
            J[singular] = np.eye(len(local.values))
            A = A - J[:, :n, n:] @ np.linalg.solve(J[:, n:, n:], J[:, n:, :n])
        A[singular] = np.nan
        return A


def across_corners(equations: Residuals, z: np.ndarray, arguments: Arguments) -> Local:
    """Evaluate, with the mean of the two one-sided Jacobians on a corner."""
    local = equations(z, arguments)
    if equations.has_corners and (on_corner := local.on_corner).any():
        at, own = z[:, on_corner], select(arguments, on_corner)
        ahead, behind = (equations(at + side * side_step(at), own).jacobian for side in (1, -1))
        local.jacobian[..., on_corner] = (ahead + behind) / 2
    return local


def less_stable(
    ahead: np.ndarray, behind: np.ndarray, *, timebase: Timebase
) -> tuple[np.ndarray, np.ndarray]:
    """Return the less stable of each design's two state matrices, and +1 or −1 for its side."""
    is_behind = _growth(behind, timebase) > _growth(ahead, timebase)
    return np.where(is_behind[:, None, None], behind, ahead), np.where(is_behind, -1, 1)


def _growth(A: np.ndarray, timebase: Timebase) -> np.ndarray:
    return np.fmax.reduce(timebase.poles(np.linalg.eigvals(np.nan_to_num(A))).real, axis=1, initial=-np.inf)


def _settle(problem: Problem, rest: Arguments) -> np.ndarray:
    """Bring filters, integrators and the circuit near their no-load values while the angles are held.

    From all zeros the voltages are zero too, so the angles have no effect and Newton's method could
    send them anywhere.
    """
    z = _consistent_start(problem, rest)
    free = ~problem.is_angle
    for _ in range(_MOST_SETTLING_STEPS):
        residual, jacobian = problem(z[:, None], rest)
        if not residual[free].any():
            break
        step = least_squares(jacobian[..., 0][np.ix_(free, free)], residual[free])
        length = step_length(step, z[free])
        z[free] -= step / max(length, 1.0)
        if length < _NEARLY_SETTLED:
            break
    return z


def least_squares(jacobian: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return a Newton step that copes with a singular Jacobian, badly scaled rows and undefined entries."""
    rows = np.column_stack([jacobian, residual])
    rows[~np.isfinite(rows)] = 0
    size = abs(rows[:, :-1]).max(axis=1, keepdims=True)
    rows /= np.where(size > 0, size, 1)
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-10)[0]


def _consistent_start(problem: Problem, rest: Arguments) -> np.ndarray:
    """Solve the algebraic loops, and fill any delay line, at the other states' starting values.

    Left at a guess, a loop's signal can put a limiter into saturation, and the search onto a latched-up branch.
    Left at zero, a held duty leads it to a dc link that is balanced because the converter makes no voltage.
    """
    z, n = problem.start.copy(), problem.n_states - problem.timebase(rest).n_held

    def evaluate(loop: list[float]) -> list[float]:
        residual, jacobian = problem(np.append(z[:n], loop)[:, None], rest)
        return [*residual[n:, 0].tolist(), *jacobian[n:, n:].ravel().tolist()]

    if n < len(z):
        z[n:] = damped(evaluate, z[n:].tolist()) or z[n:]
    return z
