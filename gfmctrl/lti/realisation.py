"""From python-control systems to state-space matrices, and back."""

from typing import Any

import control
import numpy as np

from ..errors import NotApplicableError, ParameterError
from .cascade import cascade
from .mcmillan import at_true_degree
from .quadruple import Matrices
from .rational import Rational, monic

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
        return at_true_degree(G)
    num, den = G.entries[0, 0]
    if len(den) - 1 > _LARGEST_COMPANION and G.is_matched_by(sections := cascade(G), 1e-9):
        return sections
    return companion(num, den)


def _require_finite(system: control.LTI, arrays: Any) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise ParameterError(f"{system.name} holds NaN or an infinite value.")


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
