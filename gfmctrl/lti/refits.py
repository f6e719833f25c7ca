"""The other fits that the same samples allow, by which the doubt in a fit is measured."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .fitting import Fitted, refitted
from .improper import Improper
from .least_squares import Candidate
from .partial_fractions import PartialFractions
from .quadruple import Matrices
from .vector_fitting import with_poles
from .weighted import EXACT, memory, rms

NUDGE = (
    1e-5  # the share of its way that each resampled fit is moved, so that what follows from it stays linear
)
_RESAMPLINGS = 16
_FAINT = 1e-3  # the RMS error that may be a scan's own, whatever its scatter
_DISTORTION = 0.25  # the most by which a probe or a drifting operating point is taken to move a sample


def response_of(fit: PartialFractions) -> Improper:
    return Improper(fit.proper, fit.coefficient(1))


@dataclass(frozen=True)
class Refits:
    """A `best` response, and its refits.

    Those `resampled` have the errors' signs drawn anew, and are moved by `NUDGE` of what that would move them.
    The `others` have another order, another side for a pole, or half of the samples. An exact response has none.
    `faint_poles` are the unstable ones, in rad/s, that a distortion of the samples could account for.
    """

    best: Improper
    resampled: tuple[Improper, ...] = ()
    others: tuple[Improper, ...] = ()
    faint_poles: tuple[complex, ...] = ()

    @classmethod
    def of(cls, fitted: Fitted) -> Self:
        best = fitted.best
        with np.errstate(all="ignore"):
            others = [*fitted.rivals, *_on_halves(best), *_all_stable(best)]
            resampled, faint = _resampled(best), _faint_poles(best)
        return cls(
            response_of(best.fit), tuple(map(response_of, resampled)), tuple(map(response_of, others)), faint
        )

    def plus(self, other: Matrices) -> Self:
        resampled, others = (tuple(r.plus(other) for r in group) for group in (self.resampled, self.others))
        return replace(self, best=self.best.plus(other), resampled=resampled, others=others)


def _resampled(best: Candidate) -> list[PartialFractions]:
    """A wild bootstrap, which keeps each error at its frequency. Errors that are alike change sign together."""
    n, rng = len(best.data.s), np.random.default_rng(0)
    block = np.arange(n) // round(2 * memory(best.errors) - 1)
    left = max(1 - best.fit.n_parameters / best.data.n_numbers, 0.05)  # the fit has absorbed the rest
    # A fit follows the few samples on a narrow peak, so their own errors understate their noise.
    errors = [
        best.errors * rng.choice([-1, 1], n)[block, None, None]
        + rng.normal(size=(*best.errors.shape, 2)) @ [1, 1j] * max(np.median(abs(best.errors)) / 2, EXACT)
        for _ in range(_RESAMPLINGS)
    ]
    return [best.fit.moved(NUDGE * best.step_for(drawn / np.sqrt(left))) for drawn in errors]


def _on_halves(best: Candidate) -> list[PartialFractions]:
    if best.data.n_numbers < 4 * best.fit.n_parameters:
        return []
    return [Candidate(best.data[start::2], best.fit).polished().fit for start in (0, 1)]


def _all_stable(best: Candidate) -> list[PartialFractions]:
    """Return the fit with its unstable poles mirrored, if a scan's own errors could account for the difference."""
    poles = best.fit.poles
    if best.is_exact or not (poles.real > 0).any():
        return []
    mirrored = refitted(best, replace(best.fit, poles=-abs(poles.real) + 1j * poles.imag))
    return [mirrored.fit] if mirrored.cost < max(1.5 * best.cost, _FAINT**2) else []


def _faint_poles(best: Candidate) -> tuple[complex, ...]:
    """Return the unstable poles whose mirror images give nearly the same response.

    An error that no causal system makes, such as a constant phase, can only be followed with unstable poles, however
    small it is. Mirroring a pole that the system really has changes the response by about its own size.
    """
    if best.is_exact:
        return ()
    poles, s = best.fit.poles, best.data.s
    response = best.fit.at(s)
    faint: list[complex] = []
    for pole in poles[poles.real > 0]:
        mirrored = with_poles(best.data, np.unique(np.where(poles == pole, -pole.conjugate(), poles)))
        if (rms(mirrored.at(s) - response) < _DISTORTION * rms(response)).all():
            faint += {pole, pole.conjugate()}
    return tuple(faint)
