"""What a user may require of a design, and how a tuned one stands against it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._checks import Quantity, interval
from ..._display import settings
from ...errors import ParameterError
from ...model.interface import System
from .views import Admittance, LoopView, Poles, StepView, View

Bounds = float | Mapping[str, float] | None

_BINDS = 0.01  # a requirement with less than this share to spare


class _Figure(NamedTuple):
    """A figure's name and unit, and the bounds between which a requirement on it makes sense."""

    title: str
    unit: str
    above: float
    below: float = math.inf


_KINDS = {
    "min_damping": _Figure("damping ratio", "", 0, 1),
    "min_decay": _Figure("decay rate", " 1/s", 0),
    "max_overshoot": _Figure("overshoot", "", 0, 1),
    "max_settling_time": _Figure("settling time", " s", 0),
    "max_sensitivity": _Figure("peak sensitivity", "", 1),
    "min_gain_margin": _Figure("gain margin", "", 1),
    "min_phase_margin": _Figure("phase margin", "°", 0, 180),
    "min_delay_margin": _Figure("delay margin", " s", 0),
    "passive": _Figure("passivity index", " pu", 0),
}


@dataclass(frozen=True)
class Requirement:
    """One requirement of `tune`, and the tuned design's exact figure for it.

    Attributes
    ----------
    name : str
        The keyword that set it, such as "max_overshoot".
    subject : str
        The response, loop or admittance that it concerns.
    bound, worst : float
        What was asked for, and the figure in the worst case. For "passive" that is the lowest index, against 0.
    worst_case : dict
    met : bool
    binds : bool
        Whether it is met with less than 1 % to spare, so that relaxing it is the way to a better objective. A
        settling time also binds when a later swing nearly leaves the band.
    """

    name: str
    subject: str
    bound: float
    worst: float
    worst_case: dict[str, float]
    met: bool
    binds: bool

    def row(self) -> list[str]:
        title, unit, *_ = _KINDS[self.name]
        wanted = f"{'≤' if self.name.startswith('max') else '≥'} {self.bound:g}{unit}"
        worst = "unlimited" if self.worst == math.inf else f"{self.worst:.4g}{unit}"
        if self.worst == -math.inf:
            worst = "unstable or unbounded"
        standing = "FAILS" if not self.met else "binds" if self.binds else ""
        return [f"{title} {self.subject}".strip(), wanted, worst, settings(self.worst_case), standing]

    def __str__(self) -> str:
        title, wanted, worst, case, _ = self.row()
        return f"the {title} is {worst}{f' at {case}' if case else ''} (wanted: {wanted})"


@dataclass(frozen=True)
class Demand:
    """A view of a design, and the bound that each keyword puts on it."""

    view: View
    bounds: dict[str, float]

    def standing(self, name: str, worst: float, excess: float, case: dict[str, float]) -> Requirement:
        met = bool(excess <= 0)
        binds = met and bool(excess > -_BINDS)
        return Requirement(name, self.view.subject, self.bounds[name], float(worst), case, met, binds)


def demands(model: System, limits: Mapping[str, Any], response: Sequence[str]) -> list[Demand]:
    """Check the keywords of `tune`, and gather them by the view that they need."""
    gathered: dict[View, dict[str, float]] = {}
    for name in _KINDS:
        if limits[name] is not None:
            for view, bound in _views(model, name, limits[name], response):
                gathered.setdefault(view, {})[name] = bound
    return [Demand(view, bounds) for view, bounds in gathered.items()]


def in_each_device(model: System, signal: str) -> list[str]:
    """Return the prefixes under which a signal exists: none in a model, and ``device.`` in a network."""
    own = {signal, f"{signal}_d"}
    parts = (label.rpartition(".") for label in model.names.signals)
    return list(dict.fromkeys(device + dot for device, dot, name in parts if name in own)) or [""]


def _views(model: System, name: str, limit: Any, response: Sequence[str]) -> Iterator[tuple[View, float]]:
    if isinstance(limit, Mapping) and not (limit and all(isinstance(key, str) for key in limit)):
        raise ParameterError(f"a dictionary for {name} needs at least one entry, with names as its keys.")
    if name in ("min_damping", "min_decay"):
        yield Poles(), _checked(name, limit)
    elif name in ("max_overshoot", "max_settling_time"):
        yield from ((step, _checked(name, limit)) for step in _steps(model, response))
    elif name == "passive":
        for at, band in (
            limit if isinstance(limit, Mapping) else dict.fromkeys(_ports(model), limit)
        ).items():
            low, high = interval("the band of passive", band)
            if not 0 <= low < high:
                raise ParameterError(f"passive takes two rising frequencies in Hz, not {band!r}.")
            yield Admittance(at, (low, high)), 0.0
    else:
        for signal, bound in (limit if isinstance(limit, Mapping) else {"theta": limit}).items():
            for device in in_each_device(model, signal):
                yield LoopView(device + signal, model), _checked(name, bound)


def _ports(model: System) -> list[str | None]:
    """Return what `admittance` takes for each converter."""
    names = [stage.block.name for stage in model.circuit.stages]
    return [name.partition(".")[0] for name in names] if len(names) > 1 else [None]


def _steps(model: System, response: Sequence[str]) -> Iterator[StepView]:
    is_pair = isinstance(response, tuple | list) and len(response) == 2
    if not (is_pair and all(isinstance(name, str) for name in response)):
        raise ParameterError(f'response is a set-point and a signal, as in ("P_ref", "P"), not {response!r}.')
    for device in in_each_device(model, response[0]):
        source, signal = device + response[0], response[1] if "." in response[1] else device + response[1]
        are_real = [len(model.names.select(name)) == 1 for name in (source, signal)]
        if not all(are_real) or source not in model.names.setpoints:
            raise ParameterError(
                f"response needs a real set-point and a real signal, such as E_d, not {source} and {signal}."
            )
        yield StepView(source, signal, model)


def _checked(name: str, bound: object) -> float:
    kind = _KINDS[name]
    value = Quantity(above=kind.above).check(name, bound)
    if value >= kind.below:
        hint = " It is a fraction, so 20 % is 0.2." if kind.below == 1 else ""
        raise ParameterError(f"{name} must be below {kind.below:g}, not {value:g}.{hint}")
    return value
