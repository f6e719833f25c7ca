"""What a user must know to trust the poles of a network that holds scans or constant-power loads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .._display import count, pole
from .._verdict import Verdict
from ..lti.improper import Improper
from ..lti.matrices import Matrices
from ..lti.poles import damping
from ..model.solution import Solution
from ..scans import thresholds
from ..scans.misfit import Misfit
from ..scans.modes import FittedLoop, UncertainPoles, doubts, is_deciding
from ..scans.refits import Refits
from .parts import Part
from .structure import Structure
from .views import Views


@dataclass(frozen=True, eq=False)
class QualifiedSolution(Solution):
    structure: Structure
    scans: Sequence[Part]
    power_loads: Sequence[Part]

    @property
    def verdict(self) -> Verdict:
        return Verdict.INCONCLUSIVE if self.scans and self.doubt(self.poles) else super().verdict

    def doubt(self, poles: np.ndarray) -> str:
        if not self.scans:
            return ""
        return " ".join(
            [self._doubt_of_band(poles), *self._doubts_of_synchronisation, *self._doubts_of_fits]
        ).strip()

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        own = [caveat for part in self.scans for caveat in self._of_scan(part)]
        return (*super().caveats, *own, *self._of_band(), *self._of_loads())

    def _of_loads(self) -> Iterator[str]:
        for part in self.power_loads:
            P, Q, lowest = (self.values[f"{part.name}.{key}"] for key in ("P", "Q", "V_min"))
            if (P or Q) and (V := self.point[f"{part.buses[0]}.V_abs"]) < lowest:
                yield (
                    f"The voltage at load {part.name} has collapsed to {V:.3g} pu. Below its V_min it is an "
                    f"impedance, and gets only {(V / lowest) ** 2:.0%} of its power."
                )

    def _of_scan(self, part: Part) -> Iterator[str]:
        assert part.scan
        (bus,), measured, f1 = part.buses, part.values["V_scan"], self.values["f1"]
        island = next(island for island in self.structure.islands if bus in island.buses)
        slip = self.z[self.equations.unknowns.index(island.slip)] if island.is_islanded else 0.0
        V, f = self.point[f"{bus}.V_abs"], f1 + slip / math.tau
        if (
            abs(V / measured - 1) > thresholds.VOLTAGE_DEPARTURE
            or abs(f - f1) > thresholds.FREQUENCY_DEPARTURE
        ):
            yield (
                f"Scan {part.name} was measured at {measured:.4g} pu and {f1:g} Hz, but its bus is at {V:.4g} pu and "
                f"{f:.5g} Hz, where the device may respond differently. Bring the network to that point, or scan again."
            )
        for correction in part.scan.fitted.corrections:
            yield f"Assumed of scan {part.name}: {correction}"
        if part.scan.error > thresholds.POOR_FIT:
            yield f"The fit of scan {part.name} is off by {part.scan.error:.0%}, which limits the poles' accuracy."

    def _of_band(self) -> Iterator[str]:
        if not self.scans or not np.isfinite(self.linearisation.A).all():
            return
        poles, (low, high) = self.poles, self._band
        if len(outside := poles[self._is_outside(poles)]):
            yield (
                f"The scans cover {low:.4g} to {high:.4g} Hz, and are extrapolated for {count(len(outside), 'pole')} "
                f"outside that band, of which the rightmost is {pole(outside[0])} rad/s. "
                + (self._doubt_of_band(poles) or "Do not rely on those.")
            )
        yield from self._doubts_of_synchronisation
        yield from self._doubts_of_fits

    def _doubt_of_band(self, poles: np.ndarray) -> str:
        is_outside, zeta = self._is_outside(poles), damping(poles)
        if (is_growing := zeta <= 0).any():
            deciding = is_growing & is_outside[is_growing].all()
        else:
            deciding = is_outside & is_deciding(zeta)
        if not deciding.any():
            return ""
        (low, high), sizes = self._band, abs(poles[deciding]) / math.tau
        ends = []
        if sizes.min() < low:
            ends.append(f"below {sizes.min():.3g} Hz")
        if sizes.max() > high:
            ends.append(f"above {sizes.max():.3g} Hz")
        return (
            f"The pole at {pole(poles[deciding][zeta[deciding].argmin()])} rad/s decides and lies outside the band, so "
            f"either verdict may be wrong: scan to {' and '.join(ends)}."
        )

    @cached_property
    def _doubts_of_fits(self) -> list[str]:
        """The reasons for which `black_box` would be inconclusive, with the rest of the network as each scan's grid."""
        loops, misfits = zip(*map(self._loop_at, self.scans), strict=True)
        first, *others = (loop.modes(1.0) for loop in loops)
        modes = reduce(_with_uncertainty_of, others, first)
        of_modes = doubts(modes, [loop.other_poles(1.0)[0] for loop in loops])
        of_samples = [
            f"Scan {part.name}: {doubt.text}"
            for part, misfit in zip(self.scans, misfits, strict=True)
            for doubt in misfit.doubts(1.0)
        ]
        return [*of_samples, *(doubt.text for doubt in of_modes)]

    def _loop_at(self, part: Part) -> tuple[FittedLoop, Misfit]:
        assert part.scan
        V = self.point[f"{part.buses[0]}.V_abs"]
        # The scan's law scales the q axis to the measured voltage, and the current by the rating.
        scale = self.values[f"{part.name}.rating"] * np.array([[1], [part.values["V_scan"] / V]])
        rest = Views(self.structure, self).beside(part.name)
        A, B, C, D = rest.proper
        grid = Improper(Matrices(A, B, scale * C, scale * D), scale * rest.slope)
        Z = grid(part.scan.fitted.samples.s)
        used = np.isfinite(Z).all(axis=(1, 2))
        islands = sum(island.is_islanded for island in self.structure.islands)
        return (
            FittedLoop(part.scan.refits, Refits(grid), self._band, islands=islands),
            Misfit.of(part.scan.fitted, used, Z[used], Z[used], self.values["f1"]),
        )

    @cached_property
    def _doubts_of_synchronisation(self) -> list[str]:
        return [
            f"At {part.scan.band[0]:.4g} Hz the current of scan {part.name} does not yet turn with its bus, so the "
            "band starts too high to show how it synchronises. Scan lower, and check the signs of its P and Q."
            for part in self.scans
            if part.scan and not part.scan.shows_synchronising
        ]

    @property
    def _band(self) -> tuple[float, float]:
        """In Hz, what all the scans cover."""
        lows, highs = zip(*(part.scan.band for part in self.scans if part.scan), strict=True)
        return max(lows), min(highs)

    def _is_outside(self, poles: np.ndarray) -> np.ndarray:
        (low, high), f = self._band, abs(poles) / math.tau
        return (f < low) | (f > high)


def _with_uncertainty_of(modes: UncertainPoles, other: UncertainPoles) -> UncertainPoles:
    """Add the uncertainty that another scan gives the same poles. Two scans may share a fit, and so their errors."""
    if not len(other.poles):
        return modes
    same = abs(modes.poles[:, None] - other.poles).argmin(axis=1)
    return replace(
        modes,
        real_uncertainty=modes.real_uncertainty + other.real_uncertainty[same],
        imag_uncertainty=modes.imag_uncertainty + other.imag_uncertainty[same],
    )
