"""Converters with many like blocks in a row, each of which passes its input straight on."""

import control
import numpy as np

import gfmctrl as gfm
from gfmctrl import network as nw


@gfm.block(inputs={"u": float}, outputs={"y": float})
def bend(u):
    return {}, {"y": u + 0.01 * u * np.sin(u)}


LINKS = {
    "delay": lambda name: (gfm.delay(1e-5, name=name), "v"),
    "lowpass": lambda name: (gfm.lowpass(1e5, name=name), "v"),
    "lead-lag": lambda name: (gfm.lead_lag(w_z=2e4, w_p=1e4, name=name), "v"),
    "notch": lambda name: (gfm.notch(w_n=2e4, name=name), "v"),
    "tf": lambda name: (control.tf([0.5, 1e4], [1, 1e4], inputs="u", outputs="y", name=name), "v"),
    "limiter": lambda name: (gfm.current_limiter(I_max=2, name=name), "i_ref"),
    "priority limiter": lambda name: (gfm.d_priority_limiter(I_max=2, name=name), "i_ref"),
    "bent angle": lambda name: (bend(name=name), "theta"),
}


def chain(link, length):
    model = gfm.schemes.psc_avc_cc(P_ref=0.3)
    for k in range(length):
        model = model.insert(*LINKS[link](f"link{k}"))
    return model


def sampled(model):
    return model.sampled(1e-4, analogue=[b.name for b in model.wired if b.law.name == "delay"])


def in_a_network(model):
    return gfm.Network([nw.source("grid", "A", scr=5, xr=10), nw.device("c", model, "A")])


FORMS = {"continuous": lambda model: model, "sampled": sampled, "network": in_a_network}
