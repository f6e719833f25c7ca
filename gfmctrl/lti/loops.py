"""Feedback connections of state-space systems, with their algebraic loops solved exactly.

With u = K·y + r, the outputs solve (I − D·K)·y = C·x + D·r. The loop is well posed if I − D·K is regular.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ..errors import SingularError
from .matrices import Matrices

# Closer to singular than this, a loop's solution would keep fewer than six digits.
SINGULAR = 1e-10


def stack(systems: Sequence[Matrices]) -> Matrices:
    """Set systems side by side, unconnected."""
    return Matrices(*(scipy.linalg.block_diag(*parts) for parts in zip(*systems, strict=True)))


def opened(sensitivity: Matrices) -> Matrices:
    """Return the loop gain L, given (I + L)⁻¹."""
    A, B, C, D = sensitivity
    inverse = np.linalg.inv(D)
    return Matrices(A - B @ inverse @ C, B @ inverse, -inverse @ C, inverse - np.eye(len(D)))


def close(system: Matrices, feedback: np.ndarray, drive: np.ndarray, output_names: Sequence[str]) -> Matrices:
    """Connect a system's inputs as u = feedback·y + drive·r, and return the system from r to y."""
    A, B, C, D = system
    gain = D @ feedback
    for loop in cycles(gain != 0):
        if abs(1 - np.linalg.eigvals(gain[np.ix_(loop, loop)])).min() < SINGULAR:
            raise singular_loop([output_names[k] for k in loop])
    solved = np.linalg.solve(np.eye(len(gain)) - gain, np.hstack([C, D @ drive]))
    # Elimination leaves rounding noise where no path exists; exact zeros keep systems strictly proper.
    solved[~(reachable(gain != 0) @ (np.hstack([C, D @ drive]) != 0))] = 0
    C_y, D_y = solved[:, : len(A)], solved[:, len(A) :]
    return Matrices(A + B @ feedback @ C_y, B @ (feedback @ D_y + drive), C_y, D_y)


def singular_loop(signals: Sequence[str]) -> SingularError:
    return SingularError(
        f"the algebraic loop through {', '.join(dict.fromkeys(signals))} is singular: its gain is 1, so it "
        "does not determine these signals. Change a gain in the loop."
    )


def cycles(depends: np.ndarray) -> list[np.ndarray]:
    """Return the groups of nodes that depend on one another, given a boolean adjacency matrix."""
    n_groups, group = connected_components(depends, connection="strong")
    members = [np.flatnonzero(group == k) for k in range(n_groups)]
    return [nodes for nodes in members if len(nodes) > 1 or depends[nodes[0], nodes[0]]]


def reachable(depends: np.ndarray) -> np.ndarray:
    """Return whether node j reaches node i in any number of steps, as entry (i, j)."""
    closure = depends | np.eye(len(depends), dtype=bool)
    for _ in range(len(depends).bit_length()):
        closure = closure @ closure
    return closure
