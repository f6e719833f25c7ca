"""What a study lists beside its verdict: the warnings, the nearest limits in `scr`, and what to change."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._verdict import Verdict
from ..design import Sweep, stability_limit
from ..design.tuning.requirements import in_each_device
from ..errors import GfmError, NoLimitError, NoOperatingPointError
from ..model.interface import System
from . import objections
from .advice import Remedy, remedies
from .document import public_fields
from .objections import Objection, Point

_GRIDS = (1.0, 50.0)  # the range of scr that is searched
_NEAR = 2  # a limit within this factor of the nominal scr gives a warning
_HIGHEST_ORDER, _MOST_DEVICES = 40, 3  # beyond them, loops and limits would slow a study down


@dataclass(frozen=True)
class GridLimit:
    """How far `scr` can move from its nominal value in one direction.

    `beyond` is "unstable", "infeasible", or "not searched" where the search ended without finding a limit.
    """

    scr: float
    beyond: str

    def text(self, further: str) -> str:
        ends: dict[str, str] = {
            Verdict.UNSTABLE: "(where it turns unstable)",
            Verdict.INFEASIBLE: "(where its operating point ends)",
        }
        return f"{self.scr:.3g} {ends.get(self.beyond, further)}"


@dataclass(frozen=True)
class Review:
    """The `review` of a `Study`.

    Attributes
    ----------
    warnings : tuple of Objection
    scr_limits : tuple of GridLimit
        The weakest and the strongest grid up to which the nominal point stays stable; empty if not searched.
    remedy : Remedy or None
        For a design that is unstable or whose damping or margins are low. A network has its own `retuning`.
    skipped : tuple of str
        Sentences on what was not checked.
    """

    warnings: tuple[Objection, ...]
    scr_limits: tuple[GridLimit, ...]
    remedy: Remedy | None
    skipped: tuple[str, ...]

    @classmethod
    def of(cls, model: System, swept: Sweep | None) -> "Review":
        """Judge the nominal point, and the critical points of the ranges."""
        is_stable = model.solution.verdict == Verdict.STABLE
        cases = [{}, *_critical_cases(model, swept)]
        points = _stable_points(model, cases)
        found = [*objections.low_damping(points)]
        is_small = len(model.equations.states) <= _HIGHEST_ORDER
        found += _in_loops(model, points) if is_small else []
        limits = _grid_limits(model) if is_small and is_stable else ()
        found += [*objections.high_currents(points), *_near_limit(model, limits)]
        fails = not is_stable or bool(swept and (swept.feasible & ~swept.stable).any())
        needs_help = fails or any(one.kind in ("damping", "margins") for one in found)
        can_help = is_small and not model.is_network
        remedy = _remedy(model, swept, cases, found) if needs_help and can_help else None
        return cls(tuple(found), limits, remedy, tuple(_skipped(model, is_small)))

    def remarks(self) -> list[str]:
        """Return the sentences that follow the warnings."""
        found = [str(self.remedy)] if self.remedy else []
        if self.scr_limits and not any(one.kind == "scr" for one in self.warnings):
            found.insert(0, _extent(self.scr_limits))
        return [*found, *self.skipped]

    def to_dict(self) -> dict[str, Any]:
        return {
            "warnings": [public_fields(one) for one in self.warnings],
            "scr_limits": [public_fields(limit) for limit in self.scr_limits],
            "remedy": public_fields(self.remedy),
            "not_checked": self.skipped,
        }


def _critical_cases(model: System, swept: Sweep | None) -> list[Mapping[str, float]]:
    """Return the stable points with the lowest damping and the highest currents, and each axis's extremes."""
    if not swept or not swept.stable.any():
        return []
    values = dict(zip(swept.axes, np.meshgrid(*swept.axes.values(), indexing="ij"), strict=True))
    shortfall = -objections.relative_damping(swept.poles, model.values["f1"])
    measures = [shortfall, *(sign * axis for axis in values.values() for sign in (1, -1))]
    for signal in list(objections.watched_currents(model))[:_MOST_DEVICES]:
        with contextlib.suppress(GfmError):
            measures.append(abs(swept[signal]))
    # Among equals, the least damped.
    places = (np.lexsort([shortfall[swept.stable], measure[swept.stable]])[-1] for measure in measures)
    return [
        {name: float(axis[swept.stable][k]) for name, axis in values.items()} for k in dict.fromkeys(places)
    ]


