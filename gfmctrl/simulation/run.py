"""`simulate`, the time response of the averaged nonlinear model, and its result with the curves that it shows."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import POSITIVE, Quantity, finite_array
from .._display import Part, Printable, Table, count, number
from .._verdict import Verdict
from ..errors import GfmWarning, NotApplicableError, ParameterError
from ..model.interface import System, require_system
from ..model.load_angle_signals import Frame
from ..model.operating_point import Signals, real_values, resolve
from .prediction import predict
from .sampled_stepper import check_length, instants
from .schedule import GRID_FREQUENCY, Stretch, is_negative_sequence, schedule
from .sequences import Sequences, fit_sequences, reference_phase
from .steppers import during
from .stepping import MOST_SOLVER_STEPS, Tolerances
from .trajectory import RunOptions, from_operating_point

if TYPE_CHECKING:
    from ..plots.time import Panel


_MOST_SAMPLES = 2_000_000
_MOST_BY_DEFAULT = 100_000
_SAMPLING_PERIOD = 2e-4  # s; 100 samples in a period of 50 Hz
STEP_UNDER_A_FUNCTION = 1e-3  # s
_SMALLEST_DEVIATION = 1e-6  # that is followed to the full relative tolerance

_OVERVIEW = ("*.f", "*.P_bus", "*.Q_bus", "*.V_abs")
_RATED = ("*.P", "*.Q", "*.i_d", "*.i_q")  # a device has these on its own base, and a branch on the system's
_MOST_CURVES = 6  # as many as there are colours


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Printable, Signals):
    """The result of `simulate`. ``result["P"]`` is any signal or state, complex where it is a vector.

    Attributes
    ----------
    time : ndarray
        In seconds. If the run ended early, the last entry is the time at which it did.
    status : str
        "completed", "lost synchronism", "diverged", or "failed" where the equations could not be solved.
    reason : str
        Why the run ended early; empty if it did not.
    slips : int
        The poles that were slipped, forwards less backwards; in a network, by the device that slipped most.
    """

    time: np.ndarray
    status: str
    reason: str
    _model: System
    by_axis: Mapping[str, np.ndarray]
    leads: Mapping[Frame, np.ndarray]
    _stretches: Sequence[Stretch]
    _tolerances: Tolerances
    slips: int = 0
    _is_from_rest: bool = True

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def synchronised(self) -> bool:
        """Whether the run reached its end without a pole slip. It says nothing about later times."""
        return self.status == "completed" and not self.slips

    @property
    def stopped_at(self) -> float | None:
        """The time in seconds at which the run ended early, or None."""
        return None if self.status == "completed" else float(self.time[-1])

    def ending(self) -> str:
        """Say how and when the run ended."""
        if self.stopped_at is not None:
            return f"The run {self.status} at {self.stopped_at:.5g} s: {self.reason}."
        watched = " without a pole slip" if self._model.circuit.angle_signals else ""
        watched = f" with {count(self.slips, 'pole slip')}" if self.slips else watched
        return f"The run reached {self.time[-1]:.5g} s{watched}."

    @cached_property
    def linear(self) -> Mapping[str, np.ndarray]:
        """The small-signal model's prediction of each signal. There is none if a parameter changes."""
        if not self._is_from_rest:
            raise NotApplicableError(
                "the linear prediction starts from the operating point, and this run did not."
            )
        return Signals(predict(self._model, self._stretches, self.time, self._tolerances))

    def abc(self, signal: str, frame: str | None = None) -> np.ndarray:
        """Return the three phase waveforms of a vector as rows, in pu of the peak value.

        The PCC's signals in the grid's frame, the power stage's states and its outputs that end in ``_s`` are taken as
        they are, and any other vector as in the converter's frame. `frame` names the angle of another frame.
        """
        labels = resolve(signal, list(self.by_axis))
        if len(labels) == 1:
            raise NotApplicableError(f"{signal} is real; only a vector has phase waveforms.")
        angle = frame or self._model.circuit.frame_of(labels[0])
        lead = self[angle] if angle else 0
        stationary = self[signal] * np.exp(1j * (2 * np.pi * self._model.values["f1"] * self.time + lead))
        return np.outer(np.exp(-2j * np.pi / 3 * np.arange(3)), stationary).real

    def sequences(self, signal: str, frame: str | None = None) -> Sequences:
        """Return a vector's positive and negative phasors and its distortion, over a sliding cycle.

        The cycle follows the frequency of the grid, or of an island. `frame` is as for `abc`.
        """
        phases = self.abc(signal, frame)
        label = resolve(signal, list(self.by_axis))[0]
        phi = reference_phase(self._model, self._stretches, self.time, self, label)
        return fit_sequences(signal, self.time, phases, phi)

    def to_control(self, outputs: str | Iterable[str] | None = None) -> control.TimeResponseData:
        """Return the run for python-control, with the set-points as inputs; all driven signals by default."""
        system = self._model.equations
        names = {
            "outputs": list(self._model.names.driven)
            if outputs is None
            else self._model.names.select(outputs),
            "states": system.states,
            "inputs": list(self._model.names.setpoints),
        }
        return control.TimeResponseData(
            self.time,
            **{side: np.array([self.by_axis[s] for s in labels]) for side, labels in names.items() if labels},
            **{
                f"{side[:-1]}_labels": [s.replace(".", "_") for s in labels] or None
                for side, labels in names.items()
            },
            issiso=False,
            sysname="simulation",
            success=self.synchronised,
            message=self.reason or None,
        )

    def plot(self, signals: str | Iterable[str] | None = None, *, linear: bool = True, ax: Any = None) -> Any:
        """Draw signals against time, one to a panel, with the linear prediction dashed.

        By default they are P, Q and the magnitudes of the PCC's voltage and current. In a network, ``"*.P_bus"``
        is that signal of every part that has it, or of the six that move most. ``"|i|"`` is a magnitude,
        and ``"i_abc"`` the phase waveforms. `ax` holds one axes for each signal; the axes are returned.
        """
        from ..plots.time import time_plot

        alarm = "" if self.stopped_at is None else f"{self.status.capitalize()} at {self.stopped_at:.4g} s"
        column = time_plot(self.time, self.panels(signals, linear), alarm, ax)
        return column[0] if isinstance(signals, str) else column

    def panels(self, signals: str | Iterable[str] | None, linear: bool) -> list[Panel]:
        """Return what `plot` draws."""
        from ..plots.time import Panel

        names = self.overview if signals is None else [signals] if isinstance(signals, str) else signals
        predicted = None
        with contextlib.suppress(NotApplicableError):
            predicted = self.linear if linear else None

        def panel(name: str) -> Panel:
            if name.startswith("*."):
                scale = {
                    part: _to_system_base(self._model.values, part, name) for part in _parts_with(self, name)
                }
                curves = _curves_by_part(
                    {part + name[1:]: k * self[part + name[1:]] for part, k in scale.items()}, name
                )
                dashed = [scale[part] * predicted[part + name[1:]] for part in curves] if predicted else []
                n = len(_parts_with(self, name))
                shown = f"{name[2:]}, {len(curves)} of {n}" if n > len(curves) else name[2:]
                unit = "system pu" if name in _RATED else self._unit(next(iter(curves)) + name[1:])
                return Panel(shown, unit, curves, dashed, is_family=True)
            if name.endswith("_abc") and name not in self:
                return Panel(name, "pu", dict(zip("abc", self.abc(name[:-4]), strict=True)), [])
            dashed = [] if predicted is None else list(_curves(predicted, name).values())
            return Panel(name, self._unit(name), _curves(self, name), dashed)

        return [panel(name) for name in names]

    def _unit(self, name: str) -> str:
        if any(name in (frame.angle, frame.grid) for frame in self.leads):
            return "rad"
        if name.rpartition(".")[2] == "f" and self._model.is_network:
            return "Hz"
        is_state = name in self and {name, f"{name}_d"}.isdisjoint(self._model.names.signals)
        return "" if is_state else "pu"

    @property
    def overview(self) -> list[str]:
        """What `plot` draws unless it is told otherwise."""
        circuit = self._model.circuit
        return (
            [name for name in _OVERVIEW if _parts_with(self, name)]
            if self._model.is_network
            else circuit.headline
        )

    def _headline(self) -> dict[str, np.ndarray]:
        """Return the signals that are shown unless others are asked for."""
        return {
            name: abs(self[name[1:-1]]) if "|" in name else self[name]
            for name in self._model.circuit.headline
        }

    def parts(self) -> list[Part]:
        shown = self._headline()
        shown |= _moving_most(_load_angles(self._model, self._stretches, self.time, self.leads))
        rows = [
            [name, *(number(round(float(value), 9)) for value in (y[0], y.min(), y.max(), y[-1]))]
            for name, y in shown.items()
        ]
        parts: list[Part] = [Table(["signal", "first", "lowest", "highest", "last"], rows), self.ending()]
        if (start := self._model.solution.verdict) != Verdict.STABLE:
            parts.append(f"The operating point that it started from is {start}.")
        return parts


