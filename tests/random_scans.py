"""Seeded scans of random designs, with the verdict of each design's own poles."""

from dataclasses import dataclass

import control
import numpy as np
from random_designs import varied_design

import gfmctrl as gfm

BUILT = ["droop", "virtual_machine", "oscillator", "observer", "grid_following"]


@dataclass(frozen=True)
class Design:
    admittance: control.LTI
    grid: dict
    poles: np.ndarray
    verdict: str

    def scan(self, seed, noise=0.0, f_low=0.1, n=400):
        """Each entry of each sample is off by a complex Gaussian error whose RMS is `noise` times that entry."""
        w = 2 * np.pi * np.geomspace(f_low, 2500, n)
        errors = np.random.default_rng([seed, 3]).normal(size=(2, 2, n, 2)) @ [1, 1j] / np.sqrt(2)
        return control.frd(self.admittance(1j * w) * (1 + noise * errors), w)


def design(kind, seed):
    """An "L" or "LCL" design, or either with a "sampled" controller, that has an operating point."""
    for attempt in range(100):
        rng = np.random.default_rng([seed, 2, attempt])
        try:
            model = {"L": _with_l_filter, "LCL": _with_lcl_filter, "sampled": _sampled}[kind](rng)
            grid = {name: model.parameters[name] for name in ("scr", "xr")}
            return Design(model.admittance(), grid, model.poles(), gfm.modes(model).verdict)
        except (gfm.NoOperatingPointError, gfm.NotApplicableError, gfm.SingularError):
            continue
    raise AssertionError("no design has an operating point")


def _with_l_filter(rng):
    if rng.random() < 0.15:
        return _rfpsc(rng)
    model = varied_design(int(rng.integers(2**31)))
    return model.replace(B_c=0)


def _rfpsc(rng):
    return gfm.schemes.rfpsc(R_a=rng.uniform(0.05, 0.5), X_f=rng.uniform(0.05, 0.25), **_operation(rng))


def _with_lcl_filter(rng):
    model = getattr(gfm.schemes, rng.choice(BUILT))(B_c=rng.uniform(0.03, 0.08), **_operation(rng))
    gains = [name for name in model.parameters if name.split(".")[-1] in _GAINS]
    return model.replace(**{name: model.parameters[name] * 6 ** rng.uniform(-1, 1) for name in gains})


_GAINS = {"k_p", "H", "eta", "G_a", "k_i", "R_a", "R_ad", "w_pll", "w_c", "w_z"}


def _sampled(rng):
    model = _rfpsc(rng) if rng.random() < 0.3 else _with_lcl_filter(rng)
    return model.sampled(rng.uniform(5e-5, 1.5e-4))


def _operation(rng):
    scr = np.exp(rng.uniform(np.log(1.2), np.log(40)))
    return {"scr": scr, "xr": rng.uniform(3, 30), "P_ref": rng.uniform(-1, 1)}
