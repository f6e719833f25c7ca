"""Sparse Laurent polynomials, which may have negative powers, and their determinants by Laplace expansion.

A monomial is one integer with a signed byte for each variable's exponent, so a product is a sum. That is some fifty
times faster than SymPy's expressions.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache

Polynomial = dict[int, float]  # from monomial to coefficient
Matrix = dict[str, dict[str, Polynomial]]  # by row, then by column

S, J, W1 = range(3)  # the first variables: Laplace's, the imaginary unit and ω₁
_MOST_TERMS = 5000
_MOST_PRODUCTS = 150_000  # of two terms, in one determinant


class TooLongError(Exception):
    """A polynomial has more terms than a short formula could come from."""


def variable(index: int, exponent: int = 1) -> int:
    return exponent << 8 * index


@lru_cache(maxsize=1 << 16)
def powers(monomial: int) -> Mapping[int, int]:
    """Return the exponent of each variable in a monomial."""
    found, index = {}, 0
    while monomial:
        if exponent := (monomial + 128) % 256 - 128:
            found[index] = exponent
        monomial, index = (monomial - exponent) >> 8, index + 1
    return found


def exponent_of(index: int, monomial: int) -> int:
    return powers(monomial).get(index, 0)


def collected(terms: Iterable[tuple[int, float]]) -> Polynomial:
    """Add up terms. What cancels to within rounding is gone."""
    result: Polynomial = {}
    for monomial, coefficient in terms:
        result[monomial] = result.get(monomial, 0) + coefficient
        if abs(result[monomial]) <= 1e-11 * abs(coefficient):
            del result[monomial]
    return result


def total(*polynomials: Polynomial) -> Polynomial:
    return collected(term for polynomial in polynomials for term in polynomial.items())


def product(a: Polynomial, b: Polynomial) -> Polynomial:
    return collected((m + n, c * d) for m, c in a.items() for n, d in b.items())


def power(a: Polynomial, exponent: int) -> Polynomial:
    """Raise to a power, which may be negative for a single term."""
    if len(a) == 1:
        return {m * exponent: c**exponent for m, c in a.items()}
    return product(a, power(a, exponent - 1)) if exponent else {0: 1.0}


def negated(a: Polynomial) -> Polynomial:
    return {m: -c for m, c in a.items()}


def quotient(a: Polynomial, b: Polynomial) -> Polynomial | None:
    """Return a/b, or None if the division leaves a remainder."""
    result: Polynomial = {}
    lead = max(b)
    for _ in range(2 * len(a) + 1):
        if not a:
            return result
        top = max(a)
        result[top - lead] = a[top] / b[lead]
        a = total(a, product({top - lead: -a[top] / b[lead]}, b))
    return None


def by_power(index: int, a: Polynomial) -> dict[int, Polynomial]:
    """Return the coefficient of each power of a variable."""
    parts: dict[int, Polynomial] = {}
    for monomial, coefficient in a.items():
        exponent = exponent_of(index, monomial)
        parts.setdefault(exponent, {})[monomial - variable(index, exponent)] = coefficient
    return parts


def substituted(a: Polynomial, index: int, value: Polynomial) -> Polynomial:
    return total(*(product(part, power(value, k)) for k, part in by_power(index, a).items()))


def real_and_imaginary(a: Polynomial) -> tuple[Polynomial, Polynomial]:
    parts = {k: part if k % 4 < 2 else negated(part) for k, part in by_power(J, a).items()}
    real, imaginary = (total(*(part for k, part in parts.items() if k % 2 == odd)) for odd in (0, 1))
    return real, imaginary


def determinant(matrix: Matrix) -> Polynomial:
    """Return the determinant up to a monomial factor, with s⁰ as its lowest power."""
    rows = _without_simple_pivots(matrix)
    budget = _MOST_PRODUCTS

    @cache
    def minor(columns: tuple[str, ...]) -> Polynomial:
        nonlocal budget
        if not columns:
            return {0: 1.0}
        row, terms = rows[-len(columns)], []
        for k, column in enumerate(columns):
            if column in row:
                rest = minor(columns[:k] + columns[k + 1 :])
                budget -= len(rest) * len(row[column]) + 20
                if budget < 0:
                    raise TooLongError
                terms.append(product(negated(row[column]) if k % 2 else row[column], rest))
        return total(*terms)

    columns = tuple(dict.fromkeys(column for row in rows for column in row))
    result = minor(columns) if len(columns) == len(rows) else {}
    if len(result) > _MOST_TERMS:
        raise TooLongError
    lowest = min(by_power(S, result), default=0)
    return product(result, {variable(S, -lowest): 1.0})


def _without_simple_pivots(matrix: Matrix) -> list[dict[str, Polynomial]]:
    """Eliminate by every entry that is a single term, first where that fills in least (Markowitz's rule)."""
    rows = [dict(row) for row in matrix.values()]
    while True:
        heights = Counter(column for row in rows for column in row)
        pivots = [
            ((sum(map(len, row.values())) - 1) * (heights[column] - 1), k, column)
            for k, row in enumerate(rows)
            for column, entry in row.items()
            if len(entry) == 1
        ]
        if not pivots or min(pivots)[0] > 300:
            return sorted(rows, key=len)
        _, k, column = min(pivots)
        pivot_row = rows.pop(k)
        inverse = negated(power(pivot_row.pop(column), -1))
        rows = [
            combined(row, product(row.pop(column), inverse), pivot_row) if column in row else row
            for row in rows
        ]


def combined(
    row: Mapping[str, Polynomial], weight: Polynomial, other: Mapping[str, Polynomial]
) -> dict[str, Polynomial]:
    """Return row + weight·other."""
    sums = {column: total(row.get(column, {}), product(weight, entry)) for column, entry in other.items()}
    return {column: entry for column, entry in {**row, **sums}.items() if entry}
