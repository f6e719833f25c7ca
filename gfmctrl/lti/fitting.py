"""The real rational matrix of the lowest order that samples support.

Vector fitting adds poles until the error stops falling. The terms that the samples do not need are then left out,
and each unstable pole is moved out of the right half-plane unless that spoils the fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from .least_squares import Candidate
from .partial_fractions import PartialFractions
from .vector_fitting import with_another_pair, with_poles
from .weighted import EXACT, Weighted, rms, spikes, stands_out

MOST_POLES = 40  # distinct ones
_MOST_SAMPLES = 600  # that are fitted at first; the others are added where that fit misses them
_MOST_ROUNDS = 3
_DEMANDED = 25.0  # the χ² by which an unstable pole must beat a stable one: five standard deviations
_HINTED = 9.0  # three standard deviations


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `best` fit, the `rivals` that fit a little better than it, and which samples were left out as `spoilt`."""

    best: Candidate
    rivals: list[PartialFractions]
    spoilt: np.ndarray


def fit_rational(s: np.ndarray, values: np.ndarray) -> Fitted:
    """Fit the square matrices `values` at the points `s`, which rise along the imaginary axis."""
    data, spoilt = Weighted.of(s, values), spikes(s, values)
    used = np.zeros(len(s), bool)
    used[np.linspace(0, len(s) - 1, min(len(s), _MOST_SAMPLES)).round().astype(int)] = True
    with np.errstate(all="ignore"):  # a trial that overflows has an infinite cost
        for _ in range(_MOST_ROUNDS):
            fitted = used & ~spoilt
            best, rivals = simplest(grown(data[fitted]))
            errors = data.errors(best.fit.at(s))
            missed = _worst(errors, among=~used & ~spoilt, typical=np.sqrt(best.cost))
            lone = np.isin(s, best.data.s[_lone_samples(best)])
            if not (missed.any() or lone.any()):
                break
            used, spoilt = used | missed, spoilt | lone
    return Fitted(best, rivals, ~fitted & stands_out(errors))


def grown(data: Weighted) -> Candidate:
    """Add pairs of poles until two in a row bring nothing, or four while the error is well above the noise."""
    latest = best = Candidate(data, with_poles(data, np.zeros(0, complex)))
    noise, in_vain = data.noise(), 0
    for _ in range(min(MOST_POLES, len(data.s) - 2) // 2):
        if best.is_exact or in_vain >= (2 if best.cost < 2 * noise**2 else 4):
            break
        latest = Candidate(data, with_another_pair(data, latest.fit))
        if latest.evidence_over(best) > 2 * _price(data) * latest.fit.size:
            best, in_vain = latest, 0
        else:
            in_vain += 1
    return best


def simplest(start: Candidate) -> tuple[Candidate, list[PartialFractions]]:
    """Return the fit without the terms and the unstable poles that it can spare, and the fits that hint at them."""
    best, rivals = _without_faint_terms(start).polished(), []
    while simpler := _one_term_fewer(best):
        if best.evidence_over(simpler) > _DEMANDED:
            rivals.append(best)
        best = simpler
    stable = stabilised(best)
    hinted = [best.fit] if best.evidence_over(stable) > _HINTED else []
    return stable, [*hinted, *(stabilised(rival).fit for rival in rivals[-2:])]


def stabilised(candidate: Candidate) -> Candidate:
    """Move each unstable pole onto the axis or across it, and make a slow pole an integrator, where the data allow."""
    best, slowest = candidate, abs(candidate.data.s[candidate.data.s != 0][0])
    for term in np.argsort(abs(candidate.fit.poles)):
        pole = best.fit.poles[term]
        is_slow = abs(pole) < slowest / 3
        if pole.real == 0 or (pole.real < 0 and not is_slow):
            continue
        places = [1j * pole.imag] if is_slow or abs(pole.real) < 0.1 * abs(pole) else []
        for place in [*places, -pole.conjugate()] if pole.real > 0 else places:
            poles = np.where(np.arange(len(best.fit.poles)) == term, place, best.fit.poles)
            if np.isin(place, best.data.s):
                continue
            trial = _refitted(best, replace(best.fit, poles=poles))
            is_fewer = (trial.fit.poles.real > 0).sum() <= (poles.real > 0).sum()
            if is_fewer and best.evidence_over(trial) < (_DEMANDED if pole.real > 0 else _HINTED):
                best = trial
                break
    return best


def _price(data: Weighted) -> float:
    """Return the χ² that a parameter must earn, by the Bayesian information criterion."""
    return float(np.log(data.n_numbers))


def _refitted(former: Candidate, fit: PartialFractions) -> Candidate:
    trial = Candidate(former.data, fit).with_best_outputs()
    return trial.polished(hopeless=former.cost * 4)


def _without_faint_terms(start: Candidate) -> Candidate:
    """Leave out at one stroke the terms that are lost in the error, which are most of those beyond a residue's rank."""
    fit, data = start.fit, start.data
    sizes = np.array([(rms(_term(fit, k, data)) ** 2).mean() for k in range(len(fit.poles))])
    for share in (10, 1, 0.1, 0.01):
        kept = sizes > share * start.cost
        trial = Candidate(data, fit.keeping(kept)).with_best_outputs().polished(hopeless=start.cost * 4)
        if start.evidence_over(trial) < _price(data) * (fit.n_parameters - trial.fit.n_parameters) / 3:
            return trial
    return start


def _one_term_fewer(candidate: Candidate) -> Candidate | None:
    fit, price = candidate.fit, _price(candidate.data)
    significances = candidate.significances()
    for term in np.argsort(significances)[:3]:
        if term == len(fit.poles):
            smaller = replace(fit, polynomial=fit.polynomial[:-1])
        else:
            smaller = fit.keeping(np.arange(len(fit.poles)) != term)
        saved = price * (fit.n_parameters - smaller.n_parameters)
        if significances[term] < 3 * saved:
            trial = _refitted(candidate, smaller)
            if candidate.evidence_over(trial) < saved or trial.is_exact:
                return trial
    return None


def _term(fit: PartialFractions, k: int, data: Weighted) -> np.ndarray:
    """Return what one term adds to each weighted sample."""
    alone = replace(fit.keeping(np.array([k])), polynomial=fit.polynomial[:0])
    return alone.at(data.s) * data.weights


def _lone_samples(candidate: Candidate) -> np.ndarray:
    """Flag the samples that the fit misses by far, or meets with a term that no other sample shows."""
    lone = stands_out(candidate.errors)
    lone &= ~np.append(lone[1:], False) & ~np.append(False, lone[:-1])
    for k in np.flatnonzero(candidate.fit.is_pair):
        shares = rms(_term(candidate.fit, k, candidate.data)) ** 2 / candidate.cost
        lone[shares.argmax()] |= shares.sum() - shares.max() < min(shares.max() / 10, 2)
    return lone


def _worst(errors: np.ndarray, among: np.ndarray, typical: float) -> np.ndarray:
    """Flag up to a hundred of the samples `among` whose error is far above the `typical` one."""
    size = np.where(among, rms(errors), 0)
    return size > max(5 * max(typical, EXACT), np.sort(size)[-100:][0])
