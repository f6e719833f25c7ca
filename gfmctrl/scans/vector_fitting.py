"""Relaxed vector fitting, without the usual flipping of unstable poles.

With trial poles, both a scalar σ(s) and σ(s)·G(s) are linear in their residues, so least squares fits them. The zeros
of σ are then better poles for G.

B. Gustavsen and A. Semlyen, "Rational approximation of frequency domain responses by vector fitting", IEEE
Transactions on Power Delivery 14(3), 1999, doi:10.1109/61.772353.
B. Gustavsen, "Improving the pole relocating properties of vector fitting", the same journal, 21(3), 2006.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from . import thresholds as th
from .noise import WeightedSamples, rms
from .partial_fractions import PartialFractions


def with_another_pair(
    data: WeightedSamples, fit: PartialFractions
) -> tuple[WeightedSamples, PartialFractions]:
    """Add two poles where `fit` is worst, and let all poles move, and the data's skew if they have one."""
    misfit = uniform_filter1d(rms(data.errors(fit.at(data.s))) ** 2, 5)
    w = data.s.imag[max(misfit.argmax(), 1)]
    poles = np.append(np.unique(fit.poles), w * (-0.1 + 1j))
    for _ in range(th.RELOCATIONS):
        data, poles = _relocated(data, poles)
    return data, with_poles(data, poles)


def with_poles(data: WeightedSamples, poles: np.ndarray) -> PartialFractions:
    """Fit D, E and a full residue to each pole, and split that into terms of rank one."""
    size, n, is_pair = data.values.shape[1], len(poles), poles.imag != 0
    columns = np.column_stack([_basis(data.s, poles), np.ones_like(data.s), data.s])
    weights, values = _by_entry(data.weights), _by_entry(data.values)
    solution = [real_solution(columns * w[:, None], h * w) for w, h in zip(weights, values, strict=True)]
    coefficients = np.transpose(solution).reshape(-1, size, size)

    residues = coefficients[:n].astype(complex)
    residues[is_pair] += 1j * coefficients[n:-2]
    outputs, inputs = np.zeros((2, n, size, size), complex)
    for kind, matrices in ((is_pair, residues), (~is_pair, residues.real)):
        left, sizes, inputs[kind] = np.linalg.svd(matrices[kind])
        outputs[kind] = left.transpose(0, 2, 1) * sizes[:, :, None]
    return PartialFractions(
        poles.repeat(size), outputs.reshape(-1, size), inputs.reshape(-1, size), coefficients[-2:]
    )


def real_solution(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve complex equations for real unknowns, by least squares."""
    return _solution(np.vstack([columns.real, columns.imag]), np.append(target.real, target.imag))


def _solution(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    scale = np.linalg.norm(columns, axis=0)
    scale[scale == 0] = 1
    return np.linalg.lstsq(columns / scale, target, rcond=1e-13)[0] / scale


def _by_entry(matrices: np.ndarray) -> np.ndarray:
    return matrices.reshape(len(matrices), -1).T


def _basis(s: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Return the factor of each residue's real part, and then of each pair's imaginary part."""
    upper, lower = 0.5 / (s[:, None] - poles), 0.5 / (s[:, None] - poles.conj())
    return np.hstack([upper + lower, 1j * (upper - lower)[:, poles.imag != 0]])


def _relocated(data: WeightedSamples, poles: np.ndarray) -> tuple[WeightedSamples, np.ndarray]:
    """Take one step of pole relocation, and return the zeros of σ.

    A constant phase enters to first order, as an imaginary constant in σ. No real σ could follow it.
    """
    of_sigma = np.column_stack([_basis(data.s, poles), np.ones_like(data.s)])
    of_product = np.column_stack([of_sigma, data.s])
    with_phase = np.column_stack([of_sigma, -1j * np.sign(data.s.imag)])
    n = of_product.shape[1]
    equations = []
    for w, h in zip(_by_entry(data.weights), _by_entry(data.values), strict=True):
        columns = np.hstack([of_product, -h[:, None] * with_phase]) * w[:, None]
        triangle = np.asarray(np.linalg.qr(np.vstack([columns.real, columns.imag]), mode="r"))
        equations.append(triangle[n:, n:])

    # The mean of σ is 1, which rules out σ = 0.
    weight = np.linalg.norm(data.weights * data.values)
    columns = np.vstack([*equations, weight * with_phase.real.mean(axis=0)])
    target = np.append(np.zeros(len(columns) - 1), weight)
    *residues, constant = _solution(columns[:, :-1], target)
    if data.skew:
        *sigma, turn = _solution(columns, target)
        if abs(data.skew[0] + turn) < th.MAX_PHASE:
            data, (*residues, constant) = data.with_skew(data.skew[0] + turn), sigma

    complex_residues = np.array(residues[: len(poles)], complex)
    complex_residues[poles.imag != 0] += 1j * np.array(residues[len(poles) :])
    A, B, C, _ = PartialFractions(
        poles, complex_residues[:, None], np.ones((len(poles), 1)), np.zeros((0, 1, 1))
    ).proper
    zeros = np.linalg.eigvals(A - B @ C / np.copysign(max(abs(constant), 1e-8), constant)).astype(complex)
    zeros = zeros[zeros.imag >= 0]
    return data, np.where(np.isin(zeros, data.s), zeros - 1e-9 * abs(data.s[1]), zeros)
