"""The operating point of a network, and the reason when there is none."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.equations.composite import CompositeEquations
from ..engine.equilibrium.search import Equilibria, heaviest
from ..engine.equilibrium.sparse import loose_direction
from ..errors import GfmError, NoOperatingPointError, NotApplicableError, SingularError
from ..lti.names import grouped
from .continuation import Continuation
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
        if not (island.sources or island.reference_unit) and (is_loaded or len(structure.islands) == 1):
            devices = [one.owner for one in island.devices]
            followers = f" {_listed(devices)} can only follow one." if devices else ""
            raise NoOperatingPointError(
                f"nothing forms the voltage of the island of bus {_listed(island.buses)}.{followers} Add a source or a "
                "grid-forming device, or close a breaker."
            )


def _check_scans(structure: Structure, island: Island) -> None:
    scans = [name for name, one in structure.scanned.items() if one.ends[0] in island.buses]
    if scans and not (island.sources or island.reference_unit):
        raise NotApplicableError(
            f"the voltage and frequency of the island of bus {_listed(island.buses)} would rest on the scan of "
            f"{_listed(scans)} alone, which says nothing of them. Add a source, or the model of a grid-forming device."
        )
    if island.is_islanded and (rigid := [name for name in scans if structure.scans[name].motion is None]):
        raise NotApplicableError(
            f"in an island a device's current must turn with its voltage, but the fit of {_listed(rigid)} does not "
            "at 0 Hz. Check the signs and the base of its P and Q, and that its d axis is on the voltage."
        )


def checked_point(
    search: Continuation, result: Equilibria, names: NetworkNames, arguments: Sequence[float]
) -> np.ndarray:
    """Return the unknowns that a search has found, or raise the reason why they are no operating point."""
    structure = search.structure
    if result.found[0]:
        if error := _singularity(structure, structure.steady, result.z, arguments):
            raise error
        return result.z[:, 0]
    raise (
        at_no_load_error(search, arguments) or _unbalanced(search) or _beyond_limit(search, names, arguments)
    )


def at_no_load_error(search: Continuation, arguments: Sequence[float]) -> GfmError | None:
    """Return why the network has no operating point even at no load, if that is so."""
    z, rest, is_found = search.rest(arguments)
    if not is_found:
        with np.errstate(all="ignore"):
            z = search.problem.settled(rest)
    if error := _singularity(search.structure, search.equations, z[:, None], rest):
        return error
    if is_found:
        return None
    return NoOperatingPointError(
        "no operating point exists even at no load. The faults or differences of voltage may be more than the "
        f"branches or the limiters of {_listed(list(search.structure.devices))} allow."
    )


def _unbalanced(search: Continuation) -> GfmError | None:
    for island in search.structure.islands:
        if island.is_islanded and not island.has_droop:
            return NoOperatingPointError(
                f"no operating point was found: {_no_droop(island)} Unless the load is too much for the branches, "
                "dispatch() finds set-points that balance it. Otherwise add a governor, a droop or a source."
            )
    return None


def _no_droop(island: Island) -> str:
    devices = _listed([one.owner for one in island.devices])
    return f"the steady power of {devices} hardly responds to the frequency, so no control balances their island."


def _singularity(
    structure: Structure, equations: CompositeEquations, z: np.ndarray, arguments: Sequence[float]
) -> GfmError | None:
    found = equations.problem.evaluate(z, arguments)
    if found.singular[0]:
        return SingularError(
            "an algebraic loop within a device is singular. Solve its model alone to find which."
        )
    if not np.isfinite(found.jacobian.entries).all():
        culprits = np.take(
            equations.unknowns, found.jacobian.columns[~np.isfinite(found.jacobian.entries[:, 0])]
        )
        return SingularError(
            f"the equations have no finite derivative by {_listed(list(grouped(culprits.tolist())))}."
        )
    weights = loose_direction(found.jacobian.matrix().T, _SINGULAR)  # a left null vector
    if weights is None:
        return None
    rows = [*equations.moving, *equations.constraints]
    dependent = [row for row, weight in zip(rows, abs(weights), strict=True) if weight > 1e-3]
    in_devices = [row for row in dependent if row.count(".") == 2]
    owners = {row.partition(".")[0] for row in dependent}
    if faults := _bolted_faults(structure, owners):
        return SingularError(
            f"the network is singular under the bolted fault at bus {_listed(faults)}, which leaves no voltage there "
            "to synchronise to or to control. Give the fault a resistance, or apply it during a simulation, as in "
            f"{faults[0]}__fault=gfm.pulse(0.1, 0.2, to=0)."
        )
    for island in structure.islands:
        is_involved = not owners.isdisjoint(one.owner for one in island.devices)
        if island.is_islanded and not island.has_droop and is_involved:
            return SingularError(
                f"the network is singular: {_no_droop(island)} Nor does the load. Add a droop or a source."
            )
    undetermined = _listed(list(grouped(in_devices or dependent)))
    return SingularError(
        f"the network is singular: nothing fixes the steady value of {undetermined}. "
        "Two integrators control one bus's voltage or one island's frequency, or one acts on an infinitely strong "
        "bus. Give them a droop, or an impedance between. A dead band does the same, since the search starts within "
        "it at no load: give it a small slope."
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
        locked = [one for one in island.devices if not structure.behaviours[one.owner].symmetry]
        angles = [one.name(x) for one in locked for x in one.law.equations.angles]
        if not island.sources and any(abs(reached.get(angle, 0.0)) > math.tau for angle in angles):
            return NoOperatingPointError(
                f"no operating point was found: the angle of the island of bus {_listed(island.buses)} winds up by "
                f"whole turns as its load rises. The control of {_listed([one.owner for one in locked])} pulls that "
                "angle back to the nominal frame, as a leaky integrator does, so the island cannot settle at another "
                "frequency. Remove the leak, or add a source."
            )
    return None


def _beyond_limit(
    search: Continuation, names: NetworkNames, arguments: Sequence[float]
) -> NoOperatingPointError:
    structure, keys, no_load = search.structure, list(names.quantities), names.no_load
    equations, result = structure.steady, search.limits(arguments)
    if error := _wound_up(structure, result.z[:, 0]):
        return error
    values = {k: float(limit.value[0]) for k, limit in result.limits.items() if k in no_load}
    limits = {keys[k]: value for k, value in values.items() if np.isfinite(value)}
    labels = [f"{bus}.V_abs" for bus in structure.buses]
    voltages = equations.probe(labels).scalar([*result.z[:, 0], *arguments])
    weakest = int(np.argmin(voltages))
    if limits:
        advice = "Bring " + " or ".join(f"{key} back to {value:.6g}" for key, value in limits.items())
    else:
        advice = f"Lower {_listed([keys[k] for k in heaviest(arguments, no_load)])} together, or balance them better"
    return NoOperatingPointError(
        f"no operating point exists: the network is overloaded. Where its solution ends, the lowest voltage is "
        f"{voltages[weakest]:.3g} pu, at bus {structure.buses[weakest]}. {advice}.",
        limits,
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
