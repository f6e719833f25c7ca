"""What the analyses share: checks of their input, and the zeros that bracket a crossing on the frequency axis."""

import functools
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

import control
import numpy as np
import scipy.linalg

from ..errors import GfmError, NotApplicableError
from ..lti.realisation.conversion import Matrices
from ..lti.response import samples_in_band

TWO_PI = 2 * np.pi

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def guarded(analysis: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Turn an overflow or a breakdown of the linear algebra into a refusal."""

    @functools.wraps(analysis)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        try:
            with np.errstate(over="raise"):
                return analysis(*args, **kwargs)
        except GfmError:
            raise
        except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
            raise NotApplicableError(
                f"{analysis.__name__} broke down in floating point ({error}). Give the system in state space, "
                "scaled so that its entries are of like size."
            ) from error

    return run


def samples(data: control.FrequencyResponseData, skip: Sequence[float] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Return rising frequencies in Hz and the matrix at each, without those at the frequencies `skip`."""
    if data.isdtime(strict=True):
        raise NotApplicableError("the samples are of a discrete-time system; give the system itself.")
    return samples_in_band(data, skip)


def plus_mirrored(first: Matrices, second: Matrices) -> Matrices:
    """Return first(s) + second(−s)."""
    A = scipy.linalg.block_diag(first.A, -second.A)
    return Matrices(A, np.vstack([first.B, -second.B]), np.hstack([first.C, second.C]), first.D + second.D)


def zero_frequencies(system: Matrices) -> np.ndarray:
    """Return the imaginary parts of a system's zeros, in rad/s.

    They include every frequency at which it is singular. Zeros off the axis are kept as well: they only add
    test points, whereas a tolerance could lose a true one.
    """
    A, B, C, D = system.balanced()
    mass = np.diag(np.arange(len(A) + len(D)) < len(A)).astype(float)
    alpha, beta = scipy.linalg.eigvals(np.block([[A, B], [C, D]]), mass, homogeneous_eigvals=True)
    finite = abs(beta) > 1e-200 * abs(alpha)
    return abs((alpha[finite] / beta[finite]).imag)


def probes(breaks: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return frequencies from `low` to `high` with at least one between any two `breaks`.

    A coarse grid is among them, in case the pencil behind `breaks` was singular.
    """
    inside = breaks[(breaks > low) & (breaks < high)]
    edges = np.unique(np.concatenate([inside, np.geomspace(low, high, 2 + int(4 * np.log10(high / low)))]))
    edges = edges[np.append(True, np.diff(edges) > 1e-13 * edges[1:])]
    return np.concatenate([[low], np.sqrt(edges[1:] * edges[:-1]), [high]])


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Return the first and last index of each run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
