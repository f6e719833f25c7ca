"""Shortening one part of a formula, while its error is watched against the exact pole."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .algebra import ONE, Algebra, Term, node, raised, times
from .factoring import refactored

_TRIED = 7  # of the drops that look best to first order, in each step
_FEW = 30  # terms; with more, the negligible ones go in batches
_MOST_STARTS = 20
_POLISHED = 30  # formulas whose every neighbour is tried
_HALVING = 3  # operations that half the error is worth
LONGEST = 150  # operations in one part

Edit = Mapping[int, Sequence[Term]]


class Candidate(NamedTuple):
    """A formula with its worst error. `origin` numbers the simplified equations that it came from."""

    size: int
    error: float
    typical: float
    term: Term
    origin: int


@dataclass
class Front:
    """The most accurate formula of each size for one part of the pole.

    The error is weight·(formula − exact). The leaves in `near_one` may be taken as 1, and the nodes in `paid` cost
    nothing, since the other part holds them.
    """

    algebra: Algebra
    exact: np.ndarray
    weight: np.ndarray | float
    tolerance: float
    near_one: frozenset[int]
    paid: Collection[int] = ()

    def __post_init__(self) -> None:
        self._best: dict[int, Candidate] = {}
        self._walked: set[Term] = set()

    def rated(self, term: Term, origin: int) -> Candidate:
        """Measure a formula, and remember it if it is the best of its size."""
        miss = abs(self.algebra.value(term) - self.exact) * self.weight
        error, typical = (miss.max(), miss.mean()) if np.isfinite(miss.sum()) else (np.inf, np.inf)
        found = Candidate(self.algebra.size(term, self.paid), error, typical, term, origin)
        if found.size not in self._best or error < self._best[found.size].error - 1e-12:
            self._best[found.size] = found
        return found

    def members(self) -> list[Candidate]:
        """Return those that no shorter one beats, the shortest first."""
        found: list[Candidate] = []
        for _, candidate in sorted(self._best.items()):
            if not found or (candidate.error < found[-1].error - 1e-9 and candidate.size <= LONGEST):
                found.append(candidate)
        return found

    def choice(self, tolerance: float) -> Candidate:
        """Return the shortest within the tolerance, unless a few more operations buy much accuracy."""
        members = self.members()
        within = [c for c in members if c.error <= tolerance]
        if within:
            return min(within, key=lambda c: c.size + _HALVING * np.log2(max(c.error, tolerance / 30)))
        return next(c for c in members if c.error <= 1.1 * members[-1].error)

    def descend_from(self, starts: Iterable[Candidate]) -> None:
        """Shorten formulas, the shortest first, until the rest are far longer than one that holds."""
        for start in sorted(starts)[:_MOST_STARTS]:
            best = self.choice(self.tolerance)
            if best.error > self.tolerance or start.size <= 10 * best.size + 20:
                self._descend(start)

    def _descend(self, start: Candidate) -> None:
        """Drop term after term, each time the one that costs least accuracy for the operations that it saves."""
        current = self._thinned(start)
        limit, tidied_at = 2 * max(self.tolerance, start.error), np.inf
        while current.error <= limit and current.term not in self._walked:
            self._walked.add(current.term)
            if current.size < 0.7 * tidied_at and current.size < LONGEST:
                current = self._tidied(current)
                tidied_at = current.size
            miss = self.algebra.value(current.term) - self.exact
            shares = self.algebra.contributions(current.term)
            harm = {at: np.max((abs(miss - x) + 0.5 * abs(x)) * self.weight) for at, x in shares.items()}
            edits = [self._dropping([at]) for at in sorted(harm, key=harm.__getitem__)[:_TRIED]]
            edits += [{leaf: [ONE]} for leaf in sorted(self.near_one & self.algebra.used(current.term))]
            shorter = [c for c in self._tried(current, edits) if c.size < current.size]
            if not shorter:
                return
            current = min(shorter, key=lambda c, old=current: self._price(old, c))  # type: ignore[misc]

    def _price(self, old: Candidate, new: Candidate) -> float:
        change = np.max(abs(self.algebra.value(new.term) - self.algebra.value(old.term)) * self.weight)
        loss = new.error - old.error + new.typical - old.typical + 0.3 * change
        return loss / (old.size - new.size) ** 0.5 if np.isfinite(loss) else np.inf

    def _thinned(self, current: Candidate) -> Candidate:
        """Drop the negligible terms of a long formula many at a time."""
        allowed = max(current.error + 0.15 * self.tolerance, 0.6 * self.tolerance)
        batch = 0.3
        while len(shares := self.algebra.contributions(current.term)) > _FEW and batch * len(shares) >= 2:
            effect = {at: np.max(abs(share) * self.weight) for at, share in shares.items()}
            ranked = sorted(effect, key=effect.__getitem__)
            largest = set({index: (index, place) for index, place in ranked}.values())
            dropped = [at for at in ranked if at not in largest][: int(batch * len(shares))]
            trial = next(self._tried(current, [self._dropping(dropped)]), None)
            if trial and trial.error <= allowed and trial.size < current.size:
                current = trial
            else:
                batch /= 2
        return current

    def _dropping(self, places: Collection[tuple[int, int]]) -> Edit:
        nodes = self.algebra.nodes
        return {i: [t for k, t in enumerate(nodes[i].terms) if (i, k) not in places] for i, _ in places}

    def _tried(self, current: Candidate, edits: Sequence[Edit]) -> Iterator[Candidate]:
        for edit in edits:
            with suppress(ZeroDivisionError):
                yield self.rated(self.algebra.edited(current.term, edit), current.origin)

    def _sums(self, term: Term) -> list[int]:
        return [i for i in sorted(self.algebra.used(term)) if len(self.algebra.nodes[i].terms) > 1]

    def _tidied(self, current: Candidate) -> Candidate:
        """Rewrite a formula without changing its value, for as long as that shortens it."""
        while True:
            best = min(self._tried(current, list(self._rewritings(current.term))), default=current)
            if best.size >= current.size:
                return current
            current = best

    def _rewritings(self, term: Term) -> Iterator[Edit]:
        algebra, sums = self.algebra, self._sums(term)
        holders = [term, *(t for index in algebra.used(term) for t in algebra.nodes[index].terms)]
        uses = Counter(index for holder in holders for index, _ in holder.factors)
        shared = {index for index in sums if uses[index] > 1 or index in self.paid}
        for index in sums:
            own = algebra.nodes[index]
            forms = [refactored(algebra, index, whole) for whole in {frozenset(), own.below & shared}]
            signed = Counter((i, 1 if k > 0 else -1) for addend in own.terms for i, k in addend.factors)
            for (inner, sign), count in signed.items():
                if 2 * count >= len(own.terms):
                    rest = algebra.plus(times(addend, node(inner, -sign)) for addend in own.terms)
                    forms.append(times(rest, node(inner, sign)))
            yield from ({index: [form]} for form in forms if index not in algebra.used(form))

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
            list(self._tried(current, [*self._rewritings(current.term), *self._changes(current.term)]))
            for changed in self._at_one_use(current.term):
                self.rated(changed, current.origin)

    def _changes(self, term: Term) -> Iterator[Edit]:
        nodes, used, sums = self.algebra.nodes, self.algebra.used(term), self._sums(term)
        yield from ({leaf: [ONE]} for leaf in sorted(self.near_one & used))
        for index in sums:
            yield from (self._dropping([(index, place)]) for place in range(len(nodes[index].terms)))
            # Two groups that share a term may stand for each other.
            for other in [*sums, *sorted(set(self.paid) - used)]:
                is_akin = not set(nodes[index].terms).isdisjoint(nodes[other].terms)
                if other != index and is_akin and index not in nodes[other].below:
                    yield {index: [node(other)]}
        for index in sorted(used):
            for place, addend in enumerate(terms := nodes[index].terms):
                yield from (
                    {index: [*terms[:place], t, *terms[place + 1 :]]} for t in self._at_one_use(addend)
                )

    def _at_one_use(self, term: Term) -> Iterator[Term]:
        """Yield a term with one factor simplified, which stays as it is elsewhere."""
        for index, k in term.factors:
            addends = self.algebra.nodes[index].terms
            for simpler in [ONE] if index in self.near_one else addends if len(addends) == 2 else []:
                yield times(term, node(index, -k), raised(simpler, k))
