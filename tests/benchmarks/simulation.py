"""Time simulations and scans, and measure the scans' error. Run: python tests/benchmarks/simulation.py"""

import sys
from pathlib import Path

import numpy as np
from timing import median_time, report

import gfmctrl as gfm

sys.path.append(str(Path(__file__).parents[1]))
from support import DATA, EXAMPLES, scan_error

model = gfm.schemes.psc_avc_cc(P_ref=0.5)
limited = model.replace(scr=5, P_ref=0.3).insert(gfm.current_limiter(1.2), "i_ref")
f = np.geomspace(1, 100, 20)
report(
    "1 s of scheme 3 after a power step",
    1e3 * median_time(lambda: gfm.simulate(model, 1, P_ref=0.52)),
    "ms",
    "50",
)
sag = gfm.pulse(0.05, 0.15, to=0.5)
report(
    "1 s with a current limiter, in a sag", 1e3 * median_time(lambda: gfm.simulate(limited, 1, V_g=sag)), "ms"
)
report(
    "admittance scan, 20 frequencies",
    median_time(lambda: gfm.frequency_scan(model, f, progress=False), 3),
    "s",
    "10",
)

models = [example(scr) for example in EXAMPLES.values() for scr in (2, 10)]
errors = [
    scan_error(gfm.frequency_scan(m, f, "P_ref", "P", progress=False), m.ss("P_ref", "P")) for m in models
]
report("largest error of P/P_ref in Examples 1, 2, 4 and 5", 100 * max(errors), "%", "0.5")
errors = [scan_error(gfm.frequency_scan(m, f, progress=False), m.admittance()) for m in models]
report("largest error of their admittances", 100 * max(errors), "%", "0.5")

t, P = np.loadtxt(DATA / "motulator_rfpsc_step.csv", delimiter=",", skiprows=1).T
run = gfm.simulate(gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.85, P_ref=0.5), t, P_ref=0.52)
report("largest difference from motulator's step", 100 * abs(run["P_c"] - P).max() / 0.02, "%", "0.3")
