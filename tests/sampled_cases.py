"""The converters of tests/data/sampled."""

import numpy as np
from support import DATA, W1

import gfmctrl as gfm


def reference(name):
    return np.genfromtxt(
        DATA / "sampled" / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="ascii"
    )


def rfpsc(X_g):
    return gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / X_g, P_ref=0.5)


@gfm.block(inputs={"v": complex}, outputs={"v_realised": complex}, analogue=True)
def realised(v):
    """Being analogue, it is read as the mean of the commands on either side of the instant."""
    return {"v_realised": v}


@gfm.block(
    inputs={"i": complex, "E_pcc": complex, "v_realised": complex, "P_ref": float},
    states={"theta": float, "w": float, "E_hat": float, "u_i": complex},
    outputs={"v": complex, "theta": float},
    start={"E_hat": 1},
)
def follower(i, E_pcc, v_realised, theta, w, E_hat, u_i, P_ref=0.0, *, X_hat, a_c, a_pll, w1):
    """A PLL and a complex PI with two degrees of freedom, as a user would write them."""
    error = E_pcc.imag / E_hat
    slip, k = w + 2 * a_pll * error, a_c * X_hat / w1
    estimate = u_i - k * i + E_hat
    rates = {
        "theta": slip,
        "w": a_pll**2 * error,
        "E_hat": 2 * a_pll * (E_pcc.real - E_hat),
        "u_i": (a_c + 1j * (w1 + slip)) * (v_realised - estimate),
    }
    return rates, {"v": k * (P_ref - i) + estimate, "theta": theta}


def following(X_hat):
    return [follower(X_hat=X_hat, a_c=8 * W1, a_pll=0.4 * W1), realised()]


def gfl_lcl():
    stage = gfm.lcl_stage(X_f=0.073, R_f=0, B_c=0.043, X_2=0.073, R_2=0, scr=np.inf)
    return gfm.Model([stage, *following(0.073)], P_ref=0.5)


CASES = {
    "rfpsc_weak_500us": lambda: rfpsc(0.85).sampled(500e-6),
    "rfpsc_strong_500us": lambda: rfpsc(0.1).sampled(500e-6),
    "gfl_lcl_stiff_100us": lambda: gfl_lcl().sampled(100e-6),
}
