"""What is measured after one step. NaN means that a measure has no value there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...simulation import Simulation
from .experiments import Signals
from .plant import Converter

STILL = 0.01  # pu; a smaller change counts as none
_VISIBLE = 1e-4  # pu of a mode at the PCC, after a step of 1 pu or 1 rad in the grid's source
_JUST = 1e-9  # s


@dataclass(frozen=True, eq=False)
class Trace:
    """The curves at the PCC against `time`: "P", "Q", "V", the converter's "current", and an island's "f"."""

    time: np.ndarray
    curves: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, run: Simulation, signals: Signals) -> "Trace":
        curves = {key: run[name] for key, name in signals._asdict().items() if name}
        return cls(run.time, {key: abs(y) if np.iscomplexobj(y) else y.copy() for key, y in curves.items()})

    def window(self, start: float, end: float) -> "Trace":
        """Return the samples from the last before `start` to the last before `end`, with time counted from `start`."""
        first, last = np.searchsorted(self.time, [start - _JUST, end - _JUST])
        kept = slice(max(first - 1, 0), last)
        return Trace(self.time[kept] - start, {key: y[kept] for key, y in self.curves.items()})

    def change(self, name: str) -> np.ndarray:
        """Return how far a curve, or the "reactive" current, is from its first sample."""
        y = self.curves["Q"] / self.curves["V"] if name == "reactive" else self.curves[name]
        return y - y[0]

    def movement(self) -> float:
        """Return how much P, Q and V still move in the last fifth."""
        late = self.time >= 0.8 * self.time[-1]
        return max(float(np.ptp(self.curves[name][late])) for name in "PQV")

    def offset(self) -> float:
        """Return how far P, Q and V end from where they began."""
        return max(abs(float(self.change(name)[-1])) for name in "PQV")


def transient(kind: str, window: Trace, size: float, band: tuple[float, float] | None) -> dict[str, float]:
    """Measure what needs no steady state. `band` is that of the voltage."""
    found = {"peak_current": float(window.curves["current"].max())}
    if kind == "phase_jump":
        opposing = -np.sign(size) * window.change("P")
        found["power_peak"] = peak = float(opposing.max())
        found["power_rise"] = _rise_time(window.time, opposing, peak)
    if band:
        V = window.curves["V"]
        is_outside = (band[0] > V) | (band[1] < V)
        found["voltage_outside"] = float(np.diff(window.time)[is_outside[1:] | is_outside[:-1]].sum())
    return found


def lasting(kind: str, window: Trace, size: float) -> dict[str, float]:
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


def least_damping(model: Converter, band: tuple[float, float] | None) -> float:
    """Return the least damping ratio of the modes in a `band` in Hz that show at the PCC; 1 if there are none."""
    stage = model.circuit.stage()
    source, seen = ("magnitude", "angle"), ("active", "reactive", "voltage")
    system = model.ss([stage.signal(role) for role in source], [stage.signal(role) for role in seen])
    values, left, right = scipy.linalg.eig(system.A, left=True)
    with np.errstate(all="ignore"):  # a delay line has repeated poles at z = 0
        poles = np.log(values) / system.dt if system.dt else values
        excited = np.linalg.norm(left.conj().T @ system.B, axis=1) / abs((left.conj() * right).sum(axis=0))
        amplitude = np.linalg.norm(system.C @ right, axis=0) * excited / abs(values - bool(system.dt))
    low, high = band or (0, math.inf)
    f = poles.imag / math.tau
    shown = poles[(f > 0) & (f >= low) & (f <= high) & np.isfinite(poles) & ~(amplitude < _VISIBLE)]
    return float((-shown.real / abs(shown)).min(initial=1))


def _rise_time(time: np.ndarray, change: np.ndarray, full: float) -> float:
    """Return the time of the first sample at 90 % of a change, so that it is never too short."""
    return max(float(time[np.argmax(change >= 0.9 * full)]), 0.0) if full >= STILL else math.nan
