"""What a user must know to trust the poles of a network that holds scans."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._display import count, pole
from ..model.solution import Solution
from .parts import Part
from .structure import Structure

_VOLTAGE, _HERTZ = 0.01, 0.05  # departures from the measured point; that of the voltage is relative
_POOR = 0.05  # RMS error of a fit


@dataclass(frozen=True, eq=False)
class ScannedSolution(Solution):
    structure: Structure
    scans: Sequence[Part]

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        own = [caveat for part in self.scans for caveat in self._of_scan(part)]
        return (*super().caveats, *own, *self._of_band())

    def _of_scan(self, part: Part) -> Iterator[str]:
        assert part.scan
        (bus,), measured, f1 = part.buses, part.values["V_scan"], self.values["f1"]
        island = next(island for island in self.structure.islands if bus in island.buses)
        slip = self.z[self.equations.unknowns.index(island.slip)] if island.adrift else 0.0
        V, f = self.point[f"{bus}.V_abs"], f1 + slip / math.tau
        if abs(V / measured - 1) > _VOLTAGE or abs(f - f1) > _HERTZ:
            yield (
                f"Scan {part.name} was measured at {measured:.4g} pu and {f1:g} Hz, but its bus is at {V:.4g} pu and "
                f"{f:.5g} Hz, where the device may answer otherwise. Bring the network to that point, or scan again."
            )
        if part.scan.error > _POOR:
            yield f"The fit of scan {part.name} is off by {part.scan.error:.0%}, and the poles are no surer than that."

    def _of_band(self) -> Iterator[str]:
        if not np.isfinite(self.linearisation.A).all():
            return
        lows, highs = zip(*(part.scan.band for part in self.scans if part.scan), strict=True)
        poles, low, high = self.poles, max(lows), min(highs)
        is_outside = (abs(poles) < math.tau * low) | (abs(poles) > math.tau * high)
        if is_outside.any():
            outside, is_unstable = poles[is_outside], poles.real >= 0
            hangs_on_them = is_unstable.any() and is_outside[is_unstable].all()
            yield (
                f"The scans cover {low:.4g} to {high:.4g} Hz, and are extrapolated for {count(len(outside), 'pole')} "
                f"outside that band, of which the rightmost is {pole(outside[0])} rad/s. "
                + (
                    "Only those are unstable, so the verdict may be wrong: scan a wider band."
                    if hangs_on_them
                    else "Do not rely on those."
                )
            )
