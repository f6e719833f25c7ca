"""Simplification after generation: a formula loses terms while its error is measured against the exact pole.

A greedy descent drops the term that costs least accuracy per operation saved, and a local search then tries every
small edit. All candidates go to a Pareto front of size against error.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .algebra import ONE, Algebra, Term, node, raised, times
from .factoring import other_forms

_TRIED = 7  # of the drops that look best to first order, in each step
_FEW = 30  # terms; with more, the negligible ones go in batches
_MOST_STARTS = 20
_POLISHED = 30  # formulas whose every neighbour is tried
_HALVING = 3  # operations that half the error is worth
_LONGEST = 150  # operations in one part

_Edit = Mapping[int, Sequence[Term]]


class CandidateFormula(NamedTuple):
    """A formula with its worst error. `origin` numbers the simplified equations that it came from."""

    size: int
    error: float
    typical: float
    term: Term
    origin: int


def merit(size: int, error: float, tolerance: float) -> tuple[float, float]:
    """Rank formulas, the lowest first: by their error until it is within the tolerance, and then by their length."""
    return max(error, tolerance), size + _HALVING * np.log2(max(error, tolerance / 30))


@dataclass
class ParetoFront:
    """The most accurate formula of each size for one part of the pole, or for the whole.

    The error is weight·(formula − exact), and for a whole pole at least that of its frequency.
    The leaves in `near_one` may be taken as 1.
    The nodes in `paid` cost nothing, since the other part holds them.
    """

    algebra: Algebra
    exact: np.ndarray
    weight: np.ndarray | float
    tolerance: float
    near_one: frozenset[int]
    paid: Collection[int] = ()

    def __post_init__(self) -> None:
        self._best: dict[int, CandidateFormula] = {}
        self._walked: set[Term] = set()
        self._forms: dict[tuple[int, frozenset[int]], list[Term]] = {}

    def rated(self, term: Term, origin: int) -> CandidateFormula:
        """Measure a formula, and remember it if it is the best of its size."""
        miss = self._weighted(self.algebra.value(term) - self.exact)
        error, typical = (miss.max(), miss.mean()) if np.isfinite(miss.sum()) else (np.inf, np.inf)
        found = CandidateFormula(self.algebra.size(term, self.paid), error, typical, term, origin)
        if found.size not in self._best or error < self._best[found.size].error - 1e-12:
            self._best[found.size] = found
        return found

    def _weighted(self, miss: np.ndarray) -> np.ndarray:
        if self.exact.dtype != complex:
            return abs(miss) * self.weight
        return np.maximum(abs(miss.real) * self.weight, abs(miss.imag / self.exact.imag))

    def members(self) -> list[CandidateFormula]:
        """Return those that no shorter one beats, the shortest first."""
        found: list[CandidateFormula] = []
        for _, candidate in sorted(self._best.items()):
            if not found or (candidate.error < found[-1].error - 1e-9 and candidate.size <= _LONGEST):
                found.append(candidate)
        return found

    def choice(self, tolerance: float) -> CandidateFormula:
        """Return the shortest within the tolerance, unless a few more operations buy much accuracy."""
        members = self.members()
        within = [c for c in members if c.error <= tolerance]
        if within:
            return min(within, key=lambda c: merit(c.size, c.error, tolerance))
        return next(c for c in members if c.error <= 1.1 * members[-1].error)

    def descend_from(self, starts: Iterable[CandidateFormula]) -> None:
        """Shorten formulas, the shortest first, until the rest are far longer than one that holds."""
        for start in sorted(starts)[:_MOST_STARTS]:
            best = self.choice(self.tolerance)
            if best.error > self.tolerance or start.size <= 10 * best.size + 20:
                self._descend(start)

    def _descend(self, start: CandidateFormula) -> None:
        """Drop term after term, each time the one that costs least accuracy for the operations that it saves."""
        current = self._thinned(start)
        limit, tidied_at = 2 * max(self.tolerance, start.error), np.inf
        while current.error <= limit and current.term not in self._walked:
            self._walked.add(current.term)
            if current.size < 0.7 * tidied_at and current.size < _LONGEST:
                current = self._tidied(current)
                tidied_at = current.size
            miss = self.algebra.value(current.term) - self.exact
            shares = self.algebra.contributions(current.term)
            harm = {at: (self._weighted(miss - x) + self._weighted(x) / 2).max() for at, x in shares.items()}
            edits = [self._dropping([at]) for at in sorted(harm, key=harm.__getitem__)[:_TRIED]]
            edits += [{leaf: [ONE]} for leaf in sorted(self.near_one & self.algebra.used(current.term))]
            shorter = [c for c in self._tried(current, edits) if c.size < current.size]
            if not shorter:
                return
            current = min(shorter, key=lambda c, old=current: self._price(old, c))  # type: ignore[misc]

    def _price(self, old: CandidateFormula, new: CandidateFormula) -> float:
        change = self._weighted(self.algebra.value(new.term) - self.algebra.value(old.term)).max()
        loss = new.error - old.error + new.typical - old.typical + 0.3 * change
        return loss / (old.size - new.size) ** 0.5 if np.isfinite(loss) else np.inf

    def _thinned(self, current: CandidateFormula) -> CandidateFormula:
        """Drop the negligible terms of a long formula many at a time."""
        allowed = max(current.error + 0.15 * self.tolerance, 0.6 * self.tolerance)
        batch = 0.3
        while len(shares := self.algebra.contributions(current.term)) > _FEW and batch * len(shares) >= 2:
            effect = {at: self._weighted(share).max() for at, share in shares.items()}
            ranked = sorted(effect, key=effect.__getitem__)
            largest = set({index: (index, place) for index, place in ranked}.values())
            dropped = [at for at in ranked if at not in largest][: int(batch * len(shares))]
            trial = next(self._tried(current, [self._dropping(dropped)]), None)
            if trial and trial.error <= allowed and trial.size < current.size:
                current = trial
            else:
                batch /= 2
        return current

    def _dropping(self, places: Collection[tuple[int, int]]) -> _Edit:
        nodes = self.algebra.nodes
        return {i: [t for k, t in enumerate(nodes[i].terms) if (i, k) not in places] for i, _ in places}

    def _tried(self, current: CandidateFormula, edits: Sequence[_Edit]) -> Iterator[CandidateFormula]:
        for edit in edits:
            with suppress(ZeroDivisionError):
                yield self.rated(self.algebra.edited(current.term, edit), current.origin)

    def _sums(self, term: Term) -> list[int]:
        return [i for i in sorted(self.algebra.used(term)) if self.algebra.nodes[i].is_sum]

    def _tidied(self, current: CandidateFormula) -> CandidateFormula:
        """Rewrite a formula without changing its value, for as long as that shortens it."""
        while True:
            edits = self._rewritings(current.term, least_gain=0)[:_TRIED]
            shorter = next((c for c in self._tried(current, edits) if c.size < current.size), None)
            if shorter is None:
                return current
            current = shorter

    def _rewritings(self, term: Term, least_gain: int) -> list[_Edit]:
        """Return other forms of the sums, first those that seem to save most operations."""
        algebra, sums = self.algebra, self._sums(term)
        holders = [term, *(t for index in algebra.used(term) for t in algebra.nodes[index].terms)]
        uses = Counter(index for holder in holders for index, _ in holder.factors)
        shared = {index for index in sums if uses[index] > 1 or index in self.paid}
        found = []
        for index in sums:
            key = index, algebra.nodes[index].below & shared
            if key not in self._forms:
                self._forms[key] = list(other_forms(algebra, *key))
            free = {
                inner
                for other in shared - {index}
                if index not in algebra.nodes[other].below
                for inner in algebra.used(node(other))
            }
            size = algebra.size(node(index), free)
            found += [(algebra.size(form, free) - size, index, form) for form in self._forms[key]]
        return [{index: [form]} for loss, index, form in sorted(found) if -loss >= least_gain]

    def polish(self) -> None:
        """Try every small change to the formulas nearest the tolerance, and to those that this brings forth."""
        seen: set[Term] = set()
        for _ in range(_POLISHED):
            aim = self.choice(self.tolerance)
            waiting = [c for c in self.members() if c.term not in seen and c.size <= 2 * aim.size + 10]
            waiting = [c for c in waiting if c.error < 2 * max(aim.error, self.tolerance)]
            if not waiting:
                return
            current = min(waiting, key=lambda c: abs(c.size - aim.size - 2))
            seen.add(current.term)
            list(self._tried(current, [*self._rewritings(current.term, -2), *self._changes(current.term)]))
            for changed in self._at_one_use(current.term):
                self.rated(changed, current.origin)

    def _changes(self, term: Term) -> Iterator[_Edit]:
        nodes, used, sums = self.algebra.nodes, self.algebra.used(term), self._sums(term)
        yield from ({leaf: [ONE]} for leaf in sorted(self.near_one & used))
        for index in sums:
            yield from (self._dropping([(index, place)]) for place in range(len(nodes[index].terms)))
            for other in [*sums, *sorted(set(self.paid) - used)]:
                if other != index and index not in nodes[other].below and self._are_akin(index, other):
                    yield {index: [node(other)]}
        for index in sorted(used):
            for place, addend in enumerate(terms := nodes[index].terms):
                yield from (
                    {index: [*terms[:place], t, *terms[place + 1 :]]} for t in self._at_one_use(addend)
                )

    def _are_akin(self, index: int, other: int) -> bool:
        """Whether one group may stand for another: they share a term, or are near in value and made of the same."""
        a, b = self.algebra.nodes[index], self.algebra.nodes[other]
        own, others = ({i for i in x.below if not self.algebra.nodes[i].terms} for x in (a, b))
        is_near = b.is_sum and (own <= others or others <= own) and abs(b.value / a.value - 1).max() < 0.5
        return is_near or not set(a.terms).isdisjoint(b.terms)

    def _at_one_use(self, term: Term) -> Iterator[Term]:
        """Yield a term with one factor simplified, which stays as it is elsewhere."""
        for index, k in term.factors:
            addends = self.algebra.nodes[index].terms if self.algebra.nodes[index].is_sum else ()
            for simpler in [ONE] if index in self.near_one else addends if len(addends) == 2 else []:
                yield times(term, node(index, -k), raised(simpler, k))
