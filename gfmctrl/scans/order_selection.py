"""Order selection by the Bayesian information criterion (BIC): the simplest rational matrix that samples support.

Vector fitting adds poles until the error stops falling. It runs twice: weighted by the samples' local scatter, and then
by a law of noise that is fitted to the first run's residuals. The likelier run is kept. Backward elimination then
drops each term that gains less χ² than its penalty, ln(n) for each parameter. Last, each unstable pole is moved out of
the right half-plane, unless a likelihood-ratio test shows that the samples need it there.

G. Schwarz, "Estimating the dimension of a model", The Annals of Statistics 6(2), 1978.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import thresholds as th
from .least_squares import Candidate
from .noise import WeightedSamples, is_outlier, rms, spikes
from .partial_fractions import PartialFractions
from .vector_fitting import with_another_pair, with_poles

_LAGS = th.MAX_LAG * np.arange(-12, 13) / 12  # s; where the search for an offset may start


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `best` fit, `alternatives` that the `samples` do not rule out, and flags on the `outliers` left out."""

    best: Candidate
    alternatives: list[PartialFractions]
    samples: WeightedSamples
    outliers: np.ndarray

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
        """Take a lag of all entries for an offset between the analyser's channels, if that has the lower BIC.

        A rational fit follows a lag with its polynomial and with poles above the band. An admittance behind an
        inductor has no lag of its own, but other systems may, so the fit that follows it stays as an alternative.
        Where that fit wins, the one with an offset is the alternative, unless the samples rule it out.
        """
        best, fit = self.best, self.best.fit
        if not len(fit.poles):
            return self
        is_inside = abs(fit.poles) <= abs(best.data.s[-1])
        proper = replace(fit, polynomial=fit.polynomial[:0])
        starts = [proper, proper.keeping(is_inside)] if is_inside.any() and not is_inside.all() else [proper]
        with np.errstate(all="ignore"):
            trials = [_with_best_lag(best.data, start).refined() for start in starts]
            trial = min(trials, key=lambda trial: _bic(trial, best))
            if not np.isfinite(trial.cost):
                return self
            found, alternatives = _simplest([trial])
            excess = _bic(found, best) - _bic(best, best)
        if excess < 0 and found.data.skew[1:]:
            return replace(self, best=found, alternatives=[*alternatives, fit])
        return (
            replace(self, alternatives=[*self.alternatives, found.fit]) if excess < th.SIGNIFICANT else self
        )


def fit_rational(s: np.ndarray, values: np.ndarray) -> Fitted:
    """Fit the square matrices `values` at the points `s`, which rise along the imaginary axis."""
    data, outliers = WeightedSamples.of(s, values), spikes(s, values)
    used = np.zeros(len(s), bool)
    used[np.linspace(0, len(s) - 1, min(len(s), th.FIRST_SAMPLES)).round().astype(int)] = True
    with np.errstate(all="ignore"):  # a trial that overflows has an infinite cost
        for _ in range(th.MAX_ROUNDS):
            fitted = used & ~outliers
            best, alternatives = _simplest(_starts(data[fitted]))
            errors = data.with_skew(*best.data.skew).errors(best.fit.at(s))
            typical = np.hypot(np.sqrt(np.mean(abs(errors[fitted]) ** 2)), best.data.floor)
            missed = _worst(errors, among=~used & ~outliers, typical=typical)
            isolated = np.isin(s, best.data.s[_outliers(best)])
            if not (missed.any() or isolated.any()):
                break
            used, outliers = used | missed, outliers | isolated
    return Fitted(best, alternatives, data, ~fitted & is_outlier(errors))


def _with_best_lag(data: WeightedSamples, fit: PartialFractions) -> Candidate:
    """Search the lag alone. A descent from no lag would first bend the poles to it, and can stay there."""
    phase = data.skew[0] if data.skew else 0.0
    return min((Candidate(data.with_skew(phase, lag), fit) for lag in _LAGS), key=lambda trial: trial.cost)


