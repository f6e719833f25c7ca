"""Scheme 1: PSC alone (Section III)."""

import control
import numpy as np

from . import cubic
from .symbols import Design, Numbers
from .transfer import AnglePlant, three_poles

__all__ = ["characteristic", "closed_loop", "damping", "k_p_max", "plant", "poles"]


def _plant(d: Design) -> AnglePlant:
    alpha = d.R / d.L
    VE, Vi_q = np.conj(d.v0) * d.E0, np.imag(np.conj(d.v0) * d.i0)
    V_gamma = VE.real + Vi_q * d.w1 * d.L_g
    return AnglePlant(Vi_q * d.L_g / d.L, VE.imag / d.L, d.w1 * V_gamma / d.L, 2 * alpha, alpha**2 + d.w1**2)


def plant(d: Design) -> control.TransferFunction:
    """Return ΔP/Δθ by (12). It leaves R out of the numerator; `psc_avc.plant` at G_a = 0 is exact."""
    return _plant(d).tf()


def closed_loop(d: Design) -> control.TransferFunction:
    """Return ΔP/ΔP_ref by (13)."""
    return _plant(d).closed_loop(d.k_p)


def characteristic(d: Design) -> cubic.Cubic:
    """Return the coefficients of (14). `cubic.roots` of them is the first form of (15)."""
    tau2, tau1, tau0, a1, _ = _plant(d)
    return cubic.Cubic(a1, d.w1**2, d.k_p * tau2, a1**2 / 4 + d.k_p * tau1, d.k_p * tau0)


def poles(d: Design) -> np.ndarray:
    """Return the synchronous-resonance pair and the real pole along a last axis, by (15)."""
    VE_d, Vi_q = np.real(np.conj(d.v0) * d.E0), np.imag(np.conj(d.v0) * d.i0)
    pair = -(2 * d.R - d.k_p * VE_d / d.w1) / (2 * d.L)
    return three_poles(pair, d.w1**2, -d.k_p * (VE_d + Vi_q * d.w1 * d.L_g) / (d.w1 * d.L))


def damping(d: Design) -> Numbers:
    """Return the damping ratio of the pair: (16), divided by ω₁² since time is in seconds here."""
    return (d.w1 * d.R - d.k_p * np.real(np.conj(d.v0) * d.E0) / 2) / (d.L * d.w1**2)


def k_p_max(d: Design) -> Numbers:
    """Return the PSC gain at which the pair turns unstable, by (17)."""
    return 2 * d.R * d.w1 / np.real(np.conj(d.v0) * d.E0)
