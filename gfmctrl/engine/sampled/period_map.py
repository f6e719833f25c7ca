"""The stroboscopic (Poincaré) map of a sampled-data system, from one sampling instant to the next.

A fixed point of the map is the periodic steady state, and the map's Jacobian there is the monodromy matrix Φ. Every
state's rate is its change over a period T divided by T, which is the delta-operator form. As T shrinks these rates
tend to the continuous ones, so equilibria, continuation and sensitivities need nothing new. The state matrix is (Φ −
I)/T, and its eigenvalue λ stands for the Floquet multiplier z = 1 + T·λ.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...errors import NotApplicableError
from ...lti.poles import Timebase
from ..equations.dense import Equations, symbols
from ..equilibrium.newton import Arguments
from ..equilibrium.problem import Problem
from ..programs.compiled import Compiled
from ..programs.corners import Differentiated, Local
from ..programs.derivatives import Jacobian
from ..programs.program import Angle
from .flow import Flow

PERIOD = "T_s"


def but_for_turns(speed: Expr) -> Expr:
    """Return an angle's speed modulo 2π/T, so that one that wraps counts as steady."""
    turned = Symbol(PERIOD) * speed
    return Angle(sympy.sin(turned), sympy.cos(turned)) / Symbol(PERIOD)


@dataclass(frozen=True)
class Between:
    """What runs between the instants.

    Attributes
    ----------
    equations : Equations
        Its states are the system's continuous ones, then the values that it is handed.
    handed : dict
        Each of those values at an instant.
    frames : list of str
        Those of them that only say in which frame vectors are seen. The rates may well not depend on them.
    at_ports : list of str
        The signals whose course between the instants a linear view may ask for.
    """

    equations: Equations
    handed: Mapping[str, Expr]
    frames: Sequence[str]
    at_ports: Sequence[str]

    @property
    def continuous(self) -> list[str]:
        return [name for name in self.equations.states if name not in self.handed]

    @property
    def outputs(self) -> list[str]:
        """The signals that the continuous part drives."""
        return [label for label in self.equations.labels if label not in self.equations.states]

    @cached_property
    def arguments(self) -> set[str]:
        """The arguments that it reads."""
        flow = self.equations
        read = flow.program.sources([*flow.residuals, *symbols(flow.labels)])
        return {symbol.name for symbol in read}.intersection(flow.arguments)

    @cached_property
    def essential(self) -> Equations:
        """The equations without the frame angles and unread values, if at random points no rate depends on a frame."""
        full = self.equations
        random, n = np.random.default_rng(0), 200
        y = random.normal(size=(len(full.states), n)) * np.geomspace(0.01, 10, n)
        arguments = list(random.uniform(0.3, 1.5, (len(full.arguments), n)))
        is_kept = np.array([name not in self.frames for name in full.states])
        rates, unturned = (
            full.rates.batch([*at, *arguments], n)[is_kept] for at in (y, y * is_kept[:, None])
        )
        if not np.allclose(rates, unturned, rtol=1e-9, atol=1e-9, equal_nan=True):
            return full
        rate_of = dict(zip(full.states, full.residuals, strict=True))
        needed, found = set[str](), {*self.continuous, *full.sources(self.at_ports)}
        while found != needed:
            needed = found
            read = full.program.sources([rate_of[name] for name in needed])
            found = needed | ({symbol.name for symbol in read} & rate_of.keys())
        kept = {name: rate for name, rate in rate_of.items() if name in needed and name not in self.frames}
        definitions = full.program.definitions | dict.fromkeys(symbols(self.frames), sympy.S.Zero)
        return Equations(kept, {}, definitions, [], full.arguments, ())

    def is_linear(self, varying: Collection[str]) -> bool:
        """Whether the Jacobian depends on neither the states nor the `varying` arguments."""
        equations = self.essential
        jacobian = Jacobian(equations.program, equations.residuals, symbols(equations.states))
        sources = equations.program.sources(jacobian.entries + jacobian.switches)
        return sources.isdisjoint(symbols([*equations.states, *varying]))


