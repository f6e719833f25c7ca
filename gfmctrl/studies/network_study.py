"""What a study adds for a network: its power flow, the modes that matter, what to retune, and each device's margins."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import analysis
from .._display import Part, Table, count, number
from .._verdict import Verdict
from ..errors import GfmError
from ..io import PerUnit
from ..lti.poles import sides
from ..network import Network, PowerFlow
from ..simulation.disturbance import Disturbance, disturb
from .advice import Retuning, advice, retuning
from .document import Section, public_fields
from .negative_sequence import TITLE, NegativeSequence, by_device

_MOST_MODES = 5  # of each kind in the table
_MOST_DRAWN = 300  # buses
# Margins take a time that grows with the cube of the order. This allows for 15 devices at order 100, or 1 at 245.
_MARGIN_WORK = 1.5e7
_SEQUENCE_WORK = 1e9  # likewise for the negative sequence: 20 devices at order 368, or 1 at 1000


class ModeDiagram(NamedTuple):
    """The one-line diagram in the colours of a mode, or plain."""

    network: Network
    modes: analysis.Modes
    mode: int | None


@dataclass(frozen=True, eq=False)
class NetworkFindings:
    """The `network` of a `Study`.

    Attributes
    ----------
    flow : PowerFlow
    critical : tuple of int
        The modes that matter, as indices into the study's `modes`. The first is the one that the study leads with:
        the least damped in which controls or rotors take part, or the rightmost if any mode fails to decay.
    retuning : Retuning or None
        For that mode, if one was found.
    margins : dict
        The `Margins` of the minor loop at each device, or else a sentence that says why there are none.
    negative_sequence : dict
        In a stable network, each device's negative-sequence `impedance` and whether it is `inductive`. A large
        network has them only for the devices that take most part in the first critical mode.
    """

    flow: PowerFlow
    critical: tuple[int, ...]
    retuning: Retuning | None
    margins: dict[str, analysis.Margins | str]
    negative_sequence: dict[str, NegativeSequence]
    _network: Network
    _modes: analysis.Modes
    _bases: Mapping[str, PerUnit]

    @classmethod
    def of(cls, network: Network, modes: analysis.Modes, bases: Mapping[str, PerUnit]) -> NetworkFindings:
        flow, critical = network.power_flow(), _critical_modes(modes)
        shares = {part: share[critical[0]] for part, share in modes.by_part.items()} if critical else {}
        devices = sorted(flow.loading, key=lambda name: -shares.get(name, 0))
        best = retuning(network, modes, critical[0]) if critical else None
        sequences = _negative_sequences(network, devices) if modes.decays else {}
        return cls(flow, critical, best, _margins(network, devices), sequences, network, modes, bases)

    def remarks(self) -> list[str]:
        """Return the sentences that belong beside the verdict."""
        flow = self.flow
        found = [advice(self._network, self._modes, k, self.retuning) for k in self.critical[:1]]
        modes, swings = self._modes, _swings(self._modes)
        for k in [k for k in swings if modes.labels[k] == "inter-area mode"][:1]:
            if k != self.critical[0]:
                figures = f"{modes.frequency[k]:.3g} Hz has a damping ratio of {modes.damping[k]:.3g}"
                found.append(f"Its inter-area mode of {figures}.")
        members = self._network.members.values()
        devices = [part for part in members if part.model]
        # Prefer the devices' buses, since a source behind an open breaker has a frequency of its own.
        in_use = (flow.frequency[part.buses[0]] for part in devices or members)
        frequencies = {number(f): None for f in in_use if not np.isnan(f)}
        if frequencies:
            found.append(f"It runs at {' and '.join(frequencies)} Hz.")
        if over := [f"{name} ({x:.0%})" for name, x in flow.loading.items() if x > 1.005]:
            found.append(f"Loaded beyond the rating: {_listed(over)}.")
        off = [f"{bus} ({abs(V):.3g} pu)" for bus, V in flow.voltage.items() if abs(abs(V) - 1) > 0.1005]
        return found + ([f"More than 10 % from the nominal voltage: {_listed(off)}."] if off else [])

    def sections(self, for_page: bool) -> list[Section]:
        network, modes, bases = self._network, self._modes, self._bases
        volts = {bus: bases[bus].line_voltage for bus in network.buses if bus in bases}
        in_SI = (bases[network.buses[0]].power, volts) if len(volts) == len(network.buses) else ()
        found = self._diagrams() if for_page else []
        found.append(Section("Power flow", self.flow.tables(*in_SI)))
        if self.critical:
            note = f"These are the least damped and the slowest of {count(len(modes.distinct()), 'mode')}."
            found.append(Section("Critical modes", [modes.table(self.critical, states=False), note], modes))
        if self.margins:
            found.append(Section("Margins of the minor loop at each device", self._margin_parts()))
        if self.negative_sequence:
            left_out = [name for name in self.margins if name not in self.negative_sequence]
            note = f"None for {_listed(left_out)}. Ask for one with net.negative_sequence_impedance(name)."
            found.append(Section(TITLE, [*by_device(self.negative_sequence), *([note] if left_out else [])]))
        return found + ([self._disturbance()] if for_page and self.critical else [])

    def to_dict(self) -> dict[str, Any]:
        modes, by_part = self._modes, self._modes.by_part
        return {
            "flow": public_fields(self.flow),
            "critical": [
                {
                    "mode": k,
                    "pole": modes.poles[k],
                    "by_part": {part: share[k] for part, share in by_part.items()},
                }
                for k in self.critical
            ],
            "retuning": public_fields(self.retuning),
            "margins": {
                name: {"skipped": m} if isinstance(m, str) else public_fields(m)
                for name, m in self.margins.items()
            },
            "negative_sequence": {name: public_fields(one) for name, one in self.negative_sequence.items()},
        }

    def _diagrams(self) -> list[Section]:
        network, modes = self._network, self._modes
        if len(network.buses) > _MOST_DRAWN:
            return [Section("One-line diagram", [f"None is drawn for more than {_MOST_DRAWN} buses."])]
        found = [
            Section("One-line diagram", [], ModeDiagram(network, modes, next(iter(self.critical), None)))
        ]
        for k in [k for k in _swings(modes)[:1] if k != self.critical[0]]:
            remedy = advice(network, modes, k, retuning(network, modes, k))
            found.append(Section("The least damped slow swing", [remedy], ModeDiagram(network, modes, k)))
        return found

    def _margin_parts(self) -> list[Part]:
        rows = [
            [
                name,
                _factor("×", m.gain_margin),
                _factor("÷", m.gain_margin_down),
                "unlimited" if np.isinf(m.phase_margin) else f"{m.phase_margin:.3g}°",
                number(m.disk_margin, 3),
                number(m.f_disk_margin, 4),
            ]
            for name, m in self.margins.items()
            if not isinstance(m, str)
        ]
        header = ["device", "gain margin, up", "down", "phase margin", "disk margin", "at (Hz)"]
        skipped: dict[str, list[str]] = {}
        for name, reason in self.margins.items():
            if isinstance(reason, str):
                skipped.setdefault(reason, []).append(name)
        notes = [f"None for {_listed(names)}: {reason}" for reason, names in skipped.items()]
        about = (
            "Each loop is Z_g·Y: the device against all the rest, whose impedance the margins scale and turn."
        )
        return [Table(header, rows), about, *notes] if rows else [*notes]

    def _disturbance(self) -> Section:
        try:
            found: Disturbance = disturb(self._network)
        except GfmError as error:
            return Section("Disturbance", [f"None was simulated: {error}"])
        return Section("Disturbance", [f"{found.description} {found.run.ending()}"], found)


def _critical_modes(modes: analysis.Modes) -> tuple[int, ...]:
    """Return the mode to lead with, and then the undamped, the least damped, the swings and the slowest."""
    if not (distinct := modes.distinct()):
        return ()
    damping = modes.damping
    side = sides(modes.poles)
    undamped = [k for k in distinct if side[k] >= 0]
    least_damped = sorted((k for k in distinct if modes.oscillates(k)), key=lambda k: damping[k])
    controlled = [k for k in least_damped if not modes.is_passive[k] and modes.labels[k] != "non-oscillatory"]
    # A line's resonance has a low damping ratio, but it dies within a few cycles and no control moves it.
    leading = controlled[:1] if modes.decays else []
    kinds = (leading, [modes.critical], undamped, least_damped, _swings(modes), distinct[:1])
    return tuple(dict.fromkeys(k for kind in kinds for k in kind[:_MOST_MODES]))


def _swings(modes: analysis.Modes) -> list[int]:
    """Return the sub-synchronous and inter-area modes, the least damped first."""
    slow = [
        k for k in modes.distinct() if modes.labels[k] in ("sub-synchronous resonance", "inter-area mode")
    ]
    return sorted(slow, key=modes.damping.__getitem__)


def _margins(network: Network, devices: list[str]) -> dict[str, analysis.Margins | str]:
    if (verdict := network.solution.verdict) != Verdict.STABLE:
        return dict.fromkeys(devices, f"the network is {verdict}.")
    order = len(network.equations.states)
    found: dict[str, analysis.Margins | str] = dict.fromkeys(
        devices, f"at order {order} they take long. Ask for one with gfm.margins(net.minor_loop(name))."
    )
    for name in devices[: min(int(_MARGIN_WORK / max(order, 1) ** 3), 20)]:
        try:
            found[name] = analysis.margins(network.minor_loop(name))
        except GfmError as error:
            found[name] = str(error)
    return found


def _negative_sequences(network: Network, devices: list[str]) -> dict[str, NegativeSequence]:
    order, found = len(network.equations.states), {}
    for name in devices[: min(int(_SEQUENCE_WORK / max(order, 1) ** 3), 20)]:
        with contextlib.suppress(GfmError):  # the section names the call that gives the reason
            Z = network.negative_sequence_impedance(name)
            found[name] = NegativeSequence.of(Z, network.values[f"{name}.rating"])
    return found


def _factor(sign: str, margin: float) -> str:
    return "unlimited" if np.isinf(margin) else f"{sign}{margin:.3g}"


def _listed(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
