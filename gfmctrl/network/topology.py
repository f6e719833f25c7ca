"""Which voltages and currents of a network are states, by a normal tree of its graph.

The tree takes shorts first, then capacitors, ideal sources, resistors and inductors. A capacitor outside it closes a
loop and adds no state. Nor does an inductor in it, which lies in a cut-set of inductors. So no parasitic element
has to be added to help the solver, and no pole is spurious.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy.cluster.hierarchy import DisjointSet

from ..engine.equations.instances import Sum
from ..errors import SingularError
from .branches import fault
from .element import GROUND, Element


@dataclass(frozen=True)
class Topology:
    """Names here are those of complex values.

    Attributes
    ----------
    elements : list of Element
        Without shorts that only parallel others.
    voltage, rate : dict
        Each bus's voltage as a sum of unknowns, and the sum of the capacitor voltages' rates in it.
    capacitor_voltages : dict
        The voltages that are states, each with the bus at its capacitor's first end.
    free : list of str
        The voltages that are algebraic.
    cut : dict
        For each bus that only inductors join to ground, the first bus of the group that they enclose.
    dependent : list of Element
        The inductors whose currents follow from the others.
    """

    elements: list[Element]
    voltage: dict[str, Sum]
    rate: dict[str, Sum]
    capacitor_voltages: dict[str, str]
    free: list[str]
    cut: dict[str, str]
    dependent: list[Element]


def topology(buses: Sequence[str], elements: Sequence[Element]) -> Topology:
    """`elements` lists the inductors in the order in which they may become dependent."""
    grounded = {
        element.ends[0] for element in elements if element.ends[1] == GROUND and element.nature != "idle"
    }
    # Nothing fixes the voltage of a dead line without charging, and grounding it moves no current.
    dead = [fault(island[0], 0) for island in islands(buses, elements) if grounded.isdisjoint(island)]
    joined = DisjointSet([GROUND, *buses])
    kept = [one for one in [*elements, *dead] if one.nature != "short" or joined.merge(*one.ends)]
    same = {bus: group[0] for group in groups([GROUND, *buses], _ends(kept, "short")) for bus in group}

    stiff = {same[one.ends[0]]: one for one in kept if one.nature == "stiff"}
    capacitors = [one for one in kept if one.nature == "capacitor"]
    capacitors = [one for one in capacitors if not (same[one.ends[0]] in stiff and one.ends[1] == GROUND)]
    capacitors.sort(key=lambda one: one.ends[1] != GROUND)  # so that a bus's own voltage is the state
    tree = [one for one in capacitors if joined.merge(*one.ends)]
    for one in kept:
        if one.nature == "stiff" and not joined.merge(*one.ends):
            raise SingularError(
                f"{one.owner} is infinitely strong, and meets a short, another such source or a loop of capacitors "
                "with no impedance between. Give it a finite scr."
            )
    voltages = _Voltages(same, tree)
    for root in [GROUND, *stiff, *map(same.__getitem__, buses)]:
        voltages.spread_from(root)

    for pair in _ends(kept, "resistor"):
        joined.merge(*pair)
    first: dict[str, str] = {}
    cut = {bus: first.setdefault(joined[bus], bus) for bus in buses if not joined.connected(bus, GROUND)}
    dependent = [one for one in kept if one.nature == "inductor" and joined.merge(*one.ends)]
    voltage, rate = ({bus: sums[same[bus]] for bus in same} for sums in (voltages.voltage, voltages.rate))
    return Topology(kept, voltage, rate, voltages.capacitor_voltages, voltages.free, cut, dependent)


def rate_of(voltage: str) -> str:
    return f"{voltage}'"


def groups(buses: Sequence[str], pairs: Iterable[Sequence[str]]) -> list[list[str]]:
    """Return the buses that some pairs join, in the given order."""
    joined = DisjointSet([*buses, GROUND])
    for pair in pairs:
        joined.merge(pair[0], pair[-1])
    found = defaultdict(list)
    for bus in buses:
        found[joined[bus]].append(bus)
    return list(found.values())


def islands(buses: Sequence[str], elements: Sequence[Element]) -> list[list[str]]:
    return groups(buses, [element.ends for element in elements if GROUND not in element.ends])


def _ends(elements: Sequence[Element], nature: str) -> list[tuple[str, str]]:
    return [one.ends for one in elements if one.nature == nature]


class _Voltages:
    """Voltages as sums along a tree of capacitors, from ground or from an algebraic voltage."""

    def __init__(self, same: dict[str, str], tree: Sequence[Element]) -> None:
        self.voltage: dict[str, Sum] = {}
        self.rate: dict[str, Sum] = {}
        self.capacitor_voltages: dict[str, str] = {}
        self.free: list[str] = []
        self._next: dict[str, list[tuple[str, str, float]]] = defaultdict(list)
        for one in tree:
            a, b = (same[end] for end in one.ends)
            state = f"{one.ends[0] if one.ends[1] == GROUND else one.owner}.V"
            self.capacitor_voltages[state] = one.ends[0]
            self._next[a].append((b, state, -1.0))
            self._next[b].append((a, state, 1.0))

    def spread_from(self, root: str) -> None:
        if root in self.voltage:
            return
        own = [] if root == GROUND else [f"{root}.V"]
        self.free += own
        self.voltage[root], self.rate[root] = dict.fromkeys(own, 1.0), {}
        waiting = [root]
        while waiting:
            here = waiting.pop()
            for bus, state, sign in self._next[here]:
                if bus not in self.voltage:
                    self.voltage[bus] = {**self.voltage[here], state: sign}
                    self.rate[bus] = {**self.rate[here], rate_of(state): sign}
                    waiting.append(bus)
