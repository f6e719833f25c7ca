"""The eigenloci (characteristic loci) of a loop as continuous branches, and the contour along which they are drawn."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..lti.linear import Linear
from .systems import TWO_PI


def eigenloci(L: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of a stack of matrices, each column following one branch.

    Distances are taken on the Riemann sphere, where a branch passes smoothly through a pole. The eigenvectors
    decide where two branches meet.
    """
    values, vectors = np.linalg.eig(L)
    if L.shape[1] == 1:
        return values
    size = np.hypot(1, abs(values))
    distance = abs(values[:-1, :, None] - values[1:, None, :]) / (size[:-1, :, None] * size[1:, None, :])
    overlap = abs(vectors[:-1].conj().transpose(0, 2, 1) @ vectors[1:])
    costs = distance**2 + 0.1 * distance.max(axis=(1, 2), keepdims=True) ** 2 * (1 - overlap)
    # At a repeated eigenvalue the eigenvectors are arbitrary, but then either choice gives the same curve.
    order = np.arange(L.shape[1])
    for k, cost in enumerate(costs, start=1):
        order = linear_sum_assignment(cost)[1][order]
        values[k] = values[k, order]
    return values


def sample(loop: Linear) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies in Hz that resolve a loop, and its matrices there."""
    w = loop.display_frequencies(loop.closed().poles())
    if loop.period and (abs(loop.poles() - 1j * loop.top) < 1e-7 * loop.top).any():  # a pole at z = −1
        w = w[:-1]
    L = loop.at(1j * w)
    finite = np.isfinite(L).all(axis=(1, 2))
    return w[finite] / TWO_PI, L[finite]


def indented_contour(loop: Linear) -> np.ndarray:
    """Return points from the real axis up the imaginary one, on half circles right of the poles there."""
    w = TWO_PI * sample(loop)[0]
    eigenvalues, sides = loop.located()
    on_axis = loop.as_poles(eigenvalues[sides == 0])
    centres = np.where(abs(on_axis) < w[0], 0, abs(on_axis.imag))
    radii = np.where(centres == 0, w[0], 1e-4 * centres)
    arcs = centres[:, None] + radii[:, None] * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 121))
    w = np.unique(np.concatenate([[0], w, arcs[(arcs > 0) & (arcs <= loop.top)]]))
    return np.sqrt((radii**2 - (w[:, None] - centres) ** 2).max(axis=1, initial=0)) + 1j * w
