"""The gains with the best worst-case damping or speed that meet some requirements."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import Quantity, interval, unknown
from ..._display import Part, Printable, Table, count, number, settings
from ...errors import GfmWarning, NotApplicableError, ParameterError
from ...model.interface import System
from ..batch import least_damping, slowest_decay
from ..open_loops import unfollowed
from ..points import Points
from .constrained_search import OBJECTIVES, best_within
from .requirements import Bounds, Requirement, demands
from .search import GainSearch, shortfall

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CASES = 2000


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
    requirements : tuple of Requirement
        Each with its exact figure in its worst case, whether it is `met`, and whether it `binds`.
    """

    model: System
    gains: dict[str, float]
    damping: float
    decay: float
    worst_case: dict[str, float]
    active_bounds: dict[str, str]
    _search: GainSearch
    requirements: tuple[Requirement, ...] = ()

    @property
    def met(self) -> bool:
        """Whether every requirement holds in every case. If not, the gains are the nearest that were found."""
        return all(requirement.met for requirement in self.requirements)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the poles of all cases, before and after."""
        from ...plots.sweeps import tuning_plot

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
            *([] if self.met else [_unmet(self.requirements)]),
            Table(["gain", "before", "tuned", "bounds", "active bound"], rows),
            *self._requirement_parts(),
            f"Over {count(self._search.cases.size, 'case')}, the lowest damping ratio is {self.damping:.4g}{where}.",
            f"The slowest mode decays at {self.decay:.4g} 1/s.",
            *(
                f"The best damping lies where {name} is nearly 0, which opens its loop. Give min_decay."
                for name in self._search.vanishing(self.gains)
            ),
            *(str(loss) for loss in unfollowed([self.model]) if not loss.gain),
            *(self.model.caveats() if self.model.circuit.is_scanned else []),
        ]

    def _requirement_parts(self) -> list[Part]:
        if not self.requirements:
            return []
        header = ["requirement", "wanted", "worst", "at", ""]
        table = Table(header, [requirement.row() for requirement in self.requirements])
        return ["Every requirement is met:" if self.met else "The requirements:", table]


def _unmet(requirements: Sequence[Requirement]) -> str:
    failing = "; ".join(str(requirement) for requirement in requirements if not requirement.met)
    return f"No gains were found that meet every requirement. In the nearest design {failing}."


def tune(
    model: System,
    bounds: Mapping[str, Sequence[float]],
    over: Mapping[str, Any] | None = None,
    *,
    min_decay: float = 0.0,
    constraint: Callable[[dict[str, np.ndarray]], Any] | None = None,
    objective: str = "damping",
    min_damping: float | None = None,
    max_overshoot: float | None = None,
    max_settling_time: float | None = None,
    response: tuple[str, str] = ("P_ref", "P"),
    max_sensitivity: Bounds = None,
    min_gain_margin: Bounds = None,
    min_phase_margin: Bounds = None,
    min_delay_margin: Bounds = None,
    passive: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    progress: bool = True,
) -> Tuning:
    """Find the best damped, or the fastest, gains that meet some requirements over a set of grids and loads.

    The search is a seeded differential evolution, so it is global and gives the same answer each time. A gain of
    0 that would remove the slowest pole is never chosen, since that pole has moved to the origin.

    If the requirements cannot all be met, it warns and returns the stable design whose relative shortfalls have
    the least sum; `Tuning.met` is then False. In a network, a name without a device stands for every device's.

    Parameters
    ----------
    model : Model, SampledModel or Network
    bounds : dict
        The lowest and highest value of each gain to tune.
    over : dict, optional
        Lists of values, as for `sweep`. Every combination is a case; the limit is 2,000.
    min_decay : float
        The slowest decay rate to allow, in 1/s. Without it, the best damping is often a sluggish loop.
    constraint : callable, optional
        Takes a dictionary with an array for each gain, and returns an array that must be at least 0.
    objective : str
        "damping" maximises the lowest damping ratio, and "speed" the slowest decay rate.
    min_damping : float, optional
        The lowest damping ratio to allow.
    max_overshoot, max_settling_time : float, optional
        Of the small-signal step `response`: a fraction of its final value, and the seconds until it stays within 2 %.
    response : (str, str)
        The set-point that steps, and the signal that is watched.
    max_sensitivity, min_gain_margin, min_phase_margin, min_delay_margin : float or dict, optional
        As `margins` gives them: a factor, a factor both up and down, degrees and seconds. A number is for
        ``loop("theta")``, and a dictionary for any loops, as in ``{"theta": 45, "v": 30}``.
    passive : (float, float) or dict, optional
        The band in Hz in which the `admittance` must be passive, or a band for each named device or stage.
    progress : bool
        Whether a long search for requirements shows a bar.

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
    if cases.size > _MOST_CASES:
        raise ParameterError(
            f"over makes {cases.size:,} cases, and the limit is {_MOST_CASES:,}. Keep the extremes."
        )
    if objective not in OBJECTIVES:
        raise ParameterError(unknown("objective", objective, OBJECTIVES))
    min_decay = Quantity(at_least=0).check("min_decay", min_decay)
    limits = {
        "min_damping": min_damping,
        "max_overshoot": max_overshoot,
        "max_settling_time": max_settling_time,
        "max_sensitivity": max_sensitivity,
        "min_gain_margin": min_gain_margin,
        "min_phase_margin": min_phase_margin,
        "min_delay_margin": min_delay_margin,
        "passive": passive,
    }
    if objective == "damping" and all(limit is None for limit in limits.values()):
        search = GainSearch(cases, ranges, min_decay, constraint)
        gains, cost = search.best()
        if cost >= 1:
            raise NotApplicableError(shortfall(search, gains, cost))
        return _result(model, search, gains, ())
    search = GainSearch(cases, ranges, 0.0, constraint)
    wanted = demands(cases.model, limits | {"min_decay": min_decay or None}, response)
    result = _result(model, search, *best_within(search, wanted, objective, progress))
    if not result.met:
        warnings.warn(_unmet(result.requirements), GfmWarning, stacklevel=2)
    return result


def _result(
    model: System, search: GainSearch, gains: dict[str, float], requirements: tuple[Requirement, ...]
) -> Tuning:
    poles, feasible, _ = search.outcome(gains)
    damping, decay = least_damping(poles, feasible), slowest_decay(poles, feasible)
    sides = {
        name: dict(zip(pair, ("lower", "upper"), strict=True)).get(gains[name])
        for name, pair in search.bounds.items()
    }
    active = {name: side for name, side in sides.items() if side}
    worst = search.cases.at(int(damping.argmin()))
    tuned = model.replace(**gains)
    return Tuning(tuned, gains, float(damping.min()), float(decay.min()), worst, active, search, requirements)
