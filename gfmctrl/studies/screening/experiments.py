"""From a test's steps to the systems and inputs to simulate."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ... import network
from ...io.suite import Procedure, Step, duration
from ...model.interface import System
from ...simulation.events import Event, pulse, ramp, step
from ...simulation.schedule import GRID_FREQUENCY
from .plant import Plant

FIRST = 0.1  # s; when the first step comes
_LEAD_IN = 0.3  # s, in which the grid is brought to the frequency that a ramp starts from
_LONGEST_HOLD = 100.0  # s


class Plan(NamedTuple):
    """One run of a test: its grid, its load, and its steps by their numbers. An island's load is in its step."""

    scr: float
    P: float | None
    steps: Mapping[int, Step]

    @property
    def conditions(self) -> str:
        grid = [] if self.P is not None and self.changes_grid else [f"SCR {self.scr:g}"]
        return ", ".join(grid + ([] if self.P is None else [f"P {self.P:g}"]))

    @property
    def changes_grid(self) -> bool:
        return any("to" in given and "rate" not in given for given in self.steps.values())


class Moment(NamedTuple):
    """A step as it is applied: when, by how much in rad or pu, and the arguments that it leaves changed."""

    start: float
    size: float
    lasting: Mapping[str, float]


class Signals(NamedTuple):
    """A system's names for what is measured at the PCC."""

    P: str
    Q: str
    V: str
    current: str
    f: str | None = None


@dataclass(frozen=True)
class Experiment:
    system: System
    inputs: Mapping[str, Sequence[Event]]
    moments: Sequence[Moment]
    signals: Signals

    @property
    def end(self) -> float:
        """When the last event is over."""
        return max(event.end for events in self.inputs.values() for event in events)

    @property
    def ends_off_nominal(self) -> bool:
        ramps = self.inputs.get(GRID_FREQUENCY)
        return bool(ramps and ramps[-1].to != self.system.values["f1"])


def plans(test: Procedure) -> Iterator[Plan]:
    numbered = dict(enumerate(test.steps, 1))
    runs = [numbered] if test.interval else [{k: given} for k, given in numbered.items()]
    loads: Sequence[float | None] = test.P or [None]
    if test.scr:
        yield from (Plan(*conditions) for conditions in product(test.scr, loads, runs))
    else:  # the first step says which grid a run starts on
        yield from (Plan(steps[min(steps)]["from"], P, steps) for steps, P in product(runs, loads))


def described(kind: str, given: Step, scale: float) -> str:
    """Name a step. `scale` takes the suite's frequencies to the model's."""
    if "per_X" in given:
        return f"{given['per_X']:+g}·X {'rad' if kind == 'phase_jump' else 'pu'}"
    match kind:
        case "phase_jump":
            return f"{given['degrees']:+g}°"
        case "voltage_step":
            return f"{given['pu']:+g} pu"
        case "scr_jump":
            return f"SCR {given['from']:g} to {given['to']:g}"
        case "frequency_ramp":
            first, last, rate = (scale * given[key] for key in ("from", "to", "rate"))
            return f"{first:.4g} to {last:.4g} Hz at {rate:.3g} Hz/s"
    return f"plant {given['plant']:g}, copy {given['copy']:g}, load {given['load']:g}"


def experiment(plant: Plant, test: Procedure, plan: Plan, frequency: float) -> Experiment:
    """Set up one run of a test that was written for a grid of this nominal `frequency`."""
    first = plan.steps[min(plan.steps)]
    if plan.P is None:
        return _island(plant, plan.scr, test.xr, first)
    model, stage = plant.on_grid(plan.scr, test.xr, plan.P), plant.stage
    angle, magnitude, scr = stage.signal("angle"), stage.signal("magnitude"), plant.key("scr")
    inputs: dict[str, list[Event]] = defaultdict(list)
    begin, voltage, moments = FIRST, model.value(magnitude), []
    if test.kind == "frequency_ramp" and first["from"] != frequency:
        inputs[GRID_FREQUENCY].append(ramp(0, _LEAD_IN, to=first["from"] / frequency * plant.f1))
        begin = _LEAD_IN + settling_time(model, 7)

    for k, given in enumerate(plan.steps.values()):
        start = begin + k * (test.interval or 0)
        end = start + duration(given, plant.f1)
        size = given["per_X"] * (plant.reactance() + 1 / plan.scr) if "per_X" in given else 0.0
        lasting = {}
        match test.kind:
            case "phase_jump":
                size = size or math.radians(given["degrees"])
                inputs[angle].append(step(start, by=size))
            case "voltage_step":
                size = size or given["pu"]
                lasting[magnitude] = voltage = voltage + size
                inputs[magnitude].append(step(start, by=size))
            case "frequency_ramp":
                size = (given["to"] - given["from"]) / frequency
                inputs[GRID_FREQUENCY].append(ramp(start, end, to=given["to"] / frequency * plant.f1))
            case "scr_jump":
                lasting[scr] = given["to"]
                inputs[scr].append(step(end, to=given["to"]))
                if "depth" in given:
                    inputs[magnitude].append(pulse(start, end, to=max(voltage - given["depth"], 0)))
        moments.append(Moment(start, size, lasting))
    P, Q, V = map(stage.signal, ("active", "reactive", "voltage"))
    return Experiment(model, dict(inputs), moments, Signals(P, Q, V, plant.stage.converter_current))


def _island(plant: Plant, scr: float, xr: float | None, given: Step) -> Experiment:
    load = np.exp(1j * np.arccos(given["power_factor"])) * given["power_factor"] / given["load"]
    parts = [
        network.source("grid", "G", scr, plant.model.value(plant.key("xr")) if xr is None else xr),
        network.breaker("main", "G", "PCC"),
        network.device("plant", plant.unsampled, "PCC"),
        network.device("copy", plant.unsampled, "PCC", rating=given["copy_rating"]),
        network.load("load", "PCC", R=load.real, X=load.imag),
    ]
    flow = {"plant": {"P": given["plant"]}, "copy": {"P": given["copy"] * given["copy_rating"]}}
    system = network.Network(parts, f1=plant.f1).dispatch(flow)
    signals = Signals(
        "plant.P_bus", "plant.Q_bus", "PCC.V", f"plant.{plant.stage.converter_current}", "plant.f"
    )
    opening = Moment(FIRST, 0.0, {"main.closed": 0})
    return Experiment(system, {"main.closed": [step(FIRST, to=0)]}, [opening], signals)


def settling_time(model: System, time_constants: float) -> float:
    """Return a multiple of the slowest time constant, in whole tenths of a second."""
    decay = -model.solution.poles.real.max()
    return math.ceil(10 * min(time_constants / decay, _LONGEST_HOLD)) / 10 if decay > 0 else FIRST