def simulate(
    model: System,
    t: ArrayLike,
    /,
    *,
    rtol: float = 1e-7,
    max_step: float | None = None,
    initial: Any = None,
    through_slips: bool = False,
    **inputs: Any,
) -> Simulation:
    """Simulate the averaged nonlinear model from its operating point.

    A pole slip or divergence ends the run early; the result then says so and keeps the data up to there.

    Parameters
    ----------
    model : Model
    t : float or array_like
        The duration in seconds, or the rising times at which to report. The run starts at 0, or at the first
        time if that is negative. Given a duration, a sampled model reports at its instants.
    rtol : float
        The solver's tolerance, relative to the deviation from the operating point.
    max_step : float, optional
        Its longest step in seconds. Where an input is a function, the default is 1 ms, and a shorter feature of
        that function may be missed. Events are never missed.
    initial : dict, OperatingPoint or Simulation, optional
        The state to start from. A dictionary names the states that differ from the operating point, and a
        simulation gives its last.
    through_slips : bool
        Whether to run on through pole slips, and count them in the result's `slips`.
    **inputs
        Any set-point or parameter, the grid's frequency `f_g` in Hz, or the phasor `V_neg` of its negative sequence
        in pu; `sag` gives the inputs for a fault. Each is a number (a step to that value at
        t = 0), a function of time, a `step`, `ramp` or `pulse`, or a list of those events.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> run = simulate(gfm.schemes.psc_avc_cc(scr=3), 1.0, P_ref=0.5, V_g=gfm.pulse(0.3, 0.4, to=0.9))
    >>> print(run.status, run["P"][-1].round(2))
    completed 0.5
    """
    require_system(model)
    # A block's own name outranks the option.
    if initial is not None and "initial" in model.names.short.values():
        inputs, initial = {**inputs, "initial": initial}, None
    if through_slips not in (True, False):
        raise ParameterError(f"through_slips must be True or False, not {through_slips!r}.")
    options = RunOptions({} if initial is None else _initial_point(model, initial, inputs), through_slips)
    return run_with_options(model, _times(t, model.period), inputs, options, rtol, max_step)


