"""A network's operating point as a power flow."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._display import Part as Paragraph
from .._display import Printable, Table, number
from .parts import Part
from .structure import Island


@dataclass(frozen=True, repr=False, eq=False)
class PowerFlow(Printable):
    """The result of `Network.power_flow`, per unit on the system's base.

    Attributes
    ----------
    voltage : dict
        Each bus's, as a complex number. Angles compare only among buses that are joined.
    frequency : dict
        Each bus's in Hz; NaN where nothing feeds it.
    power : dict
        P + jQ by part: what a source, a device or a scan gives its bus, and what any other part takes at its first bus.
    loading : dict
        Each device's or scan's apparent power at its bus, over its rating.
    """

    voltage: dict[str, complex]
    frequency: dict[str, float]
    power: dict[str, complex]
    loading: dict[str, float]
    _members: Mapping[str, Part]
    _islands: Sequence[Island]

    @classmethod
    def at(
        cls, point: Mapping[str, complex], members: Mapping[str, Part], islands: list[Island], f1: float
    ) -> PowerFlow:
        power = {}
        for name, part in members.items():
            suffix = "_bus" if part.kind == "device" else ""
            power[name] = complex(point[f"{name}.P{suffix}"], point[f"{name}.Q{suffix}"])
        frequency: dict[str, float] = {}
        for island in islands:
            f = point[f"{island.reference_unit.owner}.f"].real if island.reference_unit else math.nan
            frequency |= dict.fromkeys(island.buses, f1 if island.sources else f)
        devices = {name: part for name, part in members.items() if "rating" in part.values}
        return cls(
            {bus: complex(point[f"{bus}.V"]) for bus in frequency},
            frequency,
            power,
            {name: abs(power[name]) / part.values["rating"] for name, part in devices.items()},
            members,
            islands,
        )

    def parts(self) -> list[Paragraph]:
        return self.tables()

    def tables(self, power: float | None = None, volts: Mapping[str, float] | None = None) -> list[Paragraph]:
        """Return the tables, in SI too if given the base `power` in VA and each bus's nominal voltage."""
        size, prefix = (1e6, "M") if power and power >= 1e7 else (1e3, "k")
        scale, units = (power / size, (f"{prefix}W", f"{prefix}var")) if power else (1.0, ("pu", "pu"))
        PQ = [f"P ({units[0]})", f"Q ({units[1]})"]
        buses = [
            [
                bus,
                f"{abs(V):.4f}",
                *([number(round(abs(V), 9) * volts[bus] / 1e3, 4)] if volts else []),
                f"{round(math.degrees(cmath.phase(V)), 2) + 0:.2f}" if abs(V) > 1e-9 else "-",
                number(self.frequency[bus]),
            ]
            for bus, V in self.voltage.items()
        ]
        feeding, taking = [], []
        for name, part in self._members.items():
            S = self.power[name]
            figures = [number(round(x, 6) * scale, 4) for x in (S.real, S.imag)]
            row = [name, part.kind.replace("_", " "), " → ".join(part.buses), *figures]
            if part.kind == "source" or name in self.loading:
                feeding.append([*row, f"{self.loading[name]:.0%}" if name in self.loading else "-"])
            else:
                taking.append(row)
        header = ["bus", "V (pu)", *(["V (kV)"] if volts else []), "angle (°)", "f (Hz)"]
        notes: list[Paragraph] = []
        live = [island for island in self._islands if island.sources or island.reference_unit]
        if len(live) > 1:
            island_of = {bus: str(k) for k, island in enumerate(live, 1) for bus in island.buses}
            header.append("island")
            buses = [[*row, island_of.get(row[0], "-")] for row in buses]
            notes.append("The islands are not joined, so angles compare only within each.")
        tables = [
            Table(["fed by", "kind", "at", *PQ, "of its rating"], feeding),
            Table(["taken by", "kind", "at", *PQ], taking),
        ]
        return [Table(header, buses), *notes, *(table for table in tables if table.rows)]
