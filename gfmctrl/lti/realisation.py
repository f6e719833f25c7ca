"""State-space matrices without python-control's overhead, real or complex."""

from typing import Any, NamedTuple

import control
import numpy as np
import scipy.linalg

from ..errors import NotApplicableError, ParameterError


class Matrices(NamedTuple):
    """dx/dt = A·x + B·u, y = C·x + D·u."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def at(self, s: np.ndarray) -> np.ndarray:
        """Return the transfer matrices at the points `s`, stacked along the first axis; NaN at a pole."""
        pencils = s[:, None, None] * np.eye(len(self.A)) - self.A
        try:
            return self.C @ np.linalg.solve(pencils, self.B) + self.D
        except np.linalg.LinAlgError:
            if len(s) == 1:
                return np.full((1, *self.D.shape), np.nan, complex)
            return np.concatenate([self.at(half) for half in np.array_split(s, 2)])

    def balanced(self) -> "Matrices":
        """Rescale the states by powers of two, so that norms mean something."""
        if not len(self.A):
            return self
        n = len(self.A)
        bordered = np.zeros((n + 1, n + 1))
        bordered[:n, :n] = abs(self.A)
        bordered[:n, n], bordered[n, :n] = abs(self.B).sum(axis=1), abs(self.C).sum(axis=0)
        scale = scipy.linalg.matrix_balance(bordered, permute=False, separate=True)[1][0]
        scale = scale[:n] / scale[n]
        return Matrices(self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D)


def matrices(system: Any) -> Matrices:
    """Return the matrices of a continuous-time system, with every pole it was written with."""
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ParameterError(
            f"expected a python-control StateSpace or TransferFunction, not {type(system).__name__}."
        )
    if system.isdtime(strict=True):
        raise NotApplicableError(f"{system.name} is a discrete-time system; give a continuous-time one.")
    return realise(system)


def realise(system: control.StateSpace | control.TransferFunction) -> Matrices:
    """Return the matrices of a system in any timebase."""
    if isinstance(system, control.TransferFunction):
        entries = list(zip(system.num_array.flat, system.den_array.flat, strict=True))
        _require_finite(system, [part for entry in entries for part in entry])
        # Slycot's conversion cancels common factors, which would hide an unstable mode. A MIMO
        # system needs it all the same, since its entries repeat the poles that they share.
        siso = [companion(*entry) for entry in entries]
        if system.issiso():
            return siso[0]
        system = control.ss(system)
    parts = Matrices(*(np.array(part, float) for part in (system.A, system.B, system.C, system.D)))
    _require_finite(system, parts)
    return parts


def _require_finite(system: control.LTI, arrays: Any) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise ParameterError(f"{system.name} holds NaN or an infinite value.")


def companion(num: np.ndarray, den: np.ndarray) -> Matrices:
    """Realise num(s)/den(s), whose coefficients may be complex."""
    num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "f")
    if not len(den):
        raise ParameterError("the denominator is zero.")
    if len(num) > len(den):
        raise NotApplicableError(
            "the transfer function is improper (it has more zeros than poles), so it has no "
            "state-space form. Use its inverse, or combine it with the system that it is in series with."
        )
    n = len(den) - 1
    num, den = np.concatenate([np.zeros(n + 1 - len(num)), num]) / den[0], den / den[0]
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
    return control.StateSpace(*parts, remove_useless_states=False, **labels)
