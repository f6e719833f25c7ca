"""Timed changes of a set-point or a parameter."""

from dataclasses import dataclass

from .._checks import Quantity
from ..errors import ParameterError

_TIME = Quantity("s", at_least=0)


@dataclass(frozen=True)
class Event:
    """What `step`, `ramp` and `pulse` return. A list of them makes a sequence."""

    start: float
    end: float
    to: complex | None
    by: complex | None
    returns: bool = False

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


def _interval(start: float, end: float) -> tuple[float, float]:
    start, end = _TIME.check("start", start), _TIME.check("end", end)
    if end <= start:
        raise ParameterError(f"an event must end after it starts, but runs from {start:g} s to {end:g} s.")
    return start, end
