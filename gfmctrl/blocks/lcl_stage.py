"""A converter behind an LCL filter, and its grid."""

from math import inf

import numpy as np

from ..engine.law import Port
from ..errors import NotApplicableError
from ..model.block import block
from .power_stage import branch_impedance, grid_branch
from .quantities import Angle, Equations, Magnitude, Ratio, Reactance

_VECTORS = ["i", "E", "i_g", "i_c", "E_pcc", "i_s", "v_c_s", "i_g_s", "E_pcc_s"]
_LCL_OUTPUTS = dict.fromkeys(_VECTORS, complex) | dict.fromkeys(["P", "Q", "P_c", "P_pcc", "Q_pcc"], float)


@block(
    inputs={"v": complex, "theta": float, "V_g": float, "theta_g": float},
    states={"i_s": complex, "v_c_s": complex, "i_g_s": complex},
    outputs=_LCL_OUTPUTS,
    start={"v_c_s": 1},
    probes=_LCL_OUTPUTS,
    port=Port("E_pcc_s", "i_g_s", "P_pcc", "Q_pcc", "V_g", "theta_g", {"scr": inf}, branch_impedance),
)
def lcl_stage(
    v: complex,
    theta: Angle,
    i_s: complex,
    v_c_s: complex,
    i_g_s: complex,
    V_g: Magnitude = 1.0,
    theta_g: Angle = 0.0,
    *,
    X_f: Reactance,
    R_f: Magnitude,
    B_c: Magnitude,
    X_2: Magnitude,
    R_2: Magnitude,
    scr: Ratio,
    xr: Ratio = inf,
    R_d: Magnitude = 0.0,
    w1: float,
) -> Equations:
    """An averaged converter behind an LCL filter, on a Thévenin grid.

    `v` drives `i` through R_f + jX_f to the capacitor node `E`, where `i_c` leaves through R_d and B_c. `i_g` flows
    on through R_2 + jX_2 to `E_pcc`, and through Z_g to V_g·exp(j·theta_g). P + jQ = E·conj(i_g),
    P_pcc + jQ_pcc = E_pcc·conj(i_g) and P_c = Re(v·conj(i)). The vectors are in the converter's frame, which leads
    the frame that turns at ω₁ by `theta`. Those that end in ``_s`` are in that second frame, `v_c_s` being the
    voltage across the capacitor itself. The port is at `E_pcc`, so the admittance holds the whole filter.

    Parameters
    ----------
    X_f, R_f : float
        Reactance and resistance of the converter-side inductor, in pu.
    B_c : float
        Susceptance of the capacitor, in pu.
    X_2, R_2 : float
        Reactance and resistance of the grid-side inductor, in pu.
    scr : float
        Short-circuit ratio at the PCC, the inverse of the magnitude of Z_g. It may be infinite.
    xr : float
        X/R of the grid.
    R_d : float
        Damping resistance in series with the capacitor, in pu.
    """
    R_g, X_g = grid_branch(scr, xr)
    R_out, X_out = R_2 + R_g, X_2 + X_g
    to_grid = np.exp(1j * theta)
    to_converter = to_grid.conjugate()
    v_s, v_g = v * to_grid, V_g * np.exp(1j * theta_g)
    i = i_s * to_converter
    rates: dict[str, complex]

    if B_c == 0:
        # One current flows through all the inductors, which share the voltage between the two sources.
        R, X = R_f + R_out, X_f + X_out
        rates = {"i_s": w1 / X * (v_s - v_g - (R + 1j * X) * i_s), "v_c_s": 0, "i_g_s": 0}
        i_g_s = i_s
        E_s = v_c_s = (X_out * (v_s - R_f * i_s) + X_f * (v_g + R_out * i_s)) / X
        E_pcc_s = v_g + R_g * i_s + X_g / X * (v_s - v_g - R * i_s)
        # Not the same vectors turned back: written so, each axis depends on the same axis of v alone.
        e = v_g * to_converter
        E = (X_out * (v - R_f * i) + X_f * (e + R_out * i)) / X
        E_pcc = e + R_g * i + X_g / X * (v - e - R * i)
    else:
        if X_2 == 0 and scr == inf:
            if R_2 == 0 and R_d == 0:
                raise NotApplicableError(_CAPACITOR_ON_SOURCE)
            i_g_s = (v_c_s + R_d * i_s - v_g) / (R_d + R_2)
            E_s, E_pcc_s = v_g + R_2 * i_g_s, v_g
            rates = {"i_g_s": 0}
        else:
            E_s = v_c_s + R_d * (i_s - i_g_s)
            E_pcc_s = v_g + R_g * i_g_s + X_g / X_out * (E_s - v_g - R_out * i_g_s)
            rates = {"i_g_s": w1 / X_out * (E_s - v_g - (R_out + 1j * X_out) * i_g_s)}
        rates["i_s"] = w1 / X_f * (v_s - E_s - (R_f + 1j * X_f) * i_s)
        rates["v_c_s"] = w1 / B_c * (i_s - i_g_s - 1j * B_c * v_c_s)
        E, E_pcc = E_s * to_converter, E_pcc_s * to_converter

    i_g = i_g_s * to_converter
    S, S_pcc, S_c = E_s * i_g_s.conjugate(), E_pcc_s * i_g_s.conjugate(), v_s * i_s.conjugate()
    vectors = {"i": i, "E": E, "i_g": i_g, "i_c": i - i_g, "E_pcc": E_pcc}
    in_grid_frame = {"i_s": i_s, "v_c_s": v_c_s, "i_g_s": i_g_s, "E_pcc_s": E_pcc_s}
    powers = {"P": S.real, "Q": S.imag, "P_c": S_c.real, "P_pcc": S_pcc.real, "Q_pcc": S_pcc.imag}
    return rates, vectors | in_grid_frame | powers


_CAPACITOR_ON_SOURCE = (
    "with X_2, R_2 and R_d all 0, the capacitor of lcl_stage lies directly at the PCC. Its current is then the "
    "derivative of the PCC voltage, so there is no model at scr=inf and no proper admittance. Give X_2, R_2 or "
    "R_d, or use power_stage, which counts the capacitor to the grid."
)
