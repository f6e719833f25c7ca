"""The grid strength at which the verdict on a scan changes, and the frequency that rings there.

The verdict is taken along a factor on the grid's impedance. Between a stable and an unstable range, Brent's method
finds where the rightmost mode crosses the axis.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._display import Part, Printable, Table, number
from .._verdict import Verdict
from . import thresholds as th
from .modes import is_in_band, plus_minus
from .verdict import Evidence


class FactorRange(NamedTuple):
    """A range of a factor on the grid's impedance, all with one verdict."""

    low: float
    high: float
    verdict: Verdict


class CriticalFactor(NamedTuple):
    """A factor at which stability is lost or gained, and the frequency in Hz that rings there, with uncertainties."""

    factor: float
    factor_uncertainty: float
    frequency: float
    frequency_uncertainty: float


@dataclass(frozen=True, repr=False)
class GridStrengths(Printable):
    """The verdicts along a factor on the impedance of a grid, whose own `scr` may be unknown.

    `limit` is the one nearest to 1. Without one, `suspected_factor` is the nearest factor that puts an
    eigenlocus through −1.
    """

    scr: float | None
    ranges: Sequence[FactorRange]
    limit: CriticalFactor | None
    suspected_factor: float | None

    @property
    def critical_scr(self) -> float | None:
        return self.scr / self.limit.factor if self.scr and self.limit else None

    @property
    def summary(self) -> str:
        """A sentence on the limit, or nothing."""
        if not self.limit:
            return ""
        factor, uncertainty, *ringing = self.limit
        rings = f"where it rings at {plus_minus(*ringing)} Hz"
        if scr := self.critical_scr:
            return f"The critical scr is {plus_minus(scr, scr * uncertainty / factor)}, {rings}."
        return f"The limit is at {plus_minus(factor, uncertainty)} times this grid's impedance, {rings}."

    def parts(self) -> list[Part]:
        name, ranges = "factor on the impedance", self.ranges
        if scr := self.scr:
            name = "scr"
            ranges = [FactorRange(scr / s.high, scr / s.low, s.verdict) for s in reversed(ranges)]
        rows = [[f"{number(s.low, 4)} to {number(s.high, 4)}", s.verdict] for s in ranges]
        parts: list[Part] = [Table([name, "verdict"], rows)] if rows else []
        parts += [self.summary] if self.limit else []
        parts.append(
            "The grid's impedance is scaled and the admittance held as measured; under load the operating point "
            "would move. Outside these ranges the samples are inconclusive. An error that all samples share, such "
            "as a probe's gain, moves their ends and is in no ±."
        )
        if factor := self.suspected_factor:
            where = f"scr {scr / factor:.4g}" if scr else f"a factor of {factor:.4g}"
            parts.append(
                f"An eigenlocus passes through −1 at {where}, but the samples do not show a limit there."
            )
        return parts


def strengths(evidence: Evidence, scr: float | None) -> GridStrengths:
    """Judge weaker and stiffer grids than the one whose short-circuit ratio is `scr`."""
    low, high = th.FACTOR_RANGE
    if scr:
        weakest, stiffest = th.SCR_RANGE
        low, high = min(scr / stiffest, 1), max(scr / weakest, 1)
    crossings = replace(evidence.sampled, L=evidence.misfit.fitted).crossings
    crossings = crossings[(crossings > low) & (crossings < high)]
    ranges = _decided_ranges(evidence, np.concatenate([[low], crossings[: th.MAX_CROSSINGS], [high]]))
    limits = [
        _limit(evidence, below.high, above.low)
        for below, above in pairwise(ranges)
        if below.verdict != above.verdict
    ]
    found = {limit.factor: limit for limit in limits if limit}
    nearest = _nearest_to_one(found)
    if nearest:
        return GridStrengths(scr, ranges, found[nearest], None)
    return GridStrengths(scr, ranges, None, _nearest_to_one(crossings))


def _decided_ranges(evidence: Evidence, edges: np.ndarray) -> list[FactorRange]:
    """Return the ranges of the factor in which the verdict is settled. It can change only near the `edges`."""
    middles, inner = np.sqrt(edges[1:] * edges[:-1]), edges[1:-1]
    spread = np.geomspace(edges[0], edges[-1], th.FACTORS)
    factors = np.unique([1, *spread, *middles, *inner / 1.01, *inner * 1.01]).tolist()
    found = []
    for verdict, group in groupby(factors, evidence.verdict):
        alike = list(group)
        if verdict != Verdict.INCONCLUSIVE:
            found.append(FactorRange(alike[0], alike[-1], verdict))
    return found


def _limit(evidence: Evidence, low: float, high: float) -> CriticalFactor | None:
    """Return where the fit's rightmost mode in the band crosses the axis, if it does so between the two factors."""

    def growth(factor: float) -> float:
        poles = evidence.fitted.poles(factor)
        return poles.real[is_in_band(poles, evidence.fitted.band)].max(initial=-1e9)

    if growth(low) * growth(high) >= 0:
        return None
    factor = brentq(growth, low, high, rtol=1e-7)
    modes = evidence.fitted.modes(factor)
    k = np.where(modes.in_band, modes.poles.real, -np.inf).argmax()
    if abs(modes.damping[k]) > th.LOSSLESS:  # it came in from outside the band, and crossed the axis there
        return None
    rate = abs(growth(1.001 * factor) - growth(factor / 1.001)) / (0.002 * factor)
    uncertainty = modes.real_uncertainty[k] / rate
    return CriticalFactor(
        factor, float(uncertainty), float(modes.frequency[k]), float(modes.frequency_uncertainty[k])
    )


def _nearest_to_one(factors: Iterable[float]) -> float | None:
    return min(factors, key=lambda factor: abs(np.log(factor)), default=None)
