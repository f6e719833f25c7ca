"""Blocks that shape the converter's impedance, and damp its filter."""

from __future__ import annotations

from ..model.block import block
from .quantities import Corner, Equations, Gain, Magnitude


@block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
def active_resistance(i: complex, i_f: complex, *, R_v: Gain, w_hp: Corner) -> Equations:
    """Damping of the synchronous resonance without a static voltage drop: v += −R_v·s/(s + w_hp)·i.

    Parameters
    ----------
    R_v : float
        Resistance in pu.
    w_hp : float
        Corner of the high-pass filter in rad/s; 0 for a plain resistance.

    References
    ----------
    Zhang, Harnefors and Nee, "Power-synchronization control of grid-connected voltage-source converters", IEEE Trans.
    Power Syst., 2010.

    Harnefors, Hinkkanen, Riaz, Rahman and Zhang, "Robust analytic design of power-synchronization control", IEEE
    Trans. Ind. Electron., 2019, doi:10.1109/TIE.2018.2874584.
    """
    return {"i_f": w_hp * (i - i_f)}, {"v": -R_v * (i - i_f)}


@block(inputs={"i": complex}, outputs={"v": complex})
def virtual_impedance(i: complex, *, R_v: Gain, X_v: Gain) -> Equations:
    """A static impedance in series: v += −(R_v + jX_v)·i.

    To lower the reference of `avc` instead, rename its output: ``.rename(v="dE_ref")``.

    Parameters
    ----------
    R_v, X_v : float
        Resistance and reactance in pu.

    References
    ----------
    He and Li, "Analysis, design, and implementation of virtual impedance for power electronics interfaced distributed
    generation", IEEE Trans. Ind. Appl., 2011.
    """
    return {}, {"v": -(R_v + 1j * X_v) * i}


@block(inputs={"E": complex, "V_ref": float}, states={"i_v": complex}, outputs={"i_ref": complex})
def virtual_admittance(
    E: complex, i_v: complex, V_ref: Magnitude = 1.0, *, R_v: Gain, X_v: Magnitude, w1: float
) -> Equations:
    """The current of an emulated inductor, in place of an AVC: i_ref += (V_ref − E)/(R_v + (s + jω₁)·X_v/ω₁).

    Parameters
    ----------
    R_v, X_v : float
        Resistance and reactance in pu.

    References
    ----------
    Rodriguez, Candela, Citro et al., "Control of grid-connected power converters based on a virtual admittance
    control loop", European Conference on Power Electronics and Applications, 2013.
    """
    return {"i_v": w1 * (V_ref - E - (R_v + 1j * X_v) * i_v) / X_v}, {"i_ref": i_v}


@block(inputs={"i_c": complex}, outputs={"v": complex})
def capacitor_current_damping(i_c: complex, *, R_ad: Gain) -> Equations:
    """Feedback of the capacitor's current: v += −R_ad·i_c.

    It acts as a resistance X_f/(B_c·R_ad) across the capacitor. Behind 1.5 periods of delay it damps a resonance
    below a sixth of the sampling frequency, and excites one above.

    Parameters
    ----------
    R_ad : float
        Gain in pu.

    References
    ----------
    Dannehl, Fuchs, Hansen and Thøgersen, "Investigation of active damping approaches for PI-based current control of
    grid-connected PWM converters with LCL filters", IEEE Trans. Ind. Appl., 2010, doi:10.1109/TIA.2010.2049974.

    Pan, Ruan, Bao et al., "Capacitor-current-feedback active damping with reduced computation delay for improving
    robustness of LCL-type grid-connected inverter", IEEE Trans. Power Electron., 2014.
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

    References
    ----------
    D'Arco, Suul and Fosso, "A virtual synchronous machine implementation for distributed control of power converters
    in SmartGrids", Electr. Power Syst. Res., 2015, doi:10.1016/j.epsr.2015.01.001.
    """
    return {"E_f": w_ad * (E - E_f)}, {"v": -k_ad * (E - E_f)}
