"""The operating point of a network, and the reason when there is none."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.equilibrium import at_rest, find, heaviest
from ..engine.sparse import loose_direction
from ..errors import GfmError, NoOperatingPointError, NotApplicableError, SingularError
from ..lti.names import grouped
from .element import GROUND
from .names import NetworkNames
from .structure import Island, Structure

_SINGULAR = 1e-13
_NAMED = 6


def check_islands(structure: Structure) -> None:
    for island in structure.islands:
        inside = set(island.buses)
        is_loaded = any(one.ends[0] in inside and one.ends[1] == GROUND for one in structure.elements)
        _check_scans(structure, island)
        if not (island.sources or island.leader) and (is_loaded or len(structure.islands) == 1):
            devices = [one.owner for one in island.devices]
            followers = f" {_listed(devices)} can only follow one." if devices else ""
            raise NoOperatingPointError(
                f"nothing forms the voltage of the island of bus {_listed(island.buses)}.{followers} Add a source or a "
                "grid-forming device, or close a breaker."
            )


def _check_scans(structure: Structure, island: Island) -> None:
    scans = [name for name, one in structure.scanned.items() if one.ends[0] in island.buses]
    if scans and not (island.sources or island.leader):
        raise NotApplicableError(
            f"the voltage and frequency of the island of bus {_listed(island.buses)} would rest on the scan of "
            f"{_listed(scans)} alone, which says nothing of them. Add a source, or the model of a grid-forming device."
        )
    if island.adrift and (rigid := [name for name in scans if structure.scans[name].motion is None]):
        raise NotApplicableError(
            f"in an island a device's current must turn with its voltage, but the fit of {_listed(rigid)} does not "
            "at 0 Hz. Check the signs and the base of its P and Q, and that its d axis is on the voltage."
        )


def solve_network(structure: Structure, names: NetworkNames, arguments: Sequence[float]) -> np.ndarray:
    """Return the unknowns at the operating point."""
    equations, no_load = structure.steady, names.no_load
    result = find(equations.problem, arguments, no_load, 1, limits=False)
    if result.found[0]:
        if error := _singularity(structure, result.z, arguments):
            raise error
        return result.z[:, 0]
    rest = at_rest(arguments, no_load)
    resting = find(equations.problem, rest, no_load, 1, limits=False)
    with np.errstate(all="ignore"):
        start = equations.problem.settled(rest)[:, None]
    if error := _singularity(structure, resting.z if resting.found[0] else start, rest):
        raise error
    if not resting.found[0]:
        raise NoOperatingPointError(
            "no operating point exists even at no load. The shunts, faults or differences of voltage may be more than "
            f"the branches or the limiters of {_listed(list(structure.devices))} allow."
        )
    raise _wound_up(structure, result.z[:, 0]) or _overload(structure, names, arguments)


def _singularity(structure: Structure, z: np.ndarray, arguments: Sequence[float]) -> GfmError | None:
    equations = structure.steady
    found = equations.problem.evaluate(z, arguments)
    if found.singular[0]:
        return SingularError(
            "an algebraic loop within a device is singular. Solve its model alone to find which."
        )
    if not np.isfinite(found.slopes.entries).all():
        culprits = np.take(equations.unknowns, found.slopes.columns[~np.isfinite(found.slopes.entries[:, 0])])
        return SingularError(
            f"the equations have no finite slope by {_listed(list(grouped(culprits.tolist())))}."
        )
    weights = loose_direction(found.slopes.matrix().T, _SINGULAR)  # of equations that add up to nothing
    if weights is None:
        return None
    rows = [*equations.moving, *equations.constraints]
    repeated = [row for row, weight in zip(rows, abs(weights), strict=True) if weight > 1e-3]
    in_devices = [row for row in repeated if row.count(".") == 2]
    if faults := _bolted_faults(structure, {row.partition(".")[0] for row in repeated}):
        return SingularError(
            f"the network is singular under the bolted fault at bus {_listed(faults)}, which leaves no voltage there "
            "to synchronise to or to control. Give the fault a resistance, or apply it during a simulation, as in "
            f"{faults[0]}__fault=gfm.pulse(0.1, 0.2, to=0)."
        )
    return SingularError(
        f"the network is singular: nothing fixes the steady value of {_listed(list(grouped(in_devices or repeated)))}. "
        "Two integrators fight over one bus's voltage or one island's frequency, or one acts on an infinitely strong "
        "bus. Give them a droop, or an impedance between."
    )


def _bolted_faults(structure: Structure, owners: set[str]) -> list[str]:
    """Return the shorted buses in the islands that hold any of some devices and buses."""
    shorted = {one.owner for one in structure.elements if one.nature == "short"}
    found = []
    for island in structure.islands:
        if owners.intersection([*island.buses, *(one.owner for one in island.devices)]):
            found += [bus for bus in island.buses if bus in shorted]
    return found


def _wound_up(structure: Structure, z: np.ndarray) -> NoOperatingPointError | None:
    """Explain a search that ended at `z` because an island's angle takes up the load in place of its frequency."""
    reached = dict(zip(structure.steady.unknowns, z.tolist(), strict=True))
    for island in structure.islands:
        holders = [one for one in island.devices if not structure.terminals[one.owner].symmetry]
        angles = [one.name(x) for one in holders for x in one.law.equations.angles]
        if not island.sources and any(abs(reached.get(angle, 0.0)) > math.tau for angle in angles):
            return NoOperatingPointError(
                f"no operating point was found: the angle of the island of bus {_listed(island.buses)} winds up by "
                f"whole turns as its load rises. The control of {_listed([one.owner for one in holders])} pulls that "
                "angle back to the nominal frame, as a leaky integrator does, so the island cannot settle at another "
                "frequency. Remove the leak, or add a source."
            )
    return None


def _overload(structure: Structure, names: NetworkNames, arguments: Sequence[float]) -> NoOperatingPointError:
    equations, keys, no_load = structure.steady, list(names.quantities), names.no_load
    result = find(equations.problem, arguments, no_load, 1)
    limits = {
        keys[k]: float(limit.value[0]) for k, limit in result.limits.items() if np.isfinite(limit.value[0])
    }
    labels = [f"{bus}.V_abs" for bus in structure.buses]
    voltages = equations.probe(labels).scalar([*result.z[:, 0], *arguments])
    weakest = int(np.argmin(voltages))
    if limits:
        advice = "Bring " + " or ".join(f"{key} back to {value:.6g}" for key, value in limits.items())
    else:
        advice = f"Lower several of {_listed([keys[k] for k in heaviest(arguments, no_load)])}"
    return NoOperatingPointError(
        f"no operating point exists: the network is overloaded. Where its solution ends, the lowest voltage is "
        f"{voltages[weakest]:.3g} pu, at bus {structure.buses[weakest]}. {advice}.",
        limits,
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
