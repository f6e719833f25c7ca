"""The equilibrium and state matrices of a large system with a sparse Jacobian. Each design is a column.

The methods are those of `equilibrium.problem`, with sparse LU factors: the state matrix is a Schur complement, and
eigenvalue sensitivities come from the complex step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ...lti.poles import Timebase
from ..equilibrium.elimination import solve
from ..equilibrium.newton import Arguments, select, step_length
from ..equilibrium.problem import COMPLEX_STEP, Linearisation, Problem, less_stable
from ..equilibrium.sparse import Sparse, factorised
from ..programs.corners import Differentiated, Local, side_step
from .instances import Evaluation, SparseJacobian, stacked

_LARGEST_DENSE = 60  # unknowns; up to here, solving all designs at once beats factorising each
_MOST_MODES = 200  # with sensitivities
_ARGUMENTS_AT_ONCE = 64
_MOST_POLISHING_STEPS, _SHORT_STEP, _POLISHED = 12, 0.5, 1e-8


class Elimination(NamedTuple):
    """The places of the states, and the `rows` that determine the algebraic unknowns at `columns`."""

    states: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class AtInputs:
    """A kind's residuals alone. Its inputs come first among the arguments."""

    code: Differentiated
    n_inputs: int

    @property
    def has_corners(self) -> bool:
        return self.code.has_corners

    def __call__(self, z: np.ndarray, arguments: Arguments) -> Local:
        inputs = stacked(arguments[: self.n_inputs], z.shape[1])[:-1]
        local, m = self.code(np.vstack([z, inputs]), arguments[self.n_inputs :]), len(z)
        return local._replace(values=local.values[:m], jacobian=local.jacobian[:m, :m])


class Seed(NamedTuple):
    """One kind of element on its own, whose no-load equilibrium is the starting point for its instances.

    `gather` gives their arguments as `Links` does, and `places` has a column with each one's unknowns.
    """

    problem: Problem
    gather: Any
    places: np.ndarray


