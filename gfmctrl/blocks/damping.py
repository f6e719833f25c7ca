"""Active damping of the filter's resonance."""

from ..model.block import block
from .quantities import Corner, Equations, Gain


@block(inputs={"i_c": complex}, outputs={"v": complex})
def capacitor_current_damping(i_c: complex, *, R_ad: Gain) -> Equations:
    """Feedback of the capacitor's current: v += −R_ad·i_c.

    It acts as a resistance X_f/(B_c·R_ad) across the capacitor. Behind 1.5 periods of delay it damps a resonance
    below a sixth of the sampling frequency, and excites one above.

    Parameters
    ----------
    R_ad : float
        Gain in pu.
    """
    return {}, {"v": -R_ad * i_c}


@block(inputs={"E": complex}, states={"E_f": complex}, outputs={"v": complex})
def capacitor_voltage_damping(E: complex, E_f: complex, *, k_ad: Gain, w_ad: Corner) -> Equations:
    """Feedback of the capacitor's voltage through a high-pass filter: v += −k_ad·s/(s + w_ad)·E.

    Parameters
    ----------
    k_ad : float
        Gain in pu. Behind a delay, a negative gain may be the one that damps.
    w_ad : float
        Corner of the filter, in rad/s.
    """
    return {"E_f": w_ad * (E - E_f)}, {"v": -k_ad * (E - E_f)}
