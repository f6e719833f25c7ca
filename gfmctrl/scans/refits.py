"""Other fits that the same samples allow, which measure the uncertainty of a fit.

A wild bootstrap gives the scatter: it flips the signs of the residuals at random, and takes one Gauss–Newton step for
each draw. Fits of another structure, and to each half of the samples, show what that linear estimate misses.

C. F. J. Wu, "Jackknife, bootstrap and other resampling methods in regression analysis", The Annals of Statistics
14(4), 1986, doi:10.1214/aos/1176350142.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..lti.improper import Improper
from . import thresholds as th
from .least_squares import Candidate
from .noise import correlation_length, rms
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
            others = [*fitted.alternatives, *_on_halves(best), *([mirrored] if faint else [])]
            resampled = _resampled(best)
        return cls(
            response_of(best.fit), tuple(map(response_of, resampled)), tuple(map(response_of, others)), faint
        )

    def changed(self, change: Callable[[Improper], Improper]) -> Self:
        """Apply one change to every response."""
        resampled, others = (tuple(map(change, group)) for group in (self.resampled, self.others))
        return replace(self, best=change(self.best), resampled=resampled, others=others)


def _resampled(best: Candidate) -> list[PartialFractions]:
    """Draw the wild bootstrap. Each error stays at its frequency, and correlated ones change sign as a block."""
    n, rng = len(best.data.s), np.random.default_rng(0)
    block = np.arange(n) // round(2 * correlation_length(best.errors) - 1)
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
    return [Candidate(best.data[start::2], best.fit).refined().fit for start in (0, 1)]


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
        trial = Candidate(best.data, replace(fit, poles=poles)).with_linear_solution().fit
        if (rms(trial.at(s) - response) < th.DISTORTION * rms(response)).all():
            faint += {fit.poles[term], fit.poles[term].conjugate()}
            fit = trial
    return fit, tuple(faint)
