"""Blocks that control the current."""

from ..model.block import block
from .quantities import Equations, Gain


@block(inputs={"i_ref": complex, "i": complex, "i_bias": complex}, outputs={"v": complex})
def cc(i_ref: complex, i: complex, i_bias: complex = 0, *, R_a: Gain) -> Equations:
    """Current control: v += R_a·(i_ref + i_bias − i).

    Parameters
    ----------
    R_a : float
        Proportional gain, in pu. The bandwidth is ω₁·R_a/X_f.
    """
    return {}, {"v": R_a * (i_ref + i_bias - i)}
