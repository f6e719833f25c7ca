"""From simplified equations to first, long formulas for their pole.

There are three routes: a factor of the real characteristic polynomial, a root of the complex-vector one, and, for a
pole near jω₁, the open-loop pole plus the first-order shift from each feedback loop.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from . import polynomials as poly
from . import roots
from .algebra import Algebra, Term, node
from .factoring import factored
from .polynomials import W1, J, Matrix, Polynomial, S, TooLongError
from .reduction import KeptTerms, Terms, vector_of
from .region import real_scale
from .roots import Complex, QuadraticRoots, Real

_MOST_TERMS = 260  # of a polynomial that is factored
_J_W1 = poly.variable(J) + poly.variable(W1)
_NEAR = 0.3  # of the pole's size


@dataclass
class Guesses:
    """Formulas for the real part, for the imaginary part, and pairs that give both."""

    real: list[Real] = field(default_factory=list)
    imag: list[Real] = field(default_factory=list)
    pairs: list[QuadraticRoots] = field(default_factory=list)


class Routes:
    """Tries every route that applies to a system."""

    def __init__(self, algebra: Algebra, terms: Terms, poles: np.ndarray) -> None:
        self._algebra, self._terms, self._poles = algebra, terms, poles
        self._leaves = [node(k) for k in range(len(algebra.nodes))]
        self._w1 = Real(algebra, node(W1))
        self._is_pair = bool(poles[0].imag)
        self._is_synchronous = abs(poles[0].imag / algebra.nodes[W1].value[0] - 1) < _NEAR

    def guesses(self, system: KeptTerms) -> Guesses:
        found, matrix = Guesses(), self._terms.matrix(system)
        with suppress(TooLongError, ZeroDivisionError):
            if self._is_pair and (vectors := _in_vectors(matrix)):
                self._by_complex_factor(poly.determinant(vectors), found)
            else:
                chi = poly.determinant(matrix)
                self._by_real_factor(chi, self._poles, found)
                if self._is_synchronous:
                    self._by_complex_factor(chi, found)
        with suppress(TooLongError, ZeroDivisionError):
            if self._is_synchronous:
                self._by_shifts(system, found)
        return found

    def _by_real_factor(self, chi: Polynomial, poles: np.ndarray, found: Guesses) -> None:
        """Take the pole from a linear or a quadratic factor of a real polynomial."""
        a = [x.re for x in self._coefficients(chi, poles)]
        slower = self._slower_roots(chi, poles[0])
        if not self._is_pair:
            found.real += roots.real_roots(a, slower)
            return
        for b, c in roots.pairs(a, slower):
            found.real.append(-b / 2)
            found.imag += [c.sqrt(), (c - b**2 / 4).sqrt()]
            found.pairs.append(QuadraticRoots(b, c))

    def _by_complex_factor(self, chi: Polynomial, found: Guesses) -> None:
        """Find a root with s counted from 0, from −jω₁ (the stationary frame), or from jω₁."""
        w1 = self._algebra.nodes[W1].value
        is_mirrored = (
            self._residual(chi, self._poles[0].conjugate()) < self._residual(chi, self._poles[0]) / 2
        )
        side = -1 if is_mirrored else 1
        poles = self._poles.conjugate() if is_mirrored else self._poles
        for origin in [side] if self._is_synchronous else [-1, 0]:
            moved = poly.substituted(chi, S, poly.collected([(poly.variable(S), 1.0), (_J_W1, origin)]))
            local, from_origin = Guesses(), poles - 1j * origin * w1
            if not poly.real_and_imaginary(moved)[1] and not self._is_synchronous:
                self._by_real_factor(moved, from_origin, local)
                local.imag = [x * np.sign(from_origin[0].imag) for x in local.imag]
            else:
                for root in self._complex_roots(moved, from_origin):
                    local.real.append(root.re)
                    local.imag.append(root.im)
            found.real += local.real
            found.imag += [(x + self._w1 * origin) * side for x in local.imag]

    def _complex_roots(self, chi: Polynomial, poles: np.ndarray) -> Iterator[Complex]:
        slower = self._slower_roots(chi, poles[0])
        if self._is_synchronous:
            chi = {m: c for m, c in chi.items() if poly.exponent_of(S, m) <= slower + 2}
        a = self._coefficients(chi, poles)
        for k in range(max(slower - 1, 0), min(slower + 1, len(a) - 1)):
            with suppress(ZeroDivisionError):
                re, im = a[k].over(a[k + 1])
                yield Complex(-re, -im)
                for x, y in a[k + 2 : k + 3]:
                    re, im = a[k].over(Complex(a[k + 1].re - x * re + y * im, a[k + 1].im - x * im - y * re))
                    yield Complex(-re, -im)
        for k in range(max(slower - 2, 0), min(slower + 1, len(a) - 2)):
            with suppress(ZeroDivisionError):
                squared, sign = a[k].over(a[k + 2]).re, int(np.sign(poles[0].imag))
                yield roots.newton_step(a[k : k + 3], squared, sign)
                yield roots.newton_step(a[max(k - 1, 0) : k + 4], squared, sign)

    def _by_shifts(self, system: KeptTerms, found: Guesses) -> None:
        """Open the loops around a pole near jω₁, and add the first-order shift that closing each one gives."""
        terms, plant, gains = self._terms, system, []
        for leaf in range(W1 + 1, len(self._leaves)):
            opened = (
                terms.without(system, terms.holding(leaf))
                if (system.kept & terms.holding(leaf)).any()
                else None
            )
            if opened and terms.order(opened) < terms.order(system) and _is_near(opened, system):
                gains.append((terms.order(opened), leaf))
        cut: list[int] = []
        for _, leaf in sorted(gains):
            opened = terms.without(plant, terms.holding(leaf))
            if opened and terms.order(opened) < terms.order(plant) and _is_near(opened, system):
                plant, cut = opened, [*cut, leaf]
        if not cut:
            return
        re = im = self._w1 * 0
        for leaf in cut:
            others = sum((terms.holding(other) for other in cut if other != leaf), np.zeros_like(system.kept))
            if loop := terms.without(system, others):
                shift = self._shift(poly.determinant(terms.matrix(loop)), leaf)
                re, im = re - shift.re, im - shift.im
        unshifted = self.guesses(plant)
        found.real += [x + re for x in self._nearest(unshifted.real, plant.poles[0].real)]
        found.imag += [x + im for x in self._nearest(unshifted.imag, plant.poles[0].imag)]

    def _shift(self, chi: Polynomial, gain: int) -> Complex:
        """Return χ₁/χ₀′ at jω₁, where χ = χ₀ + χ₁ + … in powers of the gain."""
        parts = poly.by_power(gain, chi)
        lowest = min(parts, default=0)
        first = poly.product(parts.get(lowest + 1, {}), {poly.variable(gain): 1.0})
        derivative = poly.collected(
            (m - poly.variable(S), c * poly.exponent_of(S, m)) for m, c in parts.get(lowest, {}).items()
        )
        at_w1 = [poly.real_and_imaginary(poly.substituted(p, S, {_J_W1: 1.0})) for p in (first, derivative)]
        above, below = self._factored(at_w1)
        return above.over(below)

    def _nearest(self, formulas: Sequence[Real], exact: float) -> list[Real]:
        return sorted(
            formulas, key=lambda x: np.nan_to_num(abs(self._algebra.value(x.term)[0] - exact), nan=np.inf)
        )[:2]

    def _coefficients(self, chi: Polynomial, poles: np.ndarray) -> list[Complex]:
        """Return the coefficient of each power of s. A long polynomial first loses the terms that matter least."""
        real, imaginary = poly.real_and_imaginary(chi)
        chi = real | poly.product(imaginary, {poly.variable(J): 1.0})
        if len(chi) > _MOST_TERMS:
            values = self._values(chi, poles)
            derivative = sum(poly.exponent_of(S, m) * value for m, value in values.items()) / poles
            effect = {m: abs(value / derivative).max() / real_scale(poles) for m, value in values.items()}
            chi = {m: chi[m] for m in sorted(chi, key=lambda m: -effect[m])[:_MOST_TERMS]}
        parts = poly.by_power(S, chi)
        return self._factored(
            [poly.real_and_imaginary(parts.get(k, {})) for k in range(max(parts, default=0) + 1)]
        )

    def _factored(self, numbers: Sequence[tuple[Polynomial, Polynomial]]) -> list[Complex]:
        flat = [part for number in numbers for part in number]
        if sum(map(len, flat)) > 2 * _MOST_TERMS:
            raise TooLongError
        parts = [Real(self._algebra, term) for term in factored(self._algebra, flat, self._leaves)]
        return list(map(Complex, parts[::2], parts[1::2]))

    def _values(self, chi: Polynomial, s: np.ndarray | complex) -> dict[int, np.ndarray]:
        """Return each term at the samples. The leaves s and j are 1 there, so their powers are added."""
        return {
            m: self._algebra.value(Term(c, tuple(poly.powers(m).items())))
            * (s ** poly.exponent_of(S, m) * 1j ** poly.exponent_of(J, m))
            for m, c in chi.items()
        }

    def _roots(self, chi: Polynomial) -> np.ndarray:
        """Return the roots at the first sample."""
        coefficients = np.zeros(max(poly.by_power(S, chi), default=0) + 1, complex)
        for monomial, value in self._values(chi, 1).items():
            coefficients[poly.exponent_of(S, monomial)] += value[0]
        if not np.isfinite(coefficients).all() or not coefficients[1:].any():
            raise ZeroDivisionError
        return np.roots(coefficients[::-1])

    def _residual(self, chi: Polynomial, pole: complex) -> float:
        return abs(self._roots(chi) - pole).min()

    def _slower_roots(self, chi: Polynomial, pole: complex) -> int:
        found = self._roots(chi)
        return int((abs(found) < (1 - 1e-6) * abs(found[abs(found - pole).argmin()])).sum())


def _is_near(a: KeptTerms, b: KeptTerms) -> bool:
    return bool((abs(a.poles - b.poles) < _NEAR * abs(b.poles)).all())


def _in_vectors(matrix: Matrix) -> Matrix | None:
    """Return the equations in complex vectors, of half the order, if they treat both axes alike."""
    rows = dict.fromkeys(map(vector_of, matrix))
    columns = dict.fromkeys(vector_of(column) for row in matrix.values() for column in row)
    if not all(f"{name}_{axis}" in matrix for name in rows for axis in "dq") or len(columns) != len(rows):
        return None
    vectors: Matrix = {name: {} for name in rows}
    for name in rows:
        for column in columns:
            dd, dq, qd, qq = (matrix[f"{name}_{a}"].get(f"{column}_{b}", {}) for a in "dq" for b in "dq")
            if dd != qq or dq != poly.negated(qd):
                return None
            if dd or qd:
                vectors[name][column] = dd | poly.product(qd, {poly.variable(J): 1.0})
    return vectors
