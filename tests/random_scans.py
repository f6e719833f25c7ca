"""Seeded scans of random designs, with the verdict of each design's own poles."""

from dataclasses import dataclass

import control
import numpy as np
from random_designs import varied_design

import gfmctrl as gfm
from gfmctrl import network as nw

BUILT = ["droop", "virtual_machine", "oscillator", "observer", "grid_following"]


@dataclass(frozen=True)
class Analyser:
    """What measures `n` samples from `f_low` to 2500 Hz.

    Each entry has complex Gaussian errors, whose RMS is `noise` times that entry and `floor` times the Frobenius
    norm of its matrix. All samples share an error of `degrees` and an `offset` in seconds, each of a random sign.
    """

    noise: float = 0.0
    floor: float = 0.0
    degrees: float = 0.0
    offset: float = 0.0
    f_low: float = 0.1
    n: int = 400

    @property
    def w(self):
        return 2 * np.pi * np.geomspace(self.f_low, 2500, self.n)

    def scan(self, admittance, seed):
        rng, Y = np.random.default_rng([seed, 3]), admittance(1j * self.w)
        of_entry, of_matrix = rng.normal(size=(2, *Y.shape, 2)) @ [1, 1j] / np.sqrt(2)
        phase, lag = rng.choice([-1, 1], 2) * [np.radians(self.degrees), self.offset]
        errors = self.noise * of_entry * Y + self.floor * of_matrix * np.linalg.norm(Y, axis=(0, 1))
        return control.frd(Y * np.exp(1j * (phase - self.w * lag)) + errors, self.w)


@dataclass(frozen=True)
class Design:
    """A converter on its `grid`, where it runs at the `point` that `nw.scan` takes."""

    admittance: control.LTI
    grid: dict
    point: dict
    poles: np.ndarray
    verdict: str

    def network(self, fit):
        """The same circuit, with the converter known by its `fit`."""
        return gfm.Network([nw.source("grid", "A", **self.grid), nw.scan("c1", fit, "A", **self.point)])


def scanned_in(net, name, analyser, seed):
    """The network with a device replaced by the fit of what the analyser measures of it."""
    part, point, Y = net.members[name], net.operating_point(), net.admittance(name)
    (bus,), rating = part.buses, part.values["rating"]
    fit = gfm.fit(analyser.scan(lambda s: Y(s) / rating, seed))
    P, Q = (point[f"{name}.{power}_bus"] / rating for power in "PQ")
    return net.remove(name).add(nw.scan(name, fit, bus, P=P, Q=Q, V=point[f"{bus}.V_abs"], rating=rating))


def design(kind, seed):
    """An "L" or "LCL" design, or either with a "sampled" controller, that has an operating point.

    Few of the last two kinds are unstable by chance, so every fourth seed draws until one is.
    """
    for attempt in range(300):
        rng = np.random.default_rng([seed, 2, attempt])
        try:
            model = {"L": _with_l_filter, "LCL": _with_lcl_filter, "sampled": _sampled}[kind](rng)
            verdict = model.solution.verdict
            if kind == "L" or seed % 4 or verdict == "unstable":
                grid = {name: model.parameters[name] for name in ("scr", "xr")}
                return Design(model.admittance(), grid, _at_port(model), model.poles(), verdict)
        except (gfm.NoOperatingPointError, gfm.NotApplicableError, gfm.SingularError):
            continue
    raise AssertionError("no design has an operating point")


def _at_port(model):
    stage, point = model.circuit.stage(), model.operating_point()
    P, Q, E = (point[stage.signal(role)] for role in ("active", "reactive", "voltage"))
    return {"P": P, "Q": Q, "V": abs(E)}


def _with_l_filter(rng):
    share = rng.random()
    if share < 0.15:
        return _rfpsc(rng)
    if share < 0.2:
        return gfm.schemes.machine(**_operation(rng) | {"P_ref": rng.uniform(0, 0.9)})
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
