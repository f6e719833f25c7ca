"""Converters, machines and loads on a network whose every branch is dynamic.

The functions here make the parts of a `Network`. In the source, start at network.py and parts.py. layout.py turns parts
into elements, topology.py picks the states, structure.py joins the equations, and continuation.py solves them.
"""

from .matpower import from_matpower
from .network import Network
from .parts import (
    Part,
    breaker,
    capacitor,
    device,
    line,
    load,
    power_load,
    reactor,
    scan,
    series_capacitor,
    source,
    transformer,
)
from .power_flow import PowerFlow

__all__ = [
    "Network",
    "Part",
    "PowerFlow",
    "breaker",
    "capacitor",
    "device",
    "from_matpower",
    "line",
    "load",
    "power_load",
    "reactor",
    "scan",
    "series_capacitor",
    "source",
    "transformer",
]
