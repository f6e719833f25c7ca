"""A Port that misdescribes its stage is refused, where it used to give a wrong loop."""

import control
import numpy as np
import pytest
from support import assert_same_poles

import gfmctrl as gfm
from gfmctrl import network as nw

OUTPUTS = {"E_s": complex, "i_s": complex, "i": complex, "into": complex, "P": float, "Q": float}


def converter(current="i_s", impedance=lambda p, w1: ([p["X_g"] / w1, 1j * p["X_g"]], [1])):
    @gfm.block(
        inputs={"v": complex, "theta": float, "V_g": float, "theta_g": float},
        states={"i_s": complex},
        outputs=OUTPUTS,
        probes=OUTPUTS,
        port=gfm.Port("E_s", current, "P", "Q", "V_g", "theta_g", {"X_g": 0.0}, impedance),
    )
    def stage(v, theta, i_s, V_g=1.0, theta_g=0.0, *, X_g, w1):
        source = V_g * np.exp(1j * theta_g)
        drive = (v * np.exp(1j * theta) - source - 0.05 * i_s) / (0.1 + X_g)
        E = source + X_g * drive
        S = E * i_s.conjugate()
        currents = {"i_s": i_s, "i": i_s * np.exp(-1j * theta), "into": -i_s}
        return {"i_s": w1 * (drive - 1j * i_s)}, {"E_s": E, "P": S.real, "Q": S.imag} | currents

    return gfm.Model([stage(X_g=0.3), gfm.psc(k_p=5), gfm.voltage_source()], P_ref=0.6)


def test_a_true_port_passes():
    model = converter()
    assert_same_poles(control.feedback(model.minor_loop(), np.eye(2)).poles(), model.poles())


@pytest.mark.parametrize(
    "fault",
    [{"current": "i"}, {"current": "into"}, {"impedance": lambda p, w1: ([p["X_g"] / w1, 0], [1])}],
    ids=["converter's frame", "sign", "no cross-coupling"],
)
def test_a_false_port_is_refused(fault):
    model = converter(**fault)
    for view in (model.minor_loop, model.grid_impedance, lambda: nw.device("c1", model, "A")):
        with pytest.raises(gfm.BlockError, match="Port of block stage disagrees"):
            view()
    with pytest.warns(UserWarning, match="disagrees"):
        model.admittance()
