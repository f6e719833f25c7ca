"""From a test's steps to the systems and inputs to simulate."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from ... import network
from ...io.suites.suite import Procedure, Step, duration
from ...model.interface import System
from ...simulation.events import Event, ramp, sag, step
from ...simulation.schedule import GRID_FREQUENCY
from .plant import USUAL_Q_MAX, Plant

_FIRST_STEP = 0.1  # s; when the first step comes
_LEAD_IN = 0.3  # s, in which the grid is brought to the frequency that a ramp starts from
_LONGEST_HOLD = 100.0  # s
UNITS = ("plant", "copy")  # the devices of an island


class Plan(NamedTuple):
    """One run of a test: its grid, its load, and its steps by their numbers. An island's load is in its step."""

    scr: float
    P: float | None
    steps: Mapping[int, Step]
    per_Qmax: float | None = None

    @property
    def conditions(self) -> str:
        grid = [] if self.P is not None and self.changes_grid else [f"SCR {self.scr:g}"]
        active = [] if self.P is None else [f"P {self.P:g}"]
        reactive = [] if self.per_Qmax is None else [f"Q {self.per_Qmax:+g}·Qmax"]
        return ", ".join(grid + active + reactive)

    @property
    def changes_grid(self) -> bool:
        return any("to" in given and "rate" not in given for given in self.steps.values())


class Moment(NamedTuple):
    """A step as it is applied: from when to when, by how much in rad or pu, and what it leaves changed."""

    start: float
    end: float
    size: float
    lasting: Mapping[str, float]
    is_off_nominal: bool = False


class PccSignals(NamedTuple):
    """A system's names for what is measured at the PCC."""

    P: str
    Q: str
    V: str
    current: str
    f: str | None = None
    copy_current: str | None = None


@dataclass(frozen=True)
class Experiment:
    system: System
    inputs: Mapping[str, Sequence[Event]]
    moments: Sequence[Moment]
    signals: PccSignals
    starts_off_nominal: bool = False

    @property
    def end(self) -> float:
        """When the last event is over."""
        return max(event.end for events in self.inputs.values() for event in events)

    @property
    def ends_off_nominal(self) -> bool:
        return self.moments[-1].is_off_nominal


def plans(test: Procedure) -> Iterator[Plan]:
    numbered = dict(enumerate(test.steps, 1))
    runs = [numbered] if test.interval else [{k: given} for k, given in numbered.items()]
    points: list[tuple[float | None, float | None]] = [(P, None) for P in test.P] or [(None, None)]
    points += test.reactive_points
    if test.scr:
        for scr, (P, per_Qmax), steps in product(test.scr, points, runs):
            yield Plan(scr, P, steps, per_Qmax)
    else:  # the first step says which grid a run starts on
        for steps, (P, per_Qmax) in product(runs, points):
            yield Plan(steps[min(steps)]["from"], P, steps, per_Qmax)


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
        return _island(plant, test, plan.scr, first)
    Q = test.Q if plan.per_Qmax is None else plan.per_Qmax * (plant.Q_max or USUAL_Q_MAX)
    model, stage = plant.delivering(plant.on_grid(plan.scr, test.xr), plan.P, Q, test.V), plant.stage
    angle, magnitude, scr = stage.signal("angle"), stage.signal("magnitude"), plant.key("scr")
    inputs: dict[str, list[Event]] = defaultdict(list)
    begin, voltage, moments = _FIRST_STEP, model.value(magnitude), []
    is_ramp = test.kind == "frequency_ramp"
    if starts_off_nominal := is_ramp and first["from"] != frequency:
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
                    left = max(voltage - given["depth"], 0)
                    for name, event in sag(start, end, to=left, fault=given.get("fault", "abc")).items():
                        inputs[magnitude if name == "V_g" else name].append(event)
        moments.append(Moment(start, end, size, lasting, is_ramp and given["to"] != frequency))
    signals = PccSignals(
        stage.signal("active"), stage.signal("reactive"), stage.signal("voltage"), stage.converter_current
    )
    return Experiment(model, dict(inputs), moments, signals, starts_off_nominal)


def load_impedance(given: Step) -> complex:
    """Return that of an island's load, which draws its power at a voltage of 1."""
    return cmath.rect(given["power_factor"] / given["load"], math.acos(given["power_factor"]))


def _island(plant: Plant, test: Procedure, scr: float, given: Step) -> Experiment:
    load, ratings = load_impedance(given), {"plant": 1.0, "copy": given["copy_rating"]}
    parts = [
        network.source("grid", "G", scr, plant.model.value(plant.key("xr")) if test.xr is None else test.xr),
        network.breaker("main", "G", "PCC"),
        *(network.device(unit, plant.unsampled, "PCC", rating=ratings[unit]) for unit in UNITS),
        network.load("load", "PCC", R=load.real, X=load.imag),
    ]
    # Each target of the power flow, with the set-point that meets it.
    flow = {f"{u}.P_bus": (given[u] * ratings[u], f"{u}.{plant.power_setpoint}") for u in UNITS}
    if test.Q is not None and test.V is not None:
        if setpoint := plant.voltage_setpoint:
            flow |= {f"{u}.Q_bus": (test.Q * ratings[u], f"{u}.{setpoint}") for u in UNITS}
            flow["PCC.V_abs"] = (test.V, "grid.V_g")
        else:
            flow["plant.Q_bus"] = (test.Q, "grid.V_g")
    targets = {signal: value for signal, (value, _) in flow.items()}
    system = network.Network(parts, f1=plant.f1).trim(targets, [by for _, by in flow.values()])
    own, copied = (f"{unit}.{plant.stage.converter_current}" for unit in UNITS)
    signals = PccSignals("plant.P_bus", "plant.Q_bus", "PCC.V", own, "plant.f", copied)
    opening = Moment(_FIRST_STEP, _FIRST_STEP, 0.0, {"main.closed": 0})
    return Experiment(system, {"main.closed": [step(_FIRST_STEP, to=0)]}, [opening], signals)


def settling_time(model: System, time_constants: float) -> float:
    """Return a multiple of the slowest time constant, in whole tenths of a second."""
    decay = -model.solution.poles.real.max()
    return math.ceil(10 * min(time_constants / decay, _LONGEST_HOLD)) / 10 if decay > 0 else _FIRST_STEP
