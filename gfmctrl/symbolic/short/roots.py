"""Approximate roots of a polynomial, as expressions in its coefficients, by root splitting.

Where roots differ widely in size, a few neighbouring coefficients determine each group, as in p ≈ −a[k]/a[k + 1].
Such factors up to degree 4 are solved exactly or by a step of Newton's method. Which results hold is measured later.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from .algebra import Algebra, Term, raised, times


@dataclass(frozen=True)
class Real:
    """A term with arithmetic, so that the formulas below read as they are written."""

    algebra: Algebra
    term: Term

    def _lifted(self, other: Real | float) -> Term:
        return other.term if isinstance(other, Real) else Term(float(other))

    def __add__(self, other: Real | float) -> Real:
        return Real(self.algebra, self.algebra.plus([self.term, self._lifted(other)]))

    def __sub__(self, other: Real | float) -> Real:
        return self + other * -1

    def __mul__(self, other: Real | float) -> Real:
        return Real(self.algebra, times(self.term, self._lifted(other)))

    def __truediv__(self, other: Real | float) -> Real:
        return Real(self.algebra, times(self.term, raised(self._lifted(other), -1)))

    def __pow__(self, exponent: int) -> Real:
        return Real(self.algebra, raised(self.term, exponent) if exponent else Term(1.0))

    def __neg__(self) -> Real:
        return self * -1

    def sqrt(self) -> Real:
        return Real(self.algebra, self.algebra.root(self.term))


class Complex(NamedTuple):
    re: Real
    im: Real

    def over(self, other: Complex) -> Complex:
        size = other.re**2 + other.im**2
        re, im = self.re * other.re + self.im * other.im, self.im * other.re - self.re * other.im
        return Complex(re / size, im / size)


class QuadraticRoots(NamedTuple):
    """The roots of s² + b·s + c."""

    b: Real
    c: Real


def _windows(a: Sequence[Real], low: int, high: int) -> Iterator[list[Real]]:
    """Yield the monic factor that the powers `low` to `high` stand for, when the other roots are far away.

    It is these coefficients as they are, or with the faster or the slower roots divided out to first order.
    """
    if low < 0 or high >= len(a):
        return
    for fast in range(1 + (high + 1 < len(a))):
        for slow in range(1 + (low > 0)):
            with suppress(ZeroDivisionError):
                b = list(a)
                if fast:  # by 1 + τ·s
                    tau = a[high + 1] / a[high]
                    b = [a[0], *(a[k] - tau * a[k - 1] for k in range(1, high + 1)), a[0] * 0]
                if slow:  # by 1 + r/s
                    r = b[low - 1] / b[low]
                    b = [b[k] - r * b[k + 1] if k + 1 < len(b) else b[k] for k in range(len(b))]
                yield [x / b[high] for x in b[low:high]]


def _cubic_real_roots(a0: Real, a1: Real, a2: Real) -> Iterator[Real]:
    """Yield r for the factor s + r of a monic cubic: as its slowest root, as its fastest, and each refined."""
    with suppress(ZeroDivisionError):
        yield (slow := a0 / a1)
        yield a0 / (a1 - slow * (a2 - slow))
        yield slow + slow**2 * (a2 - slow) / (a1 - slow * (a2 * 2 - slow * 3))
    with suppress(ZeroDivisionError):
        yield a2
        yield a2 - (a1 * a2 - a0) / (a1 + a2**2)


def real_roots(a: Sequence[Real], slower: int) -> Iterator[Real]:
    """Yield formulas for the real root of Σ a[k]·s^k that has about `slower` roots below it in size."""
    for low in range(slower - 1, slower + 2):
        yield from (-a0 for (a0,) in _windows(a, low, low + 1))
    for low in range(slower - 1, slower + 1):
        for c, b in _windows(a, low, low + 2):
            with suppress(ZeroDivisionError):
                yield from (-b / 2 + (b**2 - c * 4).sqrt() * half for half in (0.5, -0.5))
                yield -c / (b - c / b)
    for low in range(slower - 2, slower + 1):
        for a0, a1, a2 in _windows(a, low, low + 3):
            for r in _cubic_real_roots(a0, a1, a2):
                with suppress(ZeroDivisionError):
                    yield -r
                    yield from (
                        (r - a2) / 2 + ((a2 - r) ** 2 - a0 / r * 4).sqrt() * half for half in (0.5, -0.5)
                    )


def pairs(a: Sequence[Real], slower: int) -> Iterator[QuadraticRoots]:
    """Yield formulas for the pair of roots that has about `slower` roots below it in size."""
    for low in range(slower - 1, slower + 2):
        yield from (QuadraticRoots(b, c) for c, b in _windows(a, low, low + 2))
    for low in range(slower - 2, slower + 2):
        for a0, a1, a2 in _windows(a, low, low + 3):
            # For (s + r)(s² + b·s + c), Hurwitz's a₁a₂ − a₀ equals b·(a₁ + r²), and also b·(c + r·a₂).
            hurwitz = a1 * a2 - a0
            for r in _cubic_real_roots(a0, a1, a2):
                with suppress(ZeroDivisionError):
                    c = a0 / r
                    yield from (
                        QuadraticRoots(b, c)
                        for b in (a2 - r, (a1 - c) / r, hurwitz / (a1 + r**2), hurwitz / (c + r * a2))
                    )
    for low in range(slower - 2, slower + 1):
        for a0, a1, a2, a3 in _windows(a, low, low + 4):
            yield from _quartic_pairs(a0, a1, a2, a3)


def _quartic_pairs(a0: Real, a1: Real, a2: Real, a3: Real) -> Iterator[QuadraticRoots]:
    """Match the coefficients of (s² + b·s + c)(s² + B·s + C), from a guess of c."""
    guesses = [a2]
    with suppress(ZeroDivisionError):
        guesses += [a0 / a2, (a2 + (a2**2 - a0 * 4).sqrt()) / 2, (a2 - (a2**2 - a0 * 4).sqrt()) / 2]
        guesses.append(a1 / a3)
    for c in guesses:
        with suppress(ZeroDivisionError):
            b = (a1 - c * a3) / (a0 / c - c)
            yield QuadraticRoots(b, c)
            C = a2 - c - b * (a3 - b)
            yield QuadraticRoots((a1 - a0 / C * (a3 - b)) / C, a0 / C)
    with suppress(ZeroDivisionError):  # one step of Newton's method from where the odd powers cancel
        c = a1 / a3
        gap = a2 - c * 2
        yield QuadraticRoots(a3 * (c * (a2 - c) - a0) / (c * a3**2 + gap**2), c)


def newton_step(a: Sequence[Complex], squared: Real, sign: int) -> Complex:
    """Return the root of Σ a[k]·s^k by one step of Newton's method from s = sign·j·√squared."""
    start = squared.sqrt() * sign

    def value(coefficients: Sequence[Complex]) -> Complex:
        re = im = squared * 0
        for k, (x, y) in enumerate(coefficients):
            scale = (-squared) ** (k // 2)
            re += scale * (-y * start if k % 2 else x)
            im += scale * (x * start if k % 2 else y)
        return Complex(re, im)

    step = value(a).over(value([Complex(x * k, y * k) for k, (x, y) in enumerate(a)][1:]))
    return Complex(-step.re, start - step.im)
