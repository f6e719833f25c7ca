"""The mode and the ranges that a formula is sought for, and that mode's exact pole at points in the ranges.

`region_of` checks the user's request. A `Region` then tracks the pole to each point along a path: it predicts by
linear extrapolation, and takes the nearest eigenvalue.
"""

import itertools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._display import pole as pole_text
from ...analysis import Modes, modes
from ...design.batch import evaluate
from ...errors import NotApplicableError, ParameterError
from ...lti.poles import is_real
from ...model.interface import System, require_system
from ...model.model import Model
from ...model.sampled.model import SampledModel, continuous_stand_in

HIGHEST_ORDER = 40
MOST_RANGES = 8
_DEFAULT_RANGES, _DEFAULT_SPAN = 4, 0.3
_STEPS = (5, 20, 80)  # along each path; the finer ones only where the coarser left a doubt
_CLEAR = 0.35  # the distance to the nearest pole over that to the next, below which the choice is clear
_NEARLY_REAL = 0.4  # Im p/|p|, below which a pair may be about to split
_MOST_CORNERS = 64
_INSET = 0.002  # of a range: points to build from stay off its ends, which are left for the measurement


@dataclass(frozen=True)
class ModePoints:
    """Designs with the mode's exact pole, which is NaN without an operating point.

    `split` marks where a pair has become real or a real pole a pair, and `swapped` where the mode came too close
    to another to tell them apart.
    """

    designs: dict[str, np.ndarray]
    poles: np.ndarray
    split: np.ndarray
    swapped: np.ndarray
    stable: np.ndarray  # the whole model

    @property
    def feasible(self) -> np.ndarray:
        return np.isfinite(self.poles)

    @property
    def intact(self) -> np.ndarray:
        return self.feasible & ~self.split & ~self.swapped

    @property
    def clear(self) -> np.ndarray:
        """Where the mode is intact, and not about to split: there its frequency falls to zero like a square root."""
        is_close = (
            self.split.any() & (self.poles.imag > 0) & (self.poles.imag < _NEARLY_REAL * abs(self.poles))
        )
        return self.intact & ~is_close

    def only(self, chosen: np.ndarray) -> "ModePoints":
        designs = {key: values[chosen] for key, values in self.designs.items()}
        return ModePoints(
            designs, self.poles[chosen], self.split[chosen], self.swapped[chosen], self.stable[chosen]
        )


@dataclass(frozen=True)
class Region:
    """A model, one of its poles, and the range of each argument that varies, by key."""

    model: Model
    pole: complex
    ranges: Mapping[str, tuple[float, float]]
    # The user's values that `model` does not have.
    replaced: Mapping[str, float] = field(default_factory=dict)

    def to_build_from(self) -> ModePoints:
        """Return the points that the search sees: the centre, the corners a little inside, and others."""
        shares = np.vstack([np.full(len(self.ranges), 0.5), self._shares(200, seed=0)])
        return self._at_shares(np.clip(shares, _INSET, 1 - _INSET))

    def fresh(self, seed: int) -> ModePoints:
        """Return points that the search has not seen, the corners among them."""
        return self._at_shares(self._shares(400, seed))

    def _shares(self, n: int, seed: int) -> np.ndarray:
        """Return the corners of the unit cube, and random points of which many lie on its faces and edges."""
        random = np.random.default_rng(seed)
        corners = random.permutation(list(itertools.product([0.0, 1.0], repeat=len(self.ranges))))
        others = np.clip(random.uniform(-0.2, 1.2, (n, len(self.ranges))), 0, 1)
        return np.unique(np.vstack([corners if seed else corners[:_MOST_CORNERS], others]), axis=0)[::-1]

    def _at_shares(self, shares: np.ndarray) -> ModePoints:
        designs = {}
        for (key, (low, high)), share in zip(self.ranges.items(), shares.T, strict=True):
            values = _between(low, high, share)
            designs[key] = np.where(values == 0, 1e-6 * (high or low), values)  # zero could remove a state
        return self.follow(designs)

    def follow(self, designs: Mapping[str, np.ndarray]) -> ModePoints:
        """Follow the pole from the model's own values to each design, along a straight path."""
        n = len(next(iter(designs.values())))
        poles, doubtful = np.empty(n, complex), np.ones(n, bool)
        for steps in _STEPS:
            if doubtful.any():
                ends = {key: values[doubtful] for key, values in designs.items()}
                poles[doubtful], doubtful[doubtful.copy()] = self._walk(ends, steps)
        split = np.isfinite(poles) & (is_real(poles) != is_real(self.pole))
        return ModePoints(
            dict(designs), poles, split, doubtful & ~split, evaluate(self.model, designs).stable
        )

    def _walk(self, ends: Mapping[str, np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the pole at the end of each path, and whether any step was in doubt."""
        shares = np.linspace(0, 1, steps + 1)[1:, None]
        paths = {key: _between(self.model.values[key], end, shares).ravel() for key, end in ends.items()}
        spectra = evaluate(self.model, paths).poles
        spectra = spectra.reshape(steps, -1, spectra.shape[1])
        paths_at = np.arange(spectra.shape[1])
        pole = np.full(len(paths_at), self.pole)
        last_move, doubtful = np.zeros_like(pole), np.zeros(len(pole), bool)
        for spectrum in spectra:
            distance = np.where(spectrum.imag >= 0, abs(spectrum - (pole + last_move)[:, None]), np.inf)
            found = spectrum[paths_at, distance.argmin(axis=1)]
            is_twin = np.abs(spectrum - found[:, None]) <= 1e-6 * np.abs(found[:, None])
            doubtful |= distance.min(axis=1) > _CLEAR * np.where(is_twin, np.inf, distance).min(axis=1)
            exists = np.isfinite(found)
            last_move, pole = np.where(exists, found - pole, 0), np.where(exists, found, pole)
        return found, doubtful & exists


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


def allowed(model: Model, key: str, values: np.ndarray) -> np.ndarray:
    """Return where finite values are ones that an argument may take."""
    quantity = model.names.quantities[key]
    return (values >= quantity.at_least) & (values > (-np.inf if quantity.above is None else quantity.above))


def _between(start: float, end: float | np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate, by ratios where both ends are positive."""
    with np.errstate(all="ignore"):
        by_ratio = start * np.divide(end, start) ** share
    return np.where((start > 0) & (np.asarray(end) > 0), by_ratio, start + (end - start) * share)


def misses(approximate: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's error in the real part, over the largest one, and its relative error in the frequency.

    Where only one of the two oscillates the second is 1.
    Where the approximation has no real part the first is infinite.
    """
    with np.errstate(all="ignore"):
        real = abs(approximate.real - exact.real) / real_scale(exact)
        frequency = np.where(is_real(exact), ~is_real(approximate), abs(approximate.imag / exact.imag - 1))
    return np.where(np.isnan(real), np.inf, real), np.where(np.isnan(frequency), 1, frequency)


def real_scale(exact: np.ndarray) -> float:
    """Return the largest real part in size. For an undamped mode that is rounding, which must not count."""
    return max(abs(exact.real).max(), 1e-9 * abs(exact).max(), 1e-300)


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
