"""The kind of a mode, from its frequency and the states that take part in it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..lti.poles import is_real

# Beyond this damping ratio a mode does not ring. The paper's synchronous resonance keeps its name further, since
# current control is meant to damp it, and its rule (26) is about that mode.
_RINGS_BELOW, _SYNCHRONOUS_BELOW = 0.9, 0.99
_SWING = 0.25  # the angles' share; it is a half in a lightly damped swing, and the speeds have the rest
_INTER_AREA_BELOW = 2 * np.pi * 0.8  # rad/s; a machine's swing against its neighbours is faster
_TAKES_PART = 0.15  # of the largest amplitude


class Roles(NamedTuple):
    """The states of the circuit, of its capacitors (None if those are unknown), and of a network's angles."""

    circuit: Sequence[str] = ()
    capacitors: Sequence[str] | None = None
    angles: Sequence[str] = ()


def label_of(p: complex, w1: float, shares: Mapping[str, float], roles: Roles, units: np.ndarray) -> str:
    """Name the kind of the pole `p`. It and `w1` are in rad/s.

    `shares` are those of the states in it, and `units` the amplitudes of the frequencies of a network's devices.
    """
    zeta, speed = abs(p.real) / (abs(p) or 1), abs(p.imag) / w1
    in_circuit = sum(shares[state] for state in roles.circuit)
    in_capacitors = sum(shares[state] for state in roles.capacitors or [])
    if speed > 1.5:
        is_filter = roles.capacitors is None or in_capacitors >= 0.05
        label = "filter resonance" if is_filter else "control resonance"
    elif in_capacitors > 0.25:
        label = "filter resonance"
    elif speed < 0.5:
        is_swing = sum(shares[state] for state in roles.angles) > _SWING
        is_inter_area = is_swing and abs(p.imag) < _INTER_AREA_BELOW and _are_opposed_groups(units)
        label = "inter-area mode" if is_inter_area else "sub-synchronous resonance"
    else:
        label = "control resonance" if roles.circuit and in_circuit < 0.05 else "synchronous resonance"
    is_papers = label == "synchronous resonance" and in_circuit > 0.5
    rings = not is_real(p) and zeta < (_SYNCHRONOUS_BELOW if is_papers else _RINGS_BELOW)
    return label if rings else "non-oscillatory"


def _are_opposed_groups(units: np.ndarray) -> bool:
    """Whether at least three units take part in a swing, and some move against the others."""
    if np.count_nonzero(units) < 3:
        return False
    relative = units / units[abs(units).argmax()]
    moving = relative[abs(relative) > _TAKES_PART]
    return len(moving) >= 3 and bool((moving.real < 0).any())
