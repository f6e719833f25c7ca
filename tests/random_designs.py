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


def varied_design(seed):
    """A random design that may also have a virtual machine, a delay and a filter, or follow the grid."""
    rng = np.random.default_rng([seed, 1])
    model = random_design(seed)
    kind = rng.choice(["psc", "vsm", "following"], p=[0.5, 0.3, 0.2])
    if kind == "vsm":
        model = model.swap("psc", gfm.vsm(H=rng.uniform(0.5, 8), D=rng.uniform(20, 200)))
    if kind == "following":
        stage = gfm.power_stage(X_f=0.13, R_f=0.02, scr=rng.uniform(2, 20), xr=10, B_c=rng.choice([0, 0.05]))
        pll = gfm.pll(k_p=rng.uniform(20, 400), k_i=rng.uniform(100, 10_000))
        current = gfm.cc(R_a=rng.uniform(0.2, 1.2), k_c=rng.choice([0, 50]))
        model = gfm.Model(
            [stage, pll, gfm.current_reference(), current, gfm.vff()], P_ref=rng.choice([0, 0.3, 0.7])
        )
    if rng.random() < 0.4:
        model = model.insert(gfm.delay(rng.uniform(5e-5, 3e-4)), "v")
    if rng.random() < 0.4 and kind != "following":
        model = model.insert(gfm.lowpass(rng.uniform(30, 1000), name="P_filter"), "P")
    return model


def transfer_matrix_outcomes(model):
    """For each form of the minor loop and each analysis: "agrees" with the model, "refused" or "wrong"."""
    expected = gfm.modes(model).verdict
    forms = {"Z_g * Y": model.grid_impedance() * model.admittance(), "tf(L)": control.tf(model.minor_loop())}
    outcomes = {}
    for form, loop in forms.items():
        for analysis in (gfm.margins, gfm.nyquist):
            try:
                outcome = "agrees" if analysis(loop).verdict == expected else "wrong"
            except gfm.NotApplicableError:
                outcome = "refused"
            outcomes[form, analysis.__name__] = outcome
    return outcomes