def run_with_options(
    model: System,
    times: np.ndarray,
    inputs: Mapping[str, Any],
    options: RunOptions,
    rtol: float,
    max_step: float | None,
) -> Simulation:
    rtol = Quantity(at_least=1e-13).check("rtol", rtol)
    if max_step is None:
        max_step = STEP_UNDER_A_FUNCTION if any(map(callable, inputs.values())) else np.inf
    max_step = Quantity(above=0, infinite=True).check("max_step", max_step)
    start, end = min(float(times[0]), 0.0), float(times[-1])
    _check_steps(model, end - start, max_step)
    stretches = schedule(model, inputs, start, end, max_step)
    # With long steps an implicit method damps a growing oscillation that is still small.
    growing = [abs(pole) for pole in model.solution.poles if pole.real > 0]
    longest_step = min([max_step, *(0.2 / size for size in growing)])
    tolerances = Tolerances(rtol, max(_SMALLEST_DEVIATION * rtol, 1e-14), longest_step)
    _check_phase_jumps(model, stretches)
    run = from_operating_point(model, stretches, times, tolerances, options)
    status, reason = run.trouble or ("completed", "")
    slips = run.slips + (status == "lost synchronism")
    return Simulation(
        run.time,
        status,
        reason,
        model,
        run.signals,
        run.leads,
        stretches,
        tolerances,
        slips,
        not options.initial,
    )


