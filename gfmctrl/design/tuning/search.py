"""The gains with the best worst-case damping, by SciPy's differential evolution from a Sobol sample.

The gains are mapped to the unit cube, and each generation's poles are solved as one batch.

R. Storn and K. Price, "Differential evolution - a simple and efficient heuristic for global optimization over
continuous spaces", Journal of Global Optimization 11, 341-359, 1997.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from ..._display import settings
from ...errors import ParameterError
from ..batch import BatchPoles, evaluate, least_damping, slowest_decay
from ..points import Points

# The search reaches past the bounds and is clipped, so that it can land exactly on one.
LIMITS = (-0.05, 1.05)
_SAMPLE_SIZE = 1024
_NEARLY_ZERO = 1e-7  # of a gain's largest value


@dataclass(frozen=True)
class GainSearch:
    """The problem on the unit cube. Each candidate is a column."""

    cases: Points
    bounds: dict[str, tuple[float, float]]
    min_decay: float
    constraint: Callable[[dict[str, np.ndarray]], Any] | None

    def best(self) -> tuple[dict[str, float], float]:
        """Return the best damped gains, and their `cost`."""
        point, cost = self.best_point()
        return {name: float(value) for name, value in self.gains(point).items()}, cost

    def best_point(self) -> tuple[np.ndarray, float]:
        d, sample = len(self.bounds), self.sobol_sample()
        # The sample's best seed the population; its first points, which are spread out, keep it diverse.
        population = np.vstack(
            [sample[self.cost(sample.T).argsort(kind="stable")[: 10 * d]], sample[: 10 * d + 10]]
        )
        found = differential_evolution(
            self.cost,
            [LIMITS] * d,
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
        return found.x, float(found.fun)

    def sobol_sample(self) -> np.ndarray:
        """Return evenly spread points of the cube, as rows."""
        return qmc.scale(qmc.Sobol(len(self.bounds), rng=0).random(_SAMPLE_SIZE), *LIMITS)

    def outcome(self, gains: Mapping[str, Any]) -> BatchPoles:
        """Solve each candidate in each case."""
        return evaluate(self.cases.model, self.designs(gains))

    def designs(self, gains: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Return each candidate in each case, the cases varying fastest."""
        model, n = self.cases.model, max(map(np.size, gains.values()), default=1)
        untouched = {
            key: model.values[key]
            for name in self.bounds
            if name not in gains
            for key in model.names.keys(name)
        }
        own = {**untouched, **gains}
        values = {name: np.repeat(value, self.cases.size) for name, value in own.items()}
        return values | {name: np.tile(v, n) for name, v in self.cases.flat().items()}

    def cost(self, cube: np.ndarray) -> np.ndarray:
        """Rank candidates: −damping if acceptable, then too slow or unstable, infeasible, and forbidden."""
        return self.cost_and_decay(cube)[0]

    def cost_and_decay(self, cube: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `cost`, and the slowest decay rate over the cases."""
        gains, shape = self.gains(cube), (cube.shape[1], self.cases.size)
        poles, feasible, stable = self.outcome(gains)
        cost = -least_damping(poles, feasible).reshape(shape).min(axis=1)
        decay = slowest_decay(poles, feasible).reshape(shape).min(axis=1)
        opened = self.drops_slowest_pole(gains)
        missing = self.min_decay - np.where(opened, np.minimum(decay, 0), decay)
        fails = (missing > 0) | opened | ~stable.reshape(shape).all(axis=1)
        cost = np.where(fails, 1 + squashed(missing), cost)
        infeasible = 1 - feasible.reshape(shape).mean(axis=1)
        cost = np.where(infeasible > 0, 2 + infeasible, cost)
        if self.constraint:
            slack = np.asarray(self.constraint(gains))
            if slack.dtype.kind not in "iuf" or slack.shape[-1:] != shape[:1]:
                raise ParameterError(
                    "constraint must return a number for each candidate, at least 0 if allowed."
                )
            slack = np.nan_to_num(slack.reshape(-1, shape[0]).min(axis=0), nan=-1e9)
            cost = np.where(slack < 0, 4 + squashed(-slack), cost)
        return cost, decay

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

    def gains(self, cube: np.ndarray) -> dict[str, np.ndarray]:
        """Return the gains at points of the cube. A wide positive range is logarithmic."""
        gains = {}
        for u, (name, (low, high)) in zip(cube, self.bounds.items(), strict=True):
            inside = low * (high / low) ** u if 0 < 20 * low < high else low + (high - low) * u
            gains[name] = np.clip(inside, low, high)
        return gains


def squashed(excess: np.ndarray) -> np.ndarray:
    """Return x/(1 + x), which keeps the order of positive numbers and stays below 1."""
    return 1 - 1 / (1 + np.maximum(excess, 0))


def shortfall(search: GainSearch, gains: dict[str, float], cost: float) -> str:
    """Say why the best gains that were found will not do."""
    outcome = search.outcome(gains)
    decay = slowest_decay(outcome.poles, outcome.feasible)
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
