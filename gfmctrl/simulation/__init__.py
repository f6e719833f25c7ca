"""Nonlinear time responses, and frequency responses measured on them."""

from .events import Event, pulse, ramp, step
from .result import Simulation
from .run import simulate
from .scan import frequency_scan

__all__ = ["Event", "Simulation", "frequency_scan", "pulse", "ramp", "simulate", "step"]
