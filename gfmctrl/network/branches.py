"""From the parts to their elements. A value of 0 or infinity can change what an element is."""

import math
from collections.abc import Callable, Iterator, Mapping

from ..engine.equations.instances import Sum
from ..errors import ParameterError
from ..lti.names import axes
from ..model.block import Block
from . import laws
from .element import FLOWS, GROUND, Element, Nature, passive
from .parts import Part


def signal_names(part: Part) -> list[str]:
    """Return the real signals of a part that is no device."""
    return [*FLOWS, *(axes("V") if part.kind == "series_capacitor" else ())]


def non_structural(values: Mapping[str, float]) -> set[str]:
    """Return the parameters of a part that may be 0 without changing its equations."""
    keys = {"V_g", "theta_g"}
    if values.get("X") and values.get("R") == 0:
        keys.add("R")
    if values.get("P") or values.get("Q"):
        keys |= {"P", "Q"}
    return keys


def elements(part: Part, values: Mapping[str, float]) -> Iterator[Element]:
    """Yield the elements of a part that is no device, given its own `values`."""
    name = part.name
    ends = part.buses[0], part.buses[1] if len(part.buses) > 1 else GROUND
    keys = {key: f"{name}.{key}" for key in values}
    signals = {label: {f"{name}.{label}": 1.0} for label in signal_names(part)}

    def element(nature: Nature, law: Callable[..., Block], **given: str | float) -> Element:
        return Element(name, nature, ends, *passive(law, **given), signals)

    match part.kind:
        case "source" if values["scr"] == math.inf:
            yield element("stiff", laws.stiff_source, V_g=keys["V_g"], theta_g=keys["theta_g"])
        case "source":
            xr = math.inf if values["xr"] == math.inf else keys["xr"]
            yield element("inductor", laws.source, **{**keys, "xr": xr})
        case "breaker" if values["closed"]:
            yield element("short", laws.short)
        case "series_capacitor" if values["X"]:
            yield element("capacitor", laws.series_capacitor, **keys)
        case "series_capacitor":
            yield Element(name, "short", ends, *passive(laws.short), {x: signals[x] for x in FLOWS})
        case "capacitor" if values["B"]:
            yield shunt(name, ends[0], {keys["B"]: 1.0}, signals)
        case "scan" if part.scan:
            yield part.scan.element(name, ends[0])
        case "power_load":
            yield element("resistor" if values["P"] or values["Q"] else "idle", laws.power_load, **keys)
        case "line" | "transformer" | "load" | "reactor" if values["R"] < math.inf:
            tap, scale = keys.get("tap", 1.0), keys.get("scale", 1.0)
            if values["X"]:
                yield element("inductor", laws.inductor, R=keys["R"], X=keys["X"], tap=tap, scale=scale)
            elif values.get("tap", 1) != 1:
                raise ParameterError(f"{name} has a tap, so it needs a reactance X above 0.")
            elif values["R"]:
                yield element("resistor", laws.resistor, R=keys["R"], scale=scale)
            else:
                yield element("short", laws.short)
            if values.get("B"):
                powers = {label: signals[label] for label in ("P", "Q")}
                yield shunt(name, ends[0], {keys["B"]: 0.5}, powers, tap=keys["tap"])
                yield shunt(name, ends[1], {keys["B"]: 0.5}, {})


def shunt(
    owner: str,
    bus: str,
    B: Sum,
    signals: Mapping[str, Sum],
    rating: str | float = 1.0,
    tap: str | float = 1.0,
) -> Element:
    return Element(
        owner, "capacitor", (bus, GROUND), *passive(laws.shunt, B=B, rating=rating, tap=tap), signals
    )


def fault(bus: str, resistance: float) -> Element:
    """Return a balanced fault to ground, whose current is the bus's signal `i`."""
    signals = {label: {f"{bus}.{label}": 1.0} for label in axes("i")}
    if resistance:
        return Element(
            bus, "resistor", (bus, GROUND), *passive(laws.resistor, R=f"{bus}.fault", scale=1.0), signals
        )
    return Element(bus, "short", (bus, GROUND), *passive(laws.short), signals)
