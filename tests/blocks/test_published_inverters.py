"""Two inverters of PowerSimulationsDynamics.jl, from library blocks alone."""

import json

import numpy as np
import pytest
from support import DATA, as_complex, assert_same_poles

import gfmctrl as gfm

PUBLISHED = json.loads((DATA / "psid_eigenvalues.json").read_text())
W1 = 120 * np.pi


@gfm.block(inputs={"i_g_s": complex}, outputs={"V_g": float, "theta_g": float})
def static_line(i_g_s):
    """Their grid, which is a phasor equation."""
    pcc = 1.00001 + 0.0020626375j * i_g_s
    return {"V_g": abs(pcc), "theta_g": np.angle(pcc)}


def inverter(*synchronisation):
    blocks = [
        gfm.lcl_stage(X_f=0.08, R_f=0.003, B_c=0.074, X_2=0.2, R_2=0.01, scr=np.inf),
        static_line(),
        *synchronisation,
        gfm.reactive_droop(k_q=0.2),
        gfm.voltage_pi(G_a=0.59, k_i=736, B_dec=0.074, X_v=0.2),
        gfm.current_pi(R_a=1.27, k_c=14.3, X_dec=0.08),
        gfm.capacitor_voltage_damping(k_ad=0.2, w_ad=50),
    ]
    model = gfm.Model(blocks, f1=60, P_ref=0.5025002107, V_0=1.0319982690)
    return model.insert(gfm.lowpass(1000, name="Q_filter"), "Q")


def droop():
    return inverter(gfm.with_speed(gfm.psc(k_p=0.05 * W1))).insert(gfm.lowpass(10 * np.pi), "P")


def virtual_machine():
    pll = gfm.measuring_pll(k_p=0.084 * W1, k_i=4.69 * W1, w_f=500)
    return inverter(gfm.vsm_pll(H=1, D=20, D_pll=400), pll)


@pytest.mark.parametrize(("case", "build"), [("23", droop), ("08", virtual_machine)])
def test_published_eigenvalues(case, build):
    assert_same_poles(build().poles(), as_complex(PUBLISHED[case]), rtol=1e-5)
