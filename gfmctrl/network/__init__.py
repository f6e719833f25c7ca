"""Converters, machines and loads on a network whose every branch is dynamic."""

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
    series_capacitor,
    source,
    transformer,
)

__all__ = [
    "Network",
    "Part",
    "breaker",
    "capacitor",
    "device",
    "line",
    "load",
    "power_load",
    "reactor",
    "series_capacitor",
    "source",
    "transformer",
]
