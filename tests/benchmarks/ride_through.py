"""Clearing times against formulas with the time that each search takes, and the limiting methods on one fault."""

import time

import numpy as np

import gfmctrl as gfm

W1, P, X = 100 * np.pi, 0.8, 0.5


def sag(depth):
    return lambda x: {"V_g": gfm.pulse(0.1, 0.1 + x, to=depth)}


def search(model, depth=0.0, longest=2.0, **options):
    start = time.process_time()
    return gfm.withstand(
        model, sag(depth), (0, longest), progress=False, **options
    ), time.process_time() - start


def lossless(synchronisation):
    stage = gfm.power_stage(X_f=0.1, R_f=0, scr=1 / (X - 0.1))
    damping = gfm.active_resistance(R_v=0.1, w_hp=100)
    return gfm.Model([stage, synchronisation, gfm.voltage_source(), damping], P_ref=P)


def against_formulas():
    before = np.arcsin(P * X)
    critical = np.arccos((np.pi - 2 * before) * np.sin(before) - np.cos(before))
    for name, model, expected in [
        ("PSC, k_p 2", lossless(gfm.psc(k_p=2)), (np.pi - 2 * before) / (2 * P)),
        ("machine, H 4, D 5", lossless(gfm.vsm(H=4, D=5)), np.sqrt(4 * 4 * (critical - before) / (W1 * P))),
    ]:
        found, seconds = search(model)
        print(
            f"{name:20} {found.value:.4f} s, formula {expected:.4f} s; the search takes {seconds:.2f} s",
            flush=True,
        )


def limiting_methods():
    plain = gfm.schemes.psc_avc_cc(P_ref=P, scr=5)
    limiters = {
        "circular": gfm.current_limiter(1.2),
        "circular, w_aw 33": gfm.current_limiter(1.2, w_aw=100 / 3),
        "circular, w_aw 0": gfm.current_limiter(1.2, w_aw=0),
        "d priority": gfm.d_priority_limiter(1.2),
        "q priority": gfm.q_priority_limiter(1.2),
        "inductive": gfm.inductive_limiter(1.2),
    }
    models = {"none": plain} | {name: plain.insert(limiter, "i_ref") for name, limiter in limiters.items()}
    models["threshold impedance"] = plain.add(
        gfm.threshold_impedance(I_th=1, k_R=1, xr_v=1).rename(v="dE_ref")
    )
    for name, model in models.items():
        for depth in (0, 0.5):
            found, seconds = search(model, depth, 1.0, resolution=0.02)
            figures = f"{1e3 * found.value:6.1f} ms, peak {found.peak_current:.2f} pu"
            print(
                f"{name:20} to {depth}: {figures}, then {found.failure or '-'} ({seconds:.1f} s)", flush=True
            )


if __name__ == "__main__":
    against_formulas()
    limiting_methods()
