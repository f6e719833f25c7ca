"""A transfer matrix realised at its McMillan degree, by the Ho–Kalman algorithm on contour integrals.

The entries repeat the poles that they share, and python-control's products and sums repeat them again. Rounding
splits such roots, but hardly changes the matrix on a circle round them. So each cluster of roots is realised from
the moments ∮ G(s)·(s − c)ᵏ ds on a circle, whose Hankel matrix has the cluster's degree as its rank.

See B. L. Ho and R. E. Kalman, "Effective construction of linear state-variable models from input/output functions",
Regelungstechnik, 1966, doi:10.1524/auto.1966.14.112.545.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ..matrices import Matrices
from ..poles import AXIS_TOLERANCE
from .rational import ROUNDING, Rational, root_uncertainty

_POINTS = 128
_MOST_BLOCKS = 16
# The ratio of a circle's radius to that of the roots inside and outside, which _POINTS resolves.
_CLEARANCE = 1.5
# The share of the fastest pole by which a conversion from state space moves the others.
_CONVERSION = 100 * ROUNDING
# In multiples of the rounding error: a mode below the first is an artefact, and one above the second is real.
_ARTEFACT, _CERTAIN = 1e2, 1e4


class _Circle(NamedTuple):
    """The Hankel matrix of the moments on one circle, with each output and input in units of its rounding."""

    radius: float
    hankel: np.ndarray
    shifted_hankel: np.ndarray
    output_units: np.ndarray
    input_units: np.ndarray
    singular_values: np.ndarray
    residue_error: float

    @property
    def degree(self) -> int:
        return int((self.singular_values > _ARTEFACT).sum())

    @property
    def weakest(self) -> float:
        return self.singular_values[self.degree - 1] if self.degree else np.inf


def minimal_realisation(G: Rational) -> Matrices:
    """Return a minimal realisation, plus a hidden state for each pole that cancels and is not stable."""
    roots = G.roots
    fastest = max(abs(roots).max(initial=0), 1.0)
    own_roots = np.split(roots, np.cumsum([len(den) - 1 for den in G.denominators])[:-1])
    uncertainties = [
        root_uncertainty(den, own, 100 * ROUNDING) for den, own in zip(G.denominators, own_roots, strict=True)
    ]
    reach = 2 * np.concatenate(uncertainties) + 1e-7 * fastest
    same_pole = _linked(roots, reach)
    parts = []
    for members in _clusters(roots, reach + 1e-3 * abs(roots) + 0.2 * _damped(G, roots) * abs(roots)):
        if (roots[members].imag >= 0).any():  # a cluster below the real axis comes with its conjugate
            parts.append(_realise_cluster(G, members, same_pole[members], fastest))
    D = np.array([num[0] for num, _ in G.entries.values()]).reshape(G.shape)
    system = _in_parallel(parts, D)
    if not G.is_matched_by(system, 1e-6):
        raise G.refusal("its poles, of which too many lie too close together")
    return system


def _damped(G: Rational, roots: np.ndarray) -> np.ndarray:
    """Return which roots lie far inside the stable region."""
    return abs(roots) < 0.5 if G.is_discrete else roots.real < -0.5 * abs(roots)


def _linked(points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Label the groups of points whose discs overlap."""
    return connected_components(abs(points[:, None] - points) <= reach[:, None] + reach)[1]


