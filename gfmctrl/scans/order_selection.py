"""The real rational matrix of the lowest order that samples support.

Vector fitting adds poles until the error stops falling. It runs twice: weighted by the samples' local scatter, and then
by a law of noise that is fitted to the first run's residuals. The likelier run is kept.
The terms that the samples do not need are then left out, and each unstable pole is moved
out of the right half-plane unless that spoils the fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import thresholds as th
from .least_squares import Candidate
from .noise import Weighted, rms, spikes, stands_out
from .partial_fractions import PartialFractions
from .vector_fitting import with_another_pair, with_poles

_LAGS = th.MAX_LAG * np.arange(-12, 13) / 12  # s; where the search for an offset may start


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `best` fit, the `rivals` that fit a little better than it, and which `samples` were left out as `spoilt`."""

    best: Candidate
    rivals: list[PartialFractions]
    samples: Weighted
    spoilt: np.ndarray

    @property
    def corrections(self) -> tuple[str, ...]:
        """What was taken out of the samples, worded as assumptions."""
        phase, lag = (*self.best.data.skew, 0.0, 0.0)[:2]
        found = {f"a phase of {np.degrees(phase):.2g}°": phase, f"a lag of {1e6 * lag:.3g} µs": lag}
        return tuple(
            f"{what} that all samples share is an error of the analyser."
            for what, size in found.items()
            if size
        )

    @cached_property
    def without_offset(self) -> "Fitted":
        """Take a lag of all entries for an offset between the analyser's channels, if that is the simpler account.

        A rational fit follows a lag with its polynomial and with poles above the band. An admittance behind an
        inductor has no lag of its own, but other systems may, so the fit that follows it stays as a rival. Where
        that fit is the simpler one, the fit with an offset is its rival, unless the samples rule it out.
        """
        best, fit = self.best, self.best.fit
        if not len(fit.poles):
            return self
        is_inside = abs(fit.poles) <= abs(best.data.s[-1])
        proper = replace(fit, polynomial=fit.polynomial[:0])
        starts = [proper, proper.keeping(is_inside)] if is_inside.any() and not is_inside.all() else [proper]
        with np.errstate(all="ignore"):
            trials = [_with_best_lag(best.data, start).polished() for start in starts]
            trial = min(trials, key=lambda trial: _criterion(trial, best))
            if not np.isfinite(trial.cost):
                return self
            found, rivals = simplest([trial])
            excess = _criterion(found, best) - _criterion(best, best)
        if excess < 0 and found.data.skew[1:]:
            return replace(self, best=found, rivals=[*rivals, fit])
        return replace(self, rivals=[*self.rivals, found.fit]) if excess < th.SIGNIFICANT else self


def _with_best_lag(data: Weighted, fit: PartialFractions) -> Candidate:
    """Search the lag alone. A descent from no lag would first bend the poles to it, and can stay there."""
    phase = data.skew[0] if data.skew else 0.0
    return min((Candidate(data.with_skew(phase, lag), fit) for lag in _LAGS), key=lambda trial: trial.cost)


def fit_rational(s: np.ndarray, values: np.ndarray) -> Fitted:
    """Fit the square matrices `values` at the points `s`, which rise along the imaginary axis."""
    data, spoilt = Weighted.of(s, values), spikes(s, values)
    used = np.zeros(len(s), bool)
    used[np.linspace(0, len(s) - 1, min(len(s), th.FIRST_SAMPLES)).round().astype(int)] = True
    with np.errstate(all="ignore"):  # a trial that overflows has an infinite cost
        for _ in range(th.MAX_ROUNDS):
            fitted = used & ~spoilt
            best, rivals = simplest(_starts(data[fitted]))
            errors = data.with_skew(*best.data.skew).errors(best.fit.at(s))
            typical = np.hypot(np.sqrt(np.mean(abs(errors[fitted]) ** 2)), best.data.floor)
            missed = _worst(errors, among=~used & ~spoilt, typical=typical)
            lone = np.isin(s, best.data.s[_lone_samples(best)])
            if not (missed.any() or lone.any()):
                break
            used, spoilt = used | missed, spoilt | lone
    return Fitted(best, rivals, data, ~fitted & stands_out(errors))


