"""What a suite of operators' tests consists of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Step = Mapping[str, Any]  # numbers, and the name of a `fault`


class Measure(NamedTuple):
    label: str
    unit: str


MEASURES = {
    "power_peak": Measure("peak of the opposing power", "pu"),
    "power_rise": Measure("time to 90 % of the peak power", "s"),
    "power_change": Measure("lasting change of power", "pu"),
    "current_change": Measure("lasting opposing reactive current", "pu"),
    "current_rise": Measure("time to 90 % of the reactive current", "s"),
    "droop": Measure("droop", "pu"),
    "damping": Measure("damping ratio", ""),
    "voltage_outside": Measure("time with the voltage outside", "s"),
    "final_voltage": Measure("final voltage", "pu"),
    "final_frequency": Measure("final frequency", "Hz"),
    "peak_current": Measure("peak current", "pu"),
}
BAND_UNITS = {"damping": "Hz", "voltage_outside": "pu"}


class ProcedureKind(NamedTuple):
    """A kind of test: the sets of keys that a step may have, and what is measured after each step."""

    forms: Sequence[Sequence[str]]
    measures: Sequence[str]


KINDS = {
    "phase_jump": ProcedureKind(
        [["degrees"], ["per_X"]], ["power_peak", "power_rise", "damping", "peak_current"]
    ),
    "voltage_step": ProcedureKind(
        [["pu"], ["per_X"]], ["current_change", "current_rise", "damping", "peak_current"]
    ),
    "scr_jump": ProcedureKind(
        [["from", "to"], ["from", "to", "depth", "cycles"], ["from", "to", "depth", "cycles", "fault"]],
        ["power_change", "final_voltage", "damping", "peak_current"],
    ),
    "frequency_ramp": ProcedureKind(
        [["from", "to", "rate"]], ["power_change", "droop", "damping", "peak_current"]
    ),
    "islanding": ProcedureKind(
        [["plant", "copy", "copy_rating", "load", "power_factor"]],
        ["voltage_outside", "final_voltage", "final_frequency", "peak_current"],
    ),
}


@dataclass(frozen=True)
class Criterion:
    """Bounds on a measure after the `steps` with these numbers, which count from 1."""

    measure: str
    steps: Sequence[int]
    at_least: float = -math.inf
    at_most: float = math.inf
    band: tuple[float, float] | None = None

    def slack(self, value: float) -> float:
        """Return by how much a value is within the bounds. It is negative outside them."""
        above = value - self.at_least if math.isfinite(self.at_least) else math.inf
        below = self.at_most - value if math.isfinite(self.at_most) else math.inf
        return math.nan if math.isnan(value) else min(above, below)


class ReactivePoint(NamedTuple):
    """A further point to start from, whose reactive power is a multiple of the plant's declared largest."""

    P: float
    per_Qmax: float


@dataclass(frozen=True)
class Procedure:
    """One test. Its steps are taken at each `scr` and `P`: `interval` seconds apart, or else each from rest.

    A run starts with `Q` and `V` at the PCC if they are given, and else with the model's own voltage set-points.
    `keeps_power` and `needs_droop` are demands to which a source puts no number.
    """

    name: str
    kind: str
    scr: Sequence[float]
    xr: float | None
    P: Sequence[float]
    interval: float | None
    steps: Sequence[Step]
    requirements: Sequence[Criterion]
    note: str
    Q: float | None = None
    V: float | None = None
    reactive_points: Sequence[ReactivePoint] = ()
    keeps_power: bool = False
    needs_droop: bool = False

    def band(self, measure: str) -> tuple[float, float] | None:
        return next((wanted.band for wanted in self.requirements if wanted.measure == measure), None)

    @property
    def runs(self) -> int:
        """The number of simulations that it takes."""
        points = (len(self.P) or 1) + len(self.reactive_points)
        return (len(self.scr) or 1) * points * (1 if self.interval else len(self.steps))


@dataclass(frozen=True)
class Suite:
    """Tests for a grid of the nominal `frequency` in Hz, their source, and how far that was `confirmed`."""

    title: str
    source: str
    confirmed: str
    frequency: float
    tests: Sequence[Procedure]


def duration(step: Step, frequency: float) -> float:
    """Return how many seconds a step's ramp or fault lasts."""
    if "rate" in step:
        return abs(step["to"] - step["from"]) / step["rate"]
    return step.get("cycles", 0) / frequency
