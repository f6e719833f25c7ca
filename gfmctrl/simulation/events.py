"""Timed changes of a set-point or a parameter."""

from dataclasses import dataclass, field

from .._checks import Quantity, unknown
from ..errors import ParameterError

_TIME, _VOLTAGE = Quantity("s", at_least=0), Quantity("pu", at_least=0)
NEGATIVE_SEQUENCE = "V_neg"
# The shares of the healthy voltage V₀ in V₁ and V₂, given that what is faulted falls to V:
# V₁ = V + a·(V₀ − V) and V₂ = b·(V₀ − V).
_SEQUENCES = {"abc": (0, 0), "ag": (2 / 3, -1 / 3), "bc": (1 / 2, 1 / 2), "bcg": (1 / 3, 1 / 3)}
FAULTS = tuple(_SEQUENCES)


@dataclass(frozen=True)
class Event:
    """What `step`, `ramp` and `pulse` return. A list of them makes a sequence."""

    start: float
    end: float
    to: complex | None
    by: complex | None
    returns: bool = False
    per_source: float = field(
        default=0.0, kw_only=True
    )  # what `to` gains for each pu that the source is above 1

    def __post_init__(self) -> None:
        if (self.to is None) == (self.by is None):
            raise ParameterError("an event takes either the new value, to=, or the change, by=.")


def step(at: float, *, to: complex | None = None, by: complex | None = None) -> Event:
    """A jump at a time in seconds, `to` a value or `by` an amount.

    ``theta_g=step(0.1, by=np.radians(30))`` is a phase jump, and ``scr=step(0.1, to=2)`` the loss of a line.
    """
    at = _TIME.check("at", at)
    return Event(at, at, to, by)


def ramp(start: float, end: float, *, to: complex | None = None, by: complex | None = None) -> Event:
    """A straight change between two times in seconds, `to` a value or `by` an amount.

    ``f_g=ramp(0.1, 1.1, by=-1)`` lowers the grid's frequency at 1 Hz/s.
    """
    return Event(*_interval(start, end), to, by)


def pulse(start: float, end: float, *, to: complex | None = None, by: complex | None = None) -> Event:
    """A jump that is undone at `end`. ``V_g=pulse(0.1, 0.25, to=0.5)`` is a voltage sag of 150 ms."""
    return Event(*_interval(start, end), to, by, returns=True)


def sag(
    start: float, end: float, *, to: float, fault: str = "abc", source: str | None = None
) -> dict[str, Event]:
    """A fault at the grid's source, as the inputs `V_g` and `V_neg` of a run.

    Parameters
    ----------
    start, end : float
        In seconds.
    to : float
        The voltage in pu that the faulted phases keep; 0 is a bolted fault. The others keep the model's own `V_g`.
    fault : str
        What falls: "abc" every phase, "ag" phase a, "bc" the voltage between b and c, and "bcg" phases b and c.
    source : str, optional
        In a network, the name of one source. By default it is at all of them.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> gfm.simulate(gfm.schemes.droop(), 0.4, **sag(0.1, 0.25, to=0.5, fault="bc")).status
    'completed'
    """
    if not isinstance(fault, str) or fault not in _SEQUENCES:
        raise ParameterError(unknown("fault", fault, FAULTS))
    times, V, (a, b) = _interval(start, end), _VOLTAGE.check("to", to), _SEQUENCES[fault]
    prefix = f"{source}." if source else ""
    inputs = {f"{prefix}V_g": Event(*times, V + a * (1 - V), None, True, per_source=a)}
    if b:
        inputs[prefix + NEGATIVE_SEQUENCE] = Event(*times, b * (1 - V), None, True, per_source=b)
    return inputs


def _interval(start: float, end: float) -> tuple[float, float]:
    start, end = _TIME.check("start", start), _TIME.check("end", end)
    if end <= start:
        raise ParameterError(f"an event must end after it starts, but runs from {start:g} s to {end:g} s.")
    return start, end
