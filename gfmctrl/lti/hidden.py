"""Uncontrollable and unobservable modes, by the Popov–Belevitch–Hautus test.

A pole p is hidden if [A − pI, B] or [A − pI; C] loses rank.

See M. L. J. Hautus, "Controllability and observability conditions of linear autonomous systems", Indagationes
Mathematicae, 1969.
"""

import numpy as np

from .matrices import Matrices


def hidden_among(poles: np.ndarray, system: Matrices) -> tuple[complex, ...]:
    """Return those of a balanced system's `poles` that a minimal realisation lacks.

    The state of each hidden pole is deflated, so that a repeated pole is listed only as often as it is hidden.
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
        directions, singular_values, _ = np.linalg.svd(pencil)
        if singular_values[-1] < 1e-11:
            return directions[:, :-1]
    return None
