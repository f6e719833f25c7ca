"""Ready compositions of blocks, on the 5 kW converter of Zhao et al. (2024).

Each takes every parameter and set-point of its blocks by keyword, and `f1`. The circuit defaults are
``X_f=0.1298``, ``R_f=0.026``, ``scr=10`` and ``f1=50``, at ``V_g=1``, ``V_ref=1`` and ``P_ref=0``.
"""

import math

from . import blocks
from ._checks import FINITE, FREQUENCY
from .model.block import Block
from .model.model import Model

__all__ = ["psc", "psc_avc", "psc_avc_cc", "rfpsc"]

_STAGE = blocks.power_stage(X_f=0.1298, R_f=0.026, scr=10)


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


def rfpsc(**values: complex) -> Model:
    """Reference-feedforward PSC, on the power at the converter's terminals.

    v = V_ref + R_a·(P_ref/V_ref + j·w_b/(s + w_b)·i_q − i). ``R_a`` is 0.2, ``w_b`` 0.1·ω₁, and ``k_p`` ω₁·R_a
    for the ``R_a`` given here.
    """
    w1, R_a = _w1(values), FINITE.check("R_a", values.get("R_a", 0.2))
    synchronisation = blocks.psc(k_p=w1 * R_a).rename(P="P_c")
    inner_loops = [blocks.voltage_source(), blocks.reference_feedforward(w_b=0.1 * w1), blocks.cc(R_a)]
    return Model([_STAGE, synchronisation, *inner_loops], **values)


def _w1(values: dict[str, complex]) -> float:
    return 2 * math.pi * FREQUENCY.check("f1", values.get("f1", 50.0))


def _synchronised_stage(values: dict[str, complex]) -> list[Block]:
    return [_STAGE, blocks.psc(k_p=0.03 * _w1(values))]
