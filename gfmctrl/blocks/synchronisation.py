"""Blocks that set the angle of the converter's frame."""

from ..model.block import block
from .quantities import Angle, Droop, Equations, Power


@block(inputs={"P": float, "P_ref": float}, states={"theta": float}, outputs={"theta": float})
def psc(P: Power, theta: Angle, P_ref: Power = 0.0, *, k_p: Droop) -> Equations:
    """Power-synchronisation control: dtheta/dt = k_p·(P_ref − P).

    Parameters
    ----------
    k_p : float
        Gain in rad/s per pu; a droop of 3 % is 0.03·ω₁.
    """
    return {"theta": k_p * (P_ref - P)}, {"theta": theta}
