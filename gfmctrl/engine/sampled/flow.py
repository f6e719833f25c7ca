"""The flow of continuous equations over one period, with its Jacobian. Each design is a column.

A linear flow is discretised exactly: its mean rate is φ₁(A·T) times the rate at the start, where φ₁(X) = (exp(X) −
I)/X. A nonlinear flow is integrated together with its variational equation dΦ/dt = J·Φ, by fixed steps of the
Runge–Kutta method DOP853.

For DOP853 see E. Hairer, S. P. Nørsett and G. Wanner, "Solving Ordinary Differential Equations I: Nonstiff Problems",
2nd ed., Springer, 1993.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from ...errors import NotApplicableError
from ..equilibrium.newton import Arguments
from ..programs.corners import Differentiated

_MOST_STEPS = 200
_TAYLOR_TERMS, _TAYLOR_NORM = 9, 0.15  # the remainder is below the rounding


class _MeanRates(NamedTuple):
    """(y(T) − y(0))/T, and its Jacobian by y(0) with the designs along the first axis."""

    rates: np.ndarray
    jacobian: np.ndarray


@dataclass(frozen=True)
class Flow:
    """dy/dt = `rates`(y). If they are linear in y, the matrix exponential carries them over exactly."""

    rates: Differentiated
    is_linear: bool

    def averaging(self, y: np.ndarray, arguments: Arguments, T: np.ndarray | float) -> np.ndarray:
        """Return the matrices that turn linear rates at the start of a period into their mean over it."""
        A = self.rates(y, arguments).jacobian.transpose(2, 0, 1)
        X = A * np.reshape(T, (-1, 1, 1))
        is_shared = (X[:1] == X).all()  # as in a sweep of the controller's gains
        return np.broadcast_to(exponential_mean(X[:1] if is_shared else X), X.shape)

    def mean(
        self, y: np.ndarray, arguments: Arguments, T: np.ndarray | float, averaging: np.ndarray | None = None
    ) -> _MeanRates:
        """Return the mean rates over `T`. A linear flow's `averaging` may be known already."""
        if not self.is_linear:
            return self._integrated(y, arguments, T)
        M = self.averaging(y, arguments, T) if averaging is None else averaging
        start = self.rates(y, arguments)
        return _MeanRates(np.einsum("nij,jn->in", M, start.values), M @ start.jacobian.transpose(2, 0, 1))

    def _integrated(self, y: np.ndarray, arguments: Arguments, T: np.ndarray | float) -> _MeanRates:
        """Take equal steps of order 8, for the solution and its sensitivity side by side."""
        needed = _spectral_radius_bound(
            self.rates(y, arguments).jacobian.transpose(2, 0, 1) * np.reshape(T, (-1, 1, 1))
        )
        too_stiff = needed > _MOST_STEPS
        if too_stiff.all():
            raise NotApplicableError(
                f"the continuous part is nonlinear and has a mode {needed.min():.3g} times faster than the sampling, "
                f"but the limit is {_MOST_STEPS}. Leave out its fastest filter."
            )
        steps = math.ceil(np.fmax.reduce(needed[~too_stiff], initial=1.0))
        rates, jacobian = self._stepped(y, arguments, np.broadcast_to(T, y.shape[1]), steps)
        rates[too_stiff] = jacobian[too_stiff] = np.nan
        return _MeanRates(rates.T, jacobian)

    def _stepped(
        self, y: np.ndarray, arguments: Arguments, T: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean rates and their Jacobian, both with the designs along the first axis."""
        m, n = y.shape
        # Each row holds the solution and then its sensitivity, so one product of matrices makes a stage's start.
        known = np.empty((1 + DOP853.n_stages, n, m, m + 1), np.result_type(y, T, *arguments))
        rows, length = known.reshape(len(known), -1), (T / steps)[:, None, None]
        start = np.concatenate([y.T[:, :, None], np.broadcast_to(np.eye(m), (n, m, m))], axis=2)
        change = np.zeros_like(known[0])
        for _ in range(steps):
            np.add(start, change, out=known[0])
            for k, weights in enumerate(DOP853.A):
                here = (np.append(1, weights[:k]) @ rows[: k + 1]).reshape(start.shape)
                local = self.rates(here[:, :, 0].T, arguments)
                np.matmul(np.ascontiguousarray(local.jacobian.transpose(2, 0, 1)), here, out=known[k + 1])
                known[k + 1, :, :, 0] = local.values.T
                known[k + 1] *= length
            change += (DOP853.B @ rows[1:]).reshape(start.shape)
        mean = change / T[:, None, None]
        return mean[:, :, 0], mean[:, :, 1:]


def _spectral_radius_bound(A: np.ndarray) -> np.ndarray:
    """Return ‖A¹⁶‖^(1/16) for each matrix, which by Gelfand's formula is close however its states are scaled."""
    return abs(np.linalg.matrix_power(A.real, 16)).sum(axis=-1).max(axis=-1, initial=0) ** (1 / 16)


def exponential_mean(X: np.ndarray) -> np.ndarray:
    """Return (exp(X) − I)/X for a stack of matrices, singular ones included, by scaling and squaring."""
    norms = abs(X).sum(axis=-1)
    largest = norms[np.isfinite(norms)].max(initial=_TAYLOR_NORM)
    doublings = math.ceil(math.log2(largest / _TAYLOR_NORM))
    small, identity = X / 2**doublings, np.eye(X.shape[-1])
    mean = identity + small / (_TAYLOR_TERMS + 1)
    for k in range(_TAYLOR_TERMS, 1, -1):
        mean = identity + small @ mean / k
    growth = small @ mean  # exp(X) − I
    for _ in range(doublings):
        mean = mean + mean @ growth / 2
        growth = growth @ growth + 2 * growth
    return mean
