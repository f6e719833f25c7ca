"""Nonlinear time responses, and frequency responses measured on them."""

from .events import Event, pulse, ramp, step
from .frequency_scans import frequency_scan
from .ride_through.power_angle import PowerAngle, power_angle
from .ride_through.withstand import Withstand, WithstandMap, withstand
from .run import Simulation, simulate

__all__ = [
    "Event",
    "PowerAngle",
    "Simulation",
    "Withstand",
    "WithstandMap",
    "frequency_scan",
    "power_angle",
    "pulse",
    "ramp",
    "simulate",
    "step",
    "withstand",
]