def _starts(data: WeightedSamples) -> list[Candidate]:
    """Return fits of too high an order, from which to prune, under the weights that suit the samples' noise."""
    starts = _grown(data)
    first = starts[-1]
    if not (first.is_exact and (first.fit.poles.real <= 0).all()):
        # Between few samples the scatter takes a resonance for noise, and it knows nothing of a phase error.
        again = _grown(data.by_noise_model(first.fit.at(data.s)).with_skew(0.0))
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
    """Compare two grown fits. Surplus terms inflate the BIC, so `second` is rejected only after both are pruned."""
    first, second = map(_without_faint_terms, (first, second))
    if _bic(second, first) > _bic(first, first):
        first, second = (_pruned(found.refined())[0] for found in (first, second))
    return _bic(second, first) < _bic(first, first)


def _grown(data: WeightedSamples) -> list[Candidate]:
    """Add pairs of poles until the χ² stops falling.

    Return the fit after the last clear gain, and also a later one if that gains more than a term's penalty.
    """
    latest = best = lean = Candidate(data, with_poles(data, np.zeros(0, complex)))
    noise, stalled, penalty = data.noise(), 0, 2 * latest.fit.size * _penalty(data)
    for _ in range(min(th.MAX_POLES, len(data.s) - 2) // 2):
        if best.is_exact or (stalled >= _patience(best.cost, noise)):
            break
        latest, stalled = Candidate(*with_another_pair(latest.data, latest.fit)), stalled + 1
        gain = latest.chi2_gain_over(best)
        if gain > penalty:
            best = latest
        if gain > th.CLEAR_GAIN * penalty or latest.is_exact:
            best = lean = latest
            stalled = 0
    return list(dict.fromkeys([lean, best]))


def _patience(cost: float, noise: float) -> float:
    """Return how many pairs in a row may gain little. With many resonances, the first few pairs hardly help."""
    if cost < 2 * noise**2:
        return th.PATIENCE_AT_NOISE
    return th.PATIENCE_AT_FLOOR if cost < th.SYSTEMATIC**2 else np.inf


def _simplest(starts: list[Candidate]) -> tuple[Candidate, list[PartialFractions]]:
    """Return the fit without needless terms and unstable poles, and the alternatives that keep some of them."""
    pruned = [_pruned(_without_faint_terms(start).refined()) for start in starts]
    seen = [candidate for smallest, larger in pruned for candidate in (smallest, *larger[-2:])]
    free = min((smallest for smallest, _ in pruned), key=lambda found: _bic(found, seen[0]))
    best = _stabilised(free)
    alternatives = [_stabilised(other).fit for other in seen if other.chi2_gain_over(free) > th.SIGNIFICANT]
    if free.chi2_gain_over(best) > th.SUGGESTIVE:
        alternatives.append(free.fit)
    if best is not free and (smaller := _pruned(best)[0]) is not best:  # a moved pole can become needless
        best = _stabilised(smaller)
    return best, alternatives


def _pruned(start: Candidate) -> tuple[Candidate, list[Candidate]]:
    """Return the fit in which each term gains more than its penalty, and larger ones that fit significantly better."""
    best, larger = start, []
    while simpler := _one_term_fewer(best) or _with_less_skew(best):
        if best.chi2_gain_over(simpler) > th.SIGNIFICANT:
            larger.append(best)
        best = simpler
    return best, larger


def _stabilised(candidate: Candidate) -> Candidate:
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
            trial = _refitted(best, replace(best.fit, poles=poles))
            is_fewer = (trial.fit.poles.real > 0).sum() <= (poles.real > 0).sum()
            if is_fewer and best.chi2_gain_over(trial) < (th.SIGNIFICANT if pole.real > 0 else th.SUGGESTIVE):
                best = trial
                break
    return best


def _penalty(data: WeightedSamples) -> float:
    """Return the BIC's penalty on one parameter, ln(n), as a χ²."""
    return float(np.log(data.n_numbers))


def _bic(candidate: Candidate, reference: Candidate) -> float:
    """Return the BIC, up to a constant that the `reference` sets. The lowest is the best.

    Their weights may differ. The likelihood then holds the logarithm of each variance too.
    """
    wider = 2 * np.mean(np.log(reference.data.weights / candidate.data.weights))
    misfit = reference.chi2_gain_over(candidate) + reference.n_independent * wider
    return float(_penalty(candidate.data) * candidate.n_parameters + misfit)


def _refitted(former: Candidate, fit: PartialFractions) -> Candidate:
    """Refine `fit` on the data of `former`, and give up if it stays far worse."""
    trial = Candidate(former.data, fit).with_linear_solution()
    return trial.refined(give_up_above=former.cost * th.GIVE_UP)


def _without_faint_terms(start: Candidate) -> Candidate:
    """Drop all terms that are smaller than the error at once. Most come from residues of deficient rank."""
    fit, data = start.fit, start.data
    sizes = np.array([(rms(_term(fit, k, data)) ** 2).mean() for k in range(len(fit.poles))])
    for share in (10, 1, 0.1, 0.01):
        kept = sizes > share * start.cost
        trial = (
            Candidate(data, fit.keeping(kept))
            .with_linear_solution()
            .refined(give_up_above=start.cost * th.GIVE_UP)
        )
        if start.chi2_gain_over(trial) < _penalty(data) * (fit.n_parameters - trial.fit.n_parameters) / 3:
            return trial
    return start


def _one_term_fewer(candidate: Candidate) -> Candidate | None:
    for smaller in _smaller_fits(candidate):
        saved = _penalty(candidate.data) * (candidate.fit.n_parameters - smaller.n_parameters)
        trial = _refitted(candidate, smaller)
        if candidate.chi2_gain_over(trial) < saved or trial.is_exact:
            return trial
    return None


def _with_less_skew(candidate: Candidate) -> Candidate | None:
    """Return the fit without the lag, or else without the phase, unless that gains more than its penalty."""
    data = candidate.data
    if not data.skew:
        return None
    trial = Candidate(data.with_skew(*data.skew[:-1]), candidate.fit).with_linear_solution()
    trial = trial.refined(give_up_above=candidate.cost * th.GIVE_UP)
    return trial if candidate.chi2_gain_over(trial) < _penalty(data) or trial.is_exact else None


def _smaller_fits(candidate: Candidate) -> Iterator[PartialFractions]:
    """Yield the fit without each of its insignificant parts, and with a real pole for a pair that is nearly one."""
    fit, significances = candidate.fit, candidate.significances()
    # The polynomial goes first, since what it says above the band is the least founded.
    for term in sorted(np.argsort(significances), key=lambda term: term < len(fit.poles)):
        if term == len(fit.poles):
            smaller = replace(fit, polynomial=fit.polynomial[:-1])
        else:
            smaller = fit.keeping(np.arange(len(fit.poles)) != term)
        if significances[term] < 2 * _penalty(candidate.data) * (fit.n_parameters - smaller.n_parameters):
            yield smaller
    for term in np.flatnonzero(fit.is_pair & (abs(fit.poles.imag) < th.NEARLY_REAL * abs(fit.poles.real))):
        poles, outputs, inputs = fit.poles.copy(), fit.outputs.copy(), fit.inputs.copy()
        left, sizes, right = np.linalg.svd(fit.residues[term].real)
        poles[term], outputs[term], inputs[term] = poles[term].real, left[:, 0] * sizes[0], right[0]
        yield PartialFractions(poles, outputs, inputs, fit.polynomial)


def _term(fit: PartialFractions, k: int, data: WeightedSamples) -> np.ndarray:
    """Return what one term adds to each weighted sample."""
    alone = replace(fit.keeping(np.array([k])), polynomial=fit.polynomial[:0])
    return alone.at(data.s) * data.weights


def _outliers(candidate: Candidate) -> np.ndarray:
    """Flag the samples that the fit misses by far, or meets with a term that no other sample shows."""
    isolated = is_outlier(candidate.errors)
    isolated &= ~np.append(isolated[1:], False) & ~np.append(False, isolated[:-1])
    for k in np.flatnonzero(candidate.fit.is_pair).tolist():
        shares = rms(_term(candidate.fit, k, candidate.data)) ** 2 / candidate.cost
        isolated[shares.argmax()] |= shares.sum() - shares.max() < min(shares.max() / 10, 2)
    return isolated


def _worst(errors: np.ndarray, among: np.ndarray, typical: float) -> np.ndarray:
    """Flag the worst of the samples `among` whose error is far above the `typical` one."""
    size = np.where(among, rms(errors), 0)
    return size > max(th.MISSED_SAMPLE * max(typical, th.EXACT), np.sort(size)[-th.ADDED_SAMPLES :][0])
