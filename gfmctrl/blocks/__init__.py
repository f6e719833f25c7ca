"""The library of blocks. Each states its equations, and a published law cites its source.

The circuits are in power_stage.py, machine.py and dc.py, and each other module holds one kind of control law. Start at
synchronisation.py. quantities.py gives the parameters their units and ranges.
"""

from .current import cc, current_pi, current_reference, reference_feedforward, resonant
from .dc import dc_link, dc_voltage_control, matching, modulator
from .filters import delay, highpass, lead_lag, lowpass, notch
from .impedance import (
    active_resistance,
    capacitor_current_damping,
    capacitor_voltage_damping,
    virtual_admittance,
    virtual_impedance,
)
from .limiters import (
    current_limiter,
    d_priority_limiter,
    inductive_limiter,
    q_priority_limiter,
    threshold_impedance,
    voltage_limiter,
)
from .machine import exciter, governor, machine_stage, rotor
from .phase_locked_loops import measuring_pll, normalised_pll, pll
from .power_stage import lcl_stage, power_stage
from .sequences import (
    negative_sequence_suppressor,
    negative_sequence_virtual_admittance,
    negative_sequence_virtual_impedance,
    sequence_limiter,
    sequence_separator,
)
from .synchronisation import dvoc, observer, psc, vsm, vsm_pll
from .voltage import avc, magnitude_avc, reactive_droop, vff, voltage_pi, voltage_source

__all__ = [
    "active_resistance",
    "avc",
    "capacitor_current_damping",
    "capacitor_voltage_damping",
    "cc",
    "current_limiter",
    "current_pi",
    "current_reference",
    "d_priority_limiter",
    "dc_link",
    "dc_voltage_control",
    "delay",
    "dvoc",
    "exciter",
    "governor",
    "highpass",
    "inductive_limiter",
    "lcl_stage",
    "lead_lag",
    "lowpass",
    "machine_stage",
    "magnitude_avc",
    "matching",
    "measuring_pll",
    "modulator",
    "negative_sequence_suppressor",
    "negative_sequence_virtual_admittance",
    "negative_sequence_virtual_impedance",
    "normalised_pll",
    "notch",
    "observer",
    "pll",
    "power_stage",
    "psc",
    "q_priority_limiter",
    "reactive_droop",
    "reference_feedforward",
    "resonant",
    "rotor",
    "sequence_limiter",
    "sequence_separator",
    "threshold_impedance",
    "vff",
    "virtual_admittance",
    "virtual_impedance",
    "voltage_limiter",
    "voltage_pi",
    "voltage_source",
    "vsm",
    "vsm_pll",
]
