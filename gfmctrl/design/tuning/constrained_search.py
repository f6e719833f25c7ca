"""The gains that meet requirements, by differential evolution with current-to-pbest mutation.

Cheap, rough figures rank the candidates. From time to time the best one is measured exactly, and the rough figures
are shifted to agree with it. The answer is always one that was measured exactly.

The mutation, without its archive and adaptation, is that of J. Zhang and A. C. Sanderson, "JADE: adaptive
differential evolution with optional external archive", IEEE Transactions on Evolutionary Computation 13,
945-958, 2009.
"""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from ..._display import progress_bar
from ...errors import GfmError, GfmWarning, NotApplicableError
from .requirements import Demand, Requirement
from .search import LIMITS, GainSearch, shortfall, squashed
from .views import Poles, excess

OBJECTIVES = ("damping", "speed")

_ROUNDS, _GENERATIONS = 8, 15  # an exact measurement starts each round
_SLOW_GENERATIONS = 7  # where a view takes its designs one by one
_SPARE = 3e-4  # of each bound, so that another program's rounding also finds it met
_CONVERGED = 1e-4  # the spread of the costs at which the search ends
_UNMET, _UNSTABLE = 1, 2  # the lowest cost of a candidate that misses a requirement, or is unstable

# The columns of a table of candidates. An excess for each requirement follows them, and then the point of the cube.
_POLE_COST, _DECAY, _EXCESSES = 0, 1, 2


