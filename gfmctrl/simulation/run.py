"""Time responses of the averaged nonlinear model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import POSITIVE, Quantity, finite_array
from ..errors import ParameterError
from ..model.interface import System, require_system
from .initial import initial_point
from .periodic import check_length, instants
from .result import Simulation
from .schedule import Stretch, schedule
from .steppers import period_of
from .stepping import MOST_SOLVER_STEPS, Tolerances
from .trajectory import Course, from_operating_point

MOST_SAMPLES = 2_000_000
_MOST_BY_DEFAULT = 100_000
_SAMPLING_PERIOD = 2e-4  # s; 100 samples in a period of 50 Hz
STEP_UNDER_A_FUNCTION = 1e-3  # s
_SMALLEST_DEVIATION = 1e-6  # that is followed to the full relative tolerance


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
        Any set-point or parameter, or the grid's frequency `f_g` in Hz. Each is a number (a step to that value at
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
    course = Course({} if initial is None else initial_point(model, initial, inputs), through_slips)
    return run_course(model, _times(t, period_of(model)), inputs, course, rtol, max_step)


def run_course(
    model: System,
    times: np.ndarray,
    inputs: Mapping[str, Any],
    course: Course,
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
    run = from_operating_point(model, stretches, times, tolerances, course)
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
        not course.initial,
    )


def _check_steps(model: System, duration: float, max_step: float) -> None:
    """Refuse a run by the steps that `max_step` forces. Those that a solver chooses are counted as it goes."""
    steps = duration / max_step
    if period := period_of(model):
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


def _times(t: ArrayLike, period: float | None) -> np.ndarray:
    if np.ndim(t) == 0:
        end = POSITIVE.check("t", t)
        if period:
            check_length(end / period)
            return instants(end, period, _MOST_BY_DEFAULT)
        return np.linspace(0, end, 1 + round(np.clip(end / _SAMPLING_PERIOD, 1000, _MOST_BY_DEFAULT)))
    if np.size(t) > MOST_SAMPLES:
        raise ParameterError(f"t holds {np.size(t):,} times, and the limit is {MOST_SAMPLES:,}.")
    times = finite_array("t", t)
    if times.ndim != 1 or not times.size or (np.diff(times) <= 0).any() or times[-1] <= 0:
        raise ParameterError("t must be a duration, or a list of rising times that ends after 0.")
    return times
