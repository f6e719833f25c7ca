"""Converters, machines and loads on a network whose every branch is dynamic."""

from .flows import PowerFlow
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
