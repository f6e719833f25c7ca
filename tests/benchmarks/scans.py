"""Verdicts on scans of random designs, against each design's own poles.

Run: python tests/benchmarks/scans.py MODE [CONDITIONS] [count] [first seed]

MODE is "designs" (each alone and as a network), "alone" (which is quicker), "networks" (one scanned device among
others), "own" (the same, where that device is made of a user's blocks) or "speed".
CONDITIONS are names from the table below, joined by commas.
"""

import sys
import time
import warnings
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import gfmctrl as gfm
from gfmctrl.scans.grid import grid_for
from gfmctrl.scans.verdict import Converter, gather_evidence

sys.path.insert(0, str(Path(__file__).parents[1]))
from network_cases import random_network
from random_scans import Analyser, design, scanned_in
from random_systems import random_parts

KINDS = ("L", "LCL", "sampled")
CONDITIONS = {
    "floor": Analyser(floor=0.01),
    "few": Analyser(floor=0.01, n=40),
    "phase": Analyser(floor=0.002, degrees=1),
    "offset": Analyser(floor=0.002, offset=50e-6),
    "all": Analyser(noise=0.01, floor=0.01, degrees=1, offset=50e-6, n=40),
    "clean": Analyser(),
    "relative": Analyser(noise=0.01),
    "late": Analyser(noise=0.01, f_low=5),
}


def alone(fit, scr, xr):
    """The verdict of black_box, without its search for the critical scr."""
    return (
        gather_evidence(Converter(fit, f1=50), grid_for(None, scr, xr, 50, fit.f, "pu"))
        .judge()
        .nyquist.verdict
    )


def in_network(build, *arguments):
    try:
        return build(*arguments).solution.verdict
    except (gfm.NotApplicableError, gfm.NoOperatingPointError, gfm.SingularError):
        return "refused"


def outcome(verdict, truth, case):
    if verdict in ("inconclusive", "refused"):
        return verdict
    if verdict != truth:
        print(f"wrong: {case} is {truth}", flush=True)
    return "right" if verdict == truth else "wrong"


def show(truths, tally):
    print(f"After {truths.total()}: {dict(truths)}")
    for row, counts in sorted(tally.items()):
        print(*row, dict(counts), flush=True)


def designs(conditions="floor,few,phase,offset", count=300, first=20_000, as_network=True):
    truths, tally = Counter(), defaultdict(Counter)
    for k in range(int(count)):
        kind, seed = KINDS[k % 3], int(first) + k // 3
        drawn = design(kind, seed)
        truths[kind, drawn.verdict] += 1
        for name in conditions.split(","):
            fit = gfm.fit(CONDITIONS[name].scan(drawn.admittance, seed))
            found = {"alone": alone(fit, **drawn.grid)}
            if as_network:
                found["network"] = in_network(drawn.network, fit)
            for where, verdict in found.items():
                tally[name, where, kind][outcome(verdict, drawn.verdict, (name, where, kind, seed))] += 1
        if (k + 1) % 30 == 0 or k + 1 == int(count):
            show(truths, tally)


def networks(conditions="floor,few,phase,offset", count=40, first=20_000, draw=random_network, device="c1"):
    truths, tally = Counter(), defaultdict(Counter)
    for seed in range(int(first), int(first) + int(count)):
        net, kind = draw(seed), "island" if seed % 2 else "on a grid"
        truth = in_network(lambda whole: whole, net)
        truths[kind, truth] += 1
        for name in conditions.split(",") if truth != "refused" else ():
            verdict = in_network(scanned_in, net, device, CONDITIONS[name], seed)
            tally[name, kind][outcome(verdict, truth, (name, seed))] += 1
    show(truths, tally)


def speed():
    def seconds(drawn, noise, n=400):
        Y, start = Analyser(floor=noise, n=n).scan(drawn.admittance, 0), time.process_time()
        gfm.black_box(Y, **drawn.grid)
        return time.process_time() - start

    seconds(design("L", 0), 0)
    for kind in KINDS:
        for noise in (0, 0.01):
            times = sorted(seconds(design(kind, 10_000 + k), noise) for k in range(5))
            print(f"{kind}, {100 * noise:g} % noise: median {times[2]:.2f} s, slowest {times[-1]:.2f} s")
    for n in (400, 1600, 6400, 25_600):
        print(f"{n} samples with 1 % noise: {seconds(design('L', 10_000), 0.01, n):.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the networks' caveats
    modes = {
        "designs": designs,
        "alone": partial(designs, as_network=False),
        "networks": networks,
        "own": partial(networks, draw=lambda seed: gfm.Network(random_parts(seed)), device="c0"),
        "speed": speed,
    }
    modes[sys.argv[1]](*sys.argv[2:])
