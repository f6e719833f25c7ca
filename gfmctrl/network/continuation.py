"""A network's operating point by continuation power flow, with a distributed slack where one slack will not do.

Each device starts at zero current, with loads and shunts at 0.1 %. Generation, loads and shunts then
rise together, so that a capacitor never acts without the load that it compensates, and a machine keeps the sign of
its field. The equations are the dynamic ones, so the end point needs no further initialisation.

On the way, generation and load do not quite match. A weak source cannot take up the difference, and machines without
a governor would run away. A conductance at every device, in proportion to its rating, then takes it up, while the
frequency is held or the sources supply no net power. At full load a second continuation removes it.

Ajjarapu and Christy, "The continuation power flow: a tool for steady state voltage stability analysis", IEEE
Trans. Power Syst., 1992, doi:10.1109/59.141737.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.equations.composite import CompositeEquations
from ..engine.equations.instances import ONE
from ..engine.equations.sparse_problem import SparseProblem
from ..engine.equilibrium.arclength import reach
from ..engine.equilibrium.elimination import solve
from ..engine.equilibrium.newton import Arguments, Reached, select
from ..engine.equilibrium.search import BranchPoint, Equilibria, FromNoLoad, NoLoad, at_rest, rest_point
from ..lti.names import axes
from ..model.trim import follow_targets
from . import laws
from .element import GROUND, V_A, Element, passive
from .structure import Island, Structure
from .terminal import Floating

LIGHT = 1e-3  # of a load or a shunt at no load: not 0, since one may be all that ties its bus to ground
_BUS = axes(V_A)[0]
_SHUNTS = "share of the shunts"  # no part can have a name with a space


@dataclass(frozen=True, eq=False)
class Continuation:
    """The `EquilibriumSearch` of a structure. `setpoints` are the values at no load of the network's own arguments.

    Its equations have further arguments: the share of the shunts, and the slack conductance of each island.
    """

    structure: Structure
    setpoints: NoLoad

    def __call__(self, arguments: Arguments, n: int) -> Equilibria:
        goal, ways = self.extended(arguments), [self._without_slack, self._with_slack]
        result = Equilibria(np.zeros((len(self.problem.start), n)), np.zeros(n, bool))
        with np.errstate(all="ignore"):
            for way in ways if self.has_droop else reversed(ways):
                if (open_ := np.flatnonzero(~result.found)).size:
                    z, orientation = way(select(goal, open_), len(open_))
                    result.z[:, open_], result.found[open_] = z, orientation != 0
            FromNoLoad(self.problem, self.no_load, False, self._floated).detours(goal, result)
        return result

    def limits(self, arguments: Sequence[float]) -> Equilibria:
        """Search one design again, and find how far each set-point can go."""
        search, goal = FromNoLoad(self.problem, self.no_load, True, self._floated), self.extended(arguments)
        with np.errstate(all="ignore"):
            result = Equilibria(search.from_rest(goal, 1).z, np.zeros(1, bool))
            search.detours(goal, result)
        return result

    def trimmed(
        self,
        wanted: Mapping[str, Any],
        free: Sequence[str],
        arguments: Sequence[float],
        angles: Collection[str],
    ) -> Reached:
        """Adjust the `free` set-points until signals reach their `wanted` values, as `System.towards` describes."""
        goal = self.extended(arguments)
        z, origin, is_found = self.rest(arguments)
        n = max(map(np.size, wanted.values()))
        reached = Reached(np.zeros((len(z) + len(free), n)), np.zeros(n))
        ways = [follow_targets, self._follow_targets_with_slack][: 2 if n == 1 else 1]
        for way in ways if self.has_droop else reversed(ways):
            if is_found and reached.progress[0] < 1:
                found = way(self.equations, z, origin, goal, wanted, free, angles)
                reached = found if (found.progress >= reached.progress).all() else reached
        return reached

    def rest(self, arguments: Sequence[float]) -> tuple[np.ndarray, list[float], bool]:
        """Return the unknowns and the `extended` arguments at no load, and whether that is an equilibrium."""
        rest, m = self._floated(at_rest(self.extended(arguments), self.no_load)), len(self.problem.start)
        with np.errstate(all="ignore"):
            if self.has_droop:
                z, orientation = rest_point(self.problem, rest, 1)
            else:
                z, orientation = rest_point(self._slack_problem, self._with(rest, self._slack_targets), 1)
                rest = self._with(rest, z[m:, 0].tolist())
        return z[:m, 0], rest, bool(orientation[0])

    def extended(self, arguments: Arguments) -> list[Any]:
        return [*arguments, 1.0, *[0.0] * len(self._slack_targets)]

    @cached_property
    def no_load(self) -> NoLoad:
        return {**self.setpoints, len(self.structure.arguments): LIGHT}

    @cached_property
    def has_droop(self) -> bool:
        return all(island.has_droop for island in self.structure.islands if island.is_islanded)

    @cached_property
    def equations(self) -> CompositeEquations:
        structure = self.structure
        sums = {name: _imported(island) for island in self._islands for name in island.sources}
        elements = [_ramped(one, structure, sums.get(one.owner)) for one in structure.elements]
        for island in self._islands:
            for one in island.devices:
                law = passive(laws.conductance, G=_slack(island), rating=one.name("rating"))
                elements.append(Element(one.owner, "idle", one.ends, *law))
        arguments = [*structure.arguments, _SHUNTS, *map(_slack, self._islands)]
        return replace(structure, elements=elements, arguments=arguments).steady

    @cached_property
    def problem(self) -> SparseProblem:
        return self.equations.problem

    def _floated(self, rest: Arguments) -> list[Any]:
        """Return arguments at no load with the voltage set-points at which each device floats on a bus at 1 pu."""
        floated = list(rest)
        for floating, places, names in self._not_floating:
            own = [
                float(name == _BUS) if k is None else rest[k] for name, k in zip(names, places, strict=True)
            ]
            designs, which = np.unique(
                np.array(np.broadcast_arrays(*own)).reshape(len(own), -1), axis=1, return_inverse=True
            )
            found = np.array([floating(design) for design in designs.T.tolist()])
            for name, k, values in zip(names, places, found.T, strict=True):
                if k is not None and name in floating.voltages:
                    floated[k] = values.item() if len(values) == 1 else values[which.ravel()]
        return floated

    @cached_property
    def _not_floating(self) -> list[tuple[Floating, list[int | None], list[str]]]:
        """For each device that does not float at its defaults, where its law's arguments stand, and their names."""
        structure, found = self.structure, []
        places = {key: k for k, key in enumerate(structure.arguments)}
        for name, device in structure.devices.items():
            if not structure.behaviours[name].floats:
                names = device.law.equations.arguments
                own = [places.get(device.name(key), places.get(key)) for key in names]
                found.append((structure.terminals[name].floating, own, names))
        return found

    def _without_slack(self, goal: Arguments, n: int) -> BranchPoint:
        return FromNoLoad(self.problem, self.no_load, False, self._floated).from_rest(goal, n)

    def _with_slack(self, goal: Arguments, n: int) -> BranchPoint:
        m = len(self.problem.start)
        if not self._slack_targets:
            return BranchPoint(np.zeros((m, n)), np.zeros(n))
        search = FromNoLoad(self._slack_problem, self.no_load, False, self._floated)
        balanced = search.from_rest(self._with(goal, self._slack_targets), n)
        z, origin = balanced.z[:m], self._with(goal, list(balanced.z[m:]))
        orientation = solve(*self.problem(z, origin)[::-1])[1] * (balanced.orientation != 0)
        if self.has_droop and orientation.any():
            # The slack moves the folds. Past one of the network's own, det J has the opposite sign to that at no load.
            orientation *= (
                orientation
                == rest_point(self.problem, self._floated(at_rest(goal, self.no_load)), n).orientation
            )
        end = reach(self.problem, z, origin, goal, orientation)
        return BranchPoint(end.z, orientation * (end.progress == 1))

    def _follow_targets_with_slack(
        self,
        equations: CompositeEquations,
        z: np.ndarray,
        origin: Sequence[float],
        goal: Sequence[float],
        wanted: Mapping[str, Any],
        free: Sequence[str],
        angles: Collection[str],
    ) -> Reached:
        held = dict(self._balance(island, wanted) for island in self._islands)
        m, freed = len(z), [*free, *map(_slack, self._islands)]
        failure = Reached(np.zeros((m + len(free), 1)), np.zeros(1))
        if not held or held.keys() & wanted.keys():
            return failure
        balanced, progress = follow_targets(equations, z, origin, goal, {**wanted, **held}, freed, angles)
        if progress[0] < 1:
            return failure
        found = dict(zip(freed, balanced[m:, 0].tolist(), strict=True))
        there = [found.get(name, value) for name, value in zip(equations.arguments, goal, strict=True)]
        return follow_targets(equations, balanced[:m, 0], there, goal, wanted, free, angles)

    def _balance(self, island: Island, wanted: Mapping[str, Any]) -> tuple[str, float]:
        """Return the signal that an island's slack conductance holds, and its value."""
        if island.sources:
            return _imported(island), 0.0
        if slack := next((one for one in island.devices if one.name("f") in wanted), None):
            return slack.name("P_bus"), 0.0
        assert island.reference_unit
        return island.reference_unit.name("f"), self.structure.f1

    @cached_property
    def _islands(self) -> list[Island]:
        """The islands that have a slack conductance."""
        return [one for one in self.structure.islands if one.is_islanded or (one.sources and one.devices)]

    @cached_property
    def _slack_targets(self) -> list[float]:
        return [self._balance(island, {})[1] for island in self._islands]

    @cached_property
    def _slack_problem(self) -> SparseProblem:
        signals = [self._balance(island, {})[0] for island in self._islands]
        return self.equations.problem_with(signals, list(map(_slack, self._islands)))

    def _with(self, arguments: Arguments, last: Sequence[Any]) -> list[Any]:
        """Return `extended` arguments with other values in the places of the slack conductances."""
        return [*arguments[: len(arguments) - len(last)], *last]

    def __getstate__(self) -> dict[str, Any]:
        """Keep what a search reads, which is compiled code, and not the structure with its users' blocks."""
        names = ("problem", "no_load", "has_droop", "_slack_targets", "_slack_problem", "_not_floating")
        return {name: getattr(self, name) for name in names}


def _ramped(element: Element, structure: Structure, imported: str | None) -> Element:
    """Return an element that rises with the shunts if it is one, and adds to a signal if it is a source."""
    if imported:
        return replace(element, signals={**element.signals, "P": {**element.signals["P"], imported: 1.0}})
    if element.ends[1] != GROUND or element.owner in structure.buses:  # a bus owns its fault
        return element
    factors = {key: {_SHUNTS: 1.0} for key in (".scale", ".rating") if element.reads.get(key) == {ONE: 1.0}}
    return replace(element, reads={**element.reads, **factors})


def _slack(island: Island) -> str:
    return f"slack around {island.buses[0]}"


def _imported(island: Island) -> str:
    return f"import around {island.buses[0]}"
