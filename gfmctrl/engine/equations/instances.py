"""Assembly of a large system from many instances of a few kinds of equations, as in a finite-element code.

A gather matrix gives each instance its local variables, each kind's code runs once on all its instances, and a
scatter matrix adds the results to the system's rows.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_array
from sympy import Expr

from ...lti.loops import SINGULAR
from ..equilibrium.newton import select
from ..equilibrium.problem import across_corners
from ..equilibrium.sparse import Sparse
from ..programs.compiled import Compiled
from ..programs.corners import Differentiated, Local, examine_corner, side_step
from .dense import Equations

Sum = Mapping[str, float]  # a weight for each of some names
ONE = "1"  # the name of a variable that is always 1


@dataclass(frozen=True)
class Kind:
    """Some `results` of local equations. They are differentiated by the unknowns and by the arguments in `inputs`."""

    equations: Equations
    inputs: tuple[str, ...]
    results: tuple[Expr, ...]

    @property
    def variables(self) -> list[str]:
        return [*self.equations.unknowns, *self.inputs]


@lru_cache(maxsize=256)
def compiled(kind: Kind) -> Compiled:
    return kind.equations.compile(kind.results)


@lru_cache(maxsize=256)
def differentiated(kind: Kind) -> Differentiated:
    return kind.equations.jacobian_of(kind.results, kind.inputs)


@dataclass(frozen=True)
class Instance:
    """What each local unknown and argument `reads` (0 if absent), and the rows that each result adds to."""

    kind: Kind
    reads: Mapping[str, Sum]
    writes: Sequence[Sum]


class Links:
    """The instances of one kind as matrices. Their local values come name by name, the instances varying fastest."""

    def __init__(
        self,
        instances: Sequence[Instance],
        local: Sequence[str],
        rows: Mapping[str, int],
        variables: Mapping[str, int],
    ) -> None:
        self.count = len(instances)
        self.gather = _matrix([one.reads.get(name, {}) for name in local for one in instances], variables)
        results = range(len(instances[0].writes))
        self.scatter = csr_array(_matrix([one.writes[k] for k in results for one in instances], rows).T)

    def local(self, y: np.ndarray) -> np.ndarray:
        """Return a row for each local name, and a column for each instance in each design."""
        return (self.gather @ y).reshape(-1, self.count * y.shape[1])

    def total(self, results: np.ndarray) -> np.ndarray:
        return self.scatter @ results.reshape(len(results) * self.count, -1)


class Values:
    """The rows as a function of the variables, with the methods of `Compiled`."""

    def __init__(self, instances: Iterable[Instance], rows: Sequence[str], variables: Sequence[str]) -> None:
        self.size = len(rows)
        places, columns = _places(rows), _places([*variables, ONE])
        self._kinds = []
        for kind, alike in _by_kind(instances, places).items():
            local = [*kind.equations.unknowns, *kind.equations.arguments]
            self._kinds.append((compiled(kind), Links(alike, local, places, columns)))

    def scalar(self, values: Sequence[float]) -> Sequence[float]:
        return self.batch(values, 1)[:, 0].tolist()

    def batch(self, values: Sequence[Any], n: int, dtype: type = float) -> np.ndarray:
        y = stacked(values, n, dtype)
        total: np.ndarray = np.zeros((self.size, n), dtype)
        for code, links in self._kinds:
            total += links.total(code.batch(list(links.local(y)), links.count * n, dtype))
        return total

    def symbolic(self, values: Sequence[Any]) -> Sequence[Any]:
        import casadi

        y, total = casadi.vertcat(*values, 1), casadi.SX.zeros(self.size)
        for code, links in self._kinds:
            own = casadi.SX.sym("local", links.gather.shape[0] // links.count)
            law = casadi.Function("kind", [own], [casadi.vertcat(*code.symbolic(own.elements()))])
            gather, scatter = (casadi.DM(csc_matrix(matrix)) for matrix in (links.gather, links.scatter))
            local = casadi.reshape(gather @ y, links.count, -1).T
            total += scatter @ casadi.vec(law.map(links.count)(casadi.densify(local)).T)
        return total.elements()


class Evaluation(NamedTuple):
    """The rows and their Jacobian, and for each design whether a loop is singular or a law is on a corner."""

    values: np.ndarray
    jacobian: Sparse
    singular: np.ndarray
    on_corner: np.ndarray
    kinked: np.ndarray


class _JacobianPart(NamedTuple):
    """One kind's part of a Jacobian. `spread` adds its local derivatives at `used` to the entries of the whole."""

    code: Differentiated
    links: Links
    n_variables: int
    used: tuple[np.ndarray, ...]
    spread: csr_array