def _stable_points(model: System, cases: Sequence[Mapping[str, float]]) -> list[Point]:
    points = [Point(model.replace(**case) if case else model, case) for case in cases]
    return [point for point in points if point.model.solution.verdict == Verdict.STABLE]


def _in_loops(model: System, points: Sequence[Point]) -> Iterator[Objection]:
    for device in in_each_device(model, "theta")[:_MOST_DEVICES]:
        angle = f"{device}theta"
        yield from objections.low_margins(angle, objections.loops_through(angle, points))
    has_delay = any(block.law.holds_below and block.trace.states for block in model.wired)
    for stage in model.circuit.stages[:_MOST_DEVICES]:
        if command := stage.block.signals.get("v"):
            loops = objections.loops_through(command, points)
            yield from objections.low_delay_margin(command, loops, has_delay)
            yield from objections.low_gain_margin(command, loops)


def _grid_limits(model: System) -> tuple[GridLimit, ...]:
    try:
        scr = model.values[model.names.key("scr")]
        if math.isinf(scr):
            return ()
        ends = min(_GRIDS[0], scr / _NEAR), max(_GRIDS[1], scr * _NEAR)
        return tuple(_grid_limit(model, scr, end) for end in ends)
    except GfmError:  # no single scr, or an inconclusive search
        return ()


def _grid_limit(model: System, start: float, end: float) -> GridLimit:
    try:
        return GridLimit(stability_limit(model, "scr", (start, end)), Verdict.UNSTABLE)
    except NoLimitError:
        return GridLimit(end, "not searched")
    except NoOperatingPointError as error:
        return GridLimit(error.limits["scr"], Verdict.INFEASIBLE)


def _near_limit(model: System, limits: Sequence[GridLimit]) -> Iterator[Objection]:
    if found := [limit.scr for limit in limits if limit.beyond != "not searched"]:
        scr = model.value("scr")
        nearest = min(found, key=lambda limit: abs(math.log(limit / scr)))
        if 1 / _NEAR < nearest / scr < _NEAR:
            yield Objection(
                "scr", f"A limit lies near the nominal scr of {scr:.3g}. {_extent(limits)}", nearest, {}
            )


def _extent(limits: Sequence[GridLimit]) -> str:
    weakest, strongest = limits[0].text("or less"), limits[1].text("or more")
    return f"The nominal point stays stable from an scr of {weakest} to {strongest}."


def _remedy(
    model: System, swept: Sweep | None, cases: Sequence[Mapping[str, float]], known: Sequence[Objection]
) -> Remedy | None:
    """Return the best change that harms no loop, or else the best with its drawbacks."""
    if swept and swept.feasible.any():
        index = np.unravel_index(np.nanargmin(swept.damping), swept.damping.shape)
        worst = {name: float(axis[k]) for (name, axis), k in zip(swept.axes.items(), index, strict=True)}
        cases = cases if worst in cases else [*cases, worst]
    flawed: list[Remedy] = []
    with contextlib.suppress(GfmError):
        for remedy in remedies(model, swept, cases):
            if flawed and flawed[0].stable and not remedy.stable:
                break
            changed = model.replace(**{remedy.parameter: remedy.value})
            after = _in_loops(changed, _stable_points(changed, cases))
            if not (drawbacks := tuple(one.message for one in after if _is_worse(one, known))):
                return remedy
            flawed.append(replace(remedy, drawbacks=drawbacks))
    return next(iter(flawed), None)


def _is_worse(objection: Objection, known: Sequence[Objection]) -> bool:
    sign = 1 if objection.kind == "margins" else -1  # its value is a peak, and the others are margins
    return all(sign * (objection.value - one.value) > 0 for one in known if one.kind == objection.kind)


def _skipped(model: System, is_small: bool) -> Iterator[str]:
    if not is_small:
        yield f"Above order {_HIGHEST_ORDER}, the loops through theta and v and the limits in scr are not checked."
    elif len(model.circuit.stages) > _MOST_DEVICES:
        yield f"The loops through theta and v were checked for the first {_MOST_DEVICES} converters only."
