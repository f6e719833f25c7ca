"""The modes on which `explain` is measured: a model, the mode and the ranges (None for the default)."""

import gfmctrl as gfm
from gfmctrl import schemes

PAPER = {"scr": (5, 30), "G_a": (2, 5), "k_i": (50, 150), "R_a": (0.4, 1)}


def stage(scr, xr=10, **more):
    return gfm.power_stage(X_f=0.1298, R_f=0.026, scr=scr, xr=xr, **more)


def scheme_3_as_built():
    model = schemes.psc_avc_cc(B_c=0.0228, xr=10)
    return model.insert(gfm.delay(150e-6), "v").insert(gfm.lowpass(200), "P")


def machine(**values):
    return gfm.Model([stage(5), gfm.vsm(H=4, D=100), gfm.voltage_source()], **values)


def machine_with_inner_loops():
    inner = [gfm.virtual_admittance(R_v=0.1, X_v=0.3), gfm.cc(R_a=0.865), gfm.vff()]
    return gfm.Model([stage(5), gfm.vsm(H=4, D=100), *inner], P_ref=0.5)


def oscillator(**values):
    return gfm.Model([stage(5), gfm.dvoc(eta=9.42, alpha=2), gfm.voltage_source()], **values)


def droop(**values):
    model = gfm.Model(
        [stage(5), gfm.psc(k_p=15), gfm.reactive_droop(k_q=0.05), gfm.voltage_source()], **values
    )
    return model.insert(gfm.lowpass(60, name="P_filter"), "P").insert(gfm.lowpass(100, name="Q_filter"), "Q")


def lcl(*controls, **values):
    circuit = gfm.lcl_stage(X_f=0.1, R_f=0.01, B_c=0.05, X_2=0.05, R_2=0.005, scr=5, xr=10, R_d=0.05)
    return gfm.Model([circuit, gfm.psc(k_p=6), gfm.voltage_source(), *controls], **values)


def following():
    controls = [gfm.pll(k_p=60, k_i=3600), gfm.current_reference(), gfm.cc(R_a=0.865), gfm.vff()]
    return gfm.Model([stage(2), *controls], P_ref=0.6)


def damped():
    return schemes.psc(scr=3, xr=10, P_ref=0.7).add(gfm.active_resistance(R_v=0.15, w_hp=30))


def crowded():
    circuit = gfm.lcl_stage(X_f=0.1, R_f=0.01, B_c=0.05, X_2=0.05, R_2=0.005, scr=5, xr=10, R_d=0.1)
    outer = [gfm.vsm(H=4, D=100), gfm.reactive_droop(k_q=0.03), gfm.active_resistance(R_v=0.1, w_hp=30)]
    inner = [gfm.avc(G_a=1, k_i=60), gfm.cc(R_a=0.6, k_c=20), gfm.vff()]
    model = gfm.Model([circuit, *outer, *inner], P_ref=0.5).insert(gfm.delay(100e-6, order=3), "v")
    for signal, w_c in {"P": 300, "Q": 100, "E": 8000, "i": 12000, "i_ref": 9000}.items():
        model = model.insert(gfm.lowpass(w_c, name=f"{signal}_filter"), signal)
    return model


PAPERS_MODES = {
    "Scheme 1, synchronous resonance, full load": (lambda: schemes.psc(scr=2, P_ref=1), 50, None),
    "Scheme 2, synchronous resonance": (schemes.psc_avc, 50, None),
    "Scheme 3, sub-synchronous resonance": (schemes.psc_avc_cc, 3.8, PAPER),
    "The same with capacitor, delay and filter": (scheme_3_as_built, 3.8, PAPER),
}
OTHER_MODES = {
    "Virtual machine, swing": (machine, 1.5, {"H": (3, 8), "D": (50, 100), "scr": (3, 10)}),
    "Virtual machine, swing, loaded": (
        lambda: machine(P_ref=0.8),
        1.5,
        {"H": (4, 8), "scr": (2, 10), "P_ref": (0, 1)},
    ),
    "Virtual machine with virtual admittance, swing, loaded": (machine_with_inner_loops, 1, None),
    "Oscillator, synchronous resonance": (oscillator, 50, None),
    "Oscillator, slowest real pole, loaded": (lambda: oscillator(P_ref=0.5), 0, None),
    "`rfpsc`, synchronous resonance": (lambda: schemes.rfpsc(scr=3), 50, None),
    "`rfpsc`, slowest real pole, weak grid, loaded": (lambda: schemes.rfpsc(scr=1.5, P_ref=0.5), 0, None),
    "Droop with filters, synchronous resonance": (droop, 50, None),
    "Droop with filters, power mode, loaded": (lambda: droop(P_ref=0.8), 7, None),
    "LCL resonance": (lcl, 800, None),
    "LCL resonance with virtual resistance and delay": (
        lambda: lcl(gfm.virtual_impedance(R_v=0.2, X_v=0), P_ref=0.5).insert(gfm.delay(100e-6), "v"),
        900,
        None,
    ),
    "PLL in a weak grid, loaded": (following, 8, None),
    "Active resistance, synchronous resonance, loaded": (damped, 50, None),
    "Scheme 3, sub-synchronous resonance, loaded": (lambda: schemes.psc_avc_cc(scr=5, P_ref=0.8), 3, None),
    "`schemes.droop`, filter resonance": (schemes.droop, None, None),
    "`schemes.virtual_machine`, slowest real pole, loaded": (
        lambda: schemes.virtual_machine(scr=3, P_ref=0.5),
        0,
        None,
    ),
    "`schemes.observer`, filter resonance": (schemes.observer, None, None),
    "`schemes.machine`, rotor swing, loaded": (lambda: schemes.machine(P_ref=0.7), 1, None),
    "Virtual machine over PI loops, with five filters and a delay, loaded": (crowded, None, None),
}
