"""From polynomials to nested terms, and back.

Binomials that recur are extracted greedily as common subexpressions, and the rest is nested by a multivariate Horner
scheme.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import combinations

from . import polynomials as poly
from .algebra import Algebra, Term, node, raised, times
from .polynomials import Polynomial, TooLongError

_TRIED = 4  # of the most frequent pairs of terms, in each round
_MOST_GROUPS = 14
_MOST_EXPANDED = 60  # terms


def factored(algebra: Algebra, polynomials: Sequence[Polynomial], variables: Sequence[Term]) -> list[Term]:
    """Write polynomials in few operations. `variables` gives the term that each of their variables stands for."""
    variables = list(variables)
    for _ in range(_MOST_GROUPS):
        name = poly.variable(len(variables))
        options = [
            (pair, [_divided(p, pair, name) for p in polynomials]) for pair in _frequent_pairs(polynomials)
        ]
        if not options:
            break
        pair, shorter = min(options, key=lambda option: sum(map(len, option[1])))
        if sum(map(len, shorter)) > sum(map(len, polynomials)) - 2:
            break
        polynomials = shorter
        variables.append(_nested(algebra, pair, variables))
    return [_nested(algebra, p, variables) for p in polynomials]


def _frequent_pairs(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """Return the sums of two terms of which the polynomials hold most multiples."""
    ratios: Counter[tuple[int, float]] = Counter()
    for p in polynomials:
        ratios.update((n - m, d / c) for (m, c), (n, d) in combinations(sorted(p.items()), 2))
    pairs = []
    for (step, ratio), count in ratios.most_common(_TRIED):
        low = sum(poly.variable(index, -k) for index, k in poly.powers(step).items() if k < 0)
        # (a + b)² has neighbouring coefficients in the ratios 2 and 1/2, so try ±1 too, to find a + b.
        for tried in dict.fromkeys([ratio / abs(ratio), ratio] if count > 1 else [ratio / abs(ratio)]):
            pairs.append({low: 1.0, low + step: tried})
    return pairs


def _divided(p: Polynomial, pair: Polynomial, name: int) -> Polynomial:
    """Replace the multiples of `pair` by a new variable, wherever that adds no terms that cancel."""
    (low, _), (high, ratio) = pair.items()
    rest, multiples = dict(p), {}
    for monomial in sorted(p):
        partner = monomial + high - low
        if monomial in rest and rest.get(partner, 0) / (ratio * rest[monomial]) > 1 - 1e-9:
            multiples[monomial - low + name] = coefficient = rest.pop(monomial)
            rest[partner] -= ratio * coefficient
            if abs(rest[partner]) < 1e-9 * abs(coefficient):
                del rest[partner]
    if not multiples:
        return p
    result = rest | _divided(multiples, pair, name)
    return result if len(result) < len(p) else p


def _nested(algebra: Algebra, p: Polynomial, variables: Sequence[Term]) -> Term:
    """Take out the variable that most terms share, again and again (Horner's scheme)."""
    addends = []
    while p:
        shared = Counter(poly.variable(i, 1 if k > 0 else -1) for m in p for i, k in poly.powers(m).items())
        factor, count = shared.most_common(1)[0] if shared else (0, 0)
        if count < 2:
            addends += [times(Term(c), _monomial(m, variables)) for m, c in p.items()]
            break
        [(index, sign)] = poly.powers(factor).items()
        inner = {m - factor: c for m, c in p.items() if poly.exponent_of(index, m) * sign > 0}
        addends.append(times(_monomial(factor, variables), _nested(algebra, inner, variables)))
        p = {m: c for m, c in p.items() if m - factor not in inner}
    return algebra.plus(addends)


def _monomial(monomial: int, variables: Sequence[Term]) -> Term:
    return times(*(raised(variables[index], k) for index, k in poly.powers(monomial).items()))


def other_forms(algebra: Algebra, index: int, shared: frozenset[int]) -> set[Term]:
    """Return terms that equal a sum: factored afresh, with or without its `shared` groups, or scaled by a factor."""
    terms = algebra.nodes[index].terms
    forms = {_refactored(algebra, index, whole) for whole in dict.fromkeys([frozenset(), shared])}
    signed = Counter((inner, 1 if k > 0 else -1) for term in terms for inner, k in term.factors)
    for (inner, sign), count in signed.items():
        if 2 * count >= len(terms):
            forms.add(
                times(algebra.plus(times(term, node(inner, -sign)) for term in terms), node(inner, sign))
            )
    return {form for form in forms if index not in algebra.used(form)}


def _refactored(algebra: Algebra, index: int, whole: Collection[int]) -> Term:
    """Multiply a sum out, but for the nodes to be kept `whole`, and factor it afresh. That finds what cancels."""
    places: dict[int, int] = {}

    def expanded(term: Term) -> Polynomial:
        result = {0: term.coefficient}
        for inner, k in term.factors:
            own = algebra.nodes[inner]
            if len(own.terms) > 1 and k > 0 and inner not in whole:
                factor = poly.power(poly.total(*map(expanded, own.terms)), k)
            elif own.is_root and k % 2 == 0 and k > 0:
                factor = poly.power(expanded(own.terms[0]), k // 2)
            else:
                factor = {poly.variable(places.setdefault(inner, len(places)), k): 1.0}
            if len(result := poly.product(result, factor)) > _MOST_EXPANDED:
                raise TooLongError
        return result

    try:
        flat = poly.total(*map(expanded, algebra.nodes[index].terms))
    except TooLongError:
        return node(index)
    return factored(algebra, [flat], [node(inner) for inner in places])[0]
