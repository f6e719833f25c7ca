"""What a network is made of. Values are per unit on the system's base, and buses are known by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf

from .._checks import FINITE, POSITIVE, Quantity
from ..errors import NotApplicableError, ParameterError, WiringError
from ..model.model import Model
from ..model.port_check import port_error
from ..model.sampled.model import SampledModel, continuous_stand_in
from .grid_side import GridSide
from .scanned import FitLike, Scan


@dataclass(frozen=True)
class _Switch(Quantity):
    def check(self, name: str, value: object) -> float:
        position = FINITE.check(name, float(value) if isinstance(value, bool) else value)
        if position not in (0, 1):
            raise ParameterError(f"{name} is 1 for closed or 0 for open, not {position:g}.")
        return position


_SIZE, _SIZE_OR_OPEN = Quantity("pu", at_least=0), Quantity("pu", at_least=0, infinite=True)
_RATIO = Quantity(above=0, infinite=True)
QUANTITIES: Mapping[str, Quantity] = {
    **dict.fromkeys(["X", "B", "V_g"], _SIZE),
    **dict.fromkeys(["R", "fault"], _SIZE_OR_OPEN),
    **dict.fromkeys(["P", "Q", "P_scan", "Q_scan"], Quantity("pu")),
    **dict.fromkeys(["scr", "xr"], _RATIO),
    **dict.fromkeys(["rating", "V_min", "V_scan"], Quantity("pu", above=0)),
    **dict.fromkeys(["tap", "scale"], POSITIVE),
    "theta_g": Quantity("rad"),
    "w_b": Quantity("rad/s", above=0),
    "closed": _Switch(),
}


@dataclass(frozen=True)
class Part:
    """One part of a network, as the functions of `gfmctrl.network` return it.

    Attributes
    ----------
    kind : str
        The function that made it, such as "line".
    name : str
    buses : tuple of str
    values : dict
        Its own parameters and set-points.
    model : Model or None
        A device's model.
    scan : Scan or None
        A scan's admittance.
    notes : tuple of str
        What was assumed where it was imported. The network's description and its results repeat that.
    """

    kind: str
    name: str
    buses: tuple[str, ...]
    values: Mapping[str, float]
    model: Model | None = None
    scan: Scan | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)


def source(
    name: str, bus: str, scr: float, xr: float = inf, *, V_g: float = 1.0, theta_g: float = 0.0
) -> Part:
    """A grid at the nominal frequency: V_g·exp(j·theta_g) behind an impedance of magnitude 1/`scr`.

    `scr` may be infinite, and `xr` is the impedance's X/R.
    """
    return _part("source", name, [bus], scr=scr, xr=xr, V_g=V_g, theta_g=theta_g)


def line(
    name: str, first: str, second: str, *, R: float = 0.0, X: float, B: float = 0.0, tap: float = 1.0
) -> Part:
    """A π section: R + jX with half of the charging `B` at each end, behind a transformer `tap`:1 at the first bus."""
    return _part("line", name, [first, second], R=R, X=X, B=B, tap=tap)


def transformer(name: str, first: str, second: str, *, R: float = 0.0, X: float, tap: float = 1.0) -> Part:
    """An ideal transformer `tap`:1 at the first bus, and then the leakage R + jX."""
    return _part("transformer", name, [first, second], R=R, X=X, tap=tap)


def series_capacitor(name: str, first: str, second: str, *, X: float) -> Part:
    """A capacitor of reactance `X` between two buses. At 0 it is bypassed."""
    return _part("series_capacitor", name, [first, second], X=X)


def capacitor(name: str, bus: str, *, B: float) -> Part:
    """A shunt capacitor of susceptance `B`."""
    return _part("capacitor", name, [bus], B=B)


def reactor(name: str, bus: str, *, X: float, R: float = 0.0) -> Part:
    """A shunt reactor, R + jX in series."""
    return _part("reactor", name, [bus], R=R, X=X)


def load(name: str, bus: str, *, R: float, X: float = 0.0, scale: float = 1.0) -> Part:
    """An impedance load, R + jX in series. `scale` multiplies its current, and an infinite `R` disconnects it.

    For a leading current, add a `capacitor`.
    """
    return _part("load", name, [bus], R=R, X=X, scale=scale)


def power_load(name: str, bus: str, *, P: float, Q: float = 0.0, w_b: float, V_min: float = 0.5) -> Part:
    """A load that holds P + jQ up to the bandwidth `w_b` in rad/s, and is an impedance above it.

    It draws (P − jQ)·V/x, where x is abs(V)² through a first-order filter. Below the voltage `V_min` its admittance
    grows no further.
    """
    return _part("power_load", name, [bus], P=P, Q=Q, w_b=w_b, V_min=V_min)


def breaker(name: str, first: str, second: str, *, closed: float = 1) -> Part:
    """An ideal switch between two buses. `closed` is 1 or 0, and can change during a simulation."""
    return _part("breaker", name, [first, second], closed=closed)


def device(name: str, model: Model, bus: str, *, rating: float = 1.0) -> Part:
    """A converter or a machine: any model with one power stage that declares a `Port`.

    It joins the bus at its port. Its own grid is dropped, and its filter capacitor goes with it. It keeps its own
    base, so its current enters the network times `rating`, its rated power over the system's.
    """
    if isinstance(model, SampledModel):
        raise NotApplicableError(
            f"device {name} is sampled, but a network runs in continuous time. Give "
            f"{continuous_stand_in(model)}."
        )
    if hasattr(model, "rms_error"):
        raise ParameterError(f"a fit needs its operating point: nw.scan({name!r}, fit, bus, P=, Q=, V=).")
    if not isinstance(model, Model):
        raise ParameterError(f"device {name} takes a Model and then its bus, not a {type(model).__name__}.")
    GridSide.of(model, name)
    if error := port_error(model, model.circuit.stage()):
        raise error
    return _part("device", name, [bus], model, rating=rating)


def scan(name: str, fit: FitLike, bus: str, *, P: float, Q: float, V: float, rating: float = 1.0) -> Part:
    """A device that is known only by a scan of its admittance, for linear studies.

    At rest it gives its bus the measured current, whatever the voltage there. Results say so if that voltage or the
    frequency departs from the measured one, and which poles lie outside the scanned band.

    Parameters
    ----------
    fit : Fit
        `gfmctrl.fit` of Y in Δi = −Y·ΔE, per unit on the device's base, with the d axis on the steady voltage.
    P, Q, V : float
        The power that it gave, and its voltage's magnitude, during the scan. They are on its own base too.
    rating : float
        Its rated power over the system's.
    """
    part = _part("scan", name, [bus], P_scan=P, Q_scan=Q, V_scan=V, rating=rating)
    return replace(part, scan=Scan.of(fit, name, complex(P, Q), V))


def _part(kind: str, name: str, buses: list[str], model: Model | None = None, /, **values: float) -> Part:
    for role, text in [(kind, name), *(("bus", bus) for bus in buses)]:
        if not (isinstance(text, str) and text and f"_{text}".isidentifier() and "__" not in f"{text}_"):
            raise WiringError(
                f"{text!r} cannot name a {role}; use a string of letters, digits and single underscores between."
            )
    if len(set(buses)) < len(buses):
        raise WiringError(f"{kind} {name} has both ends on {buses[0]}.")
    checked = {key: QUANTITIES[key].check(f"{name}.{key}", value) for key, value in values.items()}
    return Part(kind, name, tuple(buses), checked, model)
