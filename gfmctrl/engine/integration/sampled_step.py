"""One step of a sampled system in time, as a CasADi function. Import this module only to simulate.

A step carries the continuous part on by one Runge–Kutta step (DOP853). If it ends on an instant, the sampled part
then runs. It maps a row, which holds every signal and all that the system remembers, to the next row.
"""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import casadi
import numpy as np
from casadi import MX, SX, Function
from scipy.integrate import DOP853

from ..equations.dense import symbols
from ..sampled.period_map import PERIOD, PeriodicEquations
from .casadi_problem import solved
from .interrupts import interruptible
from .sampled_plan import BATCHES, NODES, Steps, at_rest, upcoming


class Stepping:
    """The steps of some equations, in which the `varying` arguments change and the others do not.

    If `is_linearised`, the step is expanded to first order about a second row, which stays at rest.
    """

    @interruptible()
    def __init__(self, equations: PeriodicEquations, varying: Sequence[str], is_linearised: bool) -> None:
        step = _StepBuilder(equations, varying)
        self.labels = step.labels + (list(map(at_rest, step.labels)) if is_linearised else [])
        function = step.with_error_norm(step.linearised() if is_linearised else step.function())
        if len(equations.unknowns) == len(equations.states):
            function = function.expand()
        self._batches = {size: function.mapaccum(size) for size in BATCHES}

    @classmethod
    def of(cls, equations: PeriodicEquations, varying: Sequence[str], is_linearised: bool) -> "Stepping":
        known, key = _CACHE.setdefault(equations, {}), (tuple(varying), is_linearised)
        if key not in known:
            known[key] = cls(equations, varying, is_linearised)
        return known[key]

    @interruptible()
    def take(self, row: np.ndarray, steps: Steps, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row after each step, and each step's error relative to 1 + abs(state).

        The `constants` are all arguments and, if it is linearised, then the row at rest at an instant.
        """
        count = len(steps.length)
        size = next(size for size in BATCHES if size >= count)
        plan = np.column_stack([steps.length, steps.ends_on_instant, steps.arguments])
        padded = np.pad(plan, ((0, size - count), (0, 0)), "edge")
        inputs = [np.ascontiguousarray(x, float) for x in (row, padded, np.tile(constants, size))]
        rows, errors = np.full((size, len(row)), np.nan), np.full(size, np.nan)
        batch: Any = self._batches[size]  # its stubs ask for sizes that the buffer does not take
        buffer, run = batch.buffer()
        for k, values in enumerate(inputs):
            buffer.set_arg(k, values.data)
        buffer.set_res(0, rows.data)
        buffer.set_res(1, errors.data)
        run()
        return rows[:count], errors[:count]


class _StepBuilder:
    """Builds the function of a row, one step's plan and the constants."""

    def __init__(self, equations: PeriodicEquations, varying: Sequence[str]) -> None:
        self._equations, self._varying, self._flow = equations, varying, equations.between.equations
        self._sampled = equations.states[len(equations.between.continuous) :]
        memory = [*equations.unknowns, *self._flow.states, *map(upcoming, self._sampled)]
        self.labels = list(dict.fromkeys([*equations.labels, *memory]))
        self._sizes = len(self.labels), 2 + len(varying) * (len(NODES) + 1), len(equations.arguments)

    def function(self) -> Function:
        row, plan, constants = inputs = [MX.sym("x", size) for size in self._sizes]
        flowed, errors, arguments = self._flowing()(row, plan, constants)
        return Function(
            "step", inputs, [casadi.if_else(plan[1], self._instant(flowed, arguments), flowed), errors]
        )

    def linearised(self) -> Function:
        step, (n, n_plan, n_arguments) = self.function(), self._sizes
        rows, plan, constants = MX.sym("rows", 2 * n), MX.sym("plan", n_plan), MX.sym("c", n_arguments + n)
        row, rest, arguments, steady = rows[:n], rows[n:], constants[:n_arguments], constants[n_arguments:]
        places = [self._equations.arguments.index(name) for name in self._varying]
        unchanged = casadi.vertcat(plan[:2], *(casadi.repmat(arguments[k], len(NODES) + 1) for k in places))
        about = [rest, unchanged, arguments]
        following, errors = step(*about)
        changes = [row - rest, plan - unchanged, MX(n_arguments, 1)]
        change, further_errors = step.forward(1)(*about, following, errors, *changes)
        # Starting afresh at each instant keeps the rounding from growing at an unstable point.
        rest = casadi.if_else(plan[1], steady, following)
        outputs = [casadi.vertcat(rest + change, rest), errors + further_errors]
        return Function("step", [rows, plan, constants], outputs)

    def with_error_norm(self, step: Function) -> Function:
        """Return a step whose errors of orders 5 and 3 are blended into one number, as in Hairer's DOP853."""
        inputs = step.mx_in()
        row, errors = step(*inputs)
        sizes = 1 + casadi.fabs(inputs[0][[self.labels.index(x) for x in self._flow.states]])
        fifth, third = (casadi.sumsqr(errors[:, k] / sizes) for k in range(2))
        return Function("step", inputs, [row, fifth / casadi.sqrt(fifth + 0.01 * third + 1e-300)])

    def _flowing(self) -> Function:
        """Return the function for the row at the end of a step, its errors and the arguments there."""
        row, plan, constants = inputs = [SX.sym("x", size) for size in self._sizes]
        values = dict(zip(self.labels, row.elements(), strict=True))
        steady = dict(zip(self._equations.arguments, constants.elements(), strict=True))
        length, _, *courses = plan.elements()
        *at_nodes, at_end = (
            steady | dict(zip(self._varying, courses[k :: len(NODES) + 1], strict=True))
            for k in range(len(NODES) + 1)
        )
        y = _column([values[x] for x in self._flow.states])
        stages: list[SX] = []
        for weights, arguments in zip(DOP853.A, at_nodes, strict=True):
            here = y + length * _weighted(weights, stages)
            stages.append(self._rates(here, list(arguments.values())))
        end = y + length * _weighted(DOP853.B, stages)
        errors = length * casadi.horzcat(_weighted(DOP853.E5, stages), _weighted(DOP853.E3, stages))
        signals = self._flow.probe(self._flow.labels).symbolic([*end.elements(), *at_end.values()])
        values |= at_end | dict(zip(self._flow.labels, signals, strict=True))
        outputs = [_column([values[label] for label in self.labels]), errors, _column(list(at_end.values()))]
        return Function("flow", inputs, outputs, {"cse": True})

    def _rates(self, y: SX, arguments: list[Any]) -> SX:
        """Return the continuous part's rates, without turning into the frames and back where that changes nothing."""
        values, rates = dict(zip(self._flow.states, y.elements(), strict=True)), dict[str, Any]()
        for flow in (self._flow, self._equations.between.essential):
            found = flow.rates.symbolic([*(values[x] for x in flow.states), *arguments])
            rates.update(zip(flow.states, found, strict=True))
        return _column(list(rates.values()))

    def _instant(self, flowed: MX, at_end: MX) -> MX:
        """Return the row after the sampled part has run."""
        equations, n = self._equations, len(self._equations.states)
        z, a = SX.sym("z", len(equations.unknowns)), SX.sym("a", len(equations.arguments))
        shown = [*equations.labels, *equations.unknowns]
        results = [*symbols(shown), *equations.start_of(self._flow), *equations.residuals]
        found = iter(equations.compile(results).symbolic([*z.elements(), *a.elements()]))
        values = {label: next(found) for label in [*shown, *self._flow.states]}
        residuals = dict(zip(equations.unknowns, found, strict=True))
        T = a[equations.arguments.index(PERIOD)]
        values |= {upcoming(x): values[x] + T * residuals[x] for x in self._sampled}
        row = _column([values[label] for label in self.labels])

        sources = [upcoming(x) if x in self._sampled else x for x in equations.unknowns]
        unknowns = flowed[[self.labels.index(label) for label in sources]]
        if loops := equations.unknowns[n:]:
            loop_residuals = Function(
                "residuals", [z[n:], z[:n], a], [_column([residuals[w] for w in loops])], {"ad_weight": 0}
            )
            unknowns = casadi.vertcat(
                unknowns[:n], solved(loop_residuals, unknowns[n:], unknowns[:n], at_end)
            )
        return Function("instant", [z, a], [row], {"cse": True})(unknowns, at_end)


def _column(entries: Sequence[Any]) -> SX:
    return casadi.densify(casadi.vertcat(SX(0, 1), *entries))


def _weighted(weights: np.ndarray, stages: Sequence[SX]) -> Any:
    return sum(weight * stage for weight, stage in zip(weights.tolist(), stages, strict=False) if weight)


_CACHE: WeakKeyDictionary[PeriodicEquations, dict[tuple[Any, ...], Stepping]] = WeakKeyDictionary()
