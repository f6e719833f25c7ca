"""The generalised Nyquist criterion, for a model or for samples.

The closed loop has Z = N + P unstable poles, where the open loop has P, and det(I + L) turns N times clockwise round
the origin. The eigenloci of L together make the same turns round −1.

A. G. J. MacFarlane and I. Postlethwaite, "The generalized Nyquist stability criterion and multivariable root loci",
International Journal of Control 25(1), 1977, doi:10.1080/00207177708922217.
"""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import control
import numpy as np

from .._checks import finite_array
from .._display import Part, Printable, Table, band_text, count, pole
from .._verdict import Verdict
from ..errors import Option, ParameterError
from ..lti.hidden import hidden_among
from ..lti.linear import Linear
from .contour import count_zeros
from .loci import eigenloci, indented_contour, sample
from .loop_gain import loop_gain
from .sampled_contour import winding_number
from .systems import guarded, samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Nyquist(Printable):
    """The result of `nyquist`.

    In discrete time the unit circle takes the place of the axis, and poles are given as ln(z)/T.

    Attributes
    ----------
    verdict : str
        "stable", "marginal", "unstable" or, for samples, "inconclusive".
    open_loop_unstable : int
        P, the open loop's poles right of the axis. The contour passes right of those on it.
    encirclements : int or None
        N, the clockwise turns of the eigenloci round −1. None if inconclusive.
    closed_loop_unstable : int or None
        Z = N + P. None if inconclusive.
    closed_loop_marginal : int
        The closed loop's poles on the axis.
    hidden : tuple of complex
        Poles on or right of the axis that the loop cannot move or see. They are in the counts above.
    assumptions : tuple of str
        What a verdict from samples takes for granted.
    refine : tuple of (float, float)
        The bands, in Hz, in which more samples are needed.
    """

    verdict: Verdict
    open_loop_unstable: int
    encirclements: int | None
    closed_loop_unstable: int | None
    _source: Linear | tuple[np.ndarray, np.ndarray]
    closed_loop_marginal: int = 0
    hidden: tuple[complex, ...] = ()
    assumptions: tuple[str, ...] = ()
    refine: tuple[tuple[float, float], ...] = ()
    _doubts: tuple[str, ...] = ()

    @property
    def stable(self) -> bool:
        """Whether the closed loop is shown to be stable; false also where that is left open."""
        return self.verdict == Verdict.STABLE

    @property
    def f(self) -> np.ndarray:
        """The frequencies of `loci`, in Hz."""
        return self._samples[0]

    @cached_property
    def loci(self) -> np.ndarray:
        """The eigenvalues of L at the frequencies `f`, one continuous branch in each column."""
        return eigenloci(self._samples[1])

    def contour_loci(self) -> np.ndarray:
        """Return the eigenloci as they are drawn: round a model's poles on the axis, and broken at those of samples."""
        if isinstance(self._source, Linear):
            return eigenloci(self._source.at(indented_contour(self._source)))
        loci = self.loci.copy()
        turns = np.angle(loci[1:] * loci[:-1].conj())
        loci[1:][(abs(turns) > np.pi / 2) & (abs(loci[1:]) > 1)] = np.nan
        return loci

    def doubted(self, doubts: Sequence[str], refine: Sequence[tuple[float, float]] = ()) -> Nyquist:
        """Return this result made inconclusive by further doubts, and by further bands to refine."""
        return replace(
            self,
            verdict=Verdict.INCONCLUSIVE,
            encirclements=None,
            closed_loop_unstable=None,
            refine=(*self.refine, *refine),
            _doubts=(*self._doubts, *doubts),
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why samples are inconclusive, and what to do about it."""
        return self._doubts

    def settled(self, closed_loop_unstable: int) -> Nyquist:
        """Return this result with the count that a fit through its samples gives."""
        return replace(
            self,
            verdict=Verdict.UNSTABLE if closed_loop_unstable else Verdict.STABLE,
            encirclements=closed_loop_unstable - self.open_loop_unstable,
            closed_loop_unstable=closed_loop_unstable,
            refine=(),
            _doubts=(),
        )

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        return sample(self._source) if isinstance(self._source, Linear) else self._source

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the eigenloci, true to scale inside the unit circle and logarithmically outside it."""
        from ..plots.loops import nyquist_plot

        return nyquist_plot(self, ax)

    def parts(self) -> list[Part]:
        rows = [
            ("open-loop unstable poles, P", self.open_loop_unstable),
            ("clockwise encirclements of −1, N", self.encirclements),
            ("closed-loop unstable poles, N + P", self.closed_loop_unstable),
        ]
        parts: list[Part] = [Table(["", ""], [[name, "?" if n is None else str(n)] for name, n in rows])]
        if self.closed_loop_marginal:
            is_circle = isinstance(self._source, Linear) and self._source.period
            boundary = "unit circle" if is_circle else "imaginary axis"
            parts.append(f"The closed loop has {count(self.closed_loop_marginal, 'pole')} on the {boundary}.")
        if self.hidden:
            listed = ", ".join(pole(p) for p in self.hidden if p.imag >= 0)
            parts.append(f"Hidden from this loop, so that no gain in it can move them: {listed} rad/s.")
        parts += [f"Assumed: {assumption}" for assumption in self.assumptions]
        if self.verdict == Verdict.INCONCLUSIVE:
            return [*parts, *self._doubts, "The samples are inconclusive."]
        if isinstance(self._source, Linear):
            return [*parts, f"The closed loop is {self.verdict}."]
        f = self._source[0]
        band = (
            f"This rests on the samples from {f.min():g} to {f.max():g} Hz, and misses any mode beyond them."
        )
        return [*parts, f"The closed loop is {self.verdict}. {band}"]


@guarded
def nyquist(
    loop: control.LTI, *, open_loop_unstable: int | None = None, f_poles: Sequence[float] = ()
) -> Nyquist:
    """Apply the generalised Nyquist criterion to a loop gain L under negative feedback.

    The count comes from the phase of det(I + L) along the contour and not from the closed loop's eigenvalues,
    so it checks them. The loop may have poles on the axis, and need not roll off.

    Parameters
    ----------
    loop : control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        Proper; SISO or square. A system may be in discrete time, but samples may not.
    open_loop_unstable : int, optional
        For samples only: the number of poles of L right of the axis. The default is 0.
    f_poles : list of float
        For samples only: the frequencies in Hz at which L has poles on the axis, 0 for an integrator.

    Examples
    --------
    >>> nyquist(control.tf(-10, [1, 0])).closed_loop_unstable
    1
    """
    unstable, poles = assumed_poles(0 if open_loop_unstable is None else open_loop_unstable, f_poles)
    if isinstance(loop, control.FrequencyResponseData):
        return from_samples(*samples(loop, skip=poles), unstable, poles)
    L = loop_gain(loop)
    if open_loop_unstable is not None or poles:
        raise ParameterError("open_loop_unstable and f_poles are for samples; a model's poles are known.")
    open_poles, sides = L.located()
    unstable = int((sides > 0).sum())
    closed_unstable, marginal = count_zeros(L)
    verdict = Verdict.UNSTABLE if closed_unstable else Verdict.MARGINAL if marginal else Verdict.STABLE
    suspects = open_poles[((sides > 0) & (closed_unstable > 0)) | ((sides == 0) & (marginal > 0))]
    hidden = tuple(L.as_poles(hidden_among(suspects, L.matrices)).tolist())
    return Nyquist(verdict, unstable, closed_unstable - unstable, closed_unstable, L, marginal, hidden)


def assumed_poles(unstable: int, f_poles: Sequence[float]) -> tuple[int, list[float]]:
    """Check what a user states about the poles behind samples."""
    poles = np.unique(finite_array("f_poles", f_poles)).tolist()
    if not isinstance(unstable, numbers.Integral) or unstable < 0 or min(poles, default=0) < 0:
        raise ParameterError(
            Option("open_loop_unstable", "open_loop_unstable"),
            " must be a count, and ",
            Option("f_poles", "f_poles"),
            " frequencies of 0 or more.",
        )
    return int(unstable), poles


def from_samples(f: np.ndarray, L: np.ndarray, unstable: int, f_poles: list[float]) -> Nyquist:
    winding = winding_number(f, L, f_poles, unstable)
    on_axis = ", ".join(f"{where:g} Hz (order {order})" for where, order in winding.orders.items())
    assumptions = (
        f"the open loop has {count(unstable, 'unstable pole')} (open_loop_unstable).",
        f"its poles on the axis are at {on_axis}." if on_axis else "it has no pole on the axis (f_poles).",
        f"it makes no turn round −1 below {f[0]:.5g} Hz or above {f[-1]:.5g} Hz.",
        "no resonance is so narrow that it leaves no trace in the samples.",
    )
    bands = [(low, high) for low, high, _ in winding.doubts]
    doubts = [
        f"Add samples {band_text([(low, high) for low, high, why in winding.doubts if why == reason])}: {reason}."
        for reason in dict.fromkeys(why for *_, why in winding.doubts)
    ]
    closed = winding.turns + unstable
    if closed < 0 and not doubts:
        doubts.append(
            f"The loci turn anticlockwise round −1, which takes at least {count(-winding.turns, 'unstable pole')} in "
            "the open loop. Check open_loop_unstable, and the signs of the data."
        )
    verdict = Verdict.UNSTABLE if closed else Verdict.STABLE
    counted = Nyquist(verdict, unstable, winding.turns, closed, (f, L), assumptions=assumptions)
    return counted.doubted(doubts, bands) if doubts else counted
