"""How the state matrix moves with each parameter, the shift of the operating point included."""

from collections.abc import Sequence

import numpy as np

from .problem import Problem

# f(x + jh) = f(x) + jh·f'(x) to within h². Nothing is subtracted, so so small a step is exact to rounding.
_STEP = 1e-40


def state_matrix_derivatives(problem: Problem, z: np.ndarray, arguments: Sequence[float]) -> np.ndarray:
    """Return dA/dp for each argument p, along the first axis."""
    stepped = list(np.array(arguments)[:, None] + 1j * _STEP * np.eye(len(arguments)))
    held = np.repeat(z[:, None], len(arguments), axis=1).astype(complex)
    residual, jacobian, *_ = problem.equations(held, stepped)
    moved = held - 1j * np.linalg.solve(jacobian[..., 0].real, residual.imag)
    return problem.state_matrices(moved, stepped).imag / _STEP
