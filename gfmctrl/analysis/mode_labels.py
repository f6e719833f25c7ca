"""The kind of a mode, from its frequency and the states that take part in it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..lti.poles import is_real

# Beyond this damping ratio a mode does not ring. The paper's synchronous resonance keeps its name further, since
# current control is meant to damp it, and its rule (26) is about that mode.
_RINGS_BELOW, _SYNCHRONOUS_BELOW = 0.9, 0.99


class Roles(NamedTuple):
    """The states of the circuit, and those of its capacitors; None where nothing is known of them."""

    circuit: Sequence[str] = ()
    capacitors: Sequence[str] | None = None


def label_of(p: complex, w1: float, shares: Mapping[str, float], roles: Roles) -> str:
    """Name the kind of the pole `p`, given the share of each state in it. It and `w1` are in rad/s."""
    zeta, speed = abs(p.real) / (abs(p) or 1), abs(p.imag) / w1
    in_circuit = sum(shares[state] for state in roles.circuit)
    in_capacitors = sum(shares[state] for state in roles.capacitors or [])
    if speed > 1.5:
        is_filter = roles.capacitors is None or in_capacitors >= 0.05
        label = "filter resonance" if is_filter else "control resonance"
    elif in_capacitors > 0.25:
        label = "filter resonance"
    elif speed < 0.5:
        label = "sub-synchronous resonance"
    else:
        label = "control resonance" if roles.circuit and in_circuit < 0.05 else "synchronous resonance"
    is_papers = label == "synchronous resonance" and in_circuit > 0.5
    rings = not is_real(p) and zeta < (_SYNCHRONOUS_BELOW if is_papers else _RINGS_BELOW)
    return label if rings else "non-oscillatory"
