"""What the user asked for: which mode, over which ranges."""

import numbers
from collections.abc import Mapping

import numpy as np

from ..._display import pole as pole_text
from ...analysis import Modes, modes
from ...errors import NotApplicableError, ParameterError
from ...lti.poles import is_real
from ...model.interface import System, require_system
from ...model.model import Model
from ...model.sampled.model import SampledModel, continuous_stand_in
from .region import Region, allowed

HIGHEST_ORDER = 40
MOST_RANGES = 8
_DEFAULT_RANGES, _DEFAULT_SPAN = 4, 0.3


def region_of(
    model: System, mode: complex | None, row: int | None, over: Mapping[str, tuple[float, float]] | None
) -> Region:
    """Check a request, and fill in what it leaves open."""
    require_system(model)
    if isinstance(model, SampledModel):
        raise NotApplicableError(
            "formulas are derived for a continuous Model, not for a SampledModel. "
            f"Explain {continuous_stand_in(model)}."
        )
    if not isinstance(model, Model):
        raise NotApplicableError(
            f"formulas are derived for a continuous Model, not for a {type(model).__name__}. Explain a device's own "
            "model, with the scr and xr that it sees."
        )
    ranges = {} if over is None else _checked_ranges(model, over)
    # A value that removes states, as k_i = 0 does, says nothing about the modes in its range.
    given = {key: model.values[key] for key in ranges}
    shaping = {key: x for key, x in given.items() if key in model.equations.fixed or np.isinf(x)}
    model = model.replace(**{key: sum(ranges[key]) / 2 for key in shaping})
    if not 0 < (order := len(model.equations.states)) <= HIGHEST_ORDER:
        raise NotApplicableError(
            f"the model has order {order}, and formulas are sought for orders 1 to {HIGHEST_ORDER}."
            + (" Leave out its fastest filters." if order else "")
        )
    found = modes(model)
    k = _chosen(found, mode, row)
    pole = complex(found.poles[k].real, 0 if is_real(found.poles[k]) else abs(found.poles[k].imag))
    return Region(model, pole, ranges or _default_ranges(model, found, k), shaping)


def _checked_ranges(model: Model, over: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    if not isinstance(over, Mapping) or not 0 < len(over) <= MOST_RANGES:
        raise ParameterError(f'over takes 1 to {MOST_RANGES} ranges by name, such as {{"scr": (5, 30)}}.')
    ranges: dict[str, tuple[float, float]] = {}
    for name, ends in over.items():
        if (key := model.names.key(name)) in ranges:
            raise ParameterError(f"{name} is given twice, under two names.")
        if not isinstance(ends, tuple | list | np.ndarray) or np.shape(np.array(ends, object)) != (2,):
            raise ParameterError(f"the range of {name} must be (low, high), not {ends!r}.")
        low, high = (model.names.quantities[key].check(name, end) for end in ends)
        if not -np.inf < low < high < np.inf:
            raise ParameterError(f"the range of {name} must be finite and rise, not ({low:g}, {high:g}).")
        ranges[key] = low, high
    return ranges


def _chosen(found: Modes, mode: complex | None, row: int | None) -> int:
    rows = found.distinct()
    if row is not None:
        if mode is not None:
            raise ParameterError("give mode or row, not both.")
        if isinstance(row, bool) or not isinstance(row, numbers.Integral) or not 0 <= row < len(rows):
            raise ParameterError(
                f"row must be 0 to {len(rows) - 1}, a row of the table of modes, not {row!r}."
            )
        return rows[row]
    if mode is None:
        return min(rows, key=lambda k: (round(found.damping[k], 9), -found.poles[k].real))
    if isinstance(mode, bool) or not isinstance(mode, numbers.Complex) or not np.isfinite(complex(mode)):
        raise ParameterError(f"mode is a frequency in Hz or a complex pole in rad/s, not {mode!r}.")
    if not isinstance(mode, numbers.Real):
        wanted = complex(mode.real, abs(mode.imag))
        distance = {k: abs(found.poles[k] - wanted) for k in rows}
    elif mode < 0:
        raise ParameterError(
            f"a frequency cannot be negative. For the real pole at {mode:g}, give complex({mode:g})."
        )
    else:
        wanted = complex(mode)
        distance = {k: abs(found.frequency[k] * ~is_real(found.poles[k]) - wanted) for k in rows}
    nearest = min(distance.values())
    if nearest > 0.5 * abs(wanted):
        listed = ", ".join(f"{found.frequency[k]:.4g} Hz ({pole_text(found.poles[k])})" for k in rows)
        raise ParameterError(f"no mode is near {mode:g}. The modes are at {listed}.")
    # Of modes at much the same frequency, the least damped is meant.
    margin = 0.02 * abs(wanted) if isinstance(mode, numbers.Real) else 0
    return max((k for k in rows if distance[k] <= nearest + margin), key=lambda k: found.poles[k].real)


def _default_ranges(model: Model, found: Modes, k: int) -> dict[str, tuple[float, float]]:
    """Vary the parameters that move the real part or the frequency most."""
    pole, effects = found.poles[k], {}
    for name, value in model.parameters.items():
        move = value * found.sensitivity[name][k] if name != "f1" and 0 < abs(value) < np.inf else np.nan
        is_angle = model.names.quantities[model.names.key(name)].unit == "rad"  # of which 30 % means nothing
        if np.isfinite(move) and abs(move) > 1e-9 * abs(pole) and not is_angle:
            frequency = 0 if is_real(pole) else abs(move.imag / pole.imag)
            effects[model.names.key(name)] = (
                abs(move.real) / max(abs(pole.real), 1e-3 * abs(pole)) + frequency
            )
    if not effects:
        raise NotApplicableError(
            f"the pole at {pole_text(pole)} is repeated, or no parameter moves it. Give the ranges with over."
        )
    ranges = {}
    for key in sorted(effects, key=lambda key: -round(effects[key], 6))[:_DEFAULT_RANGES]:
        low, high = sorted(
            float(f"{model.values[key] * (1 + side * _DEFAULT_SPAN):.12g}") for side in (-1, 1)
        )
        ranges[key] = low if allowed(model, key, np.array(low)) else model.values[key], high
    return ranges
