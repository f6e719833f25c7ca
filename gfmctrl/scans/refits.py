"""The other fits that the same samples allow, by which the doubt in a fit is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..lti.improper import Improper
from . import thresholds as th
from .least_squares import Candidate
from .noise import memory, rms
from .order_selection import Fitted
from .partial_fractions import PartialFractions


def response_of(fit: PartialFractions) -> Improper:
    return Improper(fit.proper, fit.coefficient(1))


@dataclass(frozen=True)
class Refits:
    """A `best` response, and its refits.

    Those `resampled` have the errors' signs drawn anew, and are moved by a small share of what that would move them.
    The `others` have another order, another side for a pole, or half of the samples. An exact response has none.
    `faint_poles` are the unstable ones, in rad/s, that a distortion of the samples could account for. One of the
    `others` has them mirrored.
    """

    best: Improper
    resampled: tuple[Improper, ...] = ()
    others: tuple[Improper, ...] = ()
    faint_poles: tuple[complex, ...] = ()

    @classmethod
    def of(cls, fitted: Fitted) -> Self:
        best = fitted.best
        with np.errstate(all="ignore"):
            mirrored, faint = _with_faint_poles_mirrored(best)
            others = [*fitted.rivals, *_on_halves(best), *([mirrored] if faint else [])]
            resampled = _resampled(best)
        return cls(
            response_of(best.fit), tuple(map(response_of, resampled)), tuple(map(response_of, others)), faint
        )

    def changed(self, change: Callable[[Improper], Improper]) -> Self:
        """Apply one change to every response."""
        resampled, others = (tuple(map(change, group)) for group in (self.resampled, self.others))
        return replace(self, best=change(self.best), resampled=resampled, others=others)


def _resampled(best: Candidate) -> list[PartialFractions]:
    """A wild bootstrap, which keeps each error at its frequency. Errors that are alike change sign together."""
    n, rng = len(best.data.s), np.random.default_rng(0)
    block = np.arange(n) // round(2 * memory(best.errors) - 1)
    left = max(1 - best.n_parameters / best.data.n_numbers, 0.05)  # the fit has absorbed the rest
    # A fit follows the few samples on a narrow peak, so their own errors understate their noise.
    errors = [
        best.errors * rng.choice([-1, 1], n)[block, None, None]
        + rng.normal(size=(*best.errors.shape, 2)) @ [1, 1j] * max(np.median(abs(best.errors)) / 2, th.EXACT)
        for _ in range(th.RESAMPLINGS)
    ]
    return [best.moved(th.BOOTSTRAP_STEP * best.step_for(drawn / np.sqrt(left))).fit for drawn in errors]


def _on_halves(best: Candidate) -> list[PartialFractions]:
    if best.data.n_numbers < th.NUMBERS_TO_HALVE * best.fit.n_parameters:
        return []
    return [Candidate(best.data[start::2], best.fit).polished().fit for start in (0, 1)]


def _with_faint_poles_mirrored(best: Candidate) -> tuple[PartialFractions, tuple[complex, ...]]:
    """Mirror each unstable pole whose image gives nearly the same response. Return that fit, and those poles.

    An error that no causal system makes can only be followed with unstable poles, however small it is. Mirroring a
    pole that the system really has changes the response by about its own size.
    """
    fit, s = best.fit, best.data.s
    if best.is_exact:
        return fit, ()
    response = fit.at(s)
    faint: list[complex] = []
    for term in np.flatnonzero(fit.poles.real > 0):
        poles = fit.poles.copy()
        poles[term] = -poles[term].conjugate()
        trial = Candidate(best.data, replace(fit, poles=poles)).with_best_outputs().fit
        if (rms(trial.at(s) - response) < th.DISTORTION * rms(response)).all():
            faint += {fit.poles[term], fit.poles[term].conjugate()}
            fit = trial
    return fit, tuple(faint)
