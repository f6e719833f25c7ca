"""Seeded random designs of every scheme: L and LC filters, from lossless to lossy, stable and not."""

import control
import numpy as np
from support import SCHEMES, W1

import gfmctrl as gfm


def random_design(seed):
    rng = np.random.default_rng(seed)
    while True:
        scheme = rng.choice(SCHEMES)
        losses = rng.choice([0, 1e-6, 1e-3, 1, 1])
        values = {
            "X_f": rng.uniform(0.05, 0.25),
            "R_f": losses * rng.uniform(0.005, 0.05),
            "scr": np.exp(rng.uniform(np.log(1.2), np.log(40))),
            "xr": rng.uniform(3, 30) / losses if losses and rng.random() < 0.5 else np.inf,
            "B_c": rng.choice([0, rng.uniform(0.01, 0.1)]),
            "P_ref": rng.choice([0, rng.uniform(-1, 1)]),
            "k_p": W1 * np.exp(rng.uniform(np.log(0.002), np.log(0.1))),
        }
        if scheme is not gfm.schemes.psc:
            values |= {"G_a": rng.uniform(0.05, 1), "k_i": rng.choice([0, rng.uniform(5, 300)])}
        if scheme is gfm.schemes.psc_avc_cc:
            values |= {"G_a": rng.uniform(1, 7), "R_a": rng.uniform(0.1, 1.2)}
        model = scheme(**values)
        try:
            model.poles()
        except gfm.NoOperatingPointError:
            continue
        return model


def nyquist_outcomes(model, loops):
    """For each loop: "agrees" with the eigenvalues, "marginal" where they are too, or "wrong"."""
    poles = model.poles()
    # The two methods measure "on the axis" against slightly different scales, so allow for both.
    on_axis = abs(poles.real) <= 1e-9 * abs(poles).max()
    for loop in loops:
        result = gfm.nyquist(loop)
        if result.closed_loop_marginal:
            right = result.closed_loop_marginal <= on_axis.sum() and not result.stable
            right &= (
                ((poles.real > 0) & ~on_axis).sum() <= result.closed_loop_unstable <= (poles.real > 0).sum()
            )
            yield "marginal" if right else "wrong"
        else:
            yield "agrees" if result.closed_loop_unstable == (poles.real > 0).sum() else "wrong"


def sampled_outcome(model, n):
    """The same from `n` samples of the minor loop, which may be "inconclusive"."""
    L, w = model.minor_loop(), 2 * np.pi * np.geomspace(0.01, 2e4, n)
    poles = L.poles()
    f_poles = (abs(poles[abs(poles.real) < 1e-7].imag) / (2 * np.pi)).round(6)
    result = gfm.nyquist(
        control.frd(L(1j * w), w), open_loop_unstable=int((poles.real >= 1e-7).sum()), f_poles=f_poles
    )
    if result.verdict == "inconclusive":
        return result.verdict
    return "agrees" if result.closed_loop_unstable == (model.poles().real > 0).sum() else "wrong"
