"""Blocks that separate, shape and limit the negative sequence.

In the converter's frame the positive sequence stands still and the negative one turns at −2ω₁, so filters with complex
coefficients tell them apart and every law here is time-invariant.

Forward Euler takes 2ω₁²·T_s of damping from a state that turns so: 20 rad/s at 50 Hz and 100 µs. Under Tustin's rule
the rotation is prewarped by the period that arrives at `T_warp`, and the steady state is exact.
"""

from __future__ import annotations

from math import inf
from typing import Annotated

import numpy as np

from .._checks import Quantity
from ..model.block import block
from .current import _prewarped
from .quantities import Angle, Equations, Gain, IntegralGain, Limit, Magnitude, Rate, Reactance

SeparatorBandwidth = Annotated[float, Quantity("rad/s", above=0)]

_SEQUENCES = {"positive": complex, "negative": complex}
_ROUNDING = 1e-5  # pu; rounds the tip of abs(x), which has no derivative at x = 0


def _rotation(w1: float, T_warp: float) -> complex:
    """Return the pole of a state that turns with the negative sequence."""
    return -1j * _prewarped(2 * w1, T_warp)


def _separate(
    u: complex, positive: complex, negative: complex, w_s: float, w1: float, T_warp: float
) -> dict[str, complex]:
    """Return the derivatives of the complex-coefficient filter: each sequence integrates what both leave of u."""
    rest = u - positive - negative
    return {"positive": w_s * rest, "negative": w_s * rest + _rotation(w1, T_warp) * negative}


def _magnitude(x: complex) -> float:
    """Return a smooth upper bound of abs(x)."""
    return np.sqrt(x.real**2 + x.imag**2 + _ROUNDING**2)


@block(
    inputs={"u": complex, "T_warp": float},
    states=_SEQUENCES,
    outputs={"u_pos": complex, "u_neg": complex},
    optional=["T_warp"],
    probes=["u_pos", "u_neg"],
)
def sequence_separator(
    u: complex,
    T_warp: float,
    positive: complex,
    negative: complex,
    *,
    w_s: SeparatorBandwidth = 150.0,
    w1: float,
) -> Equations:
    """The two sequences of a vector in the converter's frame, by a complex-coefficient filter.

    u_pos = w_s·(s + 2jω₁)/D·u and u_neg = N(s)·u, where N(s) = w_s·s/D and D = s² + 2(w_s + jω₁)·s + 2jω₁·w_s.
    Both stay in the converter's frame, so `u_neg` turns at −2ω₁.

    Name its ports after the vector: ``model.add(sequence_separator().rename(u="E", u_pos="E_pos", u_neg="E_neg"))``.
    Inserted into a signal, it passes the positive sequence on.

    In a sampled model, give it Tustin's rule. Forward Euler makes `u_neg` too large by about w_s/(w_s − 2ω₁²·T_s).

    Parameters
    ----------
    w_s : float
        Bandwidth in rad/s. Up to ω₁, both poles decay at this rate; beyond it, one of them slows down.
    """
    return _separate(u, positive, negative, w_s, w1, T_warp), {"u_pos": positive, "u_neg": negative}


@block(inputs={"i": complex, "T_warp": float}, states=_SEQUENCES, outputs={"v": complex}, optional=["T_warp"])
def negative_sequence_virtual_impedance(
    i: complex,
    T_warp: float,
    positive: complex,
    negative: complex,
    *,
    R_neg: Gain,
    X_neg: Gain,
    w_s: SeparatorBandwidth = 150.0,
    w1: float,
) -> Equations:
    """An impedance in series that only the negative sequence meets: v += −(R_neg − jX_neg)·N(s)·i.

    N(s) is that of `sequence_separator`, whose advice on sampling holds here too. The vector turns backwards, so an
    inductor is −jX to it. To a dc offset in the phases the block is a resistance of −X_neg·w_s/ω₁, which the rest of
    the loop must outweigh. To lower the reference of `avc` or `voltage_pi` instead, use ``.rename(v="dE_ref")``.

    Parameters
    ----------
    R_neg, X_neg : float
        Resistance and reactance in pu; a positive reactance is inductive.
    w_s : float
        Bandwidth of the separator, in rad/s.
    """
    return _separate(i, positive, negative, w_s, w1, T_warp), {"v": -(R_neg - 1j * X_neg) * negative}


