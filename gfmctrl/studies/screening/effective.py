"""The inertia, damping and droop of the machine that responds as a model does.

A swing equation behind a reactance answers a change ω of the grid's frequency, in pu, with

    ΔP = −(1/droop + 2H·s) / (1 + (D·s + 2H·s²)/(K·ω₁))·ω,

where K is the synchronising coefficient. That form is fitted to a simulated response by nonlinear least
squares. For the swing equation see P. Kundur, Power System Stability and Control, McGraw-Hill, 1994.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._display import Part, Printable, Table, number
from ..._verdict import Verdict
from ...errors import NotApplicableError
from ...simulation import ramp, simulate
from .plant import Converter

_FALL, _RAMP = 2e-4, 0.05  # pu of frequency, and s; so small that the response is linear
_WITHOUT_INERTIA, _WORST_MISFIT = 0.03, 0.05  # shares of the peak
_NO_RESPONSE = 1.0  # pu of power per pu of frequency; a droop of 100 %
_SAMPLES = 2000


@dataclass(frozen=True, repr=False, eq=False)
class Effective(Printable):
    """The machine that a model's power resembles after a small fall of the grid's frequency.

    Attributes
    ----------
    H : float
        Inertia in seconds. It is 0 if a droop alone explains the response, and NaN if no machine does.
    D : float
        Damping in pu of power per pu of frequency, with the droop's share, as in `vsm`. It is NaN when `H` is.
    droop : float
        In pu of frequency per pu of lasting power; infinite if the power does not change.
    misfit : float
        The largest difference between the two responses, as a share of the largest change of power.
    time, power, fitted : ndarray
        The two changes of power in pu, against seconds.
    """

    H: float
    D: float
    droop: float
    misfit: float
    time: np.ndarray
    power: np.ndarray
    fitted: np.ndarray

    def parts(self) -> list[Part]:
        values = [
            number(self.H, 3),
            number(self.D, 3),
            "none" if math.isinf(self.droop) else number(100 * self.droop, 3),
        ]
        if math.isnan(self.H):
            remark = (
                "No swing equation with a positive inertia matches the response, so only the droop is given."
            )
        elif self.H == self.D == 0:
            remark = "The power hardly responds to the frequency."
        else:
            subject = "This machine" if self.H else "A droop without inertia"
            remark = f"{subject} matches the response within {100 * self.misfit:.1f} % of the peak."
        return [Table(["inertia H (s)", "damping D (pu)", "droop (%)"], [values]), remark]

    def plot(self, ax: Any = None) -> Any:
        """Draw the response and the machine's."""
        from ...plots.screening import plot_effective

        return plot_effective(self, ax)


def effective(model: Converter) -> Effective:
    """Fit a machine to the response of the power at the PCC, at the model's own grid and load."""
    if (state := model.solution.verdict) != Verdict.STABLE:
        raise NotApplicableError(f"the model is {state} at its own grid and load.")
    wait = 12 / -model.solution.poles.real.max()
    time = (_RAMP + float(np.clip(wait, 0.5, 100))) * np.linspace(0, 1, _SAMPLES) ** 2
    run = simulate(model, time, f_g=ramp(0, _RAMP, by=-_FALL * model.values["f1"]))
    P = run[model.circuit.stage().signal("active")]
    response = (P - P[0]) / _FALL
    peak, gain = abs(response).max(), float(response[-1])
    if run.status != "completed" or np.ptp(response[-_SAMPLES // 10 :]) > 0.01 * max(peak, _NO_RESPONSE):
        raise NotApplicableError(f"the power has not settled after {run.time[-1]:.3g} s.")
    if peak < _NO_RESPONSE:
        return Effective(0.0, 0.0, math.inf, 0.0, time, _FALL * response, 0 * time)

    H, D, fitted = 0.0, gain, _droop_alone(time, response, gain)
    # A well-damped machine can respond exactly as a droop does, so inertia is claimed only where it is needed.
    if abs(fitted - response).max() > _WITHOUT_INERTIA * peak:
        H, D, fitted = _machine(time, response, gain)
    misfit = float(abs(fitted - response).max() / peak)
    if misfit > _WORST_MISFIT or H < 0:
        H = D = math.nan
    droop = 1 / gain if abs(gain) > 1e-3 * peak else math.inf
    return Effective(H, D, droop, misfit, time, _FALL * response, _FALL * fitted)


def _droop_alone(time: np.ndarray, response: np.ndarray, gain: float) -> np.ndarray:
    def fitted(x: np.ndarray) -> np.ndarray:
        rate = np.exp(x[0])
        return gain * _ramped(lambda t: t + np.expm1(-rate * t) / rate, time)

    return fitted(_best(fitted, response, np.log(np.geomspace(0.1, 1000, 9))[:, None]))


def _machine(time: np.ndarray, response: np.ndarray, gain: float) -> tuple[float, float, np.ndarray]:
    """Return H, D and their response. The search is over the swing's frequency and damping ratio."""

    def solved(x: np.ndarray) -> tuple[float, np.ndarray]:
        w_n, zeta = np.exp(x)
        root = np.sqrt(zeta**2 - 1 + 0j) or 1e-6
        p, q = w_n * (root - zeta), -w_n * (root + zeta)
        lagged = _ramped(lambda t: t + (q * np.expm1(p * t) / p - p * np.expm1(q * t) / q) / (p - q), time)
        rate = _ramped(lambda t: 1 + (q * np.exp(p * t) - p * np.exp(q * t)) / (p - q), time)
        H = rate @ (response - gain * lagged) / (2 * rate @ rate)
        return float(H), gain * lagged + 2 * H * rate

    starts = np.log(list(product(np.geomspace(0.5, 200, 25), [0.03, 0.2, 0.7, 2])))
    x = _best(lambda x: solved(x)[1], response, starts)
    (H, fitted), (w_n, zeta) = solved(x), np.exp(x)
    return H, float(4 * H * zeta * w_n), fitted


def _ramped(to_unit_ramp: Callable[[np.ndarray], np.ndarray], time: np.ndarray) -> np.ndarray:
    """Return the response to a ramp from 0 to 1, as the difference of two shifted responses to a unit ramp."""
    return (to_unit_ramp(time) - to_unit_ramp(np.maximum(time - _RAMP, 0))).real / _RAMP


def _best(fitted: Callable[[np.ndarray], np.ndarray], response: np.ndarray, starts: np.ndarray) -> np.ndarray:
    start = min(starts, key=lambda x: float(np.linalg.norm(fitted(x) - response)))
    return least_squares(lambda x: fitted(x) - response, start, bounds=(-8, 9)).x
