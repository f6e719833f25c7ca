"""The library of blocks. Each states its equations and nothing else."""

from .current import cc, current_limiter, current_reference, reference_feedforward
from .dc_link import dc_link, modulator, voltage_limiter
from .filters import delay, lowpass
from .impedance import active_resistance, virtual_admittance, virtual_impedance
from .lcl_stage import lcl_stage
from .power_stage import power_stage
from .synchronisation import pll, psc, vsm
from .voltage import avc, magnitude_avc, reactive_droop, vff, voltage_source

__all__ = [
    "active_resistance",
    "avc",
    "cc",
    "current_limiter",
    "current_reference",
    "dc_link",
    "delay",
    "lcl_stage",
    "lowpass",
    "magnitude_avc",
    "modulator",
    "pll",
    "power_stage",
    "psc",
    "reactive_droop",
    "reference_feedforward",
    "vff",
    "virtual_admittance",
    "virtual_impedance",
    "voltage_limiter",
    "voltage_source",
    "vsm",
]
