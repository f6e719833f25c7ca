"""Which of the paper's schemes a model is, and its closed forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import schemes
from ..errors import NotApplicableError
from ..model.interface import System, require_system
from ..model.model import Model
from ..model.sampled.model import SampledModel
from . import psc, psc_avc, psc_avc_cc
from .symbols import Design

_PRESETS = {
    ("power_stage", "psc", "voltage_source"): schemes.psc,
    ("avc", "power_stage", "psc", "voltage_source"): schemes.psc_avc,
    ("avc", "cc", "power_stage", "psc", "vff"): schemes.psc_avc_cc,
}


@dataclass(frozen=True)
class Scheme:
    """A model's scheme, with the model's own names for that scheme's parameters and signals."""

    name: str
    parameters: dict[str, str]
    signals: dict[str, str]

    def design(self, values: Mapping[str, Any], point: Mapping[str, Any]) -> Design:
        """Return the design at a model's `values` and operating `point`, which may hold arrays."""
        p = {name: values[key] for name, key in self.parameters.items()}
        Z_g, angle = 1 / p["scr"], np.arctan2(1, p["xr"])
        return Design(
            X_f=p["X_f"],
            X_g=Z_g * np.cos(angle),
            R=p["R_f"] + Z_g * np.sin(angle),
            f1=values["f1"],
            **{gain: p[gain] for gain in ("k_p", "G_a", "k_i", "R_a") if gain in p},
            **{f"{vector}0": point[self.signals[vector]] for vector in ("v", "E", "i")},
        )

    def poles(self, d: Design) -> np.ndarray:
        with np.errstate(all="ignore"):
            if self.name != "psc_avc_cc":
                return (psc if self.name == "psc" else psc_avc).poles(d)
            return np.where(np.expand_dims(d.k_i == 0, -1), psc_avc_cc.poles(d), psc_avc_cc.poles_pi(d))


def find_scheme(model: System) -> Scheme | None:
    """Recognise a scheme by its laws and their connections, whatever the order and the names."""
    require_system(model)
    if not isinstance(model, Model):  # the paper's converter is continuous, and alone on its grid
        return None
    blocks = {b.law.name: b for b in model.wired}
    preset = _PRESETS.get(tuple(sorted(b.law.name for b in model.wired)))
    if preset is None or _connections(model) != _connections(preset()):
        return None
    return Scheme(
        preset.__name__,
        {p: f"{b.name}.{p}" for b in blocks.values() for p in b.parameters},
        blocks["power_stage"].signals,
    )


def scheme_of(model: System) -> Scheme:
    scheme = find_scheme(model)
    if isinstance(model, SampledModel):
        ask = " Or ask them of model.continuous." if find_scheme(model.continuous) else ""
        raise NotApplicableError(
            "the paper's closed forms and rules leave sampling out. Use modes and stability_limit, which are exact "
            f"for a sampled model.{ask}"
        )
    if not isinstance(model, Model):
        raise NotApplicableError(
            f"the paper's closed forms and rules are for one converter on its grid, not for a {type(model).__name__}. "
            "Use modes and stability_limit."
        )
    if scheme is None:
        raise NotApplicableError(
            f"the model ({', '.join(b.name for b in model.wired)}) is none of the paper's schemes psc, psc_avc and "
            "psc_avc_cc in its blocks and wiring, so the paper has no closed form for it. gfm.explain(model) finds "
            "a short formula for any of its modes."
        )
    return scheme


def _connections(model: System) -> set[tuple[Any, ...]]:
    ports = [(b.law, b.input_labels, b.output_labels) for b in model.wired]
    return {
        (driver, j, reader, k)
        for driver, _, outputs in ports
        for reader, inputs, _ in ports
        for j, output in enumerate(outputs)
        for k, label in enumerate(inputs)
        if output == label
    }


def design_of(model: System) -> Design:
    """Return the numbers of a model of one of the schemes, at its exact operating point."""
    return scheme_of(model).design(model.values, model.operating_point())


def poles(model: System) -> np.ndarray:
    """Return a model's three closed-form poles in rad/s: the resonant pair, then the real pole.

    They follow (15) for scheme 1 and (20) for scheme 2. For scheme 3 they follow (25) and (49), or (29) if
    the AVC has an integrator.

    Examples
    --------
    >>> poles(schemes.psc(scr=2, P_ref=1)).round(2)
    array([ -6.  +314.16j,  -6.  -314.16j, -11.49  +0.j  ])
    """
    found = scheme_of(model).poles(design_of(model))
    if not np.isfinite(found).all():
        raise NotApplicableError("the closed form divides by zero at these gains. Use model.poles().")
    return found


def k_p_max(model: System) -> float:
    """Return the largest stable PSC gain in rad/s per pu, by (17) for scheme 1 or (22) for scheme 2."""
    name = scheme_of(model).name
    if name == "psc_avc_cc":
        raise NotApplicableError(
            "the paper bounds k_p for the schemes psc and psc_avc only. For psc_avc_cc it bounds the grid's "
            "strength: see closed_form.psc_avc_cc.scr_max."
        )
    return float((psc if name == "psc" else psc_avc).k_p_max(design_of(model)))
