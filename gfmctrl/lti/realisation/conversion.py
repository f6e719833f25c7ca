"""From python-control systems to state-space matrices, and back.

A scalar transfer function is realised in controllable companion form or, at a high order, as a cascade of
second-order sections. A transfer matrix goes to `mcmillan`. `minimal` removes hidden states by projecting on Krylov
subspaces (Arnoldi's method).
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import control
import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import NotApplicableError, ParameterError
from ..matrices import Matrices
from .mcmillan import minimal_realisation
from .rational import ROUNDING, Rational, monic, polished, root_uncertainty, roots_of

__all__ = ["Matrices", "companion", "matrices", "minimal", "realise", "state_space"]

_LARGEST_COMPANION = 8  # beyond this order, a companion form's eigenvalues lose too many digits


def matrices(system: Any) -> Matrices:
    """Return the matrices of a continuous-time system, with any unstable pole that it cancels."""
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ParameterError(
            f"expected a python-control StateSpace or TransferFunction, not {type(system).__name__}."
        )
    if system.isdtime(strict=True):
        raise NotApplicableError(f"{system.name} is a discrete-time system; give a continuous-time one.")
    return realise(system)


def realise(system: control.StateSpace | control.TransferFunction) -> Matrices:
    """Return the matrices of a system in any timebase."""
    if isinstance(system, control.StateSpace):
        parts = Matrices(*(np.array(part, float) for part in (system.A, system.B, system.C, system.D)))
        _require_finite(system, parts)
        return parts
    _require_finite(system, [*system.num_array.flat, *system.den_array.flat])
    G = Rational(system)
    if not system.issiso():
        return minimal_realisation(G)
    num, den = G.entries[0, 0]
    if len(den) - 1 > _LARGEST_COMPANION and G.is_matched_by(sections := _cascade(G), 1e-9):
        return sections
    return companion(num, den)


def state_space(parts: Matrices, **labels: Any) -> control.StateSpace:
    """Return a python-control system that keeps every state."""
    A, B, C, D = parts
    if D.shape[1]:
        return control.StateSpace(*parts, remove_useless_states=False, **labels)
    # python-control reads a 1×0 matrix as 0×0, so a system without inputs is built with one and then loses it.
    with_input = Matrices(A, np.zeros((len(A), 1)), C, np.zeros((len(D), 1)))
    system = state_space(with_input, **{**labels, "inputs": 1})
    system.B, system.D = B, D
    system.set_inputs([])
    return system


def companion(num: np.ndarray, den: np.ndarray) -> Matrices:
    """Realise num(s)/den(s), whose coefficients may be complex."""
    num, den = monic(num, den)
    n = len(den) - 1
    A = np.eye(n, k=-1, dtype=den.dtype)
    A[:1] = -den[1:]
    return Matrices(A, np.eye(n, 1), (num[1:] - num[0] * den[1:])[None], num[None, :1]).balanced()


def minimal(system: Matrices, gain: float) -> Matrices:
    """Drop the states of a SISO system that its input cannot reach or its output cannot see.

    `gain` is the size of B·C in the system that this one was taken from; far below it, a path is noise.
    """
    A, B, C, D = system
    for _ in range(2):
        is_noise = np.linalg.norm(B) * np.linalg.norm(C) <= 1e-12 * gain
        basis = np.zeros((len(A), 0)) if is_noise else _krylov_basis(A, B[:, 0])
        adjoint = basis.conj().T
        A, B, C = (adjoint @ A @ basis).T, (C @ basis).T, (adjoint @ B).T
    return Matrices(A, B, C, D)


def _require_finite(system: control.LTI, arrays: Any) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise ParameterError(f"{system.name} holds NaN or an infinite value.")


def _krylov_basis(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    basis = (b / np.linalg.norm(b))[:, None]
    while basis.shape[1] < len(A):
        column = A @ basis[:, -1]
        for _ in range(2):  # the second pass restores orthogonality lost to rounding
            column = column - basis @ (basis.conj().T @ column)
        if np.linalg.norm(column) <= 1e-12 * np.linalg.norm(A):
            break
        basis = np.column_stack([basis, column / np.linalg.norm(column)])
    return basis


def _cascade(G: Rational) -> Matrices:
    """Realise a scalar function with every pole that it was written with, each beside its nearest zeros."""
    num, den = G.entries[0, 0]
    poles, zeros = polished(den, G.roots), polished(num, roots_of(num))
    if not G.is_discrete:
        poles = _onto_axis(poles, root_uncertainty(den, poles, ROUNDING))
    pole_groups, zero_groups = _in_pairs(poles), _in_pairs(zeros)
    distance = np.array(
        [[_relative_distance(top, bottom) for bottom in pole_groups] for top in zero_groups]
    ).reshape(-1, len(pole_groups))
    partners = {k: zero_groups[j] for j, k in zip(*linear_sum_assignment(distance), strict=True)}
    sections = [_section(partners.get(k, np.zeros(0)), group) for k, group in enumerate(pole_groups)]
    A, B, C, D = reduce(_in_series, sections)
    gain = np.trim_zeros(num, "f")[:1].sum()
    return Matrices(A, B, gain * C, gain * D).balanced()


def _onto_axis(poles: np.ndarray, uncertainty: np.ndarray) -> np.ndarray:
    """Put back on the axis the poles that only rounding keeps off it, as those of resonant terms."""
    together = abs(poles[:, None] - poles) <= 4 * uncertainty[:, None]
    centres = together @ poles / together.sum(axis=1)  # a repeated pole splits, but its mean stays
    is_on_axis = (abs(centres.real) <= uncertainty) & (uncertainty < 1e-6 * abs(poles))
    return np.where(is_on_axis, 1j * centres.imag, poles)


def _in_pairs(roots: np.ndarray) -> list[np.ndarray]:
    """Group roots into conjugate pairs, pairs of real neighbours and at most one single."""
    real = np.sort(roots[roots.imag == 0])
    conjugates = [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    return conjugates + [real[k : k + 2] for k in range(0, len(real), 2)]


def _relative_distance(zeros: np.ndarray, poles: np.ndarray) -> float:
    if len(zeros) > len(poles):  # the section would be improper
        return np.inf
    return abs(zeros[0] - poles[0]) / (abs(zeros[0]) + abs(poles[0]) or 1)


def _section(zeros: np.ndarray, poles: np.ndarray) -> Matrices:
    n = len(poles)
    num, den = (np.atleast_1d(np.poly(roots)).real for roots in (zeros, poles))
    num = np.pad(num, (n + 1 - len(num), 0))
    A = np.eye(n, k=-1)
    A[0] = -den[1:]
    return Matrices(A, np.eye(n, 1), (num[1:] - num[0] * den[1:])[None], num[None, :1])


def _in_series(first: Matrices, second: Matrices) -> Matrices:
    A = np.block([[first.A, np.zeros((len(first.A), len(second.A)))], [second.B @ first.C, second.A]])
    B, C = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return Matrices(A, B, C, second.D @ first.D)
