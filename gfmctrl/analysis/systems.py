"""What the analyses accept, and the algebra that they share."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import control
import numpy as np
import scipy.linalg

from ..errors import GfmError, NotApplicableError, ParameterError, SingularError
from ..lti.loops import SINGULAR
from ..lti.realisation.conversion import Matrices, matrices
from ..model.interface import is_system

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


def _a_view_of(model: Any) -> str:
    circuit = model.circuit
    loops = [f'model.loop("{frame.angle}")' for frame in circuit.frames[:1]]
    names = [
        f'"{name}"' if model.is_network or len(circuit.devices) > 1 else "" for name in circuit.devices[:1]
    ]
    return " or ".join([*loops, *(f"model.admittance({name})" for name in names)]) or "model.ss()"


def square(system: Any) -> Matrices:
    """Return the balanced matrices of a square continuous-time system."""
    if is_system(system):
        raise ParameterError(f"give a view of the model, such as {_a_view_of(system)}.")
    parts = matrices(system)
    require_square(system)
    return parts.balanced()


def is_discrete(system: Any) -> bool:
    return isinstance(system, control.StateSpace | control.TransferFunction) and system.isdtime(strict=True)


def period_of(system: control.LTI) -> float:
    """Return the sampling period in seconds, 0 in continuous time."""
    if system.dt is True or not np.isfinite(system.dt or 0):
        raise ParameterError(
            f"{system.name} is a discrete-time system with dt={system.dt}, so its frequencies are unknown. Give it "
            "its period in seconds; with dt=1 they are in cycles per sample."
        )
    return float(system.dt or 0)


def require_square(system: control.LTI) -> None:
    if system.ninputs != system.noutputs or not system.ninputs:
        raise NotApplicableError(f"the system must be square, but is {system.noutputs}×{system.ninputs}.")


def require_in_band(f: np.ndarray, f_max: float) -> None:
    if (abs(f) > f_max * (1 + 1e-12)).any():
        raise ParameterError(f"the response ends at half the sampling frequency, {f_max:g} Hz.")


def samples(data: control.FrequencyResponseData, skip: Sequence[float] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Return rising frequencies in Hz and the matrix at each, without those at the frequencies `skip`."""
    if data.isdtime(strict=True):
        raise NotApplicableError("the samples are of a discrete-time system; give the system itself.")
    return samples_in_band(data, skip)


def samples_in_band(
    data: control.FrequencyResponseData, skip: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `samples` in either timebase, without those beyond half the sampling frequency."""
    require_square(data)
    order = np.argsort(data.omega)
    f, values = data.omega[order] / TWO_PI, np.moveaxis(data.frdata, -1, 0)[order]
    kept = ~np.isclose(f[:, None], skip, rtol=1e-9, atol=0).any(axis=1)
    if period := period_of(data):
        kept &= ~(f * period > 0.5 + 1e-12)
    f, values = f[kept], values[kept]
    if not (finite := np.isfinite(values).all(axis=(1, 2)) & np.isfinite(f)).all():
        raise ParameterError(f"the sample at {f[~finite][0]:g} Hz holds NaN or an infinite value.")
    if not len(f) or f[0] < 0 or not np.diff(f).all():
        raise ParameterError("the samples need distinct frequencies of 0 or more; the negative ones follow.")
    return f, values


def sensitivity(loop: Matrices) -> Matrices:
    """Return S = (I + L)⁻¹, whose A holds the closed loop's poles."""
    A, B, C, D = loop
    if abs(1 + np.linalg.eigvals(D)).min() < SINGULAR:
        raise SingularError(
            "the loop is ill-posed: its gain is −1 at infinite frequency, so I + L is singular."
        )
    inverse = np.linalg.inv(np.eye(len(D)) + D)
    return Matrices(A - B @ inverse @ C, B @ inverse, -inverse @ C, inverse).balanced()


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


def span(poles: np.ndarray) -> tuple[float, float]:
    """Return the sizes of the slowest pole off the origin and of the fastest pole."""
    sizes = abs(poles)[abs(poles) > 1e-9 * abs(poles).max(initial=0)]
    return (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)


def probes(breaks: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return frequencies from `low` to `high` with at least one between any two `breaks`.

    A coarse grid is among them, in case the pencil behind `breaks` was singular.
    """
    inside = breaks[(breaks > low) & (breaks < high)]
    edges = np.unique(np.concatenate([inside, np.geomspace(low, high, 2 + int(4 * np.log10(high / low)))]))
    edges = edges[np.append(True, np.diff(edges) > 1e-13 * edges[1:])]
    return np.concatenate([[low], np.sqrt(edges[1:] * edges[:-1]), [high]])


def display_frequencies(*features: np.ndarray, top: float = np.inf) -> np.ndarray:
    """Return frequencies in rad/s that show every resonance of the given poles or zeros, however sharp."""
    points = np.concatenate(features)
    slow, fast = span(points)
    low, high, even = slow / 30, fast * 30, np.zeros(0)
    if top < np.inf:  # a delay turns the phase evenly up to half the sampling frequency
        slow = slow if points.any() else top
        low, high, even = min(slow / 30, top / 300), top, np.linspace(0, top, 400)
    offsets = np.sinh(np.linspace(-7, 7, 100))
    local = [p.imag + max(abs(p.real), 1e-5 * p.imag) * offsets for p in points if p.imag > 3 * abs(p.real)]
    w = np.unique(np.concatenate([np.geomspace(low, high, int(120 * np.log10(high / low))), even, *local]))
    return w[(w >= low) & (w <= high)]


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Return the first and last index of each stretch of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