def _starts(data: Weighted) -> list[Candidate]:
    """Return fits with terms to spare, under the weights that suit the samples' noise."""
    starts = grown(data)
    first = starts[-1]
    if not (first.is_exact and (first.fit.poles.real <= 0).all()):
        # Between few samples the scatter takes a resonance for noise, and it knows nothing of a phase error.
        again = grown(data.by_noise_model(first.fit.at(data.s)).with_skew(0.0))
        weights = again[-1].data.by_noise_model(again[-1].fit.at(data.s)).weights
        again = [Candidate(replace(found.data, weights=weights), found.fit) for found in again]
        if first.cost < th.SYSTEMATIC**2:  # there is no noise to model
            is_better = abs(again[-1].data.skew[0]) > th.SYSTEMATIC and again[-1].cost < th.SYSTEMATIC**2
        else:
            is_better = _is_likelier(again[0], first=starts[0])
        starts = again if is_better else starts
    if starts[-1].is_exact:
        return starts[-1:]
    # A time step or a window leaves faint, smooth errors. Poles that follow them lie anywhere, on the right too.
    floor = min(10 * np.sqrt(starts[-1].cost), th.SYSTEMATIC)
    return [Candidate(replace(found.data, floor=floor), found.fit) for found in starts]


def _is_likelier(second: Candidate, first: Candidate) -> bool:
    """Compare two grown fits. The one with more poles has more terms to spare, so it must lose without them."""
    first, second = map(_without_faint_terms, (first, second))
    if _criterion(second, first) > _criterion(first, first):
        first, second = (_pruned(found.polished())[0] for found in (first, second))
    return _criterion(second, first) < _criterion(first, first)


