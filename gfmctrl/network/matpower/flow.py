"""The power flow of a MATPOWER case, by the Newton–Raphson method in polar form and without reactive limits.

Tinney and Hart, "Power flow solution by Newton's method", IEEE Trans. Power App. Syst., 1967,
doi:10.1109/TPAS.1967.291823.
"""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import block_array, csc_array, diags_array

from ...engine.equilibrium.sparse import factorised
from ...errors import FileError
from .tables import PQ, REFERENCE, Generator, Tables

_MOST_STEPS, _SETTLED = 30, 1e-10
_ROUNDING = 1e-6  # degrees


class CaseFlow(NamedTuple):
    """Each bus's voltage `V` against its reference, and each generator's power `S`.

    `regulating` are the generators that hold a PV or slack bus, and `slacks` those that take up the balance.
    """

    V: dict[int, complex]
    S: dict[str, complex]
    regulating: list[Generator]
    slacks: list[Generator]


def power_flow(case: Tables, shares: Mapping[str, float]) -> CaseFlow:
    """Solve the case without its phase shifts. The generators of a bus divide its Q in proportion to `shares`."""
    on_bus: dict[int, list[Generator]] = {}
    for one in case.generators:
        on_bus.setdefault(one.bus, []).append(one)
    regulating = [_regulating(here) for bus, here in on_bus.items() if case.buses[bus].kind != PQ]
    slacks, guess = _references(case, regulating)
    places = {bus: k for k, bus in enumerate(case.buses)}
    given = {bus: sum(one.S for one in on_bus.get(bus, [])) - case.buses[bus].load for bus in places}
    Y = _admittances(case, places)
    non_slack, pq = (
        np.setdiff1d(range(len(places)), [places[one.bus] for one in held]) for held in (slacks, regulating)
    )
    for start in (guess, dict.fromkeys(guess, 1 + 0j)):  # the case's own voltages may be stale
        start |= {one.bus: one.V * start[one.bus] / abs(start[one.bus]) for one in regulating}
        V = _newton(
            Y, np.array([start[bus] for bus in places]), np.array(list(given.values())), non_slack, pq
        )
        if V is not None and abs(V).min() > 0.5:  # else it is the lower branch of the PV curve
            break
    if V is None:
        raise FileError(
            "the power flow does not converge. The case is overloaded, or its Vm and Va are far off."
        )
    injected = V * (Y @ V).conj()
    S = {one.name: one.S for one in case.generators}
    for first in regulating:
        here, missing = on_bus[first.bus], injected[places[first.bus]] - given[first.bus]
        Q_per_share = (sum(one.S for one in here) + missing).imag / sum(shares[one.name] for one in here)
        S |= {one.name: complex(one.S.real, Q_per_share * shares[one.name]) for one in here}
        S[first.name] += missing.real if first in slacks else 0
    return CaseFlow(dict(zip(places, V.tolist(), strict=True)), S, regulating, slacks)


def _regulating(generators: list[Generator]) -> Generator:
    first = generators[0]
    if first.V <= 0 or any(one.V != first.V for one in generators):
        asked = ", ".join(f"{one.name} has {one.V:.12g}" for one in generators)
        raise FileError(f"bus{first.bus} needs one Vg above 0, but {asked}.")
    return first


def _references(case: Tables, regulating: list[Generator]) -> tuple[list[Generator], dict[int, complex]]:
    """Return each island's slack, and the case's voltages with its angle at 0 and the phase shifts taken out."""
    if not case.buses:
        raise FileError("no bus is in service.")
    slacks, order = [], list(case.buses)
    guess: dict[int, complex] = {}
    for lags in _lags(case):
        references = [bus for bus in lags if case.buses[bus].kind == REFERENCE]
        candidates = sorted(
            (one for one in regulating if one.bus in lags), key=lambda one: order.index(one.bus)
        )
        fed = [one for one in candidates if one.bus in references]
        if len(fed) > 1 or not (references and candidates):
            raise FileError(
                f"the island of bus{min(lags, key=order.index)} needs one reference bus (type 3) with a generator in "
                f"service, but has {len(fed)}. A bus that is out of service has the type 4."
            )
        slacks.append((fed or candidates)[0])  # as in MATPOWER, the first PV bus stands in
        turned = {bus: case.buses[bus].V * cmath.rect(1, math.radians(lag)) for bus, lag in lags.items()}
        reference = turned[slacks[-1].bus]
        guess |= {bus: V * abs(reference) / reference for bus, V in turned.items()}
    return sorted(slacks, key=case.generators.index), guess


def _lags(case: Tables) -> list[dict[int, float]]:
    """Return for each island how far vector groups turn its buses back, in degrees. Round a loop they must cancel."""
    graph: nx.MultiGraph = nx.MultiGraph()
    graph.add_nodes_from(case.buses)
    for one in case.branches:
        graph.add_edge(one.first, one.second, branch=one, weight=abs(one.shift))
    tree, found = nx.minimum_spanning_tree(graph), []
    for island in nx.connected_components(tree):
        lags = {min(island): 0.0}
        for known, other in nx.bfs_edges(tree, min(island)):
            (edge,) = tree[known][other].values()
            lags[other] = lags[known] + edge["branch"].shift * (1 if edge["branch"].first == known else -1)
        found.append(lags)
    every = {bus: lag for lags in found for bus, lag in lags.items()}
    for one in case.branches:
        if abs(left := math.remainder(every[one.first] + one.shift - every[one.second], 360)) > _ROUNDING:
            raise FileError(
                f"{one} shifts the phase by {left:g}° against its loop, and a network has no phase shifters."
            )
    return found


def _admittances(case: Tables, places: dict[int, int]) -> csc_array:
    entries = [(places[number], places[number], bus.shunt) for number, bus in case.buses.items()]
    for one in case.branches:
        a, b = places[one.first], places[one.second]
        own, mutual = 1 / one.Z + one.Y / 2, -1 / one.Z / one.tap
        entries += [(a, a, own / one.tap**2), (b, b, own), (a, b, mutual), (b, a, mutual)]
    rows, columns, values = zip(*entries, strict=True)
    return csc_array((values, (rows, columns)))


def _newton(
    Y: csc_array, V: np.ndarray, S: np.ndarray, non_slack: np.ndarray, pq: np.ndarray
) -> np.ndarray | None:
    """Move the angles of the `non_slack` buses to meet their P, and the magnitudes at `pq` to meet their Q."""
    rows = np.concatenate([non_slack, len(V) + pq]).astype(int)
    if not rows.size:
        return V
    for _ in range(_MOST_STEPS):
        power = V * (Y @ V).conj()
        # The derivatives of the power by each angle, and by the logarithm of each magnitude.
        own, mutual = diags_array(power), diags_array(V) @ (Y @ diags_array(V)).conj()
        jacobian = block_array([[1j * (own - mutual), own + mutual]])
        factors = factorised(
            block_array([[jacobian.real], [jacobian.imag]], format="csc")[np.ix_(rows, rows)]
        )
        if factors is None:
            break
        missing, step = S - power, np.zeros(2 * len(V))
        step[rows] = factors.solve(np.concatenate([missing.real, missing.imag])[rows])
        if not abs(step).max() < 10:
            break
        V = V * np.exp(1j * step[: len(V)] + step[len(V) :])
        if abs(step).max() < _SETTLED:
            return V
    return None
