"""The small disturbances whose responses reports and sliders show: a step of `P_ref`, or of a network's load."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import NotApplicableError
from ..lti.poles import sides
from ..model.interface import System
from ..network import Network
from .events import step
from .run import Simulation, simulate

_MOST_STATES = 200  # of a network that is simulated unasked
_STEP = 0.05


class Disturbance(NamedTuple):
    """A network's response, and a sentence that says to what."""

    run: Simulation
    description: str


def has_power_loop(model: System) -> bool:
    return "P_ref" in model.names.setpoints and "P" in model.names.driven


def power_step(model: System, duration: float | None = None) -> tuple[Simulation, float]:
    """Return the response to a small step of `P_ref`, and its size. It heads away from the power limit."""
    duration = _settling_time(model.solution.poles, 2) if duration is None else duration
    change = -_STEP if model.values["P_ref"] > _STEP else _STEP
    return simulate(model, duration, rtol=1e-6, P_ref=step(0.05 * duration, by=change)), change


def disturb(network: Network, duration: float | None = None) -> Disturbance:
    """Return the response to a small step of the largest load, or else of a device's power or a source's angle."""
    if (order := len(network.equations.states)) > _MOST_STATES:
        raise NotApplicableError(f"at order {order} that takes long. Use gfm.simulate.")
    if duration is None:
        # A loop of lossless branches rings for hours at the nominal frequency, and is not waited for.
        poles = network.solution.poles
        awaited = (abs(poles.imag) < np.pi * network.values["f1"]) | (sides(poles) > 0)
        duration = _settling_time(poles[awaited], 5 if order <= _MOST_STATES / 2 else 2)
    values, description = _small_step(network)
    events: dict[str, Any] = {name: step(0.05 * duration, to=value) for name, value in values.items()}
    return Disturbance(simulate(network, duration, rtol=1e-6, **events), description)


def _small_step(network: Network) -> tuple[dict[str, float], str]:
    members, power = network.members, network.power_flow().power
    loads = [name for name, part in members.items() if part.kind.endswith("load") and power[name].real > 1e-6]
    if loads:
        load = members[max(loads, key=lambda name: power[name].real)]
        keys, factor = ("RX", 1 / (1 + _STEP)) if load.kind == "load" else ("PQ", 1 + _STEP)
        values = {f"{load.name}.{key}": factor * load.values[key] for key in keys if load.values[key]}
        return values, f"The load “{load.name}” steps up by {_STEP:.0%}."
    for name in (f"{name}.P_ref" for name in members if f"{name}.P_ref" in network.names.setpoints):
        change = -_STEP if network.value(name) > _STEP else _STEP
        return {name: network.value(name) + change}, f"{name} steps by {change:+g} pu."
    for name in (f"{name}.theta_g" for name, part in members.items() if part.kind == "source"):
        return {name: network.value(name) + np.radians(1)}, f"{name} jumps by 1°."
    raise NotApplicableError("the network has no load, P_ref or source to step.")


def _settling_time(poles: np.ndarray, longest: float) -> float:
    return float(np.clip(4 / max(abs(poles.real.max(initial=-1e3)), 1e-9), 0.1, longest))
