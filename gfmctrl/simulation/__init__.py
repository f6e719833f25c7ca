"""Nonlinear time responses, and what is measured on them.

Start at `simulate` in `run`. `schedule` cuts the `events` into stretches, `steppers` picks an integrator for each,
and `trajectory` runs them while `stops` looks for a pole slip or divergence. `frequency_scans` and `ride_through`
build on that.
"""

from .events import Event, pulse, ramp, sag, step
from .frequency_scans import frequency_scan
from .ride_through.power_angle import PowerAngle, power_angle
from .ride_through.withstand import Withstand, WithstandMap, withstand
from .run import Simulation, simulate
from .sequences import Sequences

__all__ = [
    "Event",
    "PowerAngle",
    "Sequences",
    "Simulation",
    "Withstand",
    "WithstandMap",
    "frequency_scan",
    "power_angle",
    "pulse",
    "ramp",
    "sag",
    "simulate",
    "step",
    "withstand",
]
