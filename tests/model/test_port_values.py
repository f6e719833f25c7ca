import numpy as np

import gfmctrl as gfm

PORT = gfm.Port("E", "i", "P", "Q", "V_g", "theta_g", {"R_g": 0}, lambda p, w1: ([p["R_g"]], [1]))
OUTPUTS = {"E": complex, "i": complex, "P": float, "Q": float}


@gfm.block(
    inputs={"v": complex, "V_g": float, "theta_g": float},
    states={"i": complex},
    outputs=OUTPUTS,
    probes=OUTPUTS,
    port=PORT,
)
def branch(v, i, V_g=1.0, theta_g=0.0, *, R, X, R_g, w1):
    E = V_g * np.exp(1j * theta_g) + R_g * i
    S = E * i.conjugate()
    return {"i": w1 / X * (v - E - (R + 1j * X) * i)}, {"E": E, "i": i, "P": S.real, "Q": S.imag}


def test_a_stiff_value_may_be_an_integer():
    model = gfm.Model([branch(R=0.05, X=0.2, R_g=0.1), gfm.voltage_source()])
    assert np.allclose(model.admittance()(0), np.linalg.inv([[0.05, -0.2], [0.2, 0.05]]))
