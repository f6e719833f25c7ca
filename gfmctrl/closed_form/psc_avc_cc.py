"""Scheme 3: PSC, AVC, current control and feedforward (Section V and Appendices III to VI).

Plain names are for a proportional AVC. Those that end in ``_pi`` are for an AVC with an integrator, at light
load and below 25 Hz.
"""

import control
import numpy as np

from . import cubic
from .symbols import Design, Numbers
from .transfer import AnglePlant, three_poles

__all__ = [
    "characteristic",
    "characteristic_pi",
    "closed_loop",
    "closed_loop_pi",
    "plant",
    "plant_pi",
    "poles",
    "poles_pi",
    "poles_unsimplified",
    "scr_max",
    "sr_damping_rule",
    "ssr_frequency_bounds",
]


def _L_eq(d: Design) -> Numbers:
    return d.L_f + d.R_a * d.G_a * d.L_g


def _plant(d: Design) -> AnglePlant:
    alpha, beta = (d.R + d.R_a) / _L_eq(d), (d.v0 + (d.R_a * d.G_a - 1) * d.E0) / _L_eq(d)
    eta = -(alpha - 1j * d.w1) * beta
    E_i, i_beta, i_eta = np.conj(d.E0) * d.i0, d.i0 * np.conj(beta), 1j * d.i0 * np.conj(eta)
    tau2 = d.L_g * i_beta.imag
    tau1 = -alpha * E_i.imag + np.imag(d.E0 * np.conj(beta)) - d.X_g * i_beta.real + d.L_g * i_eta.real
    tau0 = (
        d.w1 * alpha * E_i.real
        + np.real(1j * d.E0 * np.conj(eta))
        + d.X_g * i_eta.imag
        - (E_i.imag + d.X_g * abs(d.i0) ** 2) * alpha**2
    )
    return AnglePlant(tau2, tau1, tau0, 2 * alpha, alpha**2 + d.w1**2)


def plant(d: Design) -> control.TransferFunction:
    """Return ΔP/Δθ by (46). It leaves R out in places, so it is exact at no load only."""
    return _plant(d).tf()


def closed_loop(d: Design) -> control.TransferFunction:
    """Return ΔP/ΔP_ref by (47)."""
    return _plant(d).closed_loop(d.k_p)


def characteristic(d: Design) -> cubic.Cubic:
    """Return the coefficients of (48)."""
    tau2, tau1, tau0, a1, a0 = _plant(d)
    return cubic.Cubic(a1, a0, d.k_p * tau2, d.k_p * tau1, d.k_p * tau0)


def poles_unsimplified(d: Design) -> np.ndarray:
    """Return the three poles along a last axis, by (49)."""
    return cubic.roots(characteristic(d))


def poles(d: Design) -> np.ndarray:
    """Return the synchronous-resonance pair by (25) and the real pole by (49), along a last axis."""
    return three_poles(-(d.R + d.R_a) / _L_eq(d), d.w1**2, poles_unsimplified(d)[..., 2])


def sr_damping_rule(d: Design) -> Numbers:
    """Return (1 − G_a/scr)·R_a. By (26), the pair's damping ratio is 0.707 or more where this exceeds X_f."""
    return (1 - d.G_a * d.X_g) * d.R_a


def _plant_pi(d: Design) -> AnglePlant:
    V, mu = abs(d.v0), d.R_a * d.k_i * d.L_g / _L_eq(d)
    alpha = d.R_a / _L_eq(d) + mu  # (53) without R, as (29) and (30) have it
    gamma, tau = d.R_a * d.G_a * V / _L_eq(d), d.R_a * d.k_i * V / _L_eq(d)
    share = d.w1**2 / (alpha**2 + d.w1**2)
    gain = V * share / d.w1
    return AnglePlant(gain * gamma, gain * (tau + mu * gamma), gain * mu * tau, 2 * share * mu, share * mu**2)


def plant_pi(d: Design) -> control.TransferFunction:
    """Return ΔP/Δθ by (57)."""
    return _plant_pi(d).tf()


def closed_loop_pi(d: Design) -> control.TransferFunction:
    """Return ΔP/ΔP_ref by (58)."""
    return _plant_pi(d).closed_loop(d.k_p)


def characteristic_pi(d: Design) -> cubic.Cubic:
    """Return the coefficients (59). Here the large n0 comes from the numerator."""
    tau2, tau1, tau0, a1, a0 = _plant_pi(d)
    return cubic.Cubic(a1, d.k_p * tau1, d.k_p * tau2, a0, d.k_p * tau0)


def _rho_psi(d: Design) -> tuple[Numbers, Numbers, Numbers]:
    """Return ρ₁, ρ₂ and ψ of (30)."""
    X_eq = d.w1 * _L_eq(d)
    rho1 = _L_eq(d) / (d.L_f + 2 * d.R_a * d.L_g * d.G_a)
    rho2 = 2 / ((d.R_a * (1 + d.k_i * d.L_g) / X_eq) ** 2 + 1)
    return rho1, rho2, abs(d.v0) ** 2 * d.R_a / X_eq * rho2 / 2


def poles_pi(d: Design) -> np.ndarray:
    """Return the sub-synchronous pair and the real pole along a last axis, by (29).

    In very weak grids the pair is two real poles. Near the stability limit (29) is optimistic.
    """
    rho1, rho2, psi = _rho_psi(d)
    mu = d.R_a * d.k_i * d.L_g / _L_eq(d)
    pair = (rho1 - rho2) * mu / 2 - d.k_p * d.G_a * psi / 2
    return three_poles(pair, d.k_i * d.k_p * psi / rho1 - pair**2, -rho1 * mu)


def ssr_frequency_bounds(d: Design) -> tuple[Numbers, Numbers, Numbers]:
    """Return three upper bounds on the pair's frequency in rad/s: the two of (31), then (32).

    The first always holds for (29). The second assumes a stiff grid, k_p ≤ 0.05·ω₁ and R_a/X_f near 10 or
    less; the third also assumes k_i < ω₁ and V near 1.
    """
    rho1, _, psi = _rho_psi(d)
    return np.sqrt(d.k_i * d.k_p * psi / rho1), np.sqrt(0.25 * d.k_i * d.w1) * abs(d.v0), 0.5 * d.w1


def scr_max(d: Design) -> Numbers:
    """Return the short-circuit ratio below which (33) promises stability at light load.

    It is infinite where R_a ≤ X_f, and 0 where G_a ≤ k_i/ω₁, for which (33) promises nothing.
    """
    excess = d.G_a - d.k_i / d.w1
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = np.where(d.R_a > d.X_f, excess / (1 - d.X_f / d.R_a), np.inf)
    return np.where((excess > 0) & (d.R_a > 0), bound, 0.0)[()]
