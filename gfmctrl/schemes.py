"""Ready compositions of blocks. Each takes every parameter and set-point of its blocks by keyword, and `f1`.

`droop`, `virtual_machine`, `oscillator`, `observer` and `grid_following` can be built as they are: their gains suit
sampling at 100 µs. Their `lcl_stage` has ``X_f=0.1``, ``R_f=0.005``, ``B_c=0.05``, ``X_2=0.05``, ``R_2=0.003``,
``scr=10`` and ``xr=10``. Decoupling terms and estimates follow the filter that is given to the function.

The others are on the 5 kW converter of Zhao et al. (2024), a `power_stage` with ``X_f=0.1298``, ``R_f=0.026`` and
``scr=10``. All start at ``f1=50``, ``P_ref=0`` and voltages of 1. The blocks cite the sources of their laws.
"""

import math

from . import blocks
from ._checks import FINITE, FREQUENCY
from .blocks.synchronisation import with_speed
from .model.block import Block
from .model.model import Model

__all__ = [
    "droop",
    "grid_following",
    "machine",
    "observer",
    "oscillator",
    "psc",
    "psc_avc",
    "psc_avc_cc",
    "rfpsc",
    "virtual_machine",
]

_STAGE = blocks.power_stage(X_f=0.1298, R_f=0.026, scr=10)
_LCL = blocks.lcl_stage(X_f=0.1, R_f=0.005, B_c=0.05, X_2=0.05, R_2=0.003, scr=10, xr=10)


def droop(**values: complex) -> Model:
    """Droop of frequency (3 %) and voltage (4 %) on filtered powers, over cascaded voltage and current control."""
    synchronisation = with_speed(blocks.psc(k_p=0.03 * _w1(values)))
    model = _with_reactive_droop(synchronisation, *_cascade(values))
    return model.insert(blocks.lowpass(300, name="P_filter"), "P").replace(**values)


def virtual_machine(**values: complex) -> Model:
    """A machine with ``H`` 3 s and a droop of 3 %, damped by a lead on `P`, over the inner loops of `droop`."""
    model = _with_reactive_droop(with_speed(blocks.vsm(H=3, D=1 / 0.03)), *_cascade(values))
    # Damping against a PLL would fade in a weak grid, where the PLL sees the converter's own frequency.
    return model.insert(blocks.lead_lag(w_z=5, w_p=300, name="P_filter"), "P").replace(**values)


def oscillator(**values: complex) -> Model:
    """A dispatchable virtual oscillator with droops of 3 % and about 10 %, over the inner loops of `droop`."""
    dvoc = blocks.dvoc(eta=0.03 * _w1(values), alpha=5).rename(i="i_g")
    return Model([_LCL, dvoc, *_cascade(values)], **values)


def observer(**values: complex) -> Model:
    """Observer-based grid forming, with active damping. ``X_hat`` is the filter's reactance and 0.1 for the grid."""
    X_hat = _filter("X_f", values) + _filter("X_2", values) + 0.1
    control = blocks.observer(X_hat=X_hat, R_hat=_filter("R_f", values), R_a=0.2, w_o=_w1(values))
    damping = [
        blocks.capacitor_current_damping(R_ad=1),
        blocks.capacitor_voltage_damping(k_ad=-0.5, w_ad=4000),
    ]
    return Model([_LCL, control, *damping], **values)


def grid_following(**values: complex) -> Model:
    """A PLL at 50 rad/s on the capacitor's voltage, and control of the converter's current with active damping."""
    current = blocks.current_pi(R_a=0.5, k_c=25, X_dec=_filter("X_f", values), k_E=0.8)
    controls = [blocks.normalised_pll(w_pll=50), blocks.current_reference(), current]
    return Model([_LCL, *controls, blocks.capacitor_current_damping(R_ad=0.7)], **values)


def machine(**values: complex) -> Model:
    """A steam turbine's synchronous generator with ``H`` 6.5 s, a droop of 5 % and a dc exciter, for networks."""
    reactances = {"X_l": 0.2, "X_d": 1.8, "X_q": 1.7, "X_d1": 0.3, "X_q1": 0.55, "X_d2": 0.25, "X_q2": 0.25}
    windings = blocks.machine_stage(
        R_s=0.0025, **reactances, T_d1=8, T_q1=0.4, T_d2=0.03, T_q2=0.05, scr=3, xr=10
    )
    exciter = blocks.exciter(K_A=20, T_A=0.2, K_E=1, T_E=0.314, K_F=0.063, T_F=0.35)
    return Model(
        [windings, blocks.rotor(H=6.5), blocks.governor(droop=0.05, T_sv=0.2, T_ch=0.4), exciter], **values
    )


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


def _filter(name: str, values: dict[str, complex]) -> float:
    return _LCL.law.quantities[name].check(name, values.get(name, _LCL.parameters[name]))


def _cascade(values: dict[str, complex]) -> list[Block]:
    # Seen from the grid, these gains make a transient resistance (1 − k_ig)/G_a·s/(s + k_i/G_a) = 0.25·s/(s + 15).
    voltage = blocks.voltage_pi(G_a=0.6, k_i=9, B_dec=_filter("B_c", values), k_ig=0.85, X_v=0.1)
    return [voltage, blocks.current_pi(R_a=1, X_dec=_filter("X_f", values), k_E=1)]


def _with_reactive_droop(*controls: Block) -> Model:
    model = Model([_LCL, blocks.reactive_droop(k_q=0.04), *controls])
    return model.insert(blocks.lowpass(60, name="Q_filter"), "Q")
