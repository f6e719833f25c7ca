"""The library of blocks. Each states its equations and nothing else."""

from .cascade import current_pi, voltage_pi
from .current import cc, current_limiter, current_reference, reference_feedforward
from .damping import capacitor_current_damping, capacitor_voltage_damping
from .dc_control import dc_voltage_control, matching
from .dc_link import dc_link, modulator, voltage_limiter
from .filters import delay, lowpass
from .impedance import active_resistance, virtual_admittance, virtual_impedance
from .lcl_stage import lcl_stage
from .limiters import d_priority_limiter, inductive_limiter, q_priority_limiter, threshold_impedance
from .machine import exciter, governor, machine_stage, rotor
from .observer import observer
from .oscillator import dvoc
from .power_stage import power_stage
from .resonant import resonant
from .shaping import highpass, lead_lag, notch
from .synchronisation import pll, psc, vsm, vsm_pll
from .tracking import measuring_pll, normalised_pll
from .voltage import avc, magnitude_avc, reactive_droop, vff, voltage_source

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
