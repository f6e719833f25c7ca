"""Verdicts on scans of random designs, against each design's own poles.

Run: python tests/benchmarks/scans.py [L|LCL|sampled] [designs] [first seed], or with the one word "speed".
"""

import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import gfmctrl as gfm
from gfmctrl.analysis.black_box_grid import grid_for
from gfmctrl.analysis.fit import described, fitted_to
from gfmctrl.analysis.scan_evidence import Converter, gathered
from gfmctrl.analysis.systems import samples

sys.path.insert(0, str(Path(__file__).parents[1]))
from random_scans import design

CONDITIONS = [(0.1, 0), (0.1, 0.01), (0.1, 0.05), *((f, noise) for noise in (0, 0.01) for f in (2, 5, 10))]


def verdicts(Y, scr, xr):
    """That of black_box, without its search for the critical scr, and that of the sampled criterion alone."""
    f, values = samples(Y)
    fitted = fitted_to(f, values)
    converter = Converter(described(fitted, f, values, Y), fitted, f1=50)
    evidence = gathered(converter, grid_for(None, scr, xr, 50, f, "pu"))
    return evidence.judge().nyquist.verdict, evidence.sampled.nyquist().verdict


def rates(kind="L", designs=500, first=10_000):
    truths, tally = Counter(), defaultdict(Counter)
    for seed in range(int(first), int(first) + int(designs)):
        drawn = design(kind, seed)
        truths[drawn.verdict] += 1
        for f_low, noise in CONDITIONS:
            both = verdicts(drawn.scan(seed, noise, f_low), **drawn.grid)
            ours, alone = (
                "open" if v == "inconclusive" else "right" if v == drawn.verdict else "wrong" for v in both
            )
            tally[f_low, noise].update([ours, f"alone {alone}"])
            if ours == "wrong":
                print(f"wrong: seed {seed} from {f_low} Hz with noise {noise} is {drawn.verdict}", flush=True)
    print(kind, dict(truths))
    for (f_low, noise), counts in tally.items():
        shown = ", ".join(
            f"{counts[name]} {name}" for name in ("right", "open", "wrong", "alone right", "alone wrong")
        )
        print(f"from {f_low:g} Hz, {100 * noise:g} % noise: {shown}")


def speed():
    def seconds(drawn, noise, n=400):
        Y, start = drawn.scan(0, noise, n=n), time.process_time()
        gfm.black_box(Y, **drawn.grid)
        return time.process_time() - start

    seconds(design("L", 0), 0)
    for kind in ("L", "LCL", "sampled"):
        for noise in (0, 0.01):
            times = sorted(seconds(design(kind, 10_000 + k), noise) for k in range(5))
            print(f"{kind}, {100 * noise:g} % noise: median {times[2]:.2f} s, slowest {times[-1]:.2f} s")
    for n in (400, 1600, 6400, 25_600):
        print(f"{n} samples with 1 % noise: {seconds(design('L', 10_000), 0.01, n):.2f} s")


if __name__ == "__main__":
    speed() if sys.argv[1:] == ["speed"] else rates(*sys.argv[1:])
