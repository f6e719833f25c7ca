"""Units and allowed values of the library's parameters and set-points."""

from typing import Annotated

from .._checks import Quantity

Gain = Annotated[float, Quantity("pu")]
IntegralGain = Annotated[float, Quantity("pu/s")]
Droop = Annotated[float, Quantity("rad/s/pu")]
DcVoltage = Annotated[float, Quantity("pu", above=0)]
Power = Annotated[float, Quantity("pu")]
Magnitude = Annotated[float, Quantity("pu", at_least=0)]
Reactance = Annotated[float, Quantity("pu", above=0)]
Ratio = Annotated[float, Quantity(above=0, infinite=True)]
Time = Annotated[float, Quantity("s", at_least=0)]
Bandwidth = Annotated[float, Quantity("rad/s", above=0, infinite=True)]
Corner = Annotated[float, Quantity("rad/s", at_least=0, infinite=True)]
Limit = Annotated[float, Quantity("pu", above=0, infinite=True)]
Rate = Annotated[float, Quantity("rad/s", at_least=0)]
DroopRate = Annotated[float, Quantity("rad/s²/pu")]
Angle = Annotated[float, Quantity("rad")]

HardwareGain = Annotated[float, Quantity("pu", hardware=True)]
HardwareLag = Annotated[float, Quantity("s", above=0, hardware=True)]
HardwareLimit = Annotated[float, Quantity("pu", above=0, infinite=True, hardware=True)]
HardwareTime = Annotated[float, Quantity("s", at_least=0, hardware=True)]

# The derivatives by state, and the outputs.
Equations = tuple[dict[str, complex], dict[str, complex]]