class PeriodicEquations(Equations):
    """Equations at the instants. The continuous states come first, and `between` gives their rates.

    `residuals` has zeros for those states, so `rates` raises an error; use `problem`. `wrapping` names the
    states that are angles and wrap as they step; at an equilibrium they may gain a whole turn.
    """

    def __init__(
        self,
        *args: Any,
        between: Between,
        setpoints: Collection[str],
        angles: Collection[str],
        wrapping: Collection[str],
        n_held: int,
    ) -> None:
        super().__init__(*args)
        self.between, self._setpoints, self._n_held = between, setpoints, n_held
        self.angles, self._wrapping = set(angles), wrapping

    @cached_property
    def rates(self) -> Compiled:
        raise NotApplicableError("a sampled model has no rates in continuous time.")

    def start_of(self, flow: Equations) -> list[Expr]:
        """Return the states of `flow` just after an instant."""
        return [self.between.handed.get(name, Symbol(name)) for name in flow.states]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the continuous part is linear."""
        return self.between.is_linear(self._setpoints)

    def fastest_rate(self, z: Sequence[float], arguments: Sequence[float]) -> float:
        """Return the size of the continuous part's fastest mode just after an instant, in rad/s; 0 if it has none."""
        period = self.problem.equations
        assert isinstance(period, OnePeriod)
        start = period.instant(np.array(z)[:, None], arguments).values[: period.n_flowing]
        jacobian = period.flow.rates(start, arguments).jacobian[..., 0]
        return float(abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0))).max(initial=0))

    def at_instant(self, extra: Sequence[Expr], free: Sequence[str]) -> Differentiated:
        """Return the start of the flow with the `free` symbols, the sampled part's residuals, and `extra`."""
        residuals = [
            but_for_turns(rate) if name in self._wrapping else rate
            for name, rate in zip(self.unknowns, self.residuals, strict=True)
        ]
        flow, sampled = self.between.essential, residuals[len(self.between.continuous) :]
        return self.jacobian_of([*self.start_of(flow), *symbols(free), *sampled, *extra], free)

    def flow(self, extra: Sequence[Expr], free: Sequence[str]) -> Differentiated:
        """Return the continuous rates, a zero for each of the `free` symbols, which stay constant, and `extra`."""
        flow = self.between.essential
        return flow.jacobian_of([*flow.residuals, *[sympy.S.Zero] * len(free), *extra], free)

    def differentiated(self, extra: Sequence[Expr], free: Sequence[str]) -> "OnePeriod":
        return OnePeriod(
            self.at_instant(extra, free),
            Flow(self.flow([], free), self.is_linear),
            len(self.between.essential.states) + len(free),
            len(self.between.continuous),
            self.arguments.index(PERIOD),
            len(self.arguments),
        )

    @cached_property
    def problem(self) -> Problem:
        return self.problem_with([], [])

    def problem_with(self, targets: Sequence[str], free: Sequence[str]) -> Problem:
        return PeriodicProblem(**vars(super().problem_with(targets, free)), n_held=self._n_held)


@dataclass(frozen=True)
class OnePeriod:
    """Residuals and their Jacobian: the work at an instant, followed by the flow."""

    instant: Differentiated
    flow: Flow
    n_flowing: int
    n_continuous: int
    period_at: int
    n_arguments: int

    @property
    def has_corners(self) -> bool:
        return self.instant.has_corners

    def __call__(self, z: np.ndarray, arguments: Arguments) -> Local:
        own, averaging = arguments[: self.n_arguments], arguments[self.n_arguments :]
        local, m = self.instant(z, own), self.n_flowing
        mean = self.flow.mean(local.values[:m], own, own[self.period_at], *averaging)
        jacobian = mean.jacobian[:, : self.n_continuous] @ local.jacobian[:m].transpose(2, 0, 1)
        first = m - self.n_continuous  # the rows before those of the sampled part take the results
        local.values[first:m] = mean.rates[: self.n_continuous]
        local.jacobian[first:m] = jacobian.transpose(1, 2, 0)
        return local._replace(values=local.values[first:], jacobian=local.jacobian[first:])


@dataclass(frozen=True)
class PeriodicProblem(Problem):
    """The search for a fixed point of the map."""

    equations: OnePeriod
    n_held: int

    def timebase(self, arguments: Arguments) -> Timebase:
        return Timebase(arguments[self.equations.period_at], self.n_held)

    def prepared(self, arguments: Arguments, n: int) -> Arguments:
        """Append the matrix exponentials, which stay the same while set-points and unknowns move."""
        period = self.equations
        if not period.flow.is_linear or len(arguments) > period.n_arguments:
            return arguments
        y = np.zeros((period.n_flowing, n))
        return [*arguments, period.flow.averaging(y, arguments, arguments[period.period_at])]
