"""Tuning to requirements, in seconds of CPU. Run: python tests/benchmarks/tuning.py [--paper]"""

import sys
import time

import numpy as np
from timing import report, side_by_side

import gfmctrl as gfm
from gfmctrl.design.tuning.views import LoopView

CASES = {"scr": [1.5, 5, 20], "P_ref": [0, 0.8]}
WANTED = {"max_overshoot": 0.2, "max_settling_time": 1, "max_sensitivity": 1.5, "min_phase_margin": 45}
SCHEME_3 = {"G_a": (0.5, 8), "k_i": (5, 300), "R_a": (0.2, 1.5), "k_p": (1, 40)}
DROOP = {"G_a": (0.1, 2), "k_i": (1, 50), "R_a": (0.3, 1.5), "k_p": (1, 40)}


def timed(name, model, bounds, over=CASES, target="30", **wanted):
    start = time.process_time()
    best = gfm.tune(model, bounds, over, progress=False, **wanted)
    report(f"{name} ({'met' if best.met else 'not met'})", time.process_time() - start, "s", target)
    return best


def four_gains():
    scheme_3, droop = gfm.schemes.psc_avc_cc(), gfm.schemes.droop().sampled(100e-6)
    timed("scheme 3, no requirement", scheme_3, SCHEME_3, target="")
    timed("scheme 3", scheme_3, SCHEME_3, **WANTED)
    timed("scheme 3, passive too", scheme_3, SCHEME_3, passive=(20, 1000), **WANTED)
    timed("sampled droop", droop, DROOP, objective="speed", **WANTED)
    timed("sampled droop, passive too", droop, DROOP, objective="speed", passive=(100, 500), **WANTED)

    view, limits, scr = LoopView("theta", droop), {"max_sensitivity": 1.5}, np.geomspace(1.5, 20, 100)
    together, singly = side_by_side(
        lambda: view.batch({"scr": scr}, limits),
        lambda: [view.exact(droop.replace(scr=x), limits) for x in scr],
        repeats=1,
        clock=time.process_time,
    )
    report("margins(loop()) one by one, over the batched estimate", singly / together, "times")


def paper():
    stage = gfm.power_stage(X_f=0.1298, R_f=0.026, scr=10, B_c=0.0228, currents=True)
    damping = gfm.capacitor_current_damping(R_ad=0), gfm.capacitor_voltage_damping(k_ad=0, w_ad=4000)
    model = gfm.schemes.psc_avc_cc().swap("power_stage", stage).add(*damping).sampled(100e-6)
    bounds = {"G_a": (0.5, 8), "k_i": (5, 300), "R_a": (0.1, 1.2)}
    bounds |= {"R_ad": (-1.5, 1.5), "k_ad": (-1.5, 1.5), "w_ad": (200, 10_000)}
    wanted = {"min_decay": 2, "max_overshoot": 0.2, "max_settling_time": 1, "max_sensitivity": 1.5}
    wanted |= {"min_gain_margin": {"v": 1.5}, "min_phase_margin": {"v": 30}}
    over = {"scr": [1.5, 4, 10, 30], "P_ref": [0, 1]}
    print(timed("the paper's converter with its capacitor", model, bounds, over, "", **wanted))


paper() if "--paper" in sys.argv else four_gains()
