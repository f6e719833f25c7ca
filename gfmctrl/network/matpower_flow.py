"""The power flow of a MATPOWER case, by Newton's method and without reactive limits."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array

from ..engine.sparse import factorised
from ..errors import FileError
from .matpower_file import PQ, REFERENCE, Generator, Tables
from .topology import groups

_MOST_STEPS, _SETTLED = 30, 1e-10


class Flow(NamedTuple):
    """Each bus's voltage `V` against its reference, and each generator's power `S`.

    `holders` are the generators that hold their bus's magnitude, and `slacks` those that also take up the balance.
    """

    V: dict[int, complex]
    S: dict[str, complex]
    holders: list[Generator]
    slacks: list[Generator]


def power_flow(case: Tables) -> Flow:
    on_bus: dict[int, list[Generator]] = {}
    for one in case.generators:
        on_bus.setdefault(one.bus, []).append(one)
    holders = [_holder(here) for bus, here in on_bus.items() if case.buses[bus].kind != PQ]
    slacks = [one for one in holders if case.buses[one.bus].kind == REFERENCE]
    places = {bus: k for k, bus in enumerate(case.buses)}

    start = _guess(case, slacks)
    start |= {one.bus: one.V * start[one.bus] / abs(start[one.bus]) for one in holders}
    given = {bus: sum(one.S for one in on_bus.get(bus, [])) - case.buses[bus].load for bus in places}
    Y = _admittances(case, places)
    V = _newton(
        Y,
        np.array([start[bus] for bus in places]),
        np.array(list(given.values())),
        np.setdiff1d(range(len(places)), [places[one.bus] for one in slacks]),
        np.setdiff1d(range(len(places)), [places[one.bus] for one in holders]),
    )
    injected = V * (Y @ V).conj()
    S = {one.name: one.S for one in case.generators}
    for holder in holders:
        here, missing = on_bus[holder.bus], injected[places[holder.bus]] - given[holder.bus]
        Q_per_rating = (sum(one.S for one in here) + missing).imag / sum(one.rating for one in here)
        S |= {one.name: complex(one.S.real, Q_per_rating * one.rating) for one in here}
        S[holder.name] += missing.real if holder in slacks else 0
    return Flow(dict(zip(places, V.tolist(), strict=True)), S, holders, slacks)


def _holder(generators: list[Generator]) -> Generator:
    first = generators[0]
    if first.V <= 0 or any(one.V != first.V for one in generators):
        asked = ", ".join(f"{one.name} has {one.V:g}" for one in generators)
        raise FileError(f"bus{first.bus} needs one Vg above 0, but {asked}.")
    return first


def _guess(case: Tables, slacks: list[Generator]) -> dict[int, complex]:
    """Return the file's voltages, with each island turned so that its reference has the angle 0."""
    guess: dict[int, complex] = {}
    pairs = [(str(one.first), str(one.second)) for one in case.branches]
    for island in groups(list(map(str, case.buses)), pairs):
        references = [one.bus for one in slacks if str(one.bus) in island]
        if len(references) != 1:
            raise FileError(
                f"the island of bus{island[0]} needs one reference bus (type 3) with a generator in service, but has "
                f"{len(references)}. A bus that is out of service has the type 4."
            )
        reference = case.buses[references[0]].V
        guess |= {bus: case.buses[bus].V * abs(reference) / reference for bus in map(int, island)}
    if not guess:
        raise FileError("no bus is in service.")
    return guess


def _admittances(case: Tables, places: dict[int, int]) -> csc_array:
    entries = [(places[number], places[number], bus.shunt) for number, bus in case.buses.items()]
    for one in case.branches:
        a, b = places[one.first], places[one.second]
        own, mutual = 1 / one.Z + 0.5j * one.B, -1 / one.Z / one.tap
        entries += [(a, a, own / one.tap**2), (b, b, own), (a, b, mutual), (b, a, mutual)]
    rows, columns, values = zip(*entries, strict=True)
    return csc_array((values, (rows, columns)))


def _newton(Y: csc_array, V: np.ndarray, S: np.ndarray, angles: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Move the `angles` of some buses to meet their P, and the `sizes` of some to meet their Q."""
    rows = np.concatenate([angles, len(V) + sizes]).astype(int)
    if not rows.size:
        return V
    for _ in range(_MOST_STEPS):
        power = V * (Y @ V).conj()
        # The slopes of the power by each angle, and by the logarithm of each magnitude.
        own, mutual = diags_array(power), diags_array(V) @ (Y @ diags_array(V)).conj()
        slopes = block_array([[1j * (own - mutual), own + mutual]])
        factors = factorised(block_array([[slopes.real], [slopes.imag]], format="csc")[np.ix_(rows, rows)])
        if factors is None:
            break
        missing, step = S - power, np.zeros(2 * len(V))
        step[rows] = factors.solve(np.concatenate([missing.real, missing.imag])[rows])
        if not abs(step).max() < 10:
            break
        V = V * np.exp(1j * step[: len(V)] + step[len(V) :])
        if abs(step).max() < _SETTLED:
            return V
    raise FileError("the power flow does not converge. The case is overloaded, or its Vm and Va are far off.")
