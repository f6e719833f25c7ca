"""The equations of a network, as a sparse DAE that is added up from instances. They stand in for `Equations`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...lti.matrices import Matrices
from ..programs.corners import side_step
from .dense import Equations, state_spaces
from .instances import Instance, SparseJacobian, Sum, Values, stacked
from .sparse_problem import Elimination, Seed, SparseProblem, schur_complement


@dataclass(frozen=True, eq=False)
class CompositeEquations:
    """Residuals of the unknowns, which are states and algebraic values.

    Attributes
    ----------
    residuals, signals : list of Instance
        They add to the rows, and to the `labels`.
    moving : list of str
        The unknowns that have a rate, in the row of their own name.
    algebraic, constraints : list of str
        The other unknowns, and as many other rows.
    frozen : dict
        An island can rotate as a whole, so it has no isolated equilibrium. For each, this names the constraint
        that sets its reference angle, and the state that the linear model holds still. That state's rate then fixes
        an algebraic unknown, the speed of the frame.
    anchors : list of str
        Algebraic unknowns that the linear model holds still, without the constraints of the same names.
    """

    residuals: Sequence[Instance]
    signals: Sequence[Instance]
    moving: Sequence[str]
    algebraic: Sequence[str]
    constraints: Sequence[str]
    frozen: Mapping[str, str]
    anchors: Collection[str]
    labels: list[str]
    arguments: list[str]
    fixed: Collection[str]
    start: Mapping[str, float]
    seeds: Callable[[Sequence[str]], Sequence[Seed]]
    _probes: dict[tuple[str, ...], Values] = field(default_factory=dict, init=False)
    _linear: dict[tuple[tuple[str, ...], ...], SparseJacobian] = field(default_factory=dict, init=False)

    @cached_property
    def states(self) -> list[str]:
        held = set(self.frozen.values())
        return [name for name in self.moving if name not in held]

    @cached_property
    def unknowns(self) -> list[str]:
        return [*self.moving, *self.algebraic]

    def probe(self, labels: Sequence[str]) -> Values:
        if (key := tuple(labels)) not in self._probes:
            self._probes[key] = Values(self.signals, labels, self._variables)
        return self._probes[key]

    @cached_property
    def rates(self) -> Values:
        return Values(self.residuals, self._rows, self._variables)

    @cached_property
    def problem(self) -> SparseProblem:
        return self.problem_with([], [])

    def problem_with(self, targets: Sequence[str], free: Sequence[str]) -> SparseProblem:
        """As `Equations.problem_with`."""
        start = np.array([self.start.get(name, 0.0) for name in [*self.unknowns, *free]])
        wanted = [self.arguments.index(name) for name in free]
        seeds = self.seeds(self._with_free(free))
        return SparseProblem(self._jacobian(targets, free), start, self._layout(), seeds, wanted)

    def linear(
        self, inputs: Sequence[str], outputs: Sequence[str], z: np.ndarray, values: Mapping[str, float]
    ) -> Matrices:
        """As `Equations.linear`, for inputs that are arguments."""
        jacobian = self._jacobian(outputs, inputs)
        point = np.array([*z, *(values[name] for name in inputs)])[:, None]
        found = jacobian(stacked([*point, *values.values()], 1))
        if found.on_corner[0]:
            found = jacobian(stacked([*(point + side_step(point)), *values.values()], 1))
        layout, m = self._layout(), len(z)
        rows, columns = ([*layout.states, *range(m, m + len(extra))] for extra in (outputs, inputs))
        J = schur_complement(found.jacobian.matrix(), layout, rows, columns)
        n = len(self.states)
        return Matrices(J[:n, :n], J[:n, n:], J[n:, :n], J[n:, n:])

    def linear_batch(
        self, inputs: Sequence[str], outputs: Sequence[str], z: np.ndarray, values: Mapping[str, Any]
    ) -> Matrices:
        """As `Equations.linear_batch`."""
        if (key := (tuple(inputs), tuple(outputs))) not in self._linear:
            self._linear[key] = self._jacobian(outputs, inputs)
        point = stacked([*z, *(values[name] for name in inputs), *values.values()], z.shape[1])
        return state_spaces(self._linear[key](point).jacobian.dense(), *self._layout(), len(z))

    @property
    def _rows(self) -> list[str]:
        return [*self.moving, *self.constraints]

    @property
    def _variables(self) -> list[str]:
        return [*self.unknowns, *self.arguments]

    def _with_free(self, free: Sequence[str]) -> list[str]:
        """Return the variables once some arguments are unknowns, and wanted values stand in their places."""
        freed = set(free)
        return [
            *self.unknowns,
            *free,
            *(f"wanted {name}" if name in freed else name for name in self.arguments),
        ]

    def _jacobian(self, labels: Sequence[str], free: Sequence[str]) -> SparseJacobian:
        """Return the residuals and then some signals, by the unknowns and then some arguments."""
        rows = {label: f"signal {label}" for label in labels}  # a state's name stands for its rate already

        def renamed(sums: Sum) -> Sum:
            return {rows[label]: weight for label, weight in sums.items() if label in rows}

        signals = (
            [replace(one, writes=list(map(renamed, one.writes))) for one in self.signals] if labels else []
        )
        variables, n_columns = self._with_free(free), len(self.unknowns) + len(free)
        return SparseJacobian(
            [*self.residuals, *signals], [*self._rows, *rows.values()], variables, n_columns
        )

    def _layout(self) -> Elimination:
        held, n = set(self.frozen.values()), len(self.moving)
        dropped = {*self.frozen, *self.anchors}
        is_constraint = [row in held or (k >= n and row not in dropped) for k, row in enumerate(self._rows)]
        return Elimination(
            states=np.flatnonzero([name not in held for name in self.moving]),
            rows=np.flatnonzero(is_constraint),
            columns=n + np.flatnonzero([name not in dropped for name in self.algebraic]),
        )


# The equations of any system. Analyses may use the members that both kinds have.
AnyEquations = Equations | CompositeEquations
