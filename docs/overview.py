"""Draw the README's picture. Run: python docs/overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gfmctrl as gfm

model = gfm.schemes.psc_avc_cc()
figure, (loci, plane, step) = plt.subplots(1, 3, figsize=(12.5, 3.6), layout="constrained")
gfm.sweep(model, scr=np.geomspace(1.5, 30, 100)).plot(loci, f_max=25)
gfm.sweep(model, scr=np.geomspace(1.5, 30, 150), G_a=np.linspace(1, 7, 150)).plot(plane)
gfm.simulate(model, 1.2, P_ref=gfm.step(0.05, to=0.3)).plot("P", ax=step)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
