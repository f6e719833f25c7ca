"""What every kind of system does alike."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NoReturn, TypeVar

import numpy as np

from .._display import Printable
from ..engine.equations.composite import AnyEquations
from ..engine.equations.dense import Equations
from ..engine.equilibrium.newton import Reached
from ..engine.equilibrium.search import EquilibriumSearch, at_rest, find
from ..errors import GfmError, NoOperatingPointError, SingularError
from ..lti.metadata import attach
from .block import Block, check_data
from .circuit import Circuit
from .diagnosis import solve_one
from .names import Names, OneOrMore
from .operating_point import OperatingPoint, Signals
from .solution import Solution
from .trim import follow_targets

_View = TypeVar("_View")


class Base(Printable):
    """An immutable `interface.System`, given its `names`, `values`, `equations` and `wired` blocks."""

    names: Names
    values: MappingProxyType[str, float]
    equations: AnyEquations
    _checked: set[AnyEquations]  # whose laws were checked; shared with the systems that `replace` makes

    @property
    def wired(self) -> Sequence[Block]:
        raise NotImplementedError

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters and `f1`. A name that several blocks use appears as ``block.name``."""
        short, setpoints = self.names.short, self.names.setpoints
        return {short[key]: value for key, value in self.values.items() if key not in setpoints}

    @property
    def setpoints(self) -> dict[str, complex]:
        """The values of the inputs that no block drives."""
        return dict(Signals({label: self.values[label] for label in self.names.setpoints}))

    def value(self, name: str) -> float:
        """Return an argument under any of its names; NaN if the name stands for several that differ."""
        first, *others = (self.values[key] for key in self.names.keys(name))
        return first if all(other == first for other in others) else np.nan

    def equilibrium(self, arguments: list[float]) -> np.ndarray:
        assert isinstance(self.equations, Equations), "a composite system has its own search"
        return solve_one(self.equations, self.names, self.wired, arguments)

    @property
    def period(self) -> float:
        return 0.0

    @property
    def is_network(self) -> bool:
        return False

    @property
    def search(self) -> EquilibriumSearch:
        return partial(find, self.equations.problem, no_load=self.names.no_load, limits=False)

    def towards(self, wanted: Mapping[str, Any], free: Sequence[str]) -> Reached:
        arguments = list(self.values.values())
        check_data(self.wired)
        rest, angles = at_rest(arguments, self.names.no_load), {frame.angle for frame in self.circuit.frames}
        return follow_targets(self.equations, self.equilibrium(rest), rest, arguments, wanted, free, angles)

    def variants(self, designs: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.zeros(len(next(iter(designs.values()))), int)

    def operating_point(self) -> OperatingPoint:
        """Return the equilibrium, stable or not, on the branch that starts at no load.

        Raises
        ------
        NoOperatingPointError
            If that branch ends first. The message says how far the set-points can go.
        SingularError
            If the equations do not determine the equilibrium.
        """
        return OperatingPoint(self.solution, list(self.names.setpoints))

    def poles(self) -> np.ndarray:
        """Return the poles at the operating point in rad/s, the rightmost first."""
        self.solution.warn()
        return self.solution.poles

    @cached_property
    def solution(self) -> Solution:
        return self._solve()

    def _solve(self) -> Solution:
        check_data(self.wired)
        try:
            z = self.equilibrium(list(self.values.values()))
        except GfmError:
            self._checked_at(self.equations.problem.start)  # a wrong trace may be the cause
            raise
        return self._checked_at(z)

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(self.wired, self.names, lambda: self.solution)

    def caveats(self) -> list[str]:
        return list(self.solution.caveats)

    def _inputs_and_outputs(
        self, inputs: OneOrMore | None, outputs: OneOrMore | None
    ) -> tuple[list[str], list[str]]:
        """Return the real labels for `ss`: all set-points and all driven signals by default."""
        ins = list(self.names.setpoints) if inputs is None else self.names.select(inputs)
        outs = list(self.names.driven) if outputs is None else self.names.select(outputs)
        return ins, outs

    def _with_validity(self, view: _View, within: str = "") -> _View:
        """Mark a view with the frequency in Hz below which the blocks hold whose names begin with `within`."""
        blocks = [b for b in self.wired if b.name.startswith(within)]
        limits = [b.law.holds_below(b.parameters) for b in blocks if b.law.holds_below and b.trace.states]
        return attach(view, holds_below=float(min(limits, default=np.inf)))

    def check_laws(self) -> None:
        if self.equations not in self._checked:
            with contextlib.suppress(NoOperatingPointError, SingularError):
                _ = self.solution

    def _checked_at(self, z: np.ndarray) -> Solution:
        solution = Solution(self.equations, self.values, self.wired, z)
        if self.equations not in self._checked:
            solution.check_laws()
            self._checked.add(self.equations)
        return solution

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; use model.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable.")
