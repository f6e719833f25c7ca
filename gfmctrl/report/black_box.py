"""A converter that is known only by its measured admittance."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from .. import analysis
from .._checks import FREQUENCY
from .._display import Part, Table, count, number
from ..analysis.interaction import SampledLoop, has_integrator, unstable_resonances
from ..analysis.nyquist import assumed_poles
from ..analysis.systems import samples
from ..errors import ParameterError
from ..io.files import AnyPath
from ..io.response_reader import read_frequency_response
from ..model.model import Model
from ..plots.responses import plot_admittance
from .black_box_grid import Grid, grid_for
from .document import Document, Picture, Section, jsonable, public_fields
from .study_sections import NYQUIST_CAPTION, PASSIVITY_CAPTION

_WEAKEST, _STIFFEST = 0.5, 100.0  # the short-circuit ratios that are searched
_WIDEST_FACTOR = 10.0  # where the grid's own is unknown


@dataclass(frozen=True, repr=False, eq=False)
class BlackBox(Document):
    """The result of `black_box`.

    Attributes
    ----------
    title : str
    verdict, reason : str
        "stable", "unstable" or "inconclusive" on the given grid, or "not checked" without one.
    passivity : Passivity
    nyquist : Nyquist or None
    critical_scr : float or None
        The short-circuit ratio nearest to the grid's own at which stability is lost or gained, if there is one
        from 0.5 to 100. The admittance is held as measured, although under load the operating point would move.
    critical_factor : float or None
        The same limit as a factor on the grid's impedance. It is known for data in SI too.
    assumptions : tuple of str
        What the verdict takes for granted.
    """

    title: str
    verdict: str
    reason: str
    passivity: analysis.Passivity
    nyquist: analysis.Nyquist | None
    critical_scr: float | None
    critical_factor: float | None
    assumptions: tuple[str, ...]
    _admittance: control.FrequencyResponseData
    _strengths: Sequence[Part]

    def plot(self, ax: Any = None) -> Any:
        """Draw the eigenloci, or the passivity index if there is no grid."""
        return (self.nyquist or self.passivity).plot(ax)

    def _sections(self, for_page: bool) -> list[Section]:
        Y, f = self._admittance, self._admittance.omega / math.tau
        unit = {"pu": "per unit", "SI": "siemens", None: "a unit that is not stated"}[
            getattr(Y, "unit", "pu")
        ]
        facts = [f"{count(len(f), 'sample')} from {f.min():.5g} to {f.max():.5g} Hz, in {unit}."]
        facts += [
            f"Assumed: {text}"
            for text in self.assumptions
            if text not in getattr(self.nyquist, "assumptions", ())
        ]
        bode = Picture(
            "The admittance Y in Δi = −Y·ΔE.", lambda ax: plot_admittance(Y, ax=ax), (8, 6.4), 4, 2
        )
        found = [Section("Data", facts, [bode])]
        if self.nyquist:
            loci = Picture(NYQUIST_CAPTION, self.nyquist.plot, (5, 5))
            found.append(
                Section("Nyquist criterion for the converter on its grid", self.nyquist.parts(), [loci])
            )
            found.append(Section("Other grid strengths", self._strengths))
        index = Picture(PASSIVITY_CAPTION, self.passivity.plot, (6.4, 3.2))
        return [*found, Section("Passivity of the converter's admittance", self.passivity.parts(), [index])]

    def _json(self) -> dict[str, Any]:
        results = {
            "passivity": public_fields(self.passivity, "passive"),
            "nyquist": public_fields(self.nyquist),
        }
        return jsonable({**(public_fields(self, "stable") or {}), **results})


def black_box(
    admittance: control.FrequencyResponseData | AnyPath,
    grid: Model | control.LTI | AnyPath | None = None,
    *,
    scr: float | None = None,
    xr: float | None = None,
    f1: float | None = None,
    open_loop_unstable: int | None = None,
    f_poles: Sequence[float] | None = None,
    title: str = "Black-box study",
) -> BlackBox:
    """Check a measured admittance for passivity and for stability on a grid, and find the critical `scr`.

    Parameters
    ----------
    admittance : control.FrequencyResponseData or path
        The converter's 2×2 admittance. Samples that were not read from a file are taken as per unit. For a file that
        needs options or bases, pass the result of `read_frequency_response`.
    grid : Model, python-control system or path, optional
        A model whose `grid_impedance` to use, an impedance, or a second file. Samples are interpolated to the
        converter's frequencies, and only the band that both cover is used.
    scr, xr : float, optional
        In place of `grid`, a resistor and an inductor; lossless by default.
    f1 : float, optional
        The nominal frequency for `scr`, in Hz. It is 50 unless the file or its bases say otherwise.
    open_loop_unstable : int, optional
        The converter's unstable poles on an infinitely strong grid. By default there are taken to be none, and a
        resonance that looks unstable makes the verdict inconclusive.
    f_poles : list of float, optional
        Where the loop has poles on the axis, in Hz. By default, 0 if the admittance grows like 1/f at its low end.
    title : str

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> Y = control.frd(gfm.schemes.psc_avc_cc().admittance(), 2 * np.pi * np.geomspace(0.01, 2000, 2000))
    >>> result = black_box(Y, scr=5)
    >>> result.verdict, round(result.critical_scr, 2)
    ('stable', 14.59)
    """
    Y: Any = read_frequency_response(admittance) if isinstance(admittance, str | os.PathLike) else admittance
    if not isinstance(Y, control.FrequencyResponseData) or (Y.noutputs, Y.ninputs) != (2, 2):
        raise ParameterError("admittance must be a file or a FrequencyResponseData with a 2×2 dq matrix.")
    if getattr(Y, "quantity", None) == "impedance":
        raise ParameterError("the converter's file was read as an impedance; leave out as_impedance.")
    unstable, poles = assumed_poles(open_loop_unstable or 0, () if f_poles is None else f_poles)
    f, values = samples(Y, skip=poles)
    passivity = analysis.passivity(Y)
    notes = [f"in the converter's file, {text}." for text in getattr(Y, "conventions", ())]
    bands = "is passive in its band" if passivity.passive else f"is not passive: {passivity.reasons[0]}"
    if grid is None and scr is None and xr is None:
        reason = f"No grid was given. The converter {bands}."
        return BlackBox(title, "not checked", reason, passivity, None, None, None, tuple(notes), Y, ())

    nominal = FREQUENCY.check("f1", (getattr(Y, "f1", None) or 50.0) if f1 is None else f1)
    other = grid_for(grid, scr, xr, nominal, f, getattr(Y, "unit", "pu"))
    f, values = f[other.covered], values[other.covered]
    if f_poles is None and has_integrator(f, values):
        poles = [0.0]
    suspects = unstable_resonances(f, values) if open_loop_unstable is None else []
    on_axis = sorted({*poles, *other.f_poles})
    loop = SampledLoop(f, other.Z @ values, unstable + other.unstable, on_axis, other.unresolved, suspects)
    result = loop.nyquist()
    factor, strengths = _other_strengths(loop, other)
    critical = other.scr / factor if other.scr and factor else None
    outcome = {
        "stable": "the eigenloci show no unstable pole, provided that the converter's own poles are as assumed",
        "unstable": f"the eigenloci show {count(result.closed_loop_unstable or 0, 'unstable pole')}",
        "inconclusive": "the samples do not settle the Nyquist criterion",
    }[result.verdict]
    limit = f" The critical scr is {critical:.4g}." if critical else ""
    limit = limit or (f" The limit is at {factor:.4g} times this grid's impedance." if factor else "")
    reason = f"On {other.description}, {outcome}.{limit} The converter {bands}."
    assumptions = (*notes, *other.assumptions, *result.assumptions)
    return BlackBox(
        title, result.verdict, reason, passivity, result, critical, factor, assumptions, Y, strengths
    )


def _other_strengths(loop: SampledLoop, grid: Grid) -> tuple[float | None, list[Part]]:
    """Return the nearest critical factor on the grid's impedance, and the verdicts along that factor."""
    if grid.scr:
        stretches, critical = loop.verdicts(min(grid.scr / _STIFFEST, 1), max(grid.scr / _WEAKEST, 1))
        name, stretches = (
            "scr",
            [(grid.scr / b, grid.scr / a, verdict) for a, b, verdict in reversed(stretches)],
        )
    else:
        name, (stretches, critical) = (
            "factor on the impedance",
            loop.verdicts(1 / _WIDEST_FACTOR, _WIDEST_FACTOR),
        )
    rows = [[f"{number(a, 4)} to {number(b, 4)}", verdict] for a, b, verdict in stretches]
    parts: list[Part] = [
        Table([name, "verdict"], rows),
        "The grid's impedance is scaled and the admittance held as measured; under load the operating point would "
        "move. Outside these stretches the samples are inconclusive.",
    ]
    if not critical and (crossings := loop.crossings()).size:
        nearest = min(crossings, key=lambda k: abs(np.log(k)))
        where = f"scr {grid.scr / nearest:.4g}" if grid.scr else f"a factor of {nearest:.4g}"
        parts.append(
            f"An eigenlocus passes through −1 at {where}, but the samples do not show a limit there."
        )
    return min(critical, key=lambda k: abs(np.log(k)), default=None), parts if rows else parts[1:]
