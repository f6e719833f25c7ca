"""The operating point of a network, and the reason when there is none."""

from collections.abc import Sequence

import numpy as np

from ..engine.composite_equations import CompositeEquations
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
            followers = f" {_listed([one.owner for one in island.devices])} can only follow one." * bool(
                island.devices
            )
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
        if error := _singularity(equations, result.z, arguments):
            raise error
        return result.z[:, 0]
    rest = at_rest(arguments, no_load)
    resting = find(equations.problem, rest, no_load, 1, limits=False)
    with np.errstate(all="ignore"):
        start = equations.problem.settled(rest)[:, None]
    error = _singularity(equations, resting.z if resting.found[0] else start, rest)
    raise error or _overload(structure, names, arguments, is_passive=not resting.found[0])


def _singularity(equations: CompositeEquations, z: np.ndarray, arguments: Sequence[float]) -> GfmError | None:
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
    return SingularError(
        f"the network is singular: nothing fixes the steady value of {_listed(list(grouped(in_devices or repeated)))}. "
        "Two integrators fight over one bus's voltage or one island's frequency, or one acts on an infinitely strong "
        "bus. Give them a droop, or an impedance between."
    )


def _overload(
    structure: Structure, names: NetworkNames, arguments: Sequence[float], is_passive: bool
) -> NoOperatingPointError:
    equations, keys, no_load = structure.steady, list(names.quantities), names.no_load
    if is_passive:
        return NoOperatingPointError(
            "no operating point exists even at no load. The shunts, faults or differences of voltage may be more than "
            f"the branches or the limiters of {_listed(list(structure.devices))} allow."
        )
    result = find(equations.problem, arguments, no_load, 1)
    limits = {
        keys[k]: float(limit.value[0]) for k, limit in result.limits.items() if np.isfinite(limit.value[0])
    }
    labels = [f"{bus}.V_abs" for bus in structure.buses]
    voltages = equations.probe(labels).scalar([*result.z[:, 0], *arguments])
    weakest = int(np.argmin(voltages))
    advice = " or ".join(f"{key} back to {value:.6g}" for key, value in limits.items())
    return NoOperatingPointError(
        f"no operating point exists: the network is overloaded. Where its solution ends, the lowest voltage is "
        f"{voltages[weakest]:.3g} pu, at bus {structure.buses[weakest]}. "
        + (
            f"Bring {advice}."
            if limits
            else f"Lower several of {_listed([keys[k] for k in heaviest(arguments, no_load)])}."
        ),
        limits,
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
