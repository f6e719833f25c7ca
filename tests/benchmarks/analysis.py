"""Time each analysis, the operating point and the view included. Run: python tests/benchmarks/analysis.py"""

import control
import numpy as np
from timing import median_time, report

import gfmctrl as gfm

ANALYSES = {
    "modes": gfm.modes,
    "margins of the PSC loop": lambda model: gfm.margins(model.loop("theta")),
    "margins of the minor loop": lambda model: gfm.margins(model.minor_loop()),
    "nyquist of the minor loop": lambda model: gfm.nyquist(model.minor_loop()),
    "passivity": lambda model: gfm.passivity(model.admittance()),
}
models = [scheme(P_ref=0.5) for scheme in (gfm.schemes.psc, gfm.schemes.psc_avc, gfm.schemes.psc_avc_cc)]
for name, analysis in ANALYSES.items():
    slowest = max(
        median_time(lambda model=model, analysis=analysis: analysis(model.replace())) for model in models
    )
    report(f"{name}, slowest scheme", 1e3 * slowest, "ms", "50")

samples = control.frd(models[2].minor_loop(), 2 * np.pi * np.geomspace(0.01, 2e3, 1000))
report(
    "nyquist on 1,000 samples of a 2×2 loop",
    1e3 * median_time(lambda: gfm.nyquist(samples, f_poles=[0])),
    "ms",
    "10",
)
report("the same with its eigenloci", 1e3 * median_time(lambda: gfm.nyquist(samples, f_poles=[0]).loci), "ms")
