"""Modes that a system's inputs cannot move or its outputs cannot see."""

import numpy as np

from .matrices import Matrices


def hidden_among(poles: np.ndarray, system: Matrices) -> tuple[complex, ...]:
    """Return those of a balanced system's `poles` that a minimal realisation lacks.

    Each is put to the Popov–Belevitch–Hautus test, and its state removed if it fails, so that a repeated pole
    is listed only as often as it is hidden.
    """
    size = np.linalg.norm(system.A) or 1.0
    A = system.A / size
    B = system.B / np.maximum(np.linalg.norm(system.B, axis=0), 1e-300)
    C = system.C / np.maximum(np.linalg.norm(system.C, axis=1, keepdims=True), 1e-300)
    hidden = []
    for pole in poles:
        centre = poles[abs(poles - pole) < 1e-7 * size].mean()  # rounding splits a repeated pole
        kept = _states_without(centre / size, A, B, C)
        if kept is not None:
            A, B, C = kept.conj().T @ A @ kept, kept.conj().T @ B, C @ kept
            hidden.append(complex(pole))
    return tuple(hidden)


def _states_without(pole: complex, A: np.ndarray, B: np.ndarray, C: np.ndarray) -> np.ndarray | None:
    """Return a basis of the states that are left without a hidden mode at `pole`; None if there is none."""
    shifted = A - pole * np.eye(len(A))
    for pencil in (np.hstack([shifted, B]), np.vstack([shifted, C]).conj().T):
        directions, strengths, _ = np.linalg.svd(pencil)
        if strengths[-1] < 1e-11:
            return directions[:, :-1]
    return None