def _clusters(roots: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
    """Return masks of groups of roots, each far enough from the others for a circle to pass between."""
    links = abs(roots[:, None] - roots) <= reach[:, None] + reach
    while True:
        count, labels = connected_components(links)
        clusters = [labels == k for k in range(count)]
        is_settled = True
        for members in clusters:
            distance = abs(roots - roots[members].mean())
            too_near = ~members & (distance <= _CLEARANCE**2 * distance[members].max())
            links[np.ix_(members, too_near)] = True
            is_settled &= not too_near.any()
        if is_settled:
            return clusters


def _realise_cluster(G: Rational, members: np.ndarray, same_pole: np.ndarray, fastest: float) -> Matrices:
    roots = G.roots[members]
    is_real = (roots.imag <= 0).any()
    centre = roots.mean().real if is_real else roots.mean()
    circles = [
        _circle(G, centre, radius, min(len(roots), _MOST_BLOCKS), fastest)
        for radius in _radii(abs(G.roots - centre), members, fastest)
    ]
    if _damped(G, roots).all():  # only the response far from the poles matters
        best = min(circles, key=lambda circle: circle.residue_error)
    else:  # poles that lie close together show on a small circle only
        best = max(circles, key=lambda circle: (circle.degree, circle.weakest))
    written = np.array([roots[same_pole == label].mean() for label in np.unique(same_pole)])
    growth = abs(written) - 1 if G.is_discrete else written.real
    is_stable = growth < -AXIS_TOLERANCE * fastest
    if best.weakest < _CERTAIN and best.degree > 1 and not is_stable.all():
        raise G.refusal(f"how often it has the pole near {written[~is_stable][0]:.4g}, which is not stable")
    visible = _from_moments(best, centre)
    if (roots == centre).all():
        visible = _with_one_pole(visible, centre, best.radius)
    is_hidden = ~is_stable
    is_hidden[abs(np.linalg.eigvals(visible.A)[:, None] - written).argmin(axis=1)] = False
    hidden = [_unconnected(pole, visible.D, is_real) for pole in written[is_hidden]]
    part = _in_parallel([visible, *hidden], visible.D)
    return part if is_real else _with_conjugate(part)


def _radii(distance: np.ndarray, members: np.ndarray, fastest: float) -> np.ndarray:
    inner = _CLEARANCE * distance[members].max()
    outer = distance[~members].min(initial=4 * max(inner, fastest)) / _CLEARANCE
    inner = min(max(inner, 1e-8 * fastest), outer)
    return np.geomspace(outer, inner, 1 + int(np.log(outer / inner) / np.log(5)))


def _circle(G: Rational, centre: complex, radius: float, blocks: int, fastest: float) -> _Circle:
    values, rounding = G.at(centre + radius * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS))
    error = (rounding + _CONVERSION * fastest / radius * abs(values)).mean(axis=0)
    if not np.isfinite(error).all():  # the circle is so small that a denominator rounds to 0 on it
        values, error = np.zeros_like(values), np.full_like(error, 1e100)
    output_units = _floored(error.max(axis=1))[:, None]
    input_units = _floored((error / output_units).max(axis=0))
    moments: np.ndarray = np.fft.ifft(values / output_units / input_units, axis=0)[1:]
    if not centre.imag:
        moments = moments.real
    order = np.add.outer(np.arange(blocks), np.arange(blocks))
    hankel, shifted = (moments[order + k].swapaxes(1, 2).reshape(blocks * G.shape[0], -1) for k in (0, 1))
    singular_values = np.linalg.svd(hankel, compute_uv=False)
    return _Circle(radius, hankel, shifted, output_units, input_units, singular_values, radius * error.max())


def _floored(errors: np.ndarray) -> np.ndarray:
    """Keep a channel that holds nothing but rounding from being magnified into a mode."""
    return np.maximum(errors, 1e-3 * errors.max() or 1.0)


def _from_moments(circle: _Circle, centre: complex) -> Matrices:
    """Factor the Hankel matrix into observability times controllability, as Ho and Kalman do."""
    n, outputs, inputs = circle.degree, len(circle.output_units), len(circle.input_units)
    left, singular_values, right = np.linalg.svd(circle.hankel)
    left, root, right = left[:, :n], np.sqrt(singular_values[:n]), right[:n]
    shift = (left / root).conj().T @ circle.shifted_hankel @ (right.conj().T / root)
    B = root[:, None] * right[:, :inputs] * circle.input_units
    C = circle.radius * circle.output_units * left[:outputs] * root
    even = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B)) if n else 1.0
    return Matrices(
        centre * np.eye(n) + circle.radius * shift, B * even, C / even, np.zeros((outputs, inputs))
    )


def _with_one_pole(part: Matrices, pole: complex, radius: float) -> Matrices:
    """Undo the splitting of an exactly repeated pole, such as that of integrators, by a staircase form."""
    identity = np.eye(len(part.A))
    nilpotent, basis, done = part.A - pole * identity, identity.astype(part.A.dtype), 0
    while done < len(basis):
        rest = basis[:, done:]
        _, singular_values, directions = np.linalg.svd(rest.conj().T @ nilpotent @ rest)
        basis[:, done:] = rest @ directions[::-1].conj().T
        done += max(1, int((singular_values < 1e-10 * radius).sum()))
    A = pole * identity + np.triu(basis.conj().T @ nilpotent @ basis, 1)
    return Matrices(A, basis.conj().T @ part.B, part.C @ basis, part.D)


def _unconnected(pole: complex, D: np.ndarray, is_real: bool) -> Matrices:
    """Return the states of a hidden pole. In a real cluster, the upper one of a pair brings both."""
    A = np.array([[pole]])
    if is_real and abs(pole.imag) <= ROUNDING * abs(pole):
        A = A.real
    elif is_real:
        A = _real_pair(A) if pole.imag > 0 else np.zeros((0, 0))
    return Matrices(A, np.zeros((len(A), D.shape[1])), np.zeros((len(D), len(A))), D)


def _real_pair(A: np.ndarray) -> np.ndarray:
    return np.block([[A.real, -A.imag], [A.imag, A.real]])


def _with_conjugate(part: Matrices) -> Matrices:
    A, B, C, D = part
    return Matrices(_real_pair(A), np.vstack([B.real, B.imag]), 2 * np.hstack([C.real, -C.imag]), D)


def _in_parallel(parts: list[Matrices], D: np.ndarray) -> Matrices:
    """Return the sum of strictly proper parts and a feedthrough."""
    A = scipy.linalg.block_diag(np.zeros((0, 0)), *(part.A for part in parts))
    B = np.vstack([np.zeros((0, D.shape[1])), *(part.B for part in parts)])
    C = np.hstack([np.zeros((len(D), 0)), *(part.C for part in parts)])
    return Matrices(A, B, C, D)
