"""Nyquist counts against eigenvalues on 2,000 random designs. Run: python tests/benchmarks/verdicts.py"""

import sys
from collections import Counter
from pathlib import Path

import control
import numpy as np

import gfmctrl as gfm

sys.path.insert(0, str(Path(__file__).parents[1]))
from random_designs import nyquist_outcomes, random_design, sampled_outcome

designs = [random_design(seed) for seed in range(2000)]
print("unstable designs:", sum(model.poles()[0].real > 0 for model in designs))
print("PSC loop:", Counter(o for model in designs for o in nyquist_outcomes(model, [model.loop("theta")])))
print("minor loop:", Counter(o for model in designs for o in nyquist_outcomes(model, [model.minor_loop()])))
for n in (100, 1000):
    print(f"minor loop from {n} samples:", Counter(sampled_outcome(model, n) for model in designs[:400]))

f = np.unique([*np.geomspace(0.01, 2e4, 1200), *np.linspace(45, 55, 200)])
pairs = [
    (gfm.modes(m).verdict, gfm.black_box(control.frd(m.admittance(), 2 * np.pi * f), m).verdict)
    for m in designs[:40]
]
print("black box, told nothing of the poles (model's verdict, its own):", Counter(pairs))
