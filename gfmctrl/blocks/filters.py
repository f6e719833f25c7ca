"""Filters and delays, made to be inserted into a real signal or into both axes of a vector."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import cache, partial
from math import comb, perm

import numpy as np

from ..errors import ParameterError
from ..model.block import Block, block, builder
from .quantities import Angle, Bandwidth, Corner, Equations, HardwareTime, Magnitude


@block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, per_axis=True)
def lowpass(u: float, x: float, *, w_c: Bandwidth) -> Equations:
    """A first-order filter, y = w_c/(s + w_c)·u, on a real signal or on both axes of a vector.

    ``model.insert(lowpass(w_c), "P")`` filters the power, and ``model.insert(lowpass(w_c), "E", before="vff")``
    the feedforward alone.

    Parameters
    ----------
    w_c : float
        Corner frequency in rad/s. If infinite, the filter has no state.
    """
    return {"x": w_c * (u - x)}, {"y": x}


def delay(T_d: float, *, compensated: bool = True, order: int = 2, name: str = "delay") -> Block:
    """A delay in the stationary frame, such as that of sampling and modulation: ``model.insert(delay(T_d), "v")``.

    v_delayed = exp(−j·theta)·exp(−(s + jω₁)·T_d)·exp(j·theta)·v, so the angle is delayed with the vector.
    exp(−s·T_d) is a Padé approximation.

    Parameters
    ----------
    T_d : float
        The delay in seconds, typically 1.5 sampling periods.
    compensated : bool
        Whether the controller advances the vector by ω₁·T_d, which cancels the steady rotation.
    order : int
        Of the approximation, 1 to 5. Order 2 is within 1° up to ω·T_d = 1.7.
    name : str
        The block's name.

    References
    ----------
    Bae and Sul, "A compensation method for time delay of full-digital synchronous frame current regulator of PWM AC
    drives", IEEE Trans. Ind. Appl., 2003, doi:10.1109/TIA.2003.810660.
    """
    if order not in range(1, 6) or compensated not in (True, False):
        raise ParameterError(
            f"order must be 1 to 5 and compensated a bool, not {order!r} and {compensated!r}."
        )
    return _delay_builder(int(order), bool(compensated))(T_d, name=name)


@cache
def _delay_builder(order: int, compensated: bool) -> Callable[..., Block]:
    a = [comb(order, k) / perm(2 * order, k) for k in range(order + 1)]  # the denominator, in powers of s·T_d
    names = [f"x{k}" for k in range(order)]

    @block(
        inputs={"v": complex, "theta": float},
        states=dict.fromkeys(names, complex),
        outputs={"v_delayed": complex},
    )
    def delay(v: complex, theta: Angle, *, T_d: HardwareTime, w1: float, **states: complex) -> Equations:
        # x[k] is a[k]·(s·T_d)^k times x[0]; the numerator is the denominator with the odd powers negated.
        x = [states[name] for name in names]
        x.append(v * np.exp(1j * theta) - sum(x))
        delayed = sum((-1) ** k * x[k] for k in range(order + 1))
        lag = theta if compensated else theta + w1 * T_d
        rates = {name: a[k] / a[k + 1] * x[k + 1] / T_d for k, name in enumerate(names)}
        return rates, {"v_delayed": delayed * np.exp(-1j * lag)}

    return builder(dataclasses.replace(vars(delay)["law"], holds_below=partial(_holds_below, tuple(a))))


def _holds_below(denominator: tuple[float, ...], parameters: Mapping[str, float]) -> float:
    """Return the frequency in Hz at which the approximation's phase is 1° short of the delay's."""
    lag = np.linspace(0, 10, 10_001)
    approximated = 2 * np.unwrap(np.angle(np.polyval(denominator[::-1], 1j * lag)))
    last = lag[lag - approximated <= np.radians(1)].max()
    return last / (2 * np.pi * parameters["T_d"]) if parameters["T_d"] else np.inf


@block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, per_axis=True)
def highpass(u: float, x: float, *, w_c: Corner) -> Equations:
    """A first-order high-pass filter: y = s/(s + w_c)·u.

    Parameters
    ----------
    w_c : float
        Corner frequency in rad/s. At 0 the filter passes everything, and has no state.
    """
    return {"x": w_c * (u - x)}, {"y": u - x}


@block(inputs={"u": float}, states={"band": float, "low": float}, outputs={"y": float}, per_axis=True)
def notch(
    u: float, band: float, low: float, *, w_n: Corner, zeta: Magnitude = 0.5, depth: Magnitude = 1.0
) -> Equations:
    """A notch filter: y = (1 − depth·2·zeta·w_n·s/(s² + 2·zeta·w_n·s + w_n²))·u.

    Parameters
    ----------
    w_n : float
        The frequency that it removes, in rad/s, as the converter's frame sees it.
    zeta : float
        Damping ratio of its poles. The notch is 2·zeta·w_n wide.
    depth : float
        The share of the signal that is removed at `w_n`.
    """
    rates: dict[str, complex] = {"band": w_n * (u - 2 * zeta * band - low), "low": w_n * band}
    return rates, {"y": u - depth * 2 * zeta * band}


@block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, per_axis=True)
def lead_lag(u: float, x: float, *, w_z: Bandwidth, w_p: Bandwidth) -> Equations:
    """A lead or a lag with a static gain of 1: y = (1 + s/w_z)/(1 + s/w_p)·u.

    Parameters
    ----------
    w_z, w_p : float
        The zero and the pole, in rad/s. It leads if w_z < w_p. `w_p` may be infinite only if `w_z` is.
    """
    rate = w_p * (u - x)
    return {"x": rate}, {"y": x + rate / w_z}
