"""Per-unit bases."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._checks import FREQUENCY, POSITIVE, Quantity, number_array
from .._display import Part, Printable, Table, number
from ..errors import ParameterError
from .units import parse_unit, split_quantity


@dataclass(frozen=True, repr=False)
class PerUnit(Printable):
    """The bases of a three-phase converter: peak phase values at its rating. Time stays in seconds.

    Parameters
    ----------
    power : float
        Rated apparent power, in VA.
    line_voltage : float
        Rated line-to-line RMS voltage, in V.
    f1 : float
        Nominal frequency, in Hz.

    Examples
    --------
    >>> bases = PerUnit(power=5e3, line_voltage=190.5)
    >>> print(f"{bases.to_pu('3 mH'):.4f} {bases.to_pu(0.189, 'ohm'):.3f} {bases.scr('2 mH'):.1f}")
    0.1299 0.026 11.6
    >>> print(f"{bases.from_pu(0.865, 'ohm'):.2f} {bases.from_pu(1, 'Arms'):.2f}")
    6.28 15.15
    """

    power: float
    line_voltage: float
    f1: float = 50.0

    def __post_init__(self) -> None:
        for name, quantity in (("power", POSITIVE), ("line_voltage", POSITIVE), ("f1", FREQUENCY)):
            object.__setattr__(self, name, quantity.check(name, getattr(self, name)))

    @property
    def voltage(self) -> float:
        """The base voltage: the peak of a phase, in V."""
        return math.sqrt(2 / 3) * self.line_voltage

    @property
    def current(self) -> float:
        """The base current: the peak of a phase, in A."""
        return 2 / 3 * self.power / self.voltage

    @property
    def impedance(self) -> float:
        """The base impedance, in Ω."""
        return self.line_voltage**2 / self.power

    def to_pu(self, value: str | ArrayLike, unit: str | None = None) -> Any:
        """Convert a text such as "3 mH", or numbers and their `unit`, to the units that models take.

        Henries give a reactance and farads a susceptance, at `f1`. Units may be quotients, as in "S/s" for `k_i`
        or "Hz/kW" for `k_p`. Hz becomes rad/s. A voltage is "Vll" or "Vpk", and a current "Arms" or "Apk".
        """
        if isinstance(value, str) and unit is None:
            value, unit = split_quantity(value)
        return self._numbers(value) * self._size(unit)

    def from_pu(self, value: ArrayLike, unit: str) -> Any:
        """Convert circuit values, gains or results to a `unit`; the inverse of `to_pu`."""
        return self._numbers(value) / self._size(unit)

    def scr(self, inductance: str | float, resistance: str | float = 0.0) -> float:
        """Return the short-circuit ratio of a grid, given as texts with units or in H and Ω."""
        parts = []
        for name, given, unit in (("inductance", inductance, "H"), ("resistance", resistance, "ohm")):
            value, own = split_quantity(given) if isinstance(given, str) else (given, unit)
            if parse_unit(own).dimension != parse_unit(unit).dimension:
                raise ParameterError(f"{name} must be in {unit}, but is {given!r}.")
            parts.append(self.to_pu(Quantity(at_least=0).check(name, value), own))
        return 1 / math.hypot(*parts) if any(parts) else math.inf

    def _size(self, text: str | None) -> float:
        """Return one such unit in per unit."""
        if not isinstance(text, str) or not text:
            raise ParameterError(
                'give the unit, as in to_pu("3 mH"), to_pu(3e-3, "H") or from_pu(0.13, "mH").'
            )
        unit = parse_unit(text)
        return (
            unit.scale
            * (math.tau * self.f1) ** unit.reactive
            / self.voltage**unit.volts
            / self.current**unit.amps
        )

    @staticmethod
    def _numbers(value: Any) -> Any:
        array = number_array("the value", value, complex)
        array = array if array.imag.any() else array.real
        return array if array.ndim else array.item()

    def parts(self) -> list[Part]:
        units = {
            "power": ["kVA"],
            "voltage": ["Vll", "Vpk"],
            "current": ["Arms", "Apk"],
            "impedance": ["Ω", "mH"],
            "admittance": ["S", "µF"],
        }
        rows = [
            [name, ", ".join(f"{number(self.from_pu(1, u))} {u}" for u in each)]
            for name, each in units.items()
        ]
        return [Table(["base", f"1 pu at {self.f1:g} Hz"], rows)]
