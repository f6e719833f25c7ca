"""Scheme 3 as a user would write it, with none of the library's blocks."""

import numpy as np

import gfmctrl as gfm


@gfm.block(
    inputs={"v": complex, "theta": float},
    states={"current": complex},
    outputs={"i": complex, "E": complex, "P": float},
)
def circuit(v, theta, current, w1, *, X_f, R_f, scr):
    X, turn = X_f + 1 / scr, np.exp(-1j * theta)
    drop = v * turn.conjugate() - 1 - R_f * current
    i = current * turn
    E = turn + (v - turn - R_f * i) / (X * scr)
    return {"current": w1 * (drop / X - 1j * current)}, {"i": i, "E": E, "P": (E * i.conjugate()).real}


@gfm.block(inputs={"P": float, "P_ref": float}, states={"angle": float}, outputs={"theta": float})
def droop(P, angle, P_ref=0, *, k_p):
    return {"angle": k_p * (P_ref - P)}, {"theta": angle}


@gfm.block(inputs={"E": complex, "i": complex}, states={"x": complex}, outputs={"v": complex})
def inner_loops(E, i, x, *, G_a, k_i, R_a):
    return {"x": k_i * (1 - E)}, {"v": E + R_a * (G_a * (1 - E) + x - i)}


def scheme_3_by_hand(**values):
    blocks = [
        circuit(X_f=0.1298, R_f=0.026, scr=10),
        droop(k_p=3 * np.pi),
        inner_loops(G_a=3, k_i=100, R_a=0.865),
    ]
    return gfm.Model(blocks, **values)