class SparseJacobian:
    """The rows with their Jacobian by the first `n_columns` variables. It pickles without user code."""

    def __init__(
        self, instances: Iterable[Instance], rows: Sequence[str], variables: Sequence[str], n_columns: int
    ) -> None:
        self._shape = len(rows), n_columns
        places, columns = _places(rows), _places([*variables, ONE])
        entries: dict[tuple[int, int], int] = {}

        def terms(one: Instance, result: int, variable: str) -> dict[int, float]:
            """Return the weight of one local derivative in each entry of the whole, and number the new entries."""
            return {
                entries.setdefault((places[row], columns[name]), len(entries)): outer * inner
                for row, outer in one.writes[result].items()
                for name, inner in one.reads.get(variable, {}).items()
                if row in places and columns[name] < n_columns
            }

        groups, weights = _by_kind(instances, places), {}
        for kind, alike in groups.items():
            local, nonzeros = kind.variables, np.argwhere(differentiated(kind).pattern).tolist()
            weights[kind] = [terms(one, result, local[k]) for result, k in nonzeros for one in alike]

        # Only now is the number of entries known.
        every = {k: k for k in entries.values()}
        self._parts = []
        for kind, alike in groups.items():
            code = differentiated(kind)
            links = Links(alike, [*kind.variables, *kind.equations.arguments], places, columns)
            spread = csr_array(_matrix(weights[kind], every).T)
            self._parts.append(
                _JacobianPart(code, links, len(kind.variables), np.nonzero(code.pattern), spread)
            )
        self._rows, self._columns = np.array(list(entries), int).reshape(-1, 2).T

    def __call__(self, y: np.ndarray, exact: bool = False) -> Evaluation:
        """On a corner the Jacobian is the mean of its sides, or, if `exact`, what `examine_corner` finds."""
        n = y.shape[1]
        values, entries = np.zeros((self._shape[0], n), y.dtype), np.zeros((len(self._rows), n), y.dtype)
        singular, on_corner, kinked = np.zeros((3, n), bool)
        for code, links, n_variables, used, spread in self._parts:
            z, arguments = np.split(links.local(y), [n_variables])
            local = code(z, list(arguments)) if exact else across_corners(code, z, list(arguments))
            if exact and local.on_corner.any():
                kinks = _examine(code, local, z, list(arguments))
                kinked |= (abs(spread) @ kinks[used].reshape(-1, n)).any(axis=0)
            values += links.total(local.values)
            entries += spread @ local.jacobian[used].reshape(-1, n)
            singular |= (abs(local.extras) < SINGULAR).reshape(-1, n).any(axis=0)
            on_corner |= local.on_corner.reshape(-1, n).any(axis=0)
        return Evaluation(
            values, Sparse(self._rows, self._columns, entries, self._shape), singular, on_corner, kinked
        )


def _examine(code: Differentiated, local: Local, z: np.ndarray, arguments: list[np.ndarray]) -> np.ndarray:
    """Correct the Jacobian at the points on a corner, and return which entries have a kink."""
    on_corner, kinks = local.on_corner, np.zeros(local.jacobian.shape, bool)
    own = select(arguments, on_corner)
    corner = examine_corner(lambda at: code(at, own), z[:, on_corner], side_step(z[:, on_corner]))
    local.jacobian[..., on_corner], kinks[..., on_corner] = corner.jacobian, corner.kinked
    return kinks


def stacked(values: Sequence[Any], n: int, dtype: type = float) -> np.ndarray:
    """Return numbers and arrays as rows, followed by the row of `ONE`."""
    y: np.ndarray = np.ones((len(values) + 1, n), dtype)
    # A network has thousands of arguments, nearly all of them plain numbers.
    y[:-1] = np.array([value if type(value) is float else 0.0 for value in values])[:, None]
    for k in [k for k, value in enumerate(values) if type(value) is not float]:
        y[k] = values[k]
    return y


def _by_kind(instances: Iterable[Instance], rows: Mapping[str, int]) -> dict[Kind, list[Instance]]:
    """Group the instances that add to any of the rows."""
    groups = defaultdict(list)
    for one in instances:
        if any(row in rows for targets in one.writes for row in targets):
            groups[one.kind].append(one)
    return groups


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: k for k, name in enumerate(names)}


def _matrix(sums: Sequence[Mapping[Any, float]], places: Mapping[Any, int]) -> csr_array:
    """Return a row for each sum, without the names that have no place."""
    terms = [
        (k, places[name], weight)
        for k, one in enumerate(sums)
        for name, weight in one.items()
        if name in places
    ]
    rows, columns, weights = np.array(terms).reshape(-1, 3).T
    return csr_array((weights, (rows.astype(int), columns.astype(int))), (len(sums), len(places)))
