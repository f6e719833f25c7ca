"""What a study says of a negative-sequence impedance: the element that a protection relay would take it for."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass

from .._display import Part, Table, number

TITLE = "Negative sequence"

_OPEN = 100.0  # pu on the device's base; a bolted fault then draws under 1 % of the rated current
_BY_QUARTER_TURN = ("a resistor", "an inductor", "a negative resistor", "a capacitor")
_SCOPE = (
    "A relay's negative-sequence elements expect an inductor, as a machine is: its current leads by 90°. The element "
    "named is the nearest in angle, which is no standard's test. It holds for a small unbalance; simulate a sag to "
    "see what a limiter makes of it."
)


@dataclass(frozen=True)
class NegativeSequence:
    """A device's answer to a small unbalance.

    Attributes
    ----------
    impedance : complex
        V₂/I₂ into the device, in pu.
    current_lead : float
        The angle in degrees, from 0 to 360, by which I₂ out of the device leads V₂. NaN if no current flows.
    looks_like : str
        "an inductor", "a resistor", "a capacitor" or "a negative resistor", whichever is nearest in angle, or
        "an open circuit" above 100 pu on the device's base.
    inductive : bool
        Whether that is an inductor.
    """

    impedance: complex
    current_lead: float
    looks_like: str
    inductive: bool

    @classmethod
    def of(cls, Z: complex, rating: float = 1.0) -> "NegativeSequence":
        angle = math.degrees(cmath.phase(Z))
        element = "an open circuit" if abs(Z) * rating > _OPEN else _BY_QUARTER_TURN[round(angle / 90) % 4]
        return cls(Z, 180 - angle if cmath.isfinite(Z) else math.nan, element, element == "an inductor")

    def parts(self) -> list[Part]:
        if math.isnan(self.current_lead):
            return [
                "No negative-sequence current flows, so a protection relay sees an open circuit, not an inductor."
            ]
        Z, contrast = number(self.impedance, 3), "" if self.inductive else ", not an inductor"
        return [
            f"V₂/I₂ is {Z} pu, so the current that it feeds leads the voltage by {self.current_lead:.0f}°.",
            f"To a protection relay it looks like {self.looks_like}{contrast}.",
            _SCOPE,
        ]


def by_device(found: Mapping[str, NegativeSequence]) -> list[Part]:
    rows = [
        [name, number(one.impedance, 3), number(one.current_lead, 3), one.looks_like]
        if cmath.isfinite(one.impedance)
        else [name, "infinite", "-", one.looks_like]
        for name, one in found.items()
    ]
    return [Table(["device", "V₂/I₂ (system pu)", "current leads by (°)", "looks like"], rows), _SCOPE]
