"""A converter that is known only by its measured admittance."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control

from .. import analysis
from .._checks import FREQUENCY, Quantity
from .._display import count
from .._verdict import Verdict
from ..analysis.nyquist import assumed_poles
from ..analysis.systems import guarded, samples
from ..errors import Option, ParameterError
from ..io.files import AnyPath
from ..io.response.reader import read_frequency_response
from ..lti.metadata import metadata_of, names_unit
from ..model.model import Model
from ..scans.critical_grid import GridStrengths, strengths
from ..scans.fit import Fit, fit_of
from ..scans.grid import check_connection, compensated, grid_for
from ..scans.modes import ScanModes
from ..scans.verdict import Converter, gather_evidence
from .document import Document, Section, jsonable, public_fields

_OF_MODES = ("frequency", "frequency_uncertainty", "damping", "damping_uncertainty", "in_band")
_OF_FIT = ("order", "rms_error", "spoilt")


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
        The eigenloci of the samples and their count. Where they turn too fast for the samples, the fit gives the count.
    critical_scr : float or None
        The short-circuit ratio nearest to the grid's own at which stability is lost or gained, if there is one
        from 0.5 to 100. The admittance is held as measured, although under load the operating point would move.
    critical_factor : float or None
        The same limit as a factor on the grid's impedance. It is known for data in SI too.
    assumptions : tuple of str
        What the verdict takes for granted.
    band : (float, float)
        The frequencies in Hz that the verdict rests on.
    modes : ScanModes or None
        The closed loop's `poles`, with their `frequency` and `damping` and the uncertainty of each. None without a
        grid, or if the fit does not match the samples.
    critical_frequency : float or None
        The frequency in Hz, in the dq frame, that rings at the limit.
    advice : tuple of str
        What to measure next, if the verdict is "inconclusive".
    fit : Fit or None
        The converter's fitted admittance. None without a grid.
    """

    title: str
    verdict: Verdict
    reason: str
    passivity: analysis.Passivity
    nyquist: analysis.Nyquist | None
    critical_scr: float | None
    critical_factor: float | None
    assumptions: tuple[str, ...]
    _admittance: control.FrequencyResponseData
    _strengths: GridStrengths | None
    band: tuple[float, float] = (math.nan, math.nan)
    modes: ScanModes | None = None
    critical_frequency: float | None = None
    advice: tuple[str, ...] = ()
    fit: Fit | None = None

    def plot(self, ax: Any = None) -> Any:
        """Draw the eigenloci, or the passivity index if there is no grid."""
        return (self.nyquist or self.passivity).plot(ax)

    def sections(self, for_page: bool = False) -> list[Section]:
        Y, f = self._admittance, self._admittance.omega / math.tau
        unit = {"pu": "per unit", "SI": "siemens", None: "a unit that is not stated"}[metadata_of(Y).unit]
        facts = [f"{count(len(f), 'sample')} from {f.min():.5g} to {f.max():.5g} Hz, in {unit}."]
        facts += [
            f"Assumed: {text}"
            for text in self.assumptions
            if text not in getattr(self.nyquist, "assumptions", ())
        ]
        found = [Section("Data", facts, Y)]
        if self.advice:
            found.append(Section("What to measure next", self.advice))
        if self.fit:
            found.append(Section.of("Fit to the converter's admittance", self.fit))
        if self.modes:
            found.append(Section.of("Modes of the converter on its grid", self.modes))
        if self.nyquist and self._strengths:
            counts = [part for part in self.nyquist.parts() if part not in self.advice]
            found.append(Section("Nyquist criterion for the converter on its grid", counts, self.nyquist))
            found.append(Section("Other grid strengths", self._strengths.parts()))
        return [*found, Section.of("Passivity of the converter's admittance", self.passivity)]

    def to_dict(self) -> dict[str, Any]:
        results = {
            "passivity": public_fields(self.passivity, "passive"),
            "nyquist": public_fields(self.nyquist),
            "modes": public_fields(self.modes, *_OF_MODES),
            "fit": self.fit and {name: getattr(self.fit, name) for name in _OF_FIT},
        }
        return jsonable({**(public_fields(self, "stable") or {}), **results})


