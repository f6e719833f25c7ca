"""The symmetrical components of a simulated vector, by a least-squares fit over a sliding cycle.

In the stationary frame the vector is V₁·exp(jφ) + V₂*·exp(−jφ) and a rest, where φ is the phase of the grid's source.
Over one turn of an evenly rising φ, the fit is the full-cycle Fourier filter of a relay. Unlike that filter, it is also
exact for two pure sequences where the times are uneven or φ jumps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from .._display import Part, Printable, Table, number
from ..errors import NotApplicableError
from ..model.interface import System
from ..network.circuit import NetworkCircuit
from .schedule import Stretch
from .steppers import during

_FEWEST_SAMPLES = 16  # in a cycle; no harmonic below the 15th then aliases onto a sequence
_DECIMALS = 6  # shown; the distortion is the root of a difference, whose rounding reaches 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Sequences(Printable):
    """The result of `Simulation.sequences`. Each value describes the cycle that ends at its time.

    Attributes
    ----------
    signal : str
    time : ndarray
        The run's times in seconds, without its first cycle and any cycle that has too few samples.
    positive, negative : ndarray
        The phasors V₁ and V₂ of phase a, in pu of the peak value. Their angles are against the source's positive
        sequence: in a network the strongest source's, and in an island against its first converter.
    distortion : ndarray
        The rms magnitude of the rest of the vector, in pu: harmonics, an offset, and any change within the cycle.
        A lone harmonic gives its peak value.
    """

    signal: str
    time: np.ndarray
    positive: np.ndarray
    negative: np.ndarray
    distortion: np.ndarray
    _run_time: np.ndarray
    _phases: np.ndarray

    def plot(self, ax: Any = None) -> Any:
        """Draw the three phases, and below them the magnitudes. `ax` holds two axes, which are returned."""
        from ..plots.time import Panel, time_plot

        def with_gaps(values: np.ndarray) -> np.ndarray:
            filled = np.full(len(self._run_time), np.nan)
            filled[self._run_time.searchsorted(self.time)] = values
            return filled

        sizes = {name: with_gaps(abs(values)) for name, values in self._by_name.items()}
        panels = [
            Panel(f"{self.signal}_abc", "pu", dict(zip("abc", self._phases, strict=True)), []),
            Panel("over a cycle", "pu", sizes, []),
        ]
        return time_plot(self._run_time, panels, "", ax)

    @property
    def _by_name(self) -> dict[str, np.ndarray]:
        return {"positive": self.positive, "negative": self.negative, "distortion": self.distortion}

    def parts(self) -> list[Part]:
        rows = []
        for name, values in self._by_name.items():
            size = abs(values).round(_DECIMALS)
            has_angle = np.iscomplexobj(values) and size[-1]
            angle = f"{round(np.angle(values[-1], deg=True), 1) + 0.0:g}°" if has_angle else "-"
            rows.append([name, *map(number, (size[0], size.min(), size.max(), size[-1])), angle])
        return [
            f"Sequences of {self.signal} in pu, for cycles that end from {self.time[0]:.5g} to {self.time[-1]:.5g} s",
            Table(["", "first", "lowest", "highest", "last", "last angle"], rows),
        ]


def fit_sequences(signal: str, time: np.ndarray, phases: np.ndarray, phi: np.ndarray) -> Sequences:
    """Fit the two sequences to three `phases`, given the phase `phi` of the reference in rad."""
    ends, starts = _cycles(time, phi)

    def mean(values: np.ndarray) -> np.ndarray:
        integral = cumulative_trapezoid(values, time, initial=0)
        return (integral[ends] - np.interp(starts, time, integral)) / (time[ends] - starts)

    x = 2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3)) @ phases
    turn = np.exp(1j * phi)
    forwards, backwards, overlap = mean(x / turn), mean(x * turn), mean(turn**2)
    # The normal equations: forwards = V₁ + overlap*·V₂*, and backwards = overlap·V₁ + V₂*.
    positive = (forwards - overlap.conj() * backwards) / (1 - abs(overlap) ** 2)
    negative = (backwards - overlap * positive).conj()
    rest = mean(abs(x) ** 2) - (positive.conj() * forwards + negative * backwards).real
    return Sequences(signal, time[ends], positive, negative, np.sqrt(np.maximum(rest, 0)), time, phases)


def _cycles(time: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples at which a well-sampled cycle ends, and the times at which those cycles start."""
    steps = np.diff(time)
    # The median keeps a jump or a wrap of the angle from counting as a frequency.
    turns = median_filter(np.diff(phi) / steps, size=5, mode="mirror") * steps / math.tau
    is_gap = ~((turns > 0) & (turns <= (1 + 1e-9) / _FEWEST_SAMPLES))
    count = np.append(0, np.cumsum(np.where(is_gap, 0, turns)))
    count_at_last_gap = np.maximum.accumulate(np.where(np.append(True, is_gap), count, 0))
    ends = np.flatnonzero(count - count_at_last_gap >= 1 - 1e-9)
    if not ends.size:
        raise NotApplicableError(
            f"the sequences need a whole cycle with {_FEWEST_SAMPLES} samples or more, and this run has none. "
            "Simulate for a cycle at least, and with t as a list of closer times over the cycles of interest."
        )
    # Counting each gap as a turn makes the count rise, as interpolation needs.
    rising = count + np.append(0, np.cumsum(is_gap))
    return ends, np.interp(rising[ends] - 1, rising, time)


def reference_phase(
    model: System, stretches: Sequence[Stretch], time: np.ndarray, run: Mapping[str, np.ndarray], label: str
) -> np.ndarray:
    """Return φ in rad for the vector with the axis `label`. A breaker may give it another reference."""
    # A sample at an event's time shows the value after the event.
    cuts = [0, *time.searchsorted([one.start for one in stretches[1:]]), len(time)]
    phi = math.tau * model.values["f1"] * time
    for stretch, start, end in zip(stretches, cuts, cuts[1:], strict=False):
        circuit = during(model, stretch).circuit if model.is_network else model.circuit
        name = _in_network(circuit, label) if isinstance(circuit, NetworkCircuit) else _in_model(model, label)
        if name:
            reference = run[name][start:end]
            phi[start:end] += np.angle(reference) if np.iscomplexobj(reference) else reference
    return phi


def _in_model(model: System, label: str) -> str | None:
    """Return the grid's angle, of the stage that has the vector or else of the first."""
    stages = model.circuit.stages
    own = [
        one for one in stages if label in one.block.output_labels or label.startswith(f"{one.block.name}.")
    ]
    angles = [stage.signal("angle") for stage in own or stages]
    return next(iter(angles or [frame.grid for frame in model.circuit.frames if frame.grid]), None)


def _in_network(circuit: NetworkCircuit, label: str) -> str | None:
    """Return the angle of the island's strongest source or of its reference unit, or else that unit's bus voltage."""
    structure, part = circuit.structure, label.partition(".")[0]
    buses = {part, *(one.ends[0] for one in structure.elements if one.owner == part)}
    for island in (one for one in structure.islands if buses.intersection(one.buses)):
        if island.sources:
            return f"{island.sources[0]}.theta_g"
        if unit := island.reference_unit:
            angles = (frame.angle for frame in circuit.frames if frame.angle.startswith(f"{unit.owner}."))
            return next(angles, f"{unit.ends[0]}.V")
    return None
