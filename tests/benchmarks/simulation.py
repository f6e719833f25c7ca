"""Time simulations and scans, and measure the scans' error. Run: python tests/benchmarks/simulation.py"""

import sys
from itertools import pairwise
from pathlib import Path

import casadi
import numpy as np
from timing import report, side_by_side

import gfmctrl as gfm

sys.path.append(str(Path(__file__).parents[1]))
from support import DATA, EXAMPLES, scan_error

TIMES = np.linspace(0, 1, 5001)  # as simulate reports them
SAG = gfm.pulse(0.05, 0.15, to=0.5)


def bare(model, key, stretches, **options):
    """Return a run of CasADi's own solver on the generated equations, built beforehand, that gives only the states.

    Each stretch is its times, and the argument `key` as a function of time. Implicit loops need IDAS.
    """
    equations, n = model.equations, len(model.equations.states)
    steady = np.array([model.solution.point[label] for label in equations.unknowns])
    x, z, t = casadi.SX.sym("x", n), casadi.SX.sym("z", len(steady) - n), casadi.SX.sym("t")
    solvers = []
    for times, value in stretches:
        arguments = {**model.values, key: value(t)}.values()
        residuals = equations.rates.symbolic([*(casadi.vertcat(x, z) + steady).elements(), *arguments])
        dae = {
            "t": t,
            "x": x,
            "z": z,
            "ode": casadi.vertcat(*residuals[:n]),
            "alg": casadi.vertcat(*residuals[n:]),
        }
        method = "idas" if z.numel() else "cvodes"
        solvers.append(casadi.integrator("bare", method, dae, times[0], times[1:], options))

    def run():
        deviation = np.zeros(n)
        for solver in solvers:
            deviation = solver(x0=deviation)["xf"].full()[:, -1]
        return steady[:n] + deviation

    return run


def compare_in_a_sag(name, model, target=""):
    cuts = pairwise([0, 250, 750, 5000])
    stretches = [(TIMES[a : b + 1], lambda _, V=V: V) for (a, b), V in zip(cuts, (1, 0.5, 1), strict=True)]
    baseline = bare(model, "V_g", stretches, reltol=1e-7, abstol=1e-13)
    ours, theirs = side_by_side(lambda: gfm.simulate(model, 1, V_g=SAG), baseline)
    run, states = gfm.simulate(model, 1, V_g=SAG), model.equations.states
    assert run.synchronised and abs(run["i_ref"]).max() > 1.2
    report(f"1 s in a sag, {name} ({len(states)} states)", 1e3 * ours, "ms")
    report("... the bare solver", 1e3 * theirs, "ms")
    report("... ratio", ours / theirs, "", target)
    report("... largest difference of the final states", abs([run[x][-1] for x in states] - baseline()).max())


def compare_scans(model, f):
    """The baseline is one bare run for each frequency and input, as long as it takes to settle and see two periods."""
    settle, runs = 12 / -model.poles().real.max(), []
    for key in ("V_g", "theta_g"):
        for tone in f:
            times = np.append(0, settle + np.linspace(0, 2 / tone, 48))
            wave = lambda t, w=2 * np.pi * tone, u=model.values[key]: u + 1e-5 * casadi.sin(w * t)  # noqa: E731
            runs.append(bare(model, key, [(times, wave)], reltol=1e-7, abstol=1e-13, max_num_steps=10**6))
    ours, theirs = side_by_side(
        lambda: gfm.frequency_scan(model, f, progress=False), lambda: [run() for run in runs], repeats=3
    )
    report(f"admittance scan, {len(f)} frequencies", ours, "s", "1")
    report("... the bare solver, one frequency at a time", theirs, "s")


model, f = gfm.schemes.psc_avc_cc(P_ref=0.5), np.geomspace(1, 100, 20)
ours, theirs = side_by_side(
    lambda: gfm.simulate(model, 1, P_ref=0.52),
    bare(model, "P_ref", [(TIMES, lambda _: 0.52)], reltol=1e-7, abstol=1e-13),
)
report("1 s of scheme 3 after a power step", 1e3 * ours, "ms", "50")
report("... the bare solver", 1e3 * theirs, "ms")

limited = model.replace(scr=5, xr=10, P_ref=0.5).insert(gfm.current_limiter(1.2), "i_ref")
delayed = limited.insert(gfm.delay(150e-6), "v")
filtered = delayed.replace(B_c=0.05).insert(gfm.lowpass(w_c=2000), "E", before="vff")
filtered = filtered.insert(gfm.lowpass(w_c=300, name="meter"), "E", before="avc")
compare_in_a_sag("limiter, delay, LC filter", filtered, "1.5")
compare_in_a_sag("limiter, delay, implicit loop", delayed)
compare_scans(model, f)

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
