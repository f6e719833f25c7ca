"""Blocks that set or control the voltage."""

from ..model.block import block
from .quantities import Equations, Gain, IntegralGain, Magnitude, Power


@block(inputs={"V_ref": float}, outputs={"v": complex})
def voltage_source(V_ref: Magnitude = 1.0) -> Equations:
    """An open-loop voltage on the d axis: v += V_ref.

    References
    ----------
    Zhao et al., "Closed-form solutions for grid-forming converters: a design-oriented study", IEEE Open J. Power
    Electron., 2024, doi:10.1109/OJPEL.2024.3357128.
    """
    return {}, {"v": V_ref}


@block(
    inputs={"E": complex, "V_ref": float, "dE_ref": complex, "windup": complex},
    states={"x": complex},
    outputs={"i_ref": complex},
    optional=["dE_ref", "windup"],
)
def avc(
    E: complex,
    x: complex,
    dE_ref: complex,
    windup: complex,
    V_ref: Magnitude = 1.0,
    *,
    G_a: Gain,
    k_i: IntegralGain = 0.0,
) -> Equations:
    """Alternating-voltage control on both axes: i_ref += (G_a + k_i/s)·(V_ref − E).

    Without a current controller, rename its output: ``avc(...).rename(i_ref="v")``. If blocks drive them,
    `dE_ref` adds to the reference and `windup` discharges the integrator.

    Parameters
    ----------
    G_a : float
        Proportional gain, in pu.
    k_i : float
        Integral gain, in pu per second.

    References
    ----------
    Zhao et al., "Closed-form solutions for grid-forming converters: a design-oriented study", IEEE Open J. Power
    Electron., 2024, doi:10.1109/OJPEL.2024.3357128.
    """
    error = V_ref + dE_ref - E
    return {"x": 0 if k_i == 0 else k_i * error - windup}, {"i_ref": G_a * error + x}


@block(inputs={"E": complex, "V_ref": float}, states={"x": float}, outputs={"v": complex})
def magnitude_avc(
    E: complex, x: float, V_ref: Magnitude = 1.0, *, G_a: Gain, k_i: IntegralGain = 0.0
) -> Equations:
    """Control of the PCC voltage's magnitude, on top of `voltage_source`: v += (G_a + k_i/s)·(V_ref − abs(E)).

    Parameters
    ----------
    G_a : float
        Proportional gain, in pu.
    k_i : float
        Integral gain, in pu per second.

    References
    ----------
    Zhang, Harnefors and Nee, "Power-synchronization control of grid-connected voltage-source converters", IEEE Trans.
    Power Syst., 2010.
    """
    error = V_ref - abs(E)
    return {"x": k_i * error}, {"v": G_a * error + x}


@block(inputs={"Q": float, "Q_ref": float, "V_0": float}, outputs={"V_ref": float})
def reactive_droop(Q: Power, Q_ref: Power = 0.0, V_0: Magnitude = 1.0, *, k_q: Gain) -> Equations:
    """Reactive-power droop: V_ref = V_0 + k_q·(Q_ref − Q). The set-point `V_0` takes the place of `V_ref`.

    Parameters
    ----------
    k_q : float
        Droop in pu of voltage per pu of reactive power.

    References
    ----------
    Chandorkar, Divan and Adapa, "Control of parallel connected inverters in standalone AC supply systems", IEEE
    Trans. Ind. Appl., 1993, doi:10.1109/28.195899.
    """
    return {}, {"V_ref": V_0 + k_q * (Q_ref - Q)}


@block(inputs={"E": complex}, outputs={"v": complex})
def vff(E: complex) -> Equations:
    """Feedforward of the PCC voltage: v += E.

    References
    ----------
    Zhao et al., "Closed-form solutions for grid-forming converters: a design-oriented study", IEEE Open J. Power
    Electron., 2024, doi:10.1109/OJPEL.2024.3357128.
    """
    return {}, {"v": E}


@block(
    inputs={
        "E": complex,
        "i_g": complex,
        "V_ref": float,
        "speed": float,
        "dE_ref": complex,
        "windup": complex,
    },
    states={"x": complex},
    outputs={"i_ref": complex},
    optional=["dE_ref", "windup"],
)
def voltage_pi(
    E: complex,
    i_g: complex,
    x: complex,
    dE_ref: complex,
    windup: complex,
    V_ref: Magnitude = 1.0,
    speed: Gain = 1.0,
    *,
    G_a: Gain,
    k_i: IntegralGain = 0.0,
    B_dec: Gain = 0.0,
    k_ig: Gain = 0.0,
    R_v: Gain = 0.0,
    X_v: Gain = 0.0,
) -> Equations:
    """Control of the capacitor's voltage: i_ref += (G_a + k_i/s)·(E_ref − E) + j·speed·B_dec·E + k_ig·i_g.

    E_ref = V_ref − (R_v + j·speed·X_v)·i_g. `dE_ref` and `windup` are as for `avc`, and `speed` is 1 unless a block
    drives it.

    Parameters
    ----------
    G_a, k_i : float
        Proportional gain in pu, and integral gain in pu per second.
    B_dec : float
        Decoupling susceptance, in pu. At `B_c` it cancels the capacitor's cross-coupling.
    k_ig : float
        The share of the grid's current that is fed forward.
    R_v, X_v : float
        Virtual impedance, in pu.

    References
    ----------
    D'Arco, Suul and Fosso, "A virtual synchronous machine implementation for distributed control of power converters
    in SmartGrids", Electr. Power Syst. Res., 2015, doi:10.1016/j.epsr.2015.01.001.
    """
    error = V_ref + dE_ref - (R_v + 1j * speed * X_v) * i_g - E
    feedforward = 1j * speed * B_dec * E + k_ig * i_g
    return {"x": 0 if k_i == 0 else k_i * error - windup}, {"i_ref": G_a * error + x + feedforward}
