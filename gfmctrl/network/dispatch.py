"""From a power flow to the signals that must be met, and the set-points that meet them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._checks import FINITE, FREQUENCY, POSITIVE, unknown
from ..engine.equations.sparse_problem import SparseProblem
from ..engine.equilibrium.elimination import solve
from ..engine.equilibrium.newton import Arguments, follow, select
from ..engine.equilibrium.search import Equilibria, EquilibriumSearch
from ..errors import NotApplicableError, ParameterError
from .continuation import Continuation
from .names import NetworkNames
from .structure import Structure

_ACTIVE = ("P_ref", "P_dc", "i_dc", "P_m")
_GRID_FORMING, _GRID_FOLLOWING = ("V_0", "V_ref", "Q_ref", "E_fd"), ("Q_ref", "V_0", "V_ref")


def flow_targets(
    structure: Structure, names: NetworkNames, flow: Mapping[str, Mapping[str, float]], f: float
) -> tuple[dict[str, float], list[str]]:
    """Return the arguments of `trim`."""
    if not (isinstance(flow, Mapping) and all(isinstance(wanted, Mapping) for wanted in flow.values())):
        raise ParameterError(
            'a power flow is a dictionary such as {"c1": {"V": 1.02}, "c2": {"P": 0.5, "Q": 0}}.'
        )
    targets: dict[str, float] = {}
    by: list[str] = []
    for name, wanted in flow.items():
        if name not in structure.devices:
            raise ParameterError(unknown("device", name, structure.devices))
        if wanted.keys() - {"P", "Q", "V"} or {"Q", "V"} <= wanted.keys() or not wanted:
            raise ParameterError(
                f"give {name} its P, and one of Q and V, not {', '.join(wanted) or 'nothing'}."
            )
        if "P" in wanted:
            targets[f"{name}.P_bus"] = FINITE.check(f"P of {name}", wanted["P"])
            by.append(_setpoint(names, name, _ACTIVE))
        if "Q" in wanted:
            targets[f"{name}.Q_bus"] = FINITE.check(f"Q of {name}", wanted["Q"])
        if "V" in wanted:
            bus = structure.devices[name].ends[0]
            if f"{bus}.V_abs" in targets:
                raise ParameterError(f"two devices hold the voltage of bus {bus}; give {name} its Q instead.")
            targets[f"{bus}.V_abs"] = POSITIVE.check(f"V of {name}", wanted["V"])
        if wanted.keys() - {"P"}:
            is_source = structure.behaviours[name].forms_voltage
            by.append(_setpoint(names, name, _GRID_FORMING if is_source else _GRID_FOLLOWING))

    for island in (island for island in structure.islands if island.is_islanded):
        listed = [one.owner for one in island.devices if one.owner in flow]
        slack = [name for name in listed if "P" not in flow[name]]
        if len(slack) > 1 or (len(listed) == len(island.devices) and not slack):
            raise ParameterError(
                f"in the island of {', '.join(listed)}, exactly one device takes up the balance and has no P, but "
                f"{len(slack)} have none."
            )
        for name in slack:
            wanted_f = FREQUENCY.check("f", f)
            if not structure.behaviours[name].is_isochronous:
                targets[f"{name}.f"] = wanted_f
                by.append(_setpoint(names, name, _ACTIVE))
            elif wanted_f != structure.f1:
                raise ParameterError(
                    f"{name} is isochronous, so its own control sets the frequency, and f cannot."
                )
    return targets, by


def _setpoint(names: NetworkNames, device: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if f"{device}.{choice}" in names.setpoints:
            return f"{device}.{choice}"
    raise NotApplicableError(
        f"device {device} has no set-point {' or '.join(choices)} to dispatch. Name your own in trim(targets, by)."
    )


@dataclass(frozen=True)
class Dispatched:
    """The `values` and the `unknowns` of a dispatched power flow that the search from no load does not arrive at.

    Machines with constant field voltages are often run so, a little past their steady-state limit.
    """

    values: Mapping[str, float]
    unknowns: Mapping[str, float]

    def search(self, continuation: Continuation, names: NetworkNames) -> EquilibriumSearch:
        """Return a search that starts here, for a network that may have other values and other parts."""
        equations = continuation.structure.steady
        start = [self.unknowns.get(name, equations.start.get(name, 0.0)) for name in equations.unknowns]
        # The present equations may not hold at a parameter's former 0 or infinity.
        before = {key: x for key, x in self.values.items() if key in names.setpoints or 0 < abs(x) < math.inf}
        origin = [None if key in equations.fixed else before.get(key) for key in names.quantities]
        return _FromDispatch(continuation, equations.problem, np.array(start), origin)


@dataclass(frozen=True)
class _FromDispatch:
    """Continuation from the unknowns `start`. An argument whose `origin` is None has its final value throughout."""

    from_no_load: Continuation
    problem: SparseProblem
    start: np.ndarray
    origin: list[float | None]

    def __call__(self, arguments: Arguments, n: int) -> Equilibria:
        origin = [
            goal if value is None else value for value, goal in zip(self.origin, arguments, strict=True)
        ]
        start = np.tile(self.start[:, None], n)
        with np.errstate(all="ignore"):
            residual, jacobian = self.problem(start, origin)
            orientation = solve(jacobian, residual)[1]
            z, progress = follow(
                self.problem, start, origin, arguments, orientation, residual, locate_ends=False
            )
        found = progress == 1
        if (lost := np.flatnonzero(~found)).size:
            others = self.from_no_load(select(arguments, lost), len(lost))
            z[:, lost], found[lost] = others.z, others.found
        return Equilibria(z, found)
