"""What is measured after one step. NaN means that a measure has no value there."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from scipy.signal import find_peaks

from ...model.interface import System
from ...simulation import Simulation
from ...simulation.ride_through.phase_peaks import phase_currents
from .experiments import Experiment, PccSignals

STILL = 0.01  # pu; a smaller change counts as none
_AT_REST = 2e-4  # pu, or Hz
_TIME_TOLERANCE = 1e-9  # s


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The curves at the PCC against `time`: "P", "Q", "V" and the converter's "current".

    An island also has its "f", and the "copy_current" on the copy's own rating. Those currents are magnitudes.
    `phase_current` is the largest in any phase of any converter, from each sample back to the one before.
    """

    time: np.ndarray
    curves: Mapping[str, np.ndarray]
    phase_current: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, run: Simulation, setup: Experiment) -> "Waveforms":
        signals = {key: run[name] for key, name in setup.signals._asdict().items() if name}
        curves = {key: abs(y) if np.iscomplexobj(y) else y.copy() for key, y in signals.items()}
        currents = [phase_currents(setup.system, run, stage) for stage in setup.system.circuit.stages]
        return cls(run.time, curves, np.max(currents, axis=0))

    def window(self, start: float, end: float) -> "Waveforms":
        """Return the samples from the last before `start` to the last before `end`, with time counted from `start`."""
        first, last = np.searchsorted(self.time, [start - _TIME_TOLERANCE, end - _TIME_TOLERANCE])
        kept = slice(max(first - 1, 0), last)
        curves = {key: y[kept] for key, y in self.curves.items()}
        return Waveforms(self.time[kept] - start, curves, self.phase_current[kept])

    def change(self, name: str) -> np.ndarray:
        """Return how far a curve, or the "reactive" current, is from its first sample."""
        y = self.curves["Q"] / self.curves["V"] if name == "reactive" else self.curves[name]
        return y - y[0]

    def movement(self, names: Iterable[str] = "PQV") -> float:
        """Return how much some curves still move in the last fifth."""
        late = self.time >= 0.8 * self.time[-1]
        return max(float(np.ptp(self.curves[name][late])) for name in names)

    @property
    def is_at_rest(self) -> bool:
        return self.movement(self.curves.keys() & {"P", "Q", "V", "f"}) < _AT_REST

    def offset(self, steady: Mapping[str, float]) -> float:
        """Return how far P, Q and V end from their `steady` values."""
        return max(abs(float(self.curves[name][-1]) - steady[name]) for name in "PQV")


def steady_values(system: System, signals: PccSignals) -> dict[str, float]:
    """Return P, Q and V at the operating point."""
    point = system.operating_point()
    return {"P": point[signals.P].real, "Q": point[signals.Q].real, "V": abs(point[signals.V])}


def transient(
    kind: str, window: Waveforms, size: float, band: tuple[float, float] | None
) -> dict[str, float]:
    """Measure what needs no steady state. `band` is that of the voltage."""
    found = {"peak_current": float(window.phase_current.max())}
    if kind == "phase_jump":
        opposing = -np.sign(size) * window.change("P")
        found["power_peak"] = peak = float(opposing.max())
        found["power_rise"] = _rise_time(window.time, opposing, peak)
    if band:
        V = window.curves["V"]
        is_outside = (band[0] > V) | (band[1] < V)
        found["voltage_outside"] = float(np.diff(window.time)[is_outside[1:] | is_outside[:-1]].sum())
    return found


def lasting(kind: str, window: Waveforms, size: float) -> dict[str, float]:
    """Measure what holds once the plant has settled."""
    power = float(window.change("P")[-1])
    found = {"power_change": power, "final_voltage": float(window.curves["V"][-1])}
    if kind == "voltage_step":
        opposing = -np.sign(size) * window.change("reactive")
        found["current_change"] = change = float(opposing[-1])
        found["current_rise"] = _rise_time(window.time, opposing, change)
    if kind == "frequency_ramp":
        found["droop"] = -size / power if abs(power) > 0.1 * STILL else math.inf
    if "f" in window.curves:
        found["final_frequency"] = float(window.curves["f"][-1])
    return found


def ringing(window: Waveforms, band: tuple[float, float]) -> float:
    """Return the least damping ratio that the active current, reactive current and voltage show; 1 if none rings.

    A limit or a dead band can leave large swings less damped than the poles say.
    """
    P, Q, V = (window.curves[name][1:] for name in "PQV")
    return min(_decay_of_swings(window.time[1:], y, band) for y in (P / V, Q / V, V))


def _decay_of_swings(time: np.ndarray, y: np.ndarray, band: tuple[float, float]) -> float:
    """Return the damping ratio by the logarithmic decrement, over whole periods from the largest swing in a band."""
    extrema = np.sort(np.concatenate([find_peaks(side * y, prominence=STILL)[0] for side in (1, -1)]))
    swings, f = abs(np.diff(y[extrema])), 0.5 / np.diff(time[extrema])
    is_in_band = (f >= band[0]) & (f <= band[1]) & (swings >= STILL)
    ratios = [1.0]
    for is_kept, group in groupby(range(len(swings)), key=is_in_band.__getitem__):
        train = swings[list(group)[1:]]  # the first starts from the peak of a faster transient
        if not is_kept or not train.size:
            continue
        train = train[train.argmax() :: 2]  # swings in one direction, so that a drift cancels
        if len(train) > 1:
            decrement = math.log(train[0] / train[-1]) / (len(train) - 1)
            ratios.append(decrement / math.hypot(math.tau, decrement))
    return min(ratios)


def _rise_time(time: np.ndarray, change: np.ndarray, full: float) -> float:
    """Return the time of the first sample at 90 % of a change, so that it is never too short."""
    return max(float(time[np.argmax(change >= 0.9 * full)]), 0.0) if full >= STILL else math.nan
