"""Time sweeps and runs of sampled models, and compare them with motulator. Run: python tests/benchmarks/sampled.py"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from timing import report, side_by_side

import gfmctrl as gfm

sys.path.append(str(Path(__file__).parents[1]))
from sampled_cases import (
    CASES,
    dc_gfl,
    gfl_lcl,
    largest_miss,
    observer,
    reference_admittance,
    rfpsc,
    step_error,
)

ONE_CORE, N, CLOCK = ThreadPoolExecutor(1), 60, time.process_time


def compare_sweep(name, digital, **ranges):
    """The baseline is the eigenvalues alone, of as many state matrices from the same ranges."""
    axes = {key: np.linspace(*ends, N) for key, ends in ranges.items()}
    designs = [digital.replace(**{key: axis[k] for key, axis in axes.items()}) for k in range(N)]
    matrices = np.tile([design.solution.A for design in designs], (N, 1, 1))
    sweep = lambda: gfm.sweep(digital, **axes, executor=ONE_CORE, progress=False)  # noqa: E731
    assert sweep().feasible.all()
    ours, floor = side_by_side(sweep, lambda: np.linalg.eigvals(matrices), repeats=3, clock=CLOCK)
    report(f"{name}, {' and '.join(axes)}: a design", 1e6 * ours / N**2, "µs")
    report(f"... over the eigenvalues of its {matrices.shape[1]} states", ours / floor, "", "5")


def compare_run(name, model, **step):
    digital = model.sampled(100e-6)
    runs = [lambda m=m: gfm.simulate(m, 1, **step) for m in (digital, model)]
    assert runs[0]().synchronised
    ours, continuous = side_by_side(*runs, repeats=5, clock=CLOCK)
    report(f"1 s of {name} at 100 µs", ours, "s", "0.3")
    report("... without sampling", continuous, "s")


compare_run("RFPSC", rfpsc(0.85), P_ref=0.52)
compare_run("the LCL case", gfl_lcl(), P_ref=0.52)
compare_run("the dc-link case", dc_gfl(), i_dc=0.52)

for case, gains in {
    "rfpsc_strong_500us": {"R_a": (0.1, 1), "k_p": (10, 100)},
    "gfl_lcl_stiff_100us": {"a_c": (500, 3000), "a_pll": (30, 200)},
    "dc_rfpsc_500us": {"R_a": (0.1, 1), "w_dc": (10, 40)},
}.items():
    name, digital, first = case.rpartition("_")[0], CASES[case](), next(iter(gains))
    compare_sweep(name, digital, **gains)
    compare_sweep(name, digital, scr=(2, 20), **{"i_dc" if "dc" in case else "P_ref": (0, 0.9)})
    compare_sweep(name, digital, T_s=(50e-6, 500e-6), **{first: gains[first]})

worst = max(map(step_error, [*CASES, "observer_500us_vref"]))
report("largest difference from motulator's steps", 100 * worst, "%", "0.2")
(f, measured), digital = reference_admittance(), observer(0, 0.15).sampled(500e-6)
report(
    "... from its admittance", 100 * largest_miss(digital.admittance()(2j * np.pi * f), measured), "%", "0.1"
)
for case, build in CASES.items():
    digital = build()
    f = np.geomspace(0.005, 0.49, 6) / digital.T_s
    scan = gfm.frequency_scan(digital, f, progress=False)
    report(
        f"scan against admittance(), {case}",
        100 * largest_miss(scan.frdata, digital.admittance()(1j * scan.omega)),
        "%",
    )
