"""Scheme 2: PSC with a proportional AVC (Section IV and Appendix II)."""

import control
import numpy as np

from . import cubic
from .symbols import Design, Numbers
from .transfer import AnglePlant, three_poles

__all__ = ["characteristic", "closed_loop", "damping", "k_p_max", "plant", "poles", "poles_unsimplified"]


def _L_eq(d: Design) -> Numbers:
    return d.L + d.G_a * d.L_g


def _stiffness(d: Design) -> Numbers:
    """V·E_d0 + G_a·|E₀|²; times k_p/(2ω₁) it is the negative resistance δ."""
    return np.real(np.conj(d.v0) * d.E0) + d.G_a * abs(d.E0) ** 2


def _plant(d: Design) -> AnglePlant:
    alpha, beta = d.R / _L_eq(d), (d.v0 + d.G_a * d.E0) / _L_eq(d)
    eta = -(alpha - 1j * d.w1) * beta
    i_beta, i_eta = d.i0 * np.conj(beta), d.i0 * np.conj(eta)
    tau2 = d.L_g * i_beta.imag
    tau1 = np.imag(d.E0 * np.conj(beta)) - d.w1 * d.L_g * i_beta.real - d.L_g * i_eta.imag
    tau0 = np.imag(np.conj(d.E0) * eta) + d.w1 * d.L_g * i_eta.real
    return AnglePlant(tau2, tau1, tau0, 2 * alpha, alpha**2 + d.w1**2)


def plant(d: Design) -> control.TransferFunction:
    """Return ΔP/Δθ by (40), which is exact for an L filter on a lossless grid."""
    return _plant(d).tf()


def closed_loop(d: Design) -> control.TransferFunction:
    """Return ΔP/ΔP_ref by (41)."""
    return _plant(d).closed_loop(d.k_p)


def characteristic(d: Design) -> cubic.Cubic:
    """Return the coefficients of (42)."""
    tau2, tau1, tau0, a1, _ = _plant(d)
    return cubic.Cubic(a1, d.w1**2, d.k_p * tau2, a1**2 / 4 + d.k_p * tau1, d.k_p * tau0)


def poles_unsimplified(d: Design) -> np.ndarray:
    """Return the three poles along a last axis, by (43)."""
    return cubic.roots(characteristic(d))


def poles(d: Design) -> np.ndarray:
    """Return the synchronous-resonance pair and the real pole along a last axis, by (20)."""
    delta = d.k_p * _stiffness(d) / (2 * d.w1)
    reactive = np.imag(np.conj(d.v0 + d.G_a * d.E0) * d.i0)
    return three_poles(-(d.R - delta) / _L_eq(d), d.w1**2, -(2 * delta + d.k_p * d.L_g * reactive) / _L_eq(d))


def damping(d: Design) -> Numbers:
    """Return the damping ratio of the pair, by (21)."""
    return (d.R - d.k_p * _stiffness(d) / (2 * d.w1)) / (d.w1 * _L_eq(d))


def k_p_max(d: Design) -> Numbers:
    """Return the PSC gain at which the pair turns unstable, by (22)."""
    return 2 * d.R * d.w1 / _stiffness(d)
