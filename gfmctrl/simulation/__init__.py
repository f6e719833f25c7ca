"""Nonlinear time responses, and frequency responses measured on them."""

from .events import Event, pulse, ramp, step
from .power_angle import PowerAngle, power_angle
from .result import Simulation
from .run import simulate
from .scan import frequency_scan
from .withstand import withstand
from .withstand_result import Withstand, WithstandMap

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
