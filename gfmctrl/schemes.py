"""Ready compositions of blocks, on the 5 kW converter of Zhao et al. (2024).

Each takes every parameter and set-point of its blocks by keyword, and `f1`. The circuit defaults are
``X_f=0.1298``, ``R_f=0.026``, ``scr=10`` and ``f1=50``, at ``V_g=1``, ``V_ref=1`` and ``P_ref=0``.
"""

import math

from . import blocks
from ._checks import FREQUENCY
from .model.block import Block
from .model.model import Model

__all__ = ["psc", "psc_avc", "psc_avc_cc"]


def psc(**values: complex) -> Model:
    """Scheme 1: PSC turns a voltage of fixed magnitude. ``k_p`` is 0.03·ω₁."""
    return Model([*_synchronised_stage(values), blocks.voltage_source()], **values)


def psc_avc(**values: complex) -> Model:
    """Scheme 2: scheme 1, with an AVC that adds to the voltage. ``G_a`` is 0.5 and ``k_i`` 0."""
    avc = blocks.avc(G_a=0.5).rename(i_ref="v")
    return Model([*_synchronised_stage(values), blocks.voltage_source(), avc], **values)


def psc_avc_cc(**values: complex) -> Model:
    """Scheme 3: PSC, AVC, current control and feedforward. ``G_a`` is 3, ``k_i`` 100 and ``R_a`` 0.865."""
    inner_loops = [blocks.avc(G_a=3, k_i=100), blocks.cc(R_a=0.865), blocks.vff()]
    return Model([*_synchronised_stage(values), *inner_loops], **values)


def _synchronised_stage(values: dict[str, complex]) -> list[Block]:
    w1 = 2 * math.pi * FREQUENCY.check("f1", values.get("f1", 50.0))
    return [blocks.power_stage(X_f=0.1298, R_f=0.026, scr=10), blocks.psc(k_p=0.03 * w1)]
