"""Filters that shape a loop. Each goes into a real signal, or into both axes of a vector."""

from ..model.block import block
from .quantities import Bandwidth, Corner, Equations, Magnitude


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