def _check_steps(model: System, duration: float, max_step: float) -> None:
    """Refuse a run by the steps that `max_step` forces. Those that a solver chooses are counted as it goes."""
    steps = duration / max_step
    if period := model.period:
        check_length(max(steps, duration / period))
    elif steps > MOST_SOLVER_STEPS:
        raise ParameterError(
            f"the run would take {steps:.3g} steps, and the limit is {MOST_SOLVER_STEPS:,}. None is longer than "
            f"max_step, here {max_step:g} s. Simulate less time, raise max_step, or give events in place of a function."
        )


def _check_phase_jumps(model: System, stretches: list[Stretch]) -> None:
    for grid in {frame.grid for frame in model.circuit.frames if frame.grid} & stretches[0].values.keys():
        before = model.values[grid]
        for stretch in stretches:
            if abs(jump := stretch.at(stretch.start)[grid] - before) > np.pi * (1 + 1e-12):
                raise ParameterError(
                    f"{grid} jumps by {jump:g} rad. Angles are in radians, and a jump is within ±π."
                )
            before = stretch.at(stretch.end)[grid]


def _times(t: ArrayLike, period: float) -> np.ndarray:
    if np.ndim(t) == 0:
        end = POSITIVE.check("t", t)
        if period:
            check_length(end / period)
            return instants(end, period, _MOST_BY_DEFAULT)
        return np.linspace(0, end, 1 + round(np.clip(end / _SAMPLING_PERIOD, 1000, _MOST_BY_DEFAULT)))
    if np.size(t) > _MOST_SAMPLES:
        raise ParameterError(f"t holds {np.size(t):,} times, and the limit is {_MOST_SAMPLES:,}.")
    times = finite_array("t", t)
    if times.ndim != 1 or not times.size or (np.diff(times) <= 0).any() or times[-1] <= 0:
        raise ParameterError("t must be a duration, or a list of rising times that ends after 0.")
    return times


def _initial_point(model: System, given: Any, inputs: Mapping[str, Any]) -> dict[str, float]:
    """Return every signal and state, where some states have the given values and the others are at rest."""
    if not isinstance(given, Mapping):
        raise ParameterError(
            f'initial is a dictionary such as {{"theta": 1.0}}, an operating point or a simulation, not a '
            f"{type(given).__name__}."
        )
    equations, steady = model.circuit.in_time or model.equations, model.solution.point
    if isinstance(given, Signals):
        if missing := [state for state in equations.states if state not in given.by_axis]:
            raise ParameterError(f"initial comes from another model, which lacks the state {missing[0]}.")
        changed = {
            label: float(np.ravel(given.by_axis[label])[-1]) for label in steady if label in given.by_axis
        }
        _warn_of_moved_grid(model, changed, inputs)
        if isinstance(given, Simulation) and any(is_negative_sequence(model, name) for name in inputs):
            _warn_of_restarted_clock(float(given.time[-1]), model.values["f1"])
        return {**steady, **changed}
    point = {**steady, **real_values(given, equations.states)}
    unknowns = [point.get(name, 0.0) for name in equations.unknowns]
    signals = equations.probe(list(steady)).scalar([*unknowns, *model.values.values()])
    return dict(zip(steady, signals, strict=True))


