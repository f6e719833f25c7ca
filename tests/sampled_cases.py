"""The converters of tests/data/sampled."""

import numpy as np
from support import DATA, W1

import gfmctrl as gfm


def reference(name):
    return np.genfromtxt(
        DATA / "sampled" / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="ascii"
    )


def reference_admittance():
    """Return the observer's frequencies, and Y of its continuous current with those along the last axis."""
    rows = reference("observer_admittance_500us")
    return rows["f_Hz"], np.array(
        [[rows[f"Y{j}{k}_re"] + 1j * rows[f"Y{j}{k}_im"] for k in "12"] for j in "12"]
    )


def largest_miss(found, expected):
    """Return it over the frequencies, relative and in the matrix 2-norm."""
    misses, sizes = (np.linalg.norm(Y, 2, axis=(0, 1)) for Y in (found - expected, expected))
    return (misses / sizes).max()


def step_error(name):
    """Return the largest difference from any column of motulator's run, as a share of the step."""
    rows, case = reference(name), name.removesuffix("_vref")
    step = {"V_ref": 1.02} if case != name else {"i_dc": 0.52} if "dc" in name else {"P_ref": 0.52}
    run = gfm.simulate(CASES[case](), rows["t"], **step)
    stage = "lcl_stage" if "lcl" in name else "power_stage"
    labels = {"P": next(P for P in ("P_read", "P_hat", "P_c") if P in run), "delta": "theta", "v_dc": "v_dc"}
    for column, state in {"i": "i_s", "u_f": "v_c_s", "i_g": "i_g_s"}.items():
        labels |= {f"{column}_{axis}": f"{stage}.{state}_{axis}" for axis in "dq"}
    return max(abs(run[labels[column]] - rows[column]).max() for column in rows.dtype.names[1:]) / 0.02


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


def following(X_hat, **names):
    return [follower(X_hat=X_hat, a_c=8 * W1, a_pll=0.4 * W1).rename(**names), realised(), power_meter()]


def gfl_lcl():
    stage = gfm.lcl_stage(X_f=0.073, R_f=0, B_c=0.043, X_2=0.073, R_2=0, scr=np.inf)
    return gfm.Model([stage, *following(0.073)], P_ref=0.5)


def observer(X_g, X_hat):
    stage = gfm.power_stage(X_f=0.15, R_f=0.05, scr=1 / X_g if X_g else np.inf)
    return gfm.Model([stage, gfm.observer(X_hat=X_hat, R_hat=0.05, R_a=0.2, w_o=W1)], P_ref=0.5)


@gfm.block(inputs={"i": complex, "v_realised": complex}, outputs={"P_read": float}, probes="P_read")
def power_meter(i, v_realised):
    """motulator takes the power from its own commands, which do not see the dc voltage move."""
    return {}, {"P_read": (v_realised * i.conjugate()).real}


def with_dc_link(model, w_dc):
    stage = model.blocks["power_stage"].rename(v="v_ac")
    others = [block for name, block in model.blocks.items() if name != "power_stage"]
    dc_side = [gfm.modulator(), gfm.dc_link(H_dc=0.017), gfm.dc_voltage_control(w_dc=w_dc, H_hat=0.017)]
    return gfm.Model([stage, *others, *dc_side], i_dc=0.5)


def dc_gfl():
    stage = gfm.power_stage(X_f=0.2, R_f=0, scr=np.inf)
    return with_dc_link(gfm.Model([stage, *following(0.2, E_pcc="E")]), 0.6 * W1)


def dc_rfpsc():
    model = rfpsc(0.35)
    psc = model.blocks["psc"].rename(P_c="P_read")
    return with_dc_link(model.add(realised(), power_meter()).swap("psc", psc), 0.08 * W1)


CASES = {
    "rfpsc_weak_500us": lambda: rfpsc(0.85).sampled(500e-6),
    "rfpsc_strong_500us": lambda: rfpsc(0.1).sampled(500e-6),
    "gfl_lcl_stiff_100us": lambda: gfl_lcl().sampled(100e-6),
    "observer_500us": lambda: observer(0.74, 0.35).sampled(500e-6),
    "dc_gfl_100us": lambda: dc_gfl().sampled(100e-6),
    "dc_rfpsc_500us": lambda: dc_rfpsc().sampled(500e-6),
}
