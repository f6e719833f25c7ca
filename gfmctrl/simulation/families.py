"""One signal in all the parts of a network, written as in ``*.P_bus``."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..errors import ParameterError

OVERVIEW = ("*.f", "*.P_bus", "*.Q_bus", "*.V_abs")
RATED = ("*.P", "*.Q", "*.i_d", "*.i_q")  # a device has these on its own base, and a branch on the system's
_MOST_CURVES = 6  # as many as there are colours


def members(signals: Iterable[str], pattern: str) -> list[str]:
    """Return the parts that have the signal."""
    split = (name.partition(".") for name in signals)
    return [part for part, _, own in split if own == pattern.removeprefix("*.")]


def to_system_base(values: Mapping[str, float], part: str, pattern: str) -> float:
    """Return the factor that lets a device's curve share an axis with those of branches."""
    return values.get(f"{part}.rating", 1.0) if pattern in RATED else 1.0


def family(signals: Mapping[str, np.ndarray], pattern: str) -> dict[str, np.ndarray]:
    """Return the curves by part."""
    curves = {part: signals[part + pattern[1:]] for part in members(signals, pattern)}
    if not curves or any(map(np.iscomplexobj, curves.values())):
        raise ParameterError(f"{pattern} must name a real signal of a network's parts, as *.P_bus does.")
    return moving_most(curves)


def moving_most(curves: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the few curves that move most, in their own order."""
    chosen = sorted(curves, key=lambda name: -np.ptp(curves[name]))[:_MOST_CURVES]
    return {name: curve for name, curve in curves.items() if name in chosen}
