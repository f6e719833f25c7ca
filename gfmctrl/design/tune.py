"""The gains with the best worst-case damping."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from .._checks import Quantity, interval
from .._display import Part, Printable, Table, count, number, settings
from ..errors import NotApplicableError, ParameterError
from ..model.interface import System
from .batch import Outcome, evaluate, least_damping, slowest_decay
from .open_loops import unfollowed
from .points import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CASES = 2000
_OVERHANG = 0.05  # the search reaches past the bounds and is clipped, so that it can land exactly on one
_SURVEY = 1024
_NEARLY_ZERO = 1e-7  # of a gain's largest value


@dataclass(frozen=True, repr=False, eq=False)
class Tuning(Printable):
    """The result of `tune`. It holds for the listed cases; check what lies between them with `sweep`.

    Attributes
    ----------
    model : Model
        The given model with the tuned gains.
    gains : dict
        Those gains.
    damping, decay : float
        The lowest damping ratio, and the lowest decay rate in 1/s, over all cases.
    worst_case : dict
        The case with that damping ratio.
    active_bounds : dict
        "lower" or "upper" for each gain that sits on a bound.
    """

    model: System
    gains: dict[str, float]
    damping: float
    decay: float
    worst_case: dict[str, float]
    active_bounds: dict[str, str]
    _search: _Search

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the poles of all cases, before and after."""
        from ..plots.sweeps import tuning_plot

        return tuning_plot(self._search.outcome({}).poles, self._search.outcome(self.gains).poles, ax)

    def parts(self) -> list[Part]:
        before, bounds = self._search.cases.model, self._search.bounds
        rows = [
            [
                name,
                number(before.value(name)),
                number(value),
                f"{bounds[name][0]:g} to {bounds[name][1]:g}",
                self.active_bounds.get(name, ""),
            ]
            for name, value in self.gains.items()
        ]
        where = f", at {settings(self.worst_case)}" if self.worst_case else ""
        return [
            Table(["gain", "before", "tuned", "bounds", "active bound"], rows),
            f"Over {count(self._search.cases.size, 'case')}, the lowest damping ratio is {self.damping:.4g}{where}.",
            f"The slowest mode decays at {self.decay:.4g} 1/s.",
            *(
                f"The best damping lies where {name} all but vanishes, and its loop with it. Give min_decay."
                for name in self._search.vanishing(self.gains)
            ),
            *(str(loss) for loss in unfollowed([self.model]) if not loss.gain),
        ]


def tune(
    model: System,
    bounds: Mapping[str, Sequence[float]],
    over: Mapping[str, Any] | None = None,
    *,
    min_decay: float = 0.0,
    constraint: Callable[[dict[str, np.ndarray]], Any] | None = None,
) -> Tuning:
    """Find the gains that maximise the lowest damping ratio over a set of grids and loads.

    The search is a seeded differential evolution, so it is global and gives the same answer each time. A gain of
    0 that would remove the slowest pole is never chosen, since that pole has moved to the origin.

    Parameters
    ----------
    model : Model
    bounds : dict
        The lowest and highest value of each gain to tune.
    over : dict, optional
        Lists of values, as for `sweep`. Every combination is a case; the limit is 2,000.
    min_decay : float
        The slowest decay rate to allow, in 1/s. Without it, the best damping is often a sluggish loop.
    constraint : callable, optional
        Takes a dictionary with an array for each gain, and returns an array that must be at least 0.

    Raises
    ------
    NotApplicableError
        If the search finds no gains that are stable in every case and meet the constraints.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> best = tune(gfm.schemes.psc_avc_cc(), {"G_a": (1, 8), "R_a": (0.3, 1)}, over={"scr": [1.5, 20]})
    >>> round(best.damping, 3), best.active_bounds
    (0.307, {'R_a': 'lower'})
    """
    if not isinstance(bounds, Mapping) or not bounds or not isinstance(over or {}, Mapping):
        raise ParameterError('bounds and over are dictionaries, as in {"G_a": (1, 8)} and {"scr": [2, 20]}.')
    ranges = {name: interval(f"the bounds of {name}", pair) for name, pair in bounds.items()}
    for name, (low, high) in ranges.items():
        if low > high or name in (over or {}):
            raise ParameterError(f"{name} needs its lower bound first, and cannot also be in over.")
    Points.of(model, {**ranges, **(over or {})})
    cases = Points.of(model, over or {})
    if cases.size > MOST_CASES:
        raise ParameterError(
            f"over makes {cases.size:,} cases, and the limit is {MOST_CASES:,}. Keep the extremes."
        )
    search = _Search(cases, ranges, Quantity(at_least=0).check("min_decay", min_decay), constraint)
    gains, cost = search.best()
    outcome = search.outcome(gains)
    damping, decay = (
        least_damping(outcome.poles, outcome.feasible),
        slowest_decay(outcome.poles, outcome.feasible),
    )
    if cost >= 1:
        raise NotApplicableError(_shortfall(search, gains, outcome, decay, cost))
    sides = {
        name: dict(zip(pair, ("lower", "upper"), strict=True)).get(gains[name])
        for name, pair in ranges.items()
    }
    active = {name: side for name, side in sides.items() if side}
    worst = cases.at(int(damping.argmin()))
    return Tuning(
        model.replace(**gains), gains, float(damping.min()), float(decay.min()), worst, active, search
    )


