"""The admittance of a sampled converter: the frequency response of a linear time-periodic system.

Under a voltage U·exp(s·t), every small signal is exp(s·t)·p(t) with an envelope p of period T_s. Between instants
dp/dt = (A − s·I)·p + B·U, and at each instant the controller updates it. The admittance is the mean of the current's
envelope: the harmonic transfer function from a frequency to itself. The other harmonics are the images.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NoReturn

import control
import numpy as np

from ...engine.equations.dense import symbols
from ...engine.sampled.flow import exponential_mean
from ...engine.sampled.period_map import PERIOD, PeriodicEquations
from ...errors import NotApplicableError, ParameterError
from ...lti.band_limited import BandLimited
from ...lti.complex_vector import real_matrix
from ...lti.metadata import attach, metadata_of
from ...lti.names import axes
from ...lti.poles import Timebase

_PIECES = 16  # of a period, within each of which a nonlinear circuit's Jacobian is taken as constant

Response = Callable[[np.ndarray], np.ndarray]


class SampledAdmittance(BandLimited):
    """A sampled converter's admittance on a stiff bus. It can be scaled, and added to another admittance.

    Attributes
    ----------
    on_grid : callable
        Like `at`, but for the ratio of current to voltage on the model's own grid, which returns images.
    """

    holds_below = math.inf  # in Hz, for an analogue Padé delay

    def __init__(self, on_bus: Response, on_grid: Response, poles: np.ndarray, f_max: float) -> None:
        super().__init__(on_bus, poles, f_max, inputs=list(axes("E")), outputs=list(axes("i")))
        self.on_grid = on_grid

    def __add__(self, other: object) -> SampledAdmittance:
        is_exact = isinstance(other, SampledAdmittance | control.StateSpace | control.TransferFunction)
        if not (is_exact and isinstance(other, control.LTI) and other.shape == (2, 2) and other.isctime()):
            raise ParameterError("only a 2×2 admittance of continuous voltages and currents can be added.")
        if isinstance(other, SampledAdmittance):
            on_bus, on_grid, f_max = other.at, other.on_grid, min(self.f_max, other.f_max)
        else:
            on_bus = on_grid = lambda s: np.moveaxis(other(s), -1, 0)
            f_max = self.f_max
        total = SampledAdmittance(
            lambda s: self.at(s) + on_bus(s),
            lambda s: self.on_grid(s) + on_grid(s),
            np.append(self.poles(), other.poles()),
            f_max,
        )
        return attach(total, holds_below=min(self.holds_below, metadata_of(other).holds_below))

    def __mul__(self, factor: object) -> SampledAdmittance:
        if not isinstance(factor, Real):
            refuse_minor_loop()
        k = float(factor)
        scaled = SampledAdmittance(
            lambda s: k * self.at(s), lambda s: k * self.on_grid(s), self.poles(), self.f_max
        )
        return attach(scaled, holds_below=self.holds_below)

    __radd__, __rmul__ = __add__, __mul__


def refuse_minor_loop() -> NoReturn:
    raise NotApplicableError(
        "a sampled model has no exact minor loop, since the grid returns images of each frequency. Use poles() "
        'or the loop at a sampled signal, such as a converter\'s loop("v"). Both are exact.'
    )


def ratio_at_port(current: BandLimited, voltage: BandLimited, angle: float, s: np.ndarray) -> np.ndarray:
    """Return Y from the port's responses to the grid's source, in a frame that leads the source's by `angle`."""
    turn = real_matrix(np.exp(1j * angle))
    return -turn.T @ current.at(s) @ np.linalg.inv(voltage.at(s)) @ turn


def continuous_response(
    equations: PeriodicEquations,
    values: Mapping[str, float],
    z: np.ndarray,
    source: Sequence[str],
    vector: str,
) -> BandLimited:
    """Return minus a port's `vector` over the voltage whose magnitude and angle are the set-points `source`.

    For the current on a stiff bus, that is Y.
    """
    arguments, T = list(values.values()), values[PERIOD]
    magnitude, angle = (values[label] for label in source)
    instant = equations.at_instant([], source)(np.append(z, [magnitude, angle])[:, None], arguments)
    flow = equations.differentiated([], source).flow
    n_flowing = len(equations.between.essential.states) + 2
    start = instant.values[:n_flowing]

    pieces = 1 if flow.is_linear else _PIECES
    middles = T * (np.arange(pieces) + 0.5) / pieces
    starts = np.tile(start, pieces)
    path = starts + middles * flow.mean(starts, arguments, middles).rates
    jacobians = equations.flow(symbols(axes(vector)), source)(path, arguments).jacobian.transpose(2, 0, 1)
    A = equations.linear([], [], z, values).A
    if not (np.isfinite(jacobians).all() and np.isfinite(A).all()):
        raise NotApplicableError("the converter has no linear model at this voltage.")
    envelope = _Envelope(
        instant.jacobian[..., 0],
        jacobians,
        len(equations.between.continuous),
        len(equations.states),
        T,
        from_dq=np.diag([1, 1 / magnitude if magnitude else np.nan]),
        to_dq=-real_matrix(np.exp(-1j * angle)),
    )
    poles = Timebase(T).poles(np.linalg.eigvals(A))
    return BandLimited(envelope, poles[np.isfinite(poles)], 0.5 / T, inputs=2, outputs=2)


@dataclass(frozen=True)
class _Envelope:
    """The Jacobians over one period. The flowing values are the circuit's states, its held inputs and the source.

    Attributes
    ----------
    instant : ndarray
        Of the flowing values and then the sampled part's residuals, by the unknowns and then the source.
    pieces : ndarray
        For each piece of the period, of the flowing values' rates and then the current, by the flowing values.
    """

    instant: np.ndarray
    pieces: np.ndarray
    n_continuous: int
    n_states: int
    T: float
    from_dq: np.ndarray
    to_dq: np.ndarray

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return np.concatenate([self._at(part) for part in np.array_split(s, len(s) // 2000 + 1)])

    def _at(self, s: np.ndarray) -> np.ndarray:
        m, n = self.pieces.shape[2], self.n_continuous
        start, sampled = self.instant[:m], self.instant[m:]
        drift, current = self._over_a_period(s)
        # The circuit's envelope returns to its start, and each sampled state gains the factor exp(s·T).
        residuals = np.concatenate(
            [drift[:, :n] @ start, np.broadcast_to(sampled, (len(s), *sampled.shape))], axis=1
        )
        states = np.arange(n, self.n_states)
        residuals[:, states, states] -= (np.expm1(s * self.T) / self.T)[:, None]
        matrix, drive = residuals[..., :-2], residuals[..., -2:]
        at_pole = np.linalg.slogdet(matrix).sign == 0
        matrix[at_pole] = np.nan
        unknowns = -np.linalg.solve(matrix, drive)
        return self.to_dq @ current @ (start[:, :-2] @ unknowns + start[:, -2:]) @ self.from_dq

    def _over_a_period(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the envelope's mean rate and mean current, as matrices on its start."""
        m, share = self.pieces.shape[2], 1 / len(self.pieces)
        shift = s[:, None, None] * np.diag(np.arange(m) < m - 2)  # the source's own envelope is constant
        drift, current = np.zeros((len(s), m, m), complex), np.zeros((len(s), 2, m), complex)
        for jacobian in self.pieces:
            rates = jacobian[:m] - shift
            mean = exponential_mean(share * self.T * rates) @ (np.eye(m) + self.T * drift)
            drift, current = drift + share * rates @ mean, current + share * jacobian[m:] @ mean
        return drift, current
