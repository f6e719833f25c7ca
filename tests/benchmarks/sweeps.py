"""Time sweeps against their floor and against python-control. Run: python tests/benchmarks/sweeps.py"""

import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import control
import numpy as np
from timing import median_time, report, side_by_side

import gfmctrl as gfm

sys.path.append(str(Path(__file__).parents[1]))
from user_blocks import scheme_3_by_hand

MODEL, ONE_CORE = gfm.schemes.psc_avc_cc(P_ref=0.5), ThreadPoolExecutor(1)
FIRST_POLES = """
import time, gfmctrl.schemes
start = time.perf_counter()
gfmctrl.schemes.psc_avc_cc(P_ref=0.5).poles()
print(time.perf_counter() - start)
"""


def stability_map(model=MODEL, rows=200, columns=200, executor=ONE_CORE):
    axes = {"scr": np.linspace(1.5, 20, rows), "G_a": np.linspace(1, 7, columns)}
    return gfm.sweep(model, **axes, executor=executor, progress=False)


def update(t, x, u, p):
    """Scheme 3 by hand, with its algebraic loop solved on paper."""
    X_f, R_f, R_a, w1, X_g, G_a = 0.1298, 0.026, 0.865, 100 * np.pi, 1 / p["scr"], p["G_a"]
    turn = complex(np.cos(x[2]), np.sin(x[2]))
    i, integral = complex(x[0], x[1]) / turn, complex(x[3], x[4])
    E = (X_f / turn + X_g * (R_a * (G_a + integral - i) - R_f * i)) / (X_f + X_g * R_a * G_a)
    di = w1 * ((E * turn - 1) / X_g - 1j * i * turn)
    return [
        di.real,
        di.imag,
        0.03 * w1 * (u[0] - (E * i.conjugate()).real),
        100 * (1 - E.real),
        -100 * E.imag,
    ]


SYSTEM = control.nlsys(update, None, inputs=1, states=5, params={"scr": 10, "G_a": 3})
SAMPLE = [{"scr": scr, "G_a": G_a} for scr in np.linspace(1.5, 20, 15) for G_a in np.linspace(1, 7, 15)]


def with_python_control():
    x, poles = [0.5, 0, 0.1, 0.5, 0], []
    for params in SAMPLE:
        x = control.find_operating_point(SYSTEM, x, [0.5], params=params).states
        poles.append(control.linearize(SYSTEM, x, [0.5], params=params).poles())
    return poles


np.testing.assert_allclose(
    np.sort(with_python_control()[-1]), np.sort(MODEL.replace(**SAMPLE[-1]).poles()), 1e-4
)
matrices = np.resize([MODEL.replace(**params).ss().A for params in SAMPLE], (40_000, 5, 5))
by_hand = scheme_3_by_hand(P_ref=0.5)
floor, ours, users, theirs, threaded = side_by_side(
    lambda: np.linalg.eigvals(matrices),
    stability_map,
    lambda: stability_map(by_hand),
    with_python_control,
    lambda: stability_map(executor=None),
    repeats=21,
)
theirs /= len(SAMPLE)
report("200×200 map on one core", ours, "s")
report("  per point", 1e6 * ours / 40_000, "µs")
report("  over the time of its eigenvalues alone", ours / floor, "×", "2.5")
report(
    "  made of user-written blocks, over the library's",
    users / ours,
    "×",
)
report("nlsys, find_operating_point and linearize, per point", 1e6 * theirs, "µs")
report("  over ours", theirs / (ours / 40_000), "×", "50 or more")
report("the map on all cores", threaded, "s")
loads, grids = np.linspace(0, 2, 200), np.geomspace(0.9, 4, 200)
partly_infeasible = {
    "P_ref by scr": lambda: gfm.sweep(MODEL, P_ref=loads, scr=grids, executor=ONE_CORE, progress=False),
    "the first map at P_ref 4.6": lambda: stability_map(MODEL.replace(P_ref=4.6)),
    "the same at V_g 0.98": lambda: stability_map(MODEL.replace(P_ref=4.6, V_g=0.98)),
}
floor, *times = side_by_side(lambda: np.linalg.eigvals(matrices), *partly_infeasible.values(), repeats=5)
for (name, work), seconds in zip(partly_infeasible.items(), times, strict=True):
    lacking = 1 - work().feasible.mean()
    report(f"{name}, {lacking:.0%} infeasible, over eigvals", seconds / floor, "×", "3")
large, ten_small = side_by_side(
    lambda: stability_map(MODEL, 1000, 1000),
    lambda: [stability_map(MODEL, 1000, 100) for _ in range(10)],
    repeats=3,
)
report("a million points on one core", large, "s")
report("  over the time of 100,000", 10 * large / ten_small, "×", "12")
report(
    "  peak memory of the whole process",
    resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    "MB",
    "500",
)
report(
    "first poles() of scheme 3", float(subprocess.check_output([sys.executable, "-c", FIRST_POLES])), "s", "1"
)
report("replace(...).poles()", 1e3 * median_time(lambda: MODEL.replace(scr=5).poles(), 999), "ms", "1")
report("stability_limit", 1e3 * median_time(lambda: gfm.stability_limit(MODEL, "scr", (2, 30))), "ms")
bounds, cases = {"G_a": (1, 8), "k_i": (20, 300), "R_a": (0.3, 1)}, {"scr": [1.5, 5, 20], "P_ref": [0, 1]}
report(
    "tune, three gains over six cases",
    median_time(lambda: gfm.tune(MODEL, bounds, cases, min_decay=5), 3),
    "s",
)
