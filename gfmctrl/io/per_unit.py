"""Per-unit bases."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._base_impedance import BaseImpedance
from .._checks import FREQUENCY, POSITIVE, Quantity, number_array, unknown
from .._display import Part, Printable, Table, number
from ..errors import ParameterError
from .units import parse_unit, split_quantity

# The largest peak phase voltage without overmodulation, per dc volt.
MODULATIONS = {"space_vector": 1 / math.sqrt(3), "sine": 1 / 2}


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
    dc_voltage : float, optional
        Nominal dc voltage between the rails, in V. It is the base of `v_dc`, and power/dc_voltage that of `i_dc`.

    Examples
    --------
    >>> bases = PerUnit(power=5e3, line_voltage=190.5)
    >>> print(f"{bases.to_pu('3 mH'):.4f} {bases.to_pu(0.189, 'ohm'):.3f} {bases.scr('2 mH'):.1f}")
    0.1299 0.026 11.6
    >>> print(f"{bases.from_pu(0.865, 'ohm'):.2f} {bases.from_pu(1, 'Arms'):.2f}")
    6.28 15.15
    >>> bases = PerUnit(power=12.5e3, line_voltage=400, dc_voltage=650)
    >>> print(f"{bases.H_dc('1 mF'):.4f} {bases.V_max():.3f} {bases.to_pu('10 Adc'):.2f}")
    0.0169 1.149 0.52
    """

    power: float
    line_voltage: float
    f1: float = 50.0
    dc_voltage: float | None = None

    def __post_init__(self) -> None:
        for name, quantity in (("power", POSITIVE), ("line_voltage", POSITIVE), ("f1", FREQUENCY)):
            object.__setattr__(self, name, quantity.check(name, getattr(self, name)))
        if self.dc_voltage is not None:
            object.__setattr__(self, "dc_voltage", POSITIVE.check("dc_voltage", self.dc_voltage))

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
        """The base impedance, in Ω. An admittance in siemens times it is known to be in per unit."""
        return BaseImpedance(self.line_voltage**2 / self.power)

    def to_pu(self, value: str | ArrayLike, unit: str | None = None) -> Any:
        """Convert a text such as "3 mH", or numbers and their `unit`, to the units that models take.

        Henries give a reactance and farads a susceptance, at `f1`. Units may be quotients, as in "S/s" for `k_i`
        or "Hz/kW" for `k_p`. Hz becomes rad/s. A voltage is "Vll" or "Vpk", and a current "Arms" or "Apk".
        On the dc side they are "Vdc" and "Adc", and the capacitor is converted by `H_dc`.
        """
        if isinstance(value, str) and unit is None:
            value, unit = split_quantity(value)
        return self._numbers(value) * self._size(unit)

    def from_pu(self, value: ArrayLike, unit: str) -> Any:
        """Convert circuit values, gains or results to a `unit`; the inverse of `to_pu`."""
        return self._numbers(value) / self._size(unit)

    def scr(self, inductance: str | float, resistance: str | float = 0.0) -> float:
        """Return the short-circuit ratio of a grid, given as texts with units or in H and Ω."""
        X = self.to_pu(_in_unit("inductance", inductance, "H", Quantity(at_least=0)), "H")
        R = self.to_pu(_in_unit("resistance", resistance, "ohm", Quantity(at_least=0)), "ohm")
        return 1 / math.hypot(X, R) if X or R else math.inf

    def H_dc(self, capacitance: str | float) -> float:
        """Return C·dc_voltage²/(2·power) in seconds, for a dc capacitance as a text with its unit or in F."""
        return _in_unit("capacitance", capacitance, "F", POSITIVE) * self._dc_base**2 / (2 * self.power)

    def V_max(self, modulation: str = "space_vector") -> float:
        """Return the largest ac voltage in pu at the nominal dc voltage, for "space_vector" or "sine" modulation."""
        if not isinstance(modulation, str) or modulation not in MODULATIONS:
            raise ParameterError(unknown("modulation", modulation, MODULATIONS))
        return MODULATIONS[modulation] * self._dc_base / self.voltage

    @property
    def _dc_base(self) -> float:
        if self.dc_voltage is None:
            raise ParameterError("the dc side has no base; give dc_voltage with the other ratings.")
        return self.dc_voltage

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
            / (self._dc_base**unit.dc_volts if unit.dc_volts else 1)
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
        } | ({"dc side": ["Vdc", "Adc"]} if self.dc_voltage else {})
        rows = [
            [name, ", ".join(f"{number(self.from_pu(1, u))} {u}" for u in each)]
            for name, each in units.items()
        ]
        return [Table(["base", f"1 pu at {self.f1:g} Hz"], rows)]


def _in_unit(name: str, given: str | float, unit: str, allowed: Quantity) -> float:
    """Return a number as it is, and a text such as "3 mH" as a multiple of `unit`."""
    value, own = split_quantity(given) if isinstance(given, str) else (given, unit)
    if parse_unit(own).dimension != parse_unit(unit).dimension:
        raise ParameterError(f"{name} must be in {unit}, but is {given!r}.")
    return allowed.check(name, value) * parse_unit(own).scale