def _warn_of_moved_grid(model: System, point: Mapping[str, float], inputs: Mapping[str, Any]) -> None:
    """Only states carry over, and it is easy to miss that a change of frequency has left the grid at another angle."""
    given = {key for name in inputs if name != GRID_FREQUENCY for key in _keys(model, name)}
    for grid in sorted({str(frame.grid) for frame in model.circuit.frames} & model.values.keys() - given):
        if grid in point and abs(math.remainder(point[grid] - model.values[grid], math.tau)) > 1e-6:
            warnings.warn(
                f"initial ends with {grid} at {point[grid]:.6g} rad, but this run starts with {model.values[grid]:g}, "
                f"which is a phase jump. To go on without one, use model.replace to set {grid} there.",
                GfmWarning,
                stacklevel=4,
            )


def _warn_of_restarted_clock(end: float, f1: float) -> None:
    if abs(turn := math.remainder(2 * math.tau * f1 * end, math.tau)) > 1e-6:
        warnings.warn(
            f"initial ends at {end:g} s, but this run starts with phase a at its peak again, which turns V_neg by "
            f"{-math.degrees(turn):.3g}°. To avoid that, end the first run after a whole number of half cycles.",
            GfmWarning,
            stacklevel=4,
        )


def _keys(model: System, name: str) -> Iterable[str]:
    with contextlib.suppress(
        ParameterError
    ):  # a vector, an input of the run alone, or a name that is refused later
        return model.names.keys(name)
    return ()


def _curves(signals: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    """Return the axes of a vector, or one real curve. ``"|i|"`` is a magnitude."""
    values = abs(signals[name[1:-1]]) if name.startswith("|") and name.endswith("|") else signals[name]
    return {"d": values.real, "q": values.imag} if np.iscomplexobj(values) else {"": values}


def _parts_with(signals: Iterable[str], pattern: str) -> list[str]:
    """Return the parts that have the signal."""
    split = (name.partition(".") for name in signals)
    return [part for part, _, own in split if own == pattern.removeprefix("*.")]


def _to_system_base(values: Mapping[str, float], part: str, pattern: str) -> float:
    """Return the factor that lets a device's curve share an axis with those of branches."""
    return values.get(f"{part}.rating", 1.0) if pattern in _RATED else 1.0


def _curves_by_part(signals: Mapping[str, np.ndarray], pattern: str) -> dict[str, np.ndarray]:
    """Return the curves by part."""
    curves = {part: signals[part + pattern[1:]] for part in _parts_with(signals, pattern)}
    if not curves or any(map(np.iscomplexobj, curves.values())):
        raise ParameterError(f"{pattern} must name a real signal of a network's parts, as *.P_bus does.")
    return _moving_most(curves)


def _moving_most(curves: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the few curves that move most, in their own order."""
    chosen = sorted(curves, key=lambda name: -np.ptp(curves[name]))[:_MOST_CURVES]
    return {name: curve for name, curve in curves.items() if name in chosen}


def _load_angles(
    model: System, stretches: Sequence[Stretch], time: np.ndarray, leads: Mapping[Frame, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the angles in degrees by their titles, each over the times at which its reference holds."""
    frames = model.circuit.frames
    in_force = [during(model, one).circuit.frames for one in stretches] if model.is_network else []
    if all(now == frames for now in in_force):
        return {f"load angle {frame.angle} (°)": np.degrees(leads[frame]) for frame in frames}

    # A sample at an event's time shows the value after the event.
    stretch_at = np.searchsorted([one.start for one in stretches[1:]], time, side="right")
    spans: dict[Frame, list[np.ndarray]] = {}
    for now, group in groupby(range(len(stretches)), in_force.__getitem__):
        within = np.isin(stretch_at, list(group))
        for frame in now:
            if within.any() and frame.angle != frame.grid:
                lead = leads[frame][within]
                whole_turns = math.tau * np.rint(lead[0] / math.tau)
                spans.setdefault(frame, []).append(np.degrees(lead - whole_turns))
    return {_title(frame): np.concatenate(leads) for frame, leads in spans.items()}


def _title(frame: Frame) -> str:
    against = f" against {frame.grid.partition('.')[0]}" if frame.grid else ""
    return f"load angle {frame.angle}{against} (°)"
