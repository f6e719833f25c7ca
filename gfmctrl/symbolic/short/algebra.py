"""An expression graph of sums and products, in which each node carries its values at the samples and its size.

Equal subexpressions are one node (hash consing). `Algebra.contributions` ranks all terms in one pass of reverse-mode
differentiation.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Term(NamedTuple):
    """A number times powers of nodes, which go by their index."""

    coefficient: float
    factors: tuple[tuple[int, int], ...] = ()


ZERO, ONE = Term(0.0), Term(1.0)


@dataclass(frozen=True, slots=True)
class Subexpression:
    """A leaf, a sum of terms, the square root of one term, or a pole. `below` holds every node that it is made of."""

    value: np.ndarray
    operations: int
    terms: tuple[Term, ...] = ()
    below: frozenset[int] = frozenset()
    is_pole: bool = False

    @property
    def is_sum(self) -> bool:
        return len(self.terms) > 1 and not self.is_pole

    @property
    def is_root(self) -> bool:
        return len(self.terms) == 1


def node(index: int, exponent: int = 1) -> Term:
    return Term(1.0, ((index, exponent),))


def times(*terms: Term) -> Term:
    coefficient = 1.0
    exponents: dict[int, int] = {}
    for term in terms:
        coefficient *= term.coefficient
        for index, exponent in term.factors:
            exponents[index] = exponents.get(index, 0) + exponent
    return Term(coefficient, tuple(sorted(f for f in exponents.items() if f[1]))) if coefficient else ZERO


def raised(term: Term, exponent: int) -> Term:
    """Raise to a power other than 0. A negative power of zero raises ZeroDivisionError."""
    if exponent == 1:
        return term
    return Term(term.coefficient**exponent, tuple((index, k * exponent) for index, k in term.factors))


@lru_cache(maxsize=1 << 16)
def _operations(term: Term) -> int:
    """Count as `sympy.count_ops` does, but for the sign."""
    size = abs(term.coefficient)
    has_divisor = abs(size - round(size)) > 1e-9
    has_multiplier = size != 1 and not (has_divisor and abs(1 / size - round(1 / size)) < 1e-9)
    above = has_multiplier + sum(k > 0 for _, k in term.factors)
    below = has_divisor + sum(k < 0 for _, k in term.factors)
    return max(above - 1, 0) + below + sum(abs(k) > 1 for _, k in term.factors)


class Algebra:
    """All the nodes of one search. Equal nodes are one, so a group that recurs is evaluated and counted once."""

    def __init__(self, leaves: Iterable[Subexpression]) -> None:
        self.nodes = list(leaves)
        self._known: dict[tuple[Term, ...], Term] = {}
        self._sums: dict[tuple[Term, ...], Term] = {}  # as they were given, before anything was taken out
        self._poles: dict[tuple[Term, Term], Term] = {}
        self._ones = np.ones_like(self.nodes[0].value)

    def value(self, term: Term) -> np.ndarray:
        result = term.coefficient * self._ones
        for index, exponent in term.factors:
            base = self.nodes[index].value
            for _ in range(abs(exponent)):
                result = result * base if exponent > 0 else result / base
        return result

    def used(self, *terms: Term) -> frozenset[int]:
        direct = [index for term in terms for index, _ in term.factors]
        return frozenset(direct).union(*(self.nodes[index].below for index in direct))

    def size(self, term: Term, paid: Collection[int] = ()) -> int:
        """Count the operations, but not those of nodes that are `paid` for elsewhere."""
        inner = sum(self.nodes[index].operations for index in self.used(term) if index not in paid)
        return inner + _operations(term) + (term.coefficient < 0)

    def plus(self, terms: Iterable[Term]) -> Term:
        """Add terms, taking out what they have in common."""
        merged: dict[tuple[tuple[int, int], ...], float] = {}
        for coefficient, factors in terms:
            merged[factors] = merged.get(factors, 0) + coefficient
        addends = [Term(c, factors) for factors, c in merged.items() if abs(c) > 1e-12]
        if len(addends) < 2:
            return addends[0] if addends else ZERO
        if (given := tuple(addends)) not in self._sums:
            self._sums[given] = self._sum(addends)
        return self._sums[given]

    def _sum(self, addends: Sequence[Term]) -> Term:
        common = _common(addends)
        inverse = raised(common, -1)
        rest = sorted((times(term, inverse) for term in addends), key=lambda term: term.factors)
        sign = 1.0 if rest[0].coefficient > 0 else -1.0
        key = tuple(Term(round(sign * c, 12), factors) for c, factors in rest)
        if key not in self._known:
            value = np.add.reduce([self.value(term) for term in key])
            flip = -1.0 if value[0] < 0 else 1.0  # a named group reads best if it is positive
            own = tuple(Term(flip * c, factors) for c, factors in key)
            self._known[key] = times(Term(flip), self._new(own, flip * value, len(own) - 1))
        return times(Term(sign), common, self._known[key])

    def root(self, term: Term) -> Term:
        """Take the square root, from which a whole square steps out."""
        is_square = all(k % 2 == 0 and (self.nodes[index].value > 0).all() for index, k in term.factors)
        if is_square and term.coefficient >= 0 and (16 * term.coefficient**0.5).is_integer():
            return Term(term.coefficient**0.5, tuple((index, k // 2) for index, k in term.factors))
        if (term,) not in self._known:
            self._known[term,] = self._new((term,), np.sqrt(self.value(term)), 2)
        return self._known[term,]

    def cancelled(self, term: Term) -> Term:
        """Write x·(a + b/x) as x·a + b if x comes near zero, where the first has no value."""
        for index, k in term.factors:
            size = abs(self.nodes[index].value)
            if k < 0 or size.min() > 0.02 * size.max():
                continue
            for other, exponent in term.factors:
                own = self.nodes[other]
                lowest = min((dict(t.factors).get(index, 0) for t in own.terms), default=0)
                if own.is_sum and exponent == 1 and -k <= lowest < 0:
                    whole = self.plus(times(t, node(index, -lowest)) for t in own.terms)
                    return self.cancelled(times(term, node(other, -1), node(index, lowest), whole))
        return term

    def pole(self, real: Term, squared: Term) -> Term:
        """Join a pole's real part and its squared size, so that both can be shortened at once."""
        if (real, squared) in self._poles:
            return self._poles[real, squared]
        x = self.value(real)
        value = x + 1j * np.sqrt(self.value(squared) - x**2)
        operations = 5 + _operations(real) + _operations(squared)
        self.nodes.append(
            Subexpression(value, operations, (real, squared), self.used(real, squared), is_pole=True)
        )
        return self._poles.setdefault((real, squared), node(len(self.nodes) - 1))

    def new_leaf(self, value: np.ndarray) -> int:
        self.nodes.append(Subexpression(value, 0))
        return len(self.nodes) - 1

    def _new(self, terms: tuple[Term, ...], value: np.ndarray, operations: int) -> Term:
        self.nodes.append(
            Subexpression(value, operations + sum(map(_operations, terms)), terms, self.used(*terms))
        )
        return node(len(self.nodes) - 1)

    def _remade(self, index: int, terms: Sequence[Term]) -> Term:
        """Return a node of the same kind with other terms."""
        if self.nodes[index].is_pole:
            return self.pole(*terms)
        return self.root(terms[0]) if self.nodes[index].is_root else self.plus(terms)

    def edited(self, term: Term, changes: Mapping[int, Sequence[Term]]) -> Term:
        """Give some nodes other terms, wherever they occur. A leaf becomes the sum of its new terms."""
        reached = self.used(term, *(t for terms in changes.values() for t in terms))
        touched = {i for i in reached if i in changes or not self.nodes[i].below.isdisjoint(changes)}
        done: dict[int, Term] = {}

        def of_node(index: int) -> Term:
            if index not in done:
                terms = changes.get(index, self.nodes[index].terms)
                done[index] = self._remade(index, [of_term(t) for t in terms])
            return done[index]

        def of_term(old: Term) -> Term:
            if touched.isdisjoint([i for i, _ in old.factors]):
                return old
            same = Term(old.coefficient, tuple(f for f in old.factors if f[0] not in touched))
            return times(same, *[raised(of_node(i), k) for i, k in old.factors if i in touched])

        return of_term(term)

    def contributions(self, term: Term) -> dict[tuple[int, int], np.ndarray]:
        """Return what each term of each sum adds to the value to first order, by node and place."""
        whole = self.value(term)
        weights = {index: k * whole for index, k in term.factors}  # by the logarithm of the node
        found = {}
        for index in sorted(self.used(term), reverse=True):
            own = self.nodes[index]
            for place, addend in enumerate(own.terms):
                share = weights[index] * _partial(own, place) * self.value(addend) / own.value
                if own.is_sum:
                    found[index, place] = share
                for inner, k in addend.factors:
                    weights[inner] = weights.get(inner, 0) + k * share
        return found


def _partial(own: Subexpression, place: int) -> np.ndarray | float:
    """Return the derivative of a node by one of its terms."""
    if own.is_pole:
        return 0.5j / own.value.imag if place else 1 - 1j * own.value.real / own.value.imag
    return 0.5 / own.value if own.is_root else 1.0


def _common(terms: Sequence[Term]) -> Term:
    shared = dict(terms[0].factors)
    for term in terms[1:]:
        shared = {i: min(k, shared[i], key=abs) for i, k in term.factors if shared.get(i, 0) * k > 0}
    return Term(min(abs(term.coefficient) for term in terms), tuple(shared.items()))
