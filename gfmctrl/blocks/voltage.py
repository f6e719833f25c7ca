"""Blocks that set or control the voltage."""

from ..model.block import block
from .quantities import Equations, Gain, IntegralGain, Magnitude


@block(inputs={"V_ref": float}, outputs={"v": complex})
def voltage_source(V_ref: Magnitude = 1.0) -> Equations:
    """An open-loop voltage on the d axis: v += V_ref."""
    return {}, {"v": V_ref}


@block(inputs={"E": complex, "V_ref": float}, states={"x": complex}, outputs={"i_ref": complex})
def avc(E: complex, x: complex, V_ref: Magnitude = 1.0, *, G_a: Gain, k_i: IntegralGain = 0.0) -> Equations:
    """Alternating-voltage control on both axes: i_ref += (G_a + k_i/s)·(V_ref − E).

    Without a current controller, rename its output: ``avc(...).rename(i_ref="v")``.

    Parameters
    ----------
    G_a : float
        Proportional gain, in pu.
    k_i : float
        Integral gain, in pu per second.
    """
    error = V_ref - E
    return {"x": k_i * error}, {"i_ref": G_a * error + x}


@block(inputs={"E": complex}, outputs={"v": complex})
def vff(E: complex) -> Equations:
    """Feedforward of the PCC voltage: v += E."""
    return {}, {"v": E}