@guarded
def black_box(
    admittance: control.FrequencyResponseData | AnyPath,
    grid: Model | control.LTI | AnyPath | None = None,
    *,
    scr: float | None = None,
    xr: float | None = None,
    f1: float | None = None,
    compensation: float = 0.0,
    converters: int = 1,
    open_loop_unstable: int | None = None,
    f_poles: Sequence[float] | None = None,
    title: str = "Black-box study",
) -> BlackBox:
    """Check a measured admittance for passivity and for stability on a grid, and find the critical `scr`.

    The verdict comes from a rational fit and the sampled Nyquist criterion together. It is "inconclusive", with what
    to measure next, if they or the refits disagree.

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
        The nominal frequency for `scr` and `compensation`, in Hz. It is 50 unless the file or its bases say otherwise.
    compensation : float
        Adds a series capacitor with this share of the grid's reactance, 0.3 for 30 %. `scr` is that without it.
    converters : int
        The number of equal converters that share the grid at one bus. `scr` is on the rating of one.
    open_loop_unstable : int, optional
        The converter's unstable poles on an infinitely strong grid. By default the fit finds them.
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
    metadata = metadata_of(Y)
    unstable, poles = assumed_poles(open_loop_unstable or 0, () if f_poles is None else f_poles)
    f, values = samples(Y, skip=poles)
    passivity = analysis.passivity(Y)
    notes = tuple(f"in the converter's file, {text}." for text in metadata.conventions)
    bands = "is passive in its band" if passivity.passive else f"is not passive: {passivity.reasons[0]}"
    compensation = Quantity(at_least=0).check("compensation", compensation)
    check_connection(grid, compensation, converters)
    if grid is None and scr is None and xr is None and not compensation:
        reason = f"No grid was given. The converter {bands}."
        return BlackBox(
            title,
            Verdict.NOT_CHECKED,
            reason,
            passivity,
            None,
            None,
            None,
            notes,
            Y,
            None,
            (float(f[0]), float(f[-1])),
        )

    if (grid is None) == (scr is None) or (grid is not None and xr is not None):
        raise ParameterError(
            "describe the grid once: by ",
            Option("scr", "scr"),
            " and ",
            Option("xr", "xr"),
            ", or with ",
            Option("grid", "a model or a file"),
            ".",
        )
    if isinstance(grid, str | os.PathLike):
        grid = read_frequency_response(grid, as_impedance=True)
    for whose, data in (("converter", Y), ("grid", grid)):
        if isinstance(data, control.FrequencyResponseData) and not names_unit(data):
            notes += (f"the {whose}'s samples, which name no unit, are in per unit.",)
    nominal = FREQUENCY.check("f1", (metadata.f1 or 50.0) if f1 is None else f1)
    seen = grid_for(grid, scr, xr, nominal, f, metadata.unit)
    if compensation:
        seen = compensated(seen, compensation, nominal, f)
    converter = Converter(
        fit_of(f, values, Y),
        nominal,
        int(converters),
        unstable=None if open_loop_unstable is None else unstable,
        f_poles=None if f_poles is None else poles,
    )
    notes += converter.fit.fitted.without_offset.corrections
    evidence = gather_evidence(converter, seen)
    judgement, other_grids = evidence.judge(), strengths(evidence, seen.scr)
    counted, limit = judgement.nyquist, other_grids.limit
    shared = f", shared by {converters} converters" if converters > 1 else ""
    sentences = [
        judgement.reason(seen.description + shared, evidence.fitted.band),
        other_grids.summary,
        "Under load the true limit can lie on either side, since the operating point moves with the grid."
        if other_grids.limit
        else "",
        f"The converter {bands}.",
    ]
    return BlackBox(
        title,
        counted.verdict,
        " ".join(filter(None, sentences)),
        passivity,
        counted,
        other_grids.critical_scr,
        limit.factor if limit else None,
        (*notes, *seen.assumptions, *counted.assumptions),
        Y,
        other_grids,
        band=evidence.fitted.band,
        modes=judgement.modes,
        critical_frequency=limit.frequency if limit else None,
        advice=counted.doubts,
        fit=converter.fit,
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
    if metadata_of(Y).quantity == "impedance":
        raise ParameterError(
            "the converter's samples are an impedance; give its admittance, or leave out as_impedance."
        )
    return Y