def best_within(
    search: GainSearch, demands: Sequence[Demand], objective: str, progress: bool
) -> tuple[dict[str, float], tuple[Requirement, ...]]:
    """Return the best gains that meet the demands, or else the nearest, with their exact figures."""
    with (
        progress_bar("tune", _ROUNDS + 1, progress) as bar,
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", GfmWarning)  # the caveats of designs that are only tried
        return _Evolution(search, demands, objective).run(bar)


@dataclass(frozen=True)
class _Measured:
    gains: dict[str, float]
    requirements: tuple[Requirement, ...]
    cost: float


class _Evolution:
    """Differential evolution in which a trial is dropped at the first view that shows it worse than its parent.

    That spares most of the work, and SciPy's does not give a cost function the parent's cost.
    """

    def __init__(self, search: GainSearch, demands: Sequence[Demand], objective: str) -> None:
        self.search, self.demands, self.objective = search, demands, objective
        ends = np.cumsum([_EXCESSES, *(len(demand.bounds) for demand in demands)]).tolist()
        self.columns = list(map(slice, ends, ends[1:]))
        self.excesses, self.cube = slice(_EXCESSES, ends[-1]), slice(ends[-1], None)
        self.shifts = np.zeros(ends[-1] - _EXCESSES)
        # A demand whose view has no batch is judged only in the cases that have been its worst.
        self.worst_cases: dict[int, set[int]] = {}
        self.random = np.random.default_rng(0)

    def run(self, bar: tqdm) -> tuple[dict[str, float], tuple[Requirement, ...]]:
        population = self._first_population()
        tried, measured = [population], []
        generations = _SLOW_GENERATIONS if self.worst_cases else _GENERATIONS
        bar.update()
        for _ in range(_ROUNDS):
            measured.append(self._measure(population[self._cost(population).argmin()]))
            for _ in range(generations):
                to_beat = self._cost(population)
                trials = self._table(self._mutated(population[:, self.cube], to_beat), to_beat)
                wins = self._cost(trials) < to_beat
                population = np.where(wins[:, None], trials, population)
                tried.append(trials[wins])
                bar.update(1 / generations)
            if np.ptp(self._cost(population)) < _CONVERGED:
                break
        candidates = np.vstack(tried)
        for attempt in range(6):
            spare = _SPARE * 2**attempt
            measured.append(self._measure(candidates[self._cost(candidates, spare).argmin()]))
            if measured[-1].cost < _UNMET or (attempt and self._cost(candidates).min() >= _UNMET):
                break
        best = min(measured, key=lambda one: one.cost)
        return best.gains, best.requirements

    def _first_population(self) -> np.ndarray:
        """Return the Sobol sample's best, and for diversity some of its other stable points."""
        n_gains = len(self.search.bounds)
        size, cube = 5 * n_gains + 5, self.search.sobol_sample()[: 64 * 2**n_gains]
        cost = self.search.cost(cube.T)
        if cost.min() >= 1:  # the stable region is small or absent, so look for it first
            point, least = self.search.best_point()
            if least >= 1:
                raise NotApplicableError(shortfall(self.search, self._gains(point), least))
            distances = np.geomspace(1e-3, 0.2, 4 * size)[:, None]
            nearby = point + distances * self.random.normal(size=(4 * size, len(point)))
            cube = np.vstack([point, nearby.clip(*LIMITS)])
            cost = self.search.cost(cube.T)
        self._try_views(cube[cost.argmin()])
        ranked = self._cost(self._table(cube, one_by_one=False)).argsort(kind="stable")
        spread = np.argsort(cost >= 1, kind="stable")
        others = spread[~np.isin(spread, ranked[:size])]
        return self._table(cube[[*ranked[:size], *others[:size]]])

    def _try_views(self, point: np.ndarray) -> None:
        """Refuse a requirement that does not apply, and find the views that take their designs one by one."""
        design = self._gains(point) | self.search.cases.at(0)
        for k, demand in enumerate(self.demands):
            demand.view.exact(self.search.cases.model.replace(**design), demand.bounds)
            if not isinstance(demand.view, Poles) and not demand.view.can_batch(design):
                self.worst_cases[k] = {int(self._exact_figures(demand, self._gains(point))[:, 0, 1].argmax())}

    def _mutated(self, cube: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """Move each point towards one of the best fifth, and along the difference of two others."""
        n, random = len(cube), self.random
        pbest = cube[random.choice(cost.argsort(kind="stable")[: max(2, n // 5)], n)]
        difference = cube[random.permutation(n)] - cube[random.permutation(n)]
        moved = cube + random.uniform(0.5, 1, (n, 1)) * (pbest - cube + difference)
        return np.where(random.random(cube.shape) < 0.9, moved, cube).clip(*LIMITS)

    def _table(
        self, cube: np.ndarray, to_beat: np.ndarray | float = np.inf, one_by_one: bool = True
    ) -> np.ndarray:
        """Judge points roughly. What is not looked at counts as met, so a dropped one's cost is a lower bound."""
        poles = self.search.cost_and_decay(cube.T)
        table = np.column_stack([*poles, np.full((len(cube), len(self.shifts)), -np.inf), cube])
        for k in sorted(range(len(self.demands)), key=lambda k: k in self.worst_cases):
            alive = (table[:, _POLE_COST] < 1) & (self._cost(table) < to_beat)
            if alive.any() and (one_by_one or k not in self.worst_cases):
                table[alive, self.columns[k]] = np.nan_to_num(self._rough(k, table[alive]), nan=1e3)
        return table

    def _rough(self, k: int, table: np.ndarray) -> np.ndarray:
        """Return each candidate's worst excesses for one demand."""
        view, bounds, cases = self.demands[k].view, self.demands[k].bounds, self.search.cases
        if isinstance(view, Poles):
            figures = {"min_damping": -table[:, _POLE_COST], "min_decay": table[:, _DECAY]}
            return np.column_stack([excess(name, figures[name], bound) for name, bound in bounds.items()])
        if k not in self.worst_cases:
            # A few thousand designs at a time, since each has a grid.
            pieces = np.array_split(table, min(len(table), len(table) * cases.size // 2000 + 1))
            designs = (self.search.designs(self.search.gains(piece[:, self.cube].T)) for piece in pieces)
            found = np.hstack([view.batch(some, bounds) for some in designs])
            return found.reshape(len(bounds), len(table), cases.size).max(axis=2).T
        found = np.full((len(table), len(bounds)), np.nan)
        for row, point in zip(found, table[:, self.cube], strict=True):
            models = (
                cases.model.replace(**self._gains(point), **cases.at(case)) for case in self.worst_cases[k]
            )
            with contextlib.suppress(GfmError):
                row[:] = np.max([view.rough(model, bounds) for model in models], axis=0)
        return found

    def _cost(self, table: np.ndarray, spare: float = _SPARE) -> np.ndarray:
        return self._ranked(table, table[:, self.excesses] + self.shifts + spare)

    def _ranked(self, table: np.ndarray, excesses: np.ndarray) -> np.ndarray:
        """Rank by the objective if all is met, then by the sum of the shortfalls, then as `GainSearch.cost` does."""
        pole_cost, missed = table[:, _POLE_COST], np.maximum(excesses, 0).sum(axis=1)
        merit = -pole_cost if self.objective == "damping" else np.log1p(table[:, _DECAY])
        return np.select(
            [pole_cost >= 1, missed > 0], [_UNSTABLE + pole_cost, _UNMET + squashed(missed)], -merit
        )

    def _measure(self, candidate: np.ndarray) -> _Measured:
        """Find a candidate's exact figures, and shift the rough ones to agree."""
        gains, requirements, exact = self._gains(candidate[self.cube]), [], []
        for k, demand in enumerate(self.demands):
            for name, (figures, excesses) in zip(
                demand.bounds, self._exact_figures(demand, gains).transpose(1, 2, 0), strict=True
            ):
                self.worst_cases.get(k, set()).add(int(excesses.argmax()))
                case = int(figures.argmax() if name.startswith("max") else figures.argmin())
                requirements.append(
                    demand.standing(name, figures[case], excesses.max(), self.search.cases.at(case))
                )
                exact.append(excesses.max())
        self.shifts = np.clip(exact - candidate[self.excesses], -1, 1)
        return _Measured(
            gains, tuple(requirements), float(self._ranked(candidate[None], np.array([exact]))[0])
        )

    def _exact_figures(self, demand: Demand, gains: dict[str, float]) -> np.ndarray:
        """Return the exact figure and excess, by case and then by requirement."""
        cases = self.search.cases
        models = (cases.model.replace(**gains, **cases.at(case)) for case in range(cases.size))
        return np.array([demand.view.exact(model, demand.bounds) for model in models])

    def _gains(self, point: np.ndarray) -> dict[str, float]:
        return {name: float(value) for name, value in self.search.gains(point).items()}
