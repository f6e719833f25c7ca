"""Simplification before generation: simpler equations with nearly the same pole.

The equations are the matrix pencil A + s·E. Terms are ranked by the pole's first-order sensitivity to them, and
dropped while the pole stays within a budget: whole effects first, and single terms last.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from . import polynomials as poly
from .polynomials import Matrix, S
from .region import misses, real_scale
from .small_signal import PolynomialEquations

_SAMPLES = 14
_ITERATIONS = 6
_OFF_POLE = 1 + 1e-7  # at the pole itself the matrix is singular


@dataclass(frozen=True)
class KeptTerms:
    """Which terms are kept, and the pole that they give at each sample."""

    kept: np.ndarray
    poles: np.ndarray


def vector_of(label: str) -> str:
    return label[:-2] if label.endswith(("_d", "_q")) else label


class Terms:
    """The terms of the small-signal equations, as numbers at a few designs that differ most."""

    def __init__(self, equations: PolynomialEquations, poles: np.ndarray) -> None:
        self.names = names = list(equations.rows)
        self._terms = [
            (row, column, monomial, coefficient)
            for row in names
            for column, entry in equations.rows[row].items()
            for monomial, coefficient in entry.items()
        ]
        self._row, self._column = np.array([list(map(names.index, term[:2])) for term in self._terms]).T
        self._powers = np.zeros((len(self._terms), len(equations.leaves)), int)
        for k, term in enumerate(self._terms):
            self._powers[k, list(poly.powers(term[2]))] = list(poly.powers(term[2]).values())
        leaves = np.array(equations.values).T
        chosen = _spread(np.column_stack([leaves, poles.real, poles.imag]), abs(poles.real).argmax())
        self._values = (leaves[chosen, None] ** self._powers).prod(axis=2) * [term[3] for term in self._terms]
        self.exact = poles[chosen]

    def whole(self) -> KeptTerms | None:
        """Return all that bears on the pole, or None if these equations do not have it."""
        everything = KeptTerms(np.ones(len(self._terms), bool), self.exact)
        found = self.without(everything, ~everything.kept)
        is_same = found and np.median(abs(found.poles - self.exact)) <= 1e-5 * abs(self.exact).max()
        return found if is_same else None

    def matrix(self, system: KeptTerms) -> Matrix:
        rows: Matrix = {}
        for row, column, monomial, coefficient in (self._terms[k] for k in np.flatnonzero(system.kept)):
            rows.setdefault(row, {}).setdefault(column, {})[monomial] = coefficient
        return rows

    def order(self, system: KeptTerms) -> int:
        return len(set(self._column[system.kept & (self._powers[:, S] > 0)]))

    def holding(self, leaf: int) -> np.ndarray:
        """Return the terms that a variable multiplies."""
        return self._powers[:, leaf] > 0

    def simplified(self, system: KeptTerms, budget: float, by_axis: bool) -> KeptTerms:
        """Drop what moves the pole by less than `budget`. Only `by_axis` treats the axes of a vector apart."""
        if by_axis:
            return self._dropping(system, np.eye(len(self._terms), dtype=bool), budget)
        system = self._dropping(system, self._limits(system.kept), budget)
        vectors = [(vector_of(row), vector_of(column)) for row, column, *_ in self._terms]
        rates = [pair[0] if rate else None for pair, rate in zip(vectors, self._powers[:, S], strict=True)]
        system = self._dropping(system, _groups(rates), budget)
        return self._dropping(
            system, _groups((*v, t[2]) for v, t in zip(vectors, self._terms, strict=True)), budget
        )

    def _limits(self, kept: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the terms that vanish as each variable tends to zero, and as it tends to infinity."""
        for exponents in (*self._powers.T[poly.W1 + 1 :], *-self._powers.T[poly.W1 + 1 :]):
            lowest = np.full(len(self.names), 127)
            np.minimum.at(lowest, self._row[kept], exponents[kept])
            yield exponents > lowest[self._row]

    def _dropping(self, system: KeptTerms, moves: Iterable[np.ndarray], budget: float) -> KeptTerms:
        shifts = self._shifts(system)
        ranked = [(self._size(shifts[:, move].sum(axis=1)), move) for move in moves]
        for estimate, move in sorted(ranked, key=lambda pair: pair[0]):
            if estimate <= 1.5 * budget and (move & system.kept).any():
                trial = self.without(system, move)
                if (
                    trial
                    and max(np.max(misses(trial.poles, self.exact)), self._size(trial.poles - system.poles))
                    <= budget
                ):
                    system = trial
        return system

    def _size(self, shift: np.ndarray) -> float:
        frequency = abs(shift.imag) / np.where(self.exact.imag > 0, self.exact.imag, np.inf)
        return max(abs(shift.real).max() / real_scale(self.exact), frequency.max())

    def _pencil(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return A and E of A + s·E for each sample, and each kept term's row and column in them."""
        rows, columns = (
            np.unique(index[kept], return_inverse=True)[1] for index in (self._row, self._column)
        )
        n = rows.max() + 1
        both = np.zeros((2, n, n, len(self.exact)))
        np.add.at(both, (self._powers[kept, S], rows, columns), self._values[:, kept].T)
        A, E = np.ascontiguousarray(both.transpose(0, 3, 1, 2))
        return A, E, rows, columns

    def _shifts(self, system: KeptTerms) -> np.ndarray:
        """Return how dropping each term moves the pole, to first order."""
        A, E, rows, columns = self._pencil(system.kept)
        shifts, s = np.zeros(self._values.shape, complex), system.poles[:, None]
        try:
            inverse = np.linalg.inv(A + _OFF_POLE * s[..., None] * E)
        except np.linalg.LinAlgError:
            return shifts
        residues = inverse[:, columns, rows] / np.einsum("nij,nji->n", inverse, E)[:, None]
        shifts[:, system.kept] = residues * self._values[:, system.kept] * s ** self._powers[system.kept, S]
        return shifts

    def without(self, system: KeptTerms, dropped: np.ndarray) -> KeptTerms | None:
        """Return the loop that holds the pole once some terms are gone, or None if the pole goes with them."""
        try:
            kept = self._loop(system, system.kept & ~dropped)
            return KeptTerms(kept, self._poles(kept, system.poles))
        except np.linalg.LinAlgError:
            return None

    def _loop(self, system: KeptTerms, kept: np.ndarray) -> np.ndarray:
        """Bring the equations to block-triangular form, and return the terms of the block nearest the pole."""
        n, rows, columns = len(self.names), self._row[kept], self._column[kept]
        ones = np.ones(len(rows))
        row_of = maximum_bipartite_matching(csr_array((ones, (rows, columns)), shape=(n, n)), "row")
        if (row_of[self._column[system.kept]] < 0).any():
            raise np.linalg.LinAlgError
        group = connected_components(
            csr_array((ones, (rows, row_of[columns])), shape=(n, n)), connection="strong"
        )[1]
        own = group[self._row]
        inside = kept & (own == group[row_of[self._column]])
        loops = [inside & (own == k) for k in np.unique(own[inside & (self._powers[:, S] > 0)])]
        if not loops:
            raise np.linalg.LinAlgError

        def nearness(loop: np.ndarray) -> float:
            A, E, *_ = self._pencil(loop)
            return abs(np.trace(np.linalg.solve(A[0] + _OFF_POLE * system.poles[0] * E[0], E[0])))

        return loops[0] if len(loops) == 1 else max(loops, key=nearness)

    def _poles(self, kept: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Find the nearest pole by inverse iteration, which is Newton's method on it and its eigenvector."""
        A, E, *_ = self._pencil(kept)
        s = _OFF_POLE * (start if start.imag.any() else start.real)[:, None, None]
        x = np.linalg.solve(A + s * E, np.cos(np.arange(A.shape[1]))[None, :, None])
        for _ in range(_ITERATIONS):
            x /= np.linalg.norm(x, axis=1, keepdims=True)
            z = np.linalg.solve(A + s * E, E @ x)
            step = 1 / (x.conj() * z).sum(axis=1, keepdims=True)
            if self._size(step.ravel()) < 1e-3 or (abs(step) < 3e-7 * abs(s)).all():
                return (s - step).ravel().astype(complex)
            s, x = _OFF_POLE * (s - step), z
        raise np.linalg.LinAlgError


def _groups(keys: Iterable[object]) -> list[np.ndarray]:
    """Return a mask for each key but None."""
    places: dict[object, int] = {None: 0}
    numbered = np.array([places.setdefault(key, len(places)) for key in keys])
    return [numbered == k for k in range(1, len(places))]


def _spread(features: np.ndarray, needed: np.intp) -> list[int]:
    """Choose the first sample, a needed one, and then each time the one farthest from those chosen."""
    features = features / (np.ptp(features, axis=0) + 1e-3 * abs(features).max(axis=0) + 1e-300)
    chosen = [0, int(needed)]
    while len(chosen) < min(_SAMPLES, len(features)):
        chosen.append(int(abs(features[:, None] - features[chosen]).sum(axis=2).min(axis=1).argmax()))
    return chosen
