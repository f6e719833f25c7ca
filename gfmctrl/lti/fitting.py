"""The real rational matrix of the lowest order that samples support.

Vector fitting adds poles until the error stops falling. The terms that the samples do not need are then left out,
and each unstable pole is moved out of the right half-plane unless that spoils the fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .least_squares import Candidate
from .partial_fractions import PartialFractions
from .vector_fitting import with_another_pair, with_poles
from .weighted import EXACT, SYSTEMATIC, Weighted, rms, spikes, stands_out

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


def grown(data: Weighted) -> list[Candidate]:
    """Add pairs of poles until two in a row bring little, or four while the error is well above the noise.

    Return the fit after the last pair that brought much, and a later one if that is better by a term's price.
    """
    latest = best = lean = Candidate(data, with_poles(data, np.zeros(0, complex)))
    noise, in_vain, price = data.noise(), 0, 2 * latest.fit.size * _price(data)
    for _ in range(min(MOST_POLES, len(data.s) - 2) // 2):
        if best.is_exact or in_vain >= (2 if best.cost < 2 * noise**2 else 4):
            break
        latest, in_vain = Candidate(data, with_another_pair(data, latest.fit)), in_vain + 1
        gain = latest.evidence_over(best)
        if gain > price:
            best = latest
        if gain > 3 * price or latest.is_exact:
            best = lean = latest
            in_vain = 0
    if best.is_exact:
        return [best]
    # A time step or a window leaves faint, smooth errors. Poles that follow them lie anywhere, on the right too.
    floored = replace(data, floor=min(10 * np.sqrt(best.cost), SYSTEMATIC))
    return [Candidate(floored, found.fit) for found in dict.fromkeys([lean, best])]


def simplest(starts: list[Candidate]) -> tuple[Candidate, list[PartialFractions]]:
    """Return the fit without the terms and the unstable poles that it can spare, and the fits that hint at them."""
    pruned = [_pruned(_without_faint_terms(start).polished()) for start in starts]
    seen = [candidate for smallest, larger in pruned for candidate in (smallest, *larger[-2:])]
    free = min(
        (smallest for smallest, _ in pruned),
        key=lambda found: _price(found.data) * found.fit.n_parameters + seen[0].evidence_over(found),
    )
    best = stabilised(free)
    rivals = [stabilised(other).fit for other in seen if other.evidence_over(free) > _DEMANDED]
    if free.evidence_over(best) > _HINTED:
        rivals.append(free.fit)
    if best is not free and (smaller := _pruned(best)[0]) is not best:  # a term has lost its use on the way
        best = stabilised(smaller)
    return best, rivals


def _pruned(start: Candidate) -> tuple[Candidate, list[Candidate]]:
    """Return the fit in which each term earns its price, and the larger ones whose last term nearly did."""
    best, larger = start, []
    while simpler := _one_term_fewer(best):
        if best.evidence_over(simpler) > _DEMANDED:
            larger.append(best)
        best = simpler
    return best, larger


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
            trial = refitted(best, replace(best.fit, poles=poles))
            is_fewer = (trial.fit.poles.real > 0).sum() <= (poles.real > 0).sum()
            if is_fewer and best.evidence_over(trial) < (_DEMANDED if pole.real > 0 else _HINTED):
                best = trial
                break
    return best


def _price(data: Weighted) -> float:
    """Return the χ² that a parameter must earn, by the Bayesian information criterion."""
    return float(np.log(data.n_numbers))


def refitted(former: Candidate, fit: PartialFractions) -> Candidate:
    """Descend from `fit`, for as long as it may come to match `former`."""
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
    for smaller in _smaller_fits(candidate):
        saved = _price(candidate.data) * (candidate.fit.n_parameters - smaller.n_parameters)
        trial = refitted(candidate, smaller)
        if candidate.evidence_over(trial) < saved or trial.is_exact:
            return trial
    return None


def _smaller_fits(candidate: Candidate) -> Iterator[PartialFractions]:
    """Yield the fit without each of its least significant parts, and with a real pole for a pair that is nearly one."""
    fit, significances = candidate.fit, candidate.significances()
    for term in np.argsort(significances)[:3]:
        if term == len(fit.poles):
            smaller = replace(fit, polynomial=fit.polynomial[:-1])
        else:
            smaller = fit.keeping(np.arange(len(fit.poles)) != term)
        if significances[term] < 2 * _price(candidate.data) * (fit.n_parameters - smaller.n_parameters):
            yield smaller
    for term in np.flatnonzero(fit.is_pair & (abs(fit.poles.imag) < 0.1 * abs(fit.poles.real))):
        poles, outputs, inputs = fit.poles.copy(), fit.outputs.copy(), fit.inputs.copy()
        left, sizes, right = np.linalg.svd(fit.residues[term].real)
        poles[term], outputs[term], inputs[term] = poles[term].real, left[:, 0] * sizes[0], right[0]
        yield PartialFractions(poles, outputs, inputs, fit.polynomial)


def _term(fit: PartialFractions, k: int, data: Weighted) -> np.ndarray:
    """Return what one term adds to each weighted sample."""
    alone = replace(fit.keeping(np.array([k])), polynomial=fit.polynomial[:0])
    return alone.at(data.s) * data.weights


def _lone_samples(candidate: Candidate) -> np.ndarray:
    """Flag the samples that the fit misses by far, or meets with a term that no other sample shows."""
    lone = stands_out(candidate.errors)
    lone &= ~np.append(lone[1:], False) & ~np.append(False, lone[:-1])
    for k in np.flatnonzero(candidate.fit.is_pair).tolist():
        shares = rms(_term(candidate.fit, k, candidate.data)) ** 2 / candidate.cost
        lone[shares.argmax()] |= shares.sum() - shares.max() < min(shares.max() / 10, 2)
    return lone


def _worst(errors: np.ndarray, among: np.ndarray, typical: float) -> np.ndarray:
    """Flag up to a hundred of the samples `among` whose error is far above the `typical` one."""
    size = np.where(among, rms(errors), 0)
    return size > max(5 * max(typical, EXACT), np.sort(size)[-100:][0])
