"""A converter that is known only by its measured admittance."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control

from .. import analysis
from .._checks import FREQUENCY
from .._display import count
from ..analysis.black_box import Strengths, on_grid
from ..analysis.black_box_grid import grid_for
from ..analysis.nyquist import assumed_poles
from ..analysis.recorded import names_unit, record_of
from ..analysis.systems import samples
from ..errors import ParameterError
from ..io.files import AnyPath
from ..io.response_reader import read_frequency_response
from ..model.model import Model
from .document import Document, Section, jsonable, public_fields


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
    _strengths: Strengths | None

    def plot(self, ax: Any = None) -> Any:
        """Draw the eigenloci, or the passivity index if there is no grid."""
        return (self.nyquist or self.passivity).plot(ax)

    def sections(self, for_page: bool = False) -> list[Section]:
        Y, f = self._admittance, self._admittance.omega / math.tau
        unit = {"pu": "per unit", "SI": "siemens", None: "a unit that is not stated"}[record_of(Y).unit]
        facts = [f"{count(len(f), 'sample')} from {f.min():.5g} to {f.max():.5g} Hz, in {unit}."]
        facts += [
            f"Assumed: {text}"
            for text in self.assumptions
            if text not in getattr(self.nyquist, "assumptions", ())
        ]
        found = [Section("Data", facts, Y)]
        if self.nyquist and self._strengths:
            found.append(Section.of("Nyquist criterion for the converter on its grid", self.nyquist))
            found.append(Section("Other grid strengths", self._strengths.parts()))
        return [*found, Section.of("Passivity of the converter's admittance", self.passivity)]

    def to_dict(self) -> dict[str, Any]:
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
        The converter's 2×2 admittance. Samples that do not come from a file are taken as per unit. For a file that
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
    >>> import numpy as np
    >>> import gfmctrl as gfm
    >>> Y = control.frd(gfm.schemes.psc_avc_cc().admittance(), 2 * np.pi * np.geomspace(0.01, 2000, 2000))
    >>> result = black_box(Y, scr=5)
    >>> result.verdict, round(result.critical_scr, 2)
    ('stable', 14.59)
    """
    Y = _converter(admittance)
    record = record_of(Y)
    unstable, poles = assumed_poles(open_loop_unstable or 0, () if f_poles is None else f_poles)
    f, values = samples(Y, skip=poles)
    passivity = analysis.passivity(Y)
    notes = tuple(f"in the converter's file, {text}." for text in record.conventions)
    bands = "is passive in its band" if passivity.passive else f"is not passive: {passivity.reasons[0]}"
    if grid is None and scr is None and xr is None:
        reason = f"No grid was given. The converter {bands}."
        return BlackBox(title, "not checked", reason, passivity, None, None, None, notes, Y, None)

    if (grid is None) == (scr is None) or (grid is not None and xr is not None):
        raise ParameterError("describe the grid once: by scr and xr, or as a model or a file.")
    if isinstance(grid, str | os.PathLike):
        grid = read_frequency_response(grid, as_impedance=True)
    for whose, data in (("converter", Y), ("grid", grid)):
        if isinstance(data, control.FrequencyResponseData) and not names_unit(data):
            notes += (f"the {whose}'s samples, which name no unit, are in per unit.",)
    nominal = FREQUENCY.check("f1", (record.f1 or 50.0) if f1 is None else f1)
    found = on_grid(
        f,
        values,
        grid_for(grid, scr, xr, nominal, f, record.unit),
        unstable=None if open_loop_unstable is None else unstable,
        f_poles=None if f_poles is None else poles,
    )
    return BlackBox(
        title,
        found.nyquist.verdict,
        f"{found.reason} The converter {bands}.",
        passivity,
        found.nyquist,
        found.strengths.critical_scr,
        found.strengths.critical_factor,
        (*notes, *found.grid.assumptions, *found.nyquist.assumptions),
        Y,
        found.strengths,
    )


def _converter(admittance: control.FrequencyResponseData | AnyPath) -> control.FrequencyResponseData:
    Y = read_frequency_response(admittance) if isinstance(admittance, str | os.PathLike) else admittance
    if isinstance(Y, control.FrequencyResponseData) and Y.issiso():
        raise ParameterError(
            "the converter's data hold one scalar response, but a verdict needs the four entries dd, dq, qd and qq "
            "of its 2×2 dq matrix. The impedance of one phase or one sequence does not determine them."
        )
    if not isinstance(Y, control.FrequencyResponseData) or (Y.noutputs, Y.ninputs) != (2, 2):
        raise ParameterError("admittance must be a file or a FrequencyResponseData with a 2×2 dq matrix.")
    if record_of(Y).quantity == "impedance":
        raise ParameterError(
            "the converter's samples are an impedance; give its admittance, or leave out as_impedance."
        )
    return Y
