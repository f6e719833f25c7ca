"""Networks: their speed beside the eigenvalues alone, and their results beside other methods. Times are CPU seconds.

Name the parts to run: speed, largest, schemes, nyquist, scans or matpower (with MATPOWER_CASES set to a folder that
holds case9.m and case14.m).
"""

import itertools
import os
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from scipy.optimize import linear_sum_assignment

import gfmctrl as gfm
from gfmctrl import network as nw

sys.path.append(str(Path(__file__).parents[1]))
from network_cases import converter, on_source, random_network, reference, scheme, with_scan

CONVERTER = reference("three_converters")["devices"][0]


def chain(n, length=None):
    """An island in which each converter differs a little from the others, and has a load and a line to the next.

    With a `length`, chains of that many converters start from the first bus.
    """
    model, parts = converter(CONVERTER), []
    for k in range(n):
        own = model.replace(P_ref=0.5 + 0.1 * np.sin(k), k_p=6 + np.cos(k))
        parts += [nw.device(f"c{k}", own, f"b{k}"), nw.load(f"load{k}", f"b{k}", R=2, X=0.2)]
        before = k - 1 if k % (length or n) else 0
        parts += [nw.line(f"line{k}", f"b{before}", f"b{k}", R=0.02, X=0.1, B=0.04)] if k else []
    return gfm.Network(parts)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def speed():
    print("converters  states  set-up  eigvals  whole  allowed")
    for n in [100, 25, 50, 100]:  # the first also traces and compiles
        A, set_up = timed(lambda n=n: chain(n).solution.A)
        _, alone = timed(lambda A=A: np.linalg.eigvals(A))
        print(
            f"{n:10}  {len(A):6}  {set_up:6.2f}  {alone:7.2f}  {set_up + alone:5.2f}  {1.5 * alone + 2:7.2f}"
        )
    print(f"set-up of 200: {timed(lambda: chain(200).solution.A)[1]:.2f} s")
    for n in [25, 50, 100, 200]:  # the angles stay small, so Newton's method needs no more steps
        print(f"set-up of {n} in feeders of 25: {timed(lambda n=n: chain(n, 25).solution.A)[1]:.2f} s")
    print(f"modes of 100, with its table: {timed(lambda: str(gfm.modes(chain(100))))[1]:.1f} s")


def largest():
    net, set_up = timed(lambda: chain(260))
    set_up += timed(lambda: net.solution.A)[1]
    print(
        f"{len(net.solution.A)} states: set-up {set_up:.1f} s, {psutil.Process().memory_info().rss / 1e9:.1f} GB"
    )
    print(f"poles: {timed(net.poles)[1]:.0f} s")


def schemes():
    for name in gfm.schemes.__all__:
        model = scheme(name).replace(P_ref=0.6)
        errors = abs(on_source(model).poles()[:, None] / model.poles() - 1)
        print(f"{name}: {errors.shape} poles differ by {errors[linear_sum_assignment(errors)].max():.0e}")


def solvable(n):
    """Yield random networks that have an operating point. In the others, two integrators fight over a bus."""
    for seed in itertools.count():
        net = random_network(seed)
        try:
            net.operating_point()
        except gfm.GfmError as error:
            print(seed, error)
            continue
        yield seed, net
        if not (n := n - 1):
            return


def nyquist():
    tally = Counter()
    for seed, net in solvable(200):
        unstable = (net.poles().real > 0).sum()
        tally["island" if seed % 2 else "on a grid", net.solution.verdict] += 1
        for name in (name for name, part in net.members.items() if part.model):
            found = gfm.nyquist(net.minor_loop(name))
            agrees = (found.closed_loop_unstable, found.verdict) == (unstable, net.solution.verdict)
            tally["counts agree" if agrees else f"differs at {name} of {seed}"] += 1
    print(dict(tally))


def scans():
    """Replace a device by its scan. The dominant modes are the three rightmost within the band."""
    warnings.simplefilter("ignore")
    nets = [net for _, net in solvable(20)]
    nets = [net if "grid" in net.members else net.trim({"f": 50}, by="c0.P_ref") for net in nets]
    for low, high, noise in [(1, 1000, 0), (1, 1000, 0.01), (5, 200, 0.01), (0.1, 3000, 0.01)]:
        errors, tally = [], Counter()
        for net in nets:
            try:
                scanned = with_scan(net, "c1", np.geomspace(low, high, 150), noise)
                found = scanned.poles()
            except gfm.GfmError:
                tally["refused"] += 1
                continue
            dominant = [p for p in net.poles() if p.imag >= 0 and low < abs(p) / (2 * np.pi) < high][:3]
            errors.append(max(abs(found / p - 1).min() for p in dominant))
            outcomes = {net.solution.verdict: "right", "inconclusive": "inconclusive"}
            tally[outcomes.get(scanned.solution.verdict, "wrong")] += 1
        close = (np.array(errors) < 0.01).sum()
        within = f"{close} within 1 %, median {np.median(errors):.0e}, worst {max(errors):.0e}"
        print(f"{low} to {high} Hz, noise {noise}: {within}; verdicts {dict(tally)}")


def matpower():
    folder, worst = Path(os.environ["MATPOWER_CASES"]), 0
    for case, flow in reference("matpower_voltages").items():
        V = flow["vm_pu"] * np.exp(1j * np.radians(flow["va_degree"]))
        for name in gfm.schemes.__all__:
            net = nw.from_matpower(
                folder / f"{case}.m", scheme(name), scr=10 if name == "grid_following" else None
            )
            point = net.operating_point()
            worst = max(worst, abs(V - [point[f"bus{k + 1}.V"] for k in range(len(V))]).max())
    print(f"voltages differ by {worst:.0e}")
    net = nw.from_matpower(folder / "case14.m", scheme("droop"))
    for attempt in ("first", "second"):
        run, seconds = timed(lambda: gfm.simulate(net, 2.0, bus14__fault=gfm.pulse(0.1, 0.2, to=0.05)))
        print(f"a fault in the 14-bus case, {attempt} time: {seconds:.1f} s, ending at {run['f'][-1]:.6f} Hz")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "schemes", "nyquist", "scans"]:
        {run.__name__: run for run in (speed, largest, schemes, nyquist, scans, matpower)}[part]()