@dataclass(frozen=True)
class SparseProblem:
    """The methods of `Problem`. The last rows are signals, from which the arguments at `wanted` are subtracted."""

    equations: SparseJacobian
    start: np.ndarray
    layout: Elimination
    seeds: Sequence[Seed]
    wanted: Sequence[int]

    @property
    def n_states(self) -> int:
        return len(self.layout.states)

    def timebase(self, arguments: Arguments) -> Timebase:
        return Timebase()

    def prepared(self, arguments: Arguments, n: int) -> Arguments:
        return arguments

    def settled(self, rest: Arguments) -> np.ndarray:
        z, y = self.start.copy(), stacked([*self.start, *rest], 1)
        for problem, gather, places in self.seeds:
            arguments = (gather @ y).reshape(-1, places.shape[1])
            distinct, which = np.unique(arguments, axis=1, return_inverse=True)
            z[places] = np.column_stack([problem.settled(own) for own in distinct.T.tolist()])[
                :, which.ravel()
            ]
        return self._polished(z, rest)

    def _polished(self, flat: np.ndarray, rest: Arguments) -> np.ndarray:
        """Return the equilibrium next to a flat start if short steps reach it, and else that start.

        A long network's slowest modes are so near 0 that the sign of det J means nothing away from the equilibrium.
        """
        z = flat[:, None]
        for _ in range(_MOST_POLISHING_STEPS):
            residuals, jacobian = self(z, rest)
            step = solve(jacobian, residuals)[0]
            if not (length := step_length(step, z)[0]) < _SHORT_STEP:
                break
            z = z - step
            if length < _POLISHED:
                return z[:, 0]
        return flat

    def evaluate(self, z: np.ndarray, arguments: Arguments, exact: bool = False) -> Evaluation:
        return self.equations(np.vstack([z, stacked(arguments, z.shape[1], z.dtype.type)]), exact)

    def __call__(self, z: np.ndarray, arguments: Arguments) -> tuple[np.ndarray, Any]:
        residuals, jacobian, *_ = self.evaluate(z, arguments)
        for row, k in enumerate(self.wanted, len(z) - len(self.wanted)):
            residuals[row] -= arguments[k]
        return residuals, jacobian.dense() if len(z) <= _LARGEST_DENSE else jacobian

    def residuals(self, z: np.ndarray, arguments: Arguments) -> np.ndarray:
        return self(z, arguments)[0]

    def linearise(self, z: np.ndarray, arguments: Arguments) -> Linearisation:
        found = self.evaluate(z, arguments, exact=True)
        A, step = self._state_matrices(found), side_step(z) * found.on_corner
        one_sided = found.kinked & np.isfinite(A).all(axis=(1, 2))
        if one_sided.any():
            at, own = z[:, one_sided], select(arguments, one_sided)
            sides = (
                self._state_matrices(self.evaluate(at + side * step[:, one_sided], own)) for side in (1, -1)
            )
            A[one_sided], chosen = less_stable(*sides, timebase=Timebase())
            step[:, one_sided] *= chosen
        return Linearisation(A, z + step, one_sided)

    def pole_derivatives(
        self, z: np.ndarray, arguments: Sequence[float], left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """As `Problem.pole_derivatives`, for the first 200 modes; NaN for the others."""
        jacobian = self.evaluate(z[:, None], arguments).jacobian
        weights = self._weights(jacobian, left[:, :_MOST_MODES], right[:, :_MOST_MODES])
        factors = factorised(jacobian.matrix())
        moves = np.full((len(arguments), left.shape[1]), np.nan, complex)
        if factors is None:
            return moves
        for first in range(0, len(arguments), _ARGUMENTS_AT_ONCE):
            n = min(_ARGUMENTS_AT_ONCE, len(arguments) - first)
            stepped = list(
                np.array(arguments)[:, None] + 1j * COMPLEX_STEP * np.eye(len(arguments), n, -first)
            )
            held = np.repeat(z[:, None], n, axis=1).astype(complex)
            moved = held - 1j * factors.solve(self.evaluate(held, stepped).values.imag)
            changes = self.evaluate(moved, stepped).jacobian.entries.imag / COMPLEX_STEP
            moves[first : first + n, :_MOST_MODES] = (changes.T @ weights.view(float)).view(complex)
        return moves

    def _weights(self, jacobian: Sparse, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return each eigenvalue's derivative by each entry of the Jacobian."""
        J, (states, rows, columns) = jacobian.matrix(), self.layout
        whole_left, whole_right = np.zeros((2, J.shape[0], left.shape[1]), complex)
        whole_left[states], whole_right[states] = left / np.sum(left * right, axis=0), right
        if len(rows):
            factors = factorised(J[np.ix_(rows, columns)].astype(complex))
            assert factors, "the state matrix exists"
            whole_left[rows] = -factors.solve(J[np.ix_(states, columns)].T @ whole_left[states], "T")
            whole_right[columns] = -factors.solve(J[np.ix_(rows, states)] @ right.astype(complex))
        return whole_left[jacobian.rows] * whole_right[jacobian.columns]

    def _state_matrices(self, found: Evaluation) -> np.ndarray:
        states, rows, columns = self.layout
        if found.jacobian.shape[0] > _LARGEST_DENSE:
            designs = range(len(found.singular))
            A = np.array(
                [schur_complement(found.jacobian.matrix(k), self.layout, states, states) for k in designs]
            )
        else:
            J = found.jacobian.dense().transpose(2, 0, 1)
            loops = J[:, rows[:, None], columns]
            loops[~np.isfinite(np.linalg.slogdet(loops).logabsdet)] = np.nan
            solved = np.linalg.solve(loops, J[:, rows[:, None], states])
            A = J[:, states[:, None], states] - J[:, states[:, None], columns] @ solved
        A[found.singular] = np.nan
        return A


def schur_complement(J: csc_array, layout: Elimination, rows: Any, columns: Any) -> np.ndarray:
    """Return part of a Jacobian with the algebraic unknowns eliminated; NaN if their block is singular."""
    part = J[np.ix_(rows, columns)].toarray()
    if not len(layout.rows):
        return part
    factors = factorised(J[np.ix_(layout.rows, layout.columns)])
    if factors is None:
        return part * np.nan
    return part - J[np.ix_(rows, layout.columns)] @ factors.solve(J[np.ix_(layout.rows, columns)].toarray())