@dataclass(frozen=True)
class _Search:
    """The problem on the unit cube. Each candidate is a column."""

    cases: Points
    bounds: dict[str, tuple[float, float]]
    min_decay: float
    constraint: Callable[[dict[str, np.ndarray]], Any] | None

    def best(self) -> tuple[dict[str, float], float]:
        d, limits = len(self.bounds), (-_OVERHANG, 1 + _OVERHANG)
        survey = qmc.scale(qmc.Sobol(d, rng=0).random(_SURVEY), *limits)
        # The survey's best seed the population; its first points, which are spread out, keep it diverse.
        population = np.vstack(
            [survey[self.cost(survey.T).argsort(kind="stable")[: 10 * d]], survey[: 10 * d + 10]]
        )
        found = differential_evolution(
            self.cost,
            [limits] * d,
            init=population,
            rng=0,
            tol=0,
            atol=1e-10,
            maxiter=300,
            recombination=0.9,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        return {name: float(value) for name, value in self._gains(found.x).items()}, float(found.fun)

    def outcome(self, gains: Mapping[str, Any]) -> Outcome:
        """Solve each candidate in each case, the cases varying fastest."""
        model, n = self.cases.model, max(map(np.size, gains.values()), default=1)
        untouched = {
            key: model.values[key]
            for name in self.bounds
            if name not in gains
            for key in model.names.keys(name)
        }
        own = {**untouched, **gains}
        values = {name: np.repeat(value, self.cases.size) for name, value in own.items()}
        return evaluate(model, values | {name: np.tile(v, n) for name, v in self.cases.flat().items()})

    def cost(self, cube: np.ndarray) -> np.ndarray:
        """Rank candidates: −damping if acceptable, then too slow or unstable, infeasible, and forbidden."""
        gains, shape = self._gains(cube), (cube.shape[1], self.cases.size)
        poles, feasible, stable = self.outcome(gains)
        cost = -least_damping(poles, feasible).reshape(shape).min(axis=1)
        decay = slowest_decay(poles, feasible).reshape(shape).min(axis=1)
        opened = self.drops_slowest_pole(gains)
        missing = self.min_decay - np.where(opened, np.minimum(decay, 0), decay)
        fails = (missing > 0) | opened | ~stable.reshape(shape).all(axis=1)
        cost = np.where(fails, 1 + _squashed(missing), cost)
        infeasible = 1 - feasible.reshape(shape).mean(axis=1)
        cost = np.where(infeasible > 0, 2 + infeasible, cost)
        if self.constraint:
            slack = np.asarray(self.constraint(gains))
            if slack.dtype.kind not in "iuf" or slack.shape[-1:] != shape[:1]:
                raise ParameterError(
                    "constraint must return a number for each candidate, at least 0 if allowed."
                )
            slack = np.nan_to_num(slack.reshape(-1, shape[0]).min(axis=0), nan=-1e9)
            cost = np.where(slack < 0, 4 + _squashed(-slack), cost)
        return cost

    def drops_slowest_pole(self, gains: Mapping[str, Any]) -> np.ndarray:
        """Flag the candidates in which a gain of 0 removes a pole that is the slowest at a gain next to 0."""
        at_zero = np.any([np.atleast_1d(gain) == 0 for gain in gains.values()], axis=0)
        if not at_zero.any():
            return at_zero
        exact = {name: np.atleast_1d(gain)[at_zero] for name, gain in gains.items()}
        nudged = {
            name: np.where(gain == 0, _NEARLY_ZERO * max(self.bounds[name], key=abs), gain)
            for name, gain in exact.items()
        }
        without, beside = (abs(self.outcome(candidates).poles) for candidates in (exact, nudged))
        # NaN, where the closed loop has no operating point, counts as dropped too.
        slowest = np.fmin.reduce(beside, axis=1, initial=np.nan)
        kept = slowest >= 0.5 * np.fmin.reduce(without, axis=1, initial=np.inf)
        dropped = np.zeros_like(at_zero)
        if beside.shape[1]:
            dropped[at_zero] = ~kept.reshape(-1, self.cases.size).all(axis=1)
        return dropped

    def vanishing(self, gains: dict[str, float]) -> list[str]:
        """Return the gains that lie next to a 0 at which they would remove the slowest pole."""
        return [
            name
            for name, (low, high) in self.bounds.items()
            if low <= 0 <= high
            and abs(gains[name]) < 1e-4 * (high - low)
            and self.drops_slowest_pole(gains | {name: 0.0})[0]
        ]

    def _gains(self, cube: np.ndarray) -> dict[str, np.ndarray]:
        gains = {}
        for u, (name, (low, high)) in zip(cube, self.bounds.items(), strict=True):
            inside = low * (high / low) ** u if 0 < 20 * low < high else low + (high - low) * u
            gains[name] = np.clip(inside, low, high)
        return gains


def _squashed(excess: np.ndarray) -> np.ndarray:
    return 1 - 1 / (1 + np.maximum(excess, 0))


def _shortfall(
    search: _Search, gains: dict[str, float], outcome: Outcome, decay: np.ndarray, cost: float
) -> str:
    if cost >= 4:
        return "no gains within the bounds were found that meet the constraint."
    case = search.cases.at(int(decay.argmin()))
    if not outcome.feasible.all():
        flaw = "has no operating point"
    elif search.drops_slowest_pole(gains)[0]:
        flaw = "has a gain of 0 that opens its slowest loop"
    else:
        flaw = f"has a mode that {'decays' if decay.min() > 0 else 'grows'} at {abs(decay.min()):.4g} 1/s"
    where = f" at {settings(case)}" if case else ""
    wanted = f"design that decays at {search.min_decay:g} 1/s"
    wanted = wanted if search.min_decay and outcome.stable.all() else "stable design"
    return f"no {wanted} was found within the bounds. The best, {settings(gains)}, {flaw}{where}."
