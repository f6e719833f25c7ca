"""The step response that reports and sliders show."""

import numpy as np

from ..model.interface import System
from .events import step
from .result import Simulation
from .run import simulate


def has_power_loop(model: System) -> bool:
    return "P_ref" in model.names.setpoints and "P" in model.names.driven


def power_step(model: System, duration: float | None = None) -> tuple[Simulation, float]:
    """Return the response to a small step of `P_ref`, and its size. It heads away from the power limit."""
    if duration is None:
        duration = float(np.clip(4 / max(abs(model.solution.poles.real.max(initial=-1e3)), 1e-9), 0.1, 2))
    change = -0.05 if model.values["P_ref"] > 0.05 else 0.05
    return simulate(model, duration, rtol=1e-6, P_ref=step(0.05 * duration, by=change)), change
