"""The verdict on a sampled admittance on a grid, and the grid strength at which it changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._display import Part, Printable, Table, count, number
from .black_box_grid import Grid
from .interaction import SampledLoop, Stretch, has_integrator, unstable_resonances
from .nyquist import Nyquist

_WEAKEST, _STIFFEST = 0.5, 100.0  # the short-circuit ratios that are searched
_WIDEST_FACTOR = 10.0  # where the grid's own is unknown


@dataclass(frozen=True, repr=False)
class Strengths(Printable):
    """The verdicts along a factor on the impedance of a grid, whose own `scr` may be unknown.

    `critical_factor` is the limit nearest to 1. Without one, `suspected_factor` is the nearest factor that puts an
    eigenlocus through −1.
    """

    scr: float | None
    stretches: Sequence[Stretch]
    critical_factor: float | None
    suspected_factor: float | None

    @property
    def critical_scr(self) -> float | None:
        return self.scr / self.critical_factor if self.scr and self.critical_factor else None

    def parts(self) -> list[Part]:
        name, stretches = "factor on the impedance", self.stretches
        if scr := self.scr:
            name = "scr"
            stretches = [Stretch(scr / s.high, scr / s.low, s.verdict) for s in reversed(stretches)]
        rows = [[f"{number(s.low, 4)} to {number(s.high, 4)}", s.verdict] for s in stretches]
        parts: list[Part] = [Table([name, "verdict"], rows)] if rows else []
        parts.append(
            "The grid's impedance is scaled and the admittance held as measured; under load the operating point "
            "would move. Outside these stretches the samples are inconclusive."
        )
        if factor := self.suspected_factor:
            where = f"scr {scr / factor:.4g}" if scr else f"a factor of {factor:.4g}"
            parts.append(
                f"An eigenlocus passes through −1 at {where}, but the samples do not show a limit there."
            )
        return parts


@dataclass(frozen=True)
class OnGrid:
    """What the samples show of a converter on one grid."""

    grid: Grid
    nyquist: Nyquist
    strengths: Strengths

    @property
    def reason(self) -> str:
        outcome = {
            "stable": "the eigenloci show no unstable pole, provided that the converter's own poles are as assumed",
            "unstable": f"the eigenloci show {count(self.nyquist.closed_loop_unstable or 0, 'unstable pole')}",
            "inconclusive": "the samples do not settle the Nyquist criterion",
        }[self.nyquist.verdict]
        reason = f"On {self.grid.description}, {outcome}."
        if scr := self.strengths.critical_scr:
            return f"{reason} The critical scr is {scr:.4g}."
        if factor := self.strengths.critical_factor:
            return f"{reason} The limit is at {factor:.4g} times this grid's impedance."
        return reason


def on_grid(
    f: np.ndarray, Y: np.ndarray, grid: Grid, unstable: int | None, f_poles: Sequence[float] | None
) -> OnGrid:
    """Judge the admittance `Y` at `f` in Hz. What is None of its poles is inferred from the samples."""
    f, Y = f[grid.covered], Y[grid.covered]
    if f_poles is None:
        f_poles = [0.0] if has_integrator(f, Y) else []
    loop = SampledLoop(
        f,
        grid.Z @ Y,
        unstable=(unstable or 0) + grid.unstable,
        f_poles=sorted({*f_poles, *grid.f_poles}),
        unresolved=grid.unresolved,
        suspects=unstable_resonances(f, Y) if unstable is None else [],
    )
    return OnGrid(grid, loop.nyquist(), _strengths(loop, grid.scr))


def _strengths(loop: SampledLoop, scr: float | None) -> Strengths:
    low, high = 1 / _WIDEST_FACTOR, _WIDEST_FACTOR
    if scr:
        low, high = min(scr / _STIFFEST, 1), max(scr / _WEAKEST, 1)
    stretches = loop.stretches(low, high)
    critical = _nearest_to_one(loop.limits(stretches))
    return Strengths(scr, stretches, critical, None if critical else _nearest_to_one(loop.crossings))


def _nearest_to_one(factors: Iterable[float]) -> float | None:
    return min(factors, key=lambda factor: abs(np.log(factor)), default=None)
