"""A transfer matrix given by its coefficients, with bounds on how their rounding moves its values and roots."""

from functools import cached_property
from typing import NamedTuple

import control
import numpy as np

from ...errors import NotApplicableError, ParameterError
from ..matrices import Matrices, balancing
from .padding import padding_in, unpadded

# The relative error of a coefficient that has been through a few products and sums.
ROUNDING = 4 * np.finfo(float).eps


class _Response(NamedTuple):
    """Transfer matrices stacked along the first axis, and how far `ROUNDING` can move each entry."""

    values: np.ndarray
    rounding: np.ndarray


class Rational:
    """The entries of a proper transfer matrix, each as a `monic` numerator and denominator."""

    def __init__(self, system: control.TransferFunction) -> None:
        self.name, self.shape = system.name, system.num_array.shape
        self.is_discrete = system.isdtime(strict=True)
        self.padding = padding_in(system)
        if self.padding != "none":
            system = unpadded(system)
        with np.errstate(over="ignore"):
            self.entries = {
                k: monic(system.num_array[k], system.den_array[k]) for k in np.ndindex(self.shape)
            }
        if not all(np.isfinite(entry).all() for entry in self.entries.values()):
            raise self.refusal("its poles and gain, which overflow")

    @cached_property
    def denominators(self) -> list[np.ndarray]:
        """The distinct denominators."""
        return list({den.tobytes(): den for _, den in self.entries.values()}.values())

    @cached_property
    def roots(self) -> np.ndarray:
        """The roots of all `denominators`, in their order."""
        return np.concatenate([roots_of(den) for den in self.denominators])

    def at(self, s: np.ndarray) -> _Response:
        values, rounding = np.zeros((len(s), *self.shape), complex), np.zeros((len(s), *self.shape))
        # Outside the unit circle, powers of 1/s stand in for those of s, which could overflow.
        is_far = abs(s) > 1
        with np.errstate(all="ignore"):
            powers = np.vander(np.where(is_far, 1 / s, s), max(map(len, self.denominators)), increasing=True)
            for (i, j), (num, den) in self.entries.items():
                rising = powers[:, : len(den)]
                terms = np.where(is_far[:, None], rising, rising[:, ::-1])
                below = terms @ den
                values[:, i, j] = terms @ num / below
                spread = abs(terms) @ abs(num) + abs(values[:, i, j]) * (abs(terms) @ abs(den))
                rounding[:, i, j] = ROUNDING * spread / abs(below)
        return _Response(values, rounding)

    def is_matched_by(self, system: Matrices, tolerance: float) -> bool:
        """Return whether a realisation has this response, beside the axis at the frequency of each pole."""
        sizes = abs(self.roots)
        s = np.unique(np.maximum(sizes, 1e-5 * (sizes.max(initial=0) or 1))) * np.exp(1.4j)
        if not len(s):
            return True
        values, rounding = self.at(s)
        gain = abs(values).max(axis=(1, 2))
        excess = (abs(system.at(s) - values) - 100 * rounding).max(axis=(1, 2))
        return bool((excess <= tolerance * np.maximum(gain, np.median(gain))).all())

    def refusal(self, what: str) -> NotApplicableError:
        return NotApplicableError(
            f"the rounded coefficients of the transfer function {self.name} do not determine {what}. Use the "
            "state-space view, such as model.minor_loop(), or apply control.ss to each factor before joining them."
        )


def monic(num: np.ndarray, den: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of a proper fraction at equal length, the denominator's first being 1."""
    num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "f")
    if not len(den):
        raise ParameterError("the denominator is zero.")
    if len(num) > len(den):
        raise NotApplicableError(
            "the transfer function is improper (it has more zeros than poles), so it has no "
            "state-space form. Use its inverse, or combine it with the system that it is in series with."
        )
    return np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0], den / den[0]


def roots_of(polynomial: np.ndarray) -> np.ndarray:
    """Return the roots of a real polynomial, from a companion matrix that is balanced in full."""
    polynomial = np.trim_zeros(polynomial, "f")
    core = np.trim_zeros(polynomial, "b")
    at_origin = np.zeros(len(polynomial) - len(core), complex)
    if len(core) < 2:
        return at_origin
    A = np.eye(len(core) - 1, k=-1)
    A[0] = -core[1:] / core[0]
    scale = balancing(A)
    return np.append(np.linalg.eigvals(A * scale / scale[:, None]), at_origin)


def polished(polynomial: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Refine by Newton's method the roots that stand alone; the errors of a split root cancel as they are."""
    spacing = (abs(roots[:, None] - roots) + np.diag(np.full(len(roots), np.inf))).min(axis=1, initial=np.inf)
    with np.errstate(all="ignore"):
        for _ in range(2):
            step = np.polyval(polynomial, roots) / np.polyval(np.polyder(polynomial), roots)
            roots = np.where(abs(step) < 1e-3 * spacing, roots - step, roots)
    return roots


def root_uncertainty(polynomial: np.ndarray, roots: np.ndarray, error: float) -> np.ndarray:
    """Return how far a relative `error` in the coefficients can move each root of a monic polynomial.

    One of k roots that lie together moves by the k-th root of the polynomial's change over its other factors.
    """
    n = len(roots)
    if not n:
        return np.zeros(0)
    log_sizes = np.log(np.maximum(abs(roots), 1e-300))
    with np.errstate(divide="ignore"):
        log_terms = np.log(abs(polynomial)) + log_sizes[:, None] * np.arange(n, -1, -1)
    log_change = np.log(error) + np.logaddexp.reduce(log_terms, axis=1)
    log_distances = np.log(np.maximum(np.sort(abs(roots[:, None] - roots), axis=1), 1e-300))
    log_others = log_distances.sum(axis=1, keepdims=True) - log_distances.cumsum(axis=1)
    return np.exp(((log_change[:, None] - log_others) / np.arange(1, n + 1)).min(axis=1))