def grown(data: Weighted) -> list[Candidate]:
    """Add pairs of poles until they bring little.

    Return the fit after the last pair that brought much, and a later one if that is better by a term's price.
    """
    latest = best = lean = Candidate(data, with_poles(data, np.zeros(0, complex)))
    noise, in_vain, price = data.noise(), 0, 2 * latest.fit.size * _price(data)
    for _ in range(min(th.MAX_POLES, len(data.s) - 2) // 2):
        if best.is_exact or (in_vain >= _patience(best.cost, noise)):
            break
        latest, in_vain = Candidate(*with_another_pair(latest.data, latest.fit)), in_vain + 1
        gain = latest.evidence_over(best)
        if gain > price:
            best = latest
        if gain > th.CLEAR_GAIN * price or latest.is_exact:
            best = lean = latest
            in_vain = 0
    return list(dict.fromkeys([lean, best]))


def _patience(cost: float, noise: float) -> float:
    """Return how many pairs in a row may bring little. Among many resonances, the first few explain next to nothing."""
    if cost < 2 * noise**2:
        return th.PATIENCE_AT_NOISE
    return th.PATIENCE_AT_FLOOR if cost < th.SYSTEMATIC**2 else np.inf


def simplest(starts: list[Candidate]) -> tuple[Candidate, list[PartialFractions]]:
    """Return the fit without the terms and the unstable poles that it can spare, and the fits that hint at them."""
    pruned = [_pruned(_without_faint_terms(start).polished()) for start in starts]
    seen = [candidate for smallest, larger in pruned for candidate in (smallest, *larger[-2:])]
    free = min((smallest for smallest, _ in pruned), key=lambda found: _criterion(found, seen[0]))
    best = stabilised(free)
    rivals = [stabilised(other).fit for other in seen if other.evidence_over(free) > th.SIGNIFICANT]
    if free.evidence_over(best) > th.SUGGESTIVE:
        rivals.append(free.fit)
    if best is not free and (smaller := _pruned(best)[0]) is not best:  # a term has lost its use on the way
        best = stabilised(smaller)
    return best, rivals


def _pruned(start: Candidate) -> tuple[Candidate, list[Candidate]]:
    """Return the fit in which each term earns its price, and the larger ones whose last term nearly did."""
    best, larger = start, []
    while simpler := _one_term_fewer(best) or _with_less_skew(best):
        if best.evidence_over(simpler) > th.SIGNIFICANT:
            larger.append(best)
        best = simpler
    return best, larger


def stabilised(candidate: Candidate) -> Candidate:
    """Move each unstable pole onto the axis or across it, and make a slow pole an integrator, where the data allow."""
    best, slowest = candidate, abs(candidate.data.s[candidate.data.s != 0][0])
    for term in np.argsort(abs(candidate.fit.poles)):
        pole = best.fit.poles[term]
        is_slow = abs(pole) < slowest / th.FAR_BELOW_BAND
        if pole.real == 0 or (pole.real < 0 and not is_slow):
            continue
        places = [1j * pole.imag] if is_slow or abs(pole.real) < th.NEAR_AXIS * abs(pole) else []
        for place in [*places, -pole.conjugate()] if pole.real > 0 else places:
            poles = np.where(np.arange(len(best.fit.poles)) == term, place, best.fit.poles)
            if np.isin(place, best.data.s):
                continue
            trial = refitted(best, replace(best.fit, poles=poles))
            is_fewer = (trial.fit.poles.real > 0).sum() <= (poles.real > 0).sum()
            if is_fewer and best.evidence_over(trial) < (th.SIGNIFICANT if pole.real > 0 else th.SUGGESTIVE):
                best = trial
                break
    return best


def _price(data: Weighted) -> float:
    """Return the χ² that a parameter must earn, by the Bayesian information criterion."""
    return float(np.log(data.n_numbers))


def _criterion(candidate: Candidate, reference: Candidate) -> float:
    """Return that criterion, up to a constant that the `reference` sets. The lowest is the best.

    Their weights may differ. The likelihood then holds the logarithm of each variance too.
    """
    wider = 2 * np.mean(np.log(reference.data.weights / candidate.data.weights))
    misfit = reference.evidence_over(candidate) + reference.n_independent * wider
    return float(_price(candidate.data) * candidate.n_parameters + misfit)


def refitted(former: Candidate, fit: PartialFractions) -> Candidate:
    """Descend from `fit`, for as long as it may come to match `former`."""
    trial = Candidate(former.data, fit).with_best_outputs()
    return trial.polished(hopeless=former.cost * th.GIVE_UP)


def _without_faint_terms(start: Candidate) -> Candidate:
    """Leave out at one stroke the terms that are lost in the error, which are most of those beyond a residue's rank."""
    fit, data = start.fit, start.data
    sizes = np.array([(rms(_term(fit, k, data)) ** 2).mean() for k in range(len(fit.poles))])
    for share in (10, 1, 0.1, 0.01):
        kept = sizes > share * start.cost
        trial = (
            Candidate(data, fit.keeping(kept)).with_best_outputs().polished(hopeless=start.cost * th.GIVE_UP)
        )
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


def _with_less_skew(candidate: Candidate) -> Candidate | None:
    """Return the fit without the last number of the skew, unless that number earns its price."""
    data = candidate.data
    if not data.skew:
        return None
    trial = Candidate(data.with_skew(*data.skew[:-1]), candidate.fit).with_best_outputs()
    trial = trial.polished(hopeless=candidate.cost * th.GIVE_UP)
    return trial if candidate.evidence_over(trial) < _price(data) or trial.is_exact else None


def _smaller_fits(candidate: Candidate) -> Iterator[PartialFractions]:
    """Yield the fit without each of its insignificant parts, and with a real pole for a pair that is nearly one."""
    fit, significances = candidate.fit, candidate.significances()
    # The polynomial goes first, since what it says above the band is the least founded.
    for term in sorted(np.argsort(significances), key=lambda term: term < len(fit.poles)):
        if term == len(fit.poles):
            smaller = replace(fit, polynomial=fit.polynomial[:-1])
        else:
            smaller = fit.keeping(np.arange(len(fit.poles)) != term)
        if significances[term] < 2 * _price(candidate.data) * (fit.n_parameters - smaller.n_parameters):
            yield smaller
    for term in np.flatnonzero(fit.is_pair & (abs(fit.poles.imag) < th.NEARLY_REAL * abs(fit.poles.real))):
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
    """Flag the worst of the samples `among` whose error is far above the `typical` one."""
    size = np.where(among, rms(errors), 0)
    return size > max(th.MISSED_SAMPLE * max(typical, th.EXACT), np.sort(size)[-th.ADDED_SAMPLES :][0])