@block(
    inputs={"E": complex, "T_warp": float}, states=_SEQUENCES, outputs={"i_ref": complex}, optional=["T_warp"]
)
def negative_sequence_virtual_admittance(
    E: complex,
    T_warp: float,
    positive: complex,
    negative: complex,
    *,
    R_neg: Magnitude,
    X_neg: Reactance,
    w_s: SeparatorBandwidth = 150.0,
    w1: float,
) -> Equations:
    """The current that an impedance would draw from the negative-sequence voltage: i_ref += −N(s)·E/(R_neg − jX_neg).

    N(s) is that of `sequence_separator`, whose advice on sampling holds here too. The impedance lies in parallel with
    whatever else drives `i_ref`, as far as the current control follows a reference at −2ω₁.

    Parameters
    ----------
    R_neg, X_neg : float
        Resistance and inductive reactance in pu.
    w_s : float
        Bandwidth of the separator, in rad/s.
    """
    return _separate(E, positive, negative, w_s, w1, T_warp), {"i_ref": -negative / (R_neg - 1j * X_neg)}


@block(
    inputs={"i": complex, "T_warp": float},
    states={**_SEQUENCES, "x": complex},
    outputs={"v": complex},
    optional=["T_warp"],
)
def negative_sequence_suppressor(
    i: complex,
    T_warp: float,
    positive: complex,
    negative: complex,
    x: complex,
    *,
    k_neg: IntegralGain,
    phi_neg: Angle = 0.0,
    w_s: SeparatorBandwidth = 150.0,
    w1: float,
) -> Equations:
    """Integral control of the negative-sequence current to zero: v += −k_neg·exp(−j·phi_neg)/(s + 2jω₁)·N(s)·i.

    N(s) is that of `sequence_separator`. Let Z₂ be the negative-sequence impedance that `v` drives: the converter's
    with its other controls, and the grid's. For a small gain, the current decays at k_neg·cos(phi_neg − ∠Z₂)/abs(Z₂).

    In a sampled model it needs Tustin's rule. Under forward Euler the integrator is unstable by itself, and no longer
    brings the current to zero.

    Parameters
    ----------
    k_neg : float
        Integral gain, in pu per second. Keep k_neg/abs(Z₂) well below `w_s`.
    phi_neg : float
        An estimate of ∠Z₂, in rad: 0 for a resistance, and π/2 for an inductor.
    w_s : float
        Bandwidth of the separator, in rad/s.
    """
    if k_neg == 0:
        return {"positive": 0, "negative": 0, "x": 0}, {"v": 0}
    integrator = k_neg * np.exp(-1j * phi_neg) * negative + _rotation(w1, T_warp) * x
    return {**_separate(i, positive, negative, w_s, w1, T_warp), "x": integrator}, {"v": -x}


@block(
    inputs={"i_ref": complex, "T_warp": float},
    states=_SEQUENCES,
    outputs={"i_lim": complex, "windup": complex},
    optional=["T_warp"],
    probes=["windup"],
)
def sequence_limiter(
    i_ref: complex,
    T_warp: float,
    positive: complex,
    negative: complex,
    *,
    I_max: Limit,
    w_s: SeparatorBandwidth = 150.0,
    w_aw: Rate = 10.0,
    xr_aw: Magnitude = 3.0,
    w1: float,
) -> Equations:
    """A limit that keeps an unbalanced current sinusoidal: ``model.insert(sequence_limiter(I_max), "i_ref")``.

    i_lim = i_ref·I_max/max(I_max, abs(I₊) + abs(I₋), abs(i_ref)), with the sequences of `i_ref` from the filter of
    `sequence_separator`. Their sum is the major semi-axis of the vector's ellipse. It is constant in a steady fault,
    and bounds the peak of every phase: the largest lies between √3/2 of it and all of it. The last term is the circle,
    which holds the limit until the filter has settled.

    Below the limit the block passes `i_ref` unchanged, and only adds the filter's own poles. The anti-windup is that of
    `inductive_limiter`. Forward Euler overestimates I₋, so it limits to somewhat less than Tustin's rule does.

    Parameters
    ----------
    I_max : float
        The limit, in pu.
    w_s : float
        Bandwidth of the separator, in rad/s.
    w_aw : float
        Rate of the anti-windup in rad/s; 0 for none.
    xr_aw : float
        The anti-windup is turned ahead by arctan(xr_aw).
    """
    if I_max == inf:
        return {"positive": 0, "negative": 0}, {"i_lim": i_ref, "windup": 0}
    peak = np.maximum(_magnitude(positive) + _magnitude(negative), _magnitude(i_ref))
    i_lim = i_ref * np.minimum(1, I_max / peak)
    turn = (1 + 1j * xr_aw) / np.sqrt(1 + xr_aw**2)
    rates = _separate(i_ref, positive, negative, w_s, w1, T_warp)
    return rates, {"i_lim": i_lim, "windup": w_aw * turn * (i_ref - i_lim)}
