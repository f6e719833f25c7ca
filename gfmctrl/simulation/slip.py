"""The rule for a pole slip, as a function of the readings so far. It knows nothing of models or solvers.

Fold `advance` over the readings, from `start`, and ask `has_slipped` after each. They must follow so closely that
the voltage turns by less than 180° in its own frame from one to the next; angles may jump.
"""

import cmath
import math
from typing import NamedTuple

_NO_VOLTAGE = 0.1  # pu; below it, a voltage's angle means nothing
_WEAK_VOLTAGE = 0.5  # pu; below it, the drop of a fault current can outweigh the converter's source
_RUNAWAY_VOLTAGE = 2.0  # pu; beyond it, a growing oscillation swings the voltage round
_ALIGNED = math.radians(30)
_DRAGGED = 0.25  # of the frame's turn; a slipping voltage source turns its current by half of it


class Reading(NamedTuple):
    """A converter against its grid at one time."""

    voltage: complex  # the converter's, in its own frame
    lead: float  # of that frame over the grid's source, in rad
    source: float  # the magnitude of that source

    @property
    def drop(self) -> complex:
        """The voltage that drives the current, in the source's frame."""
        return self.voltage * cmath.exp(1j * self.lead) - self.source


class Track(NamedTuple):
    """All that the rule remembers. Angles count whole turns, and are taken against the grid's source."""

    last: Reading
    steered: bool  # whether a controller turns the frame
    frame: float
    voltage: float
    in_doubt: bool  # whether the voltage came through zero, and has not been on the grid's side since
    ran_away: bool  # whether it has ever passed the runaway voltage
    frame_swing: float  # how far the frame has turned since it was last within 90°
    drop_swing: float  # and how far the drop has


def start(reading: Reading, steered: bool) -> Track:
    """Begin at a steady state, whose whole turns do not count."""
    voltage = _wrapped(cmath.phase(reading.voltage) + reading.lead)
    in_doubt = abs(voltage) > math.pi / 2
    return Track(reading, steered, _wrapped(reading.lead), voltage, in_doubt, False, 0.0, 0.0)


def advance(track: Track, reading: Reading) -> Track:
    """Take in the next reading."""
    step = reading.lead - track.last.lead
    frame = track.frame + step
    voltage = track.voltage + step + _turn(track.last.voltage, reading.voltage)
    size = abs(reading.voltage)
    frame_holds = track.steered and abs(frame) <= math.pi
    uncounted = size < (_WEAK_VOLTAGE if frame_holds else _NO_VOLTAGE)
    if uncounted:
        voltage = _wrapped(voltage)
    in_doubt = uncounted or (track.in_doubt and abs(voltage) > math.pi / 2)
    ran_away = track.ran_away or size > _RUNAWAY_VOLTAGE
    frame_swing = drop_swing = 0.0
    if abs(frame) > math.pi / 2:
        frame_swing = track.frame_swing + step
        drop_swing = track.drop_swing + _turn(track.last.drop, reading.drop)
    return Track(reading, track.steered, frame, voltage, in_doubt, ran_away, frame_swing, drop_swing)


def has_slipped(track: Track) -> bool:
    """Whether the converter's voltage has passed 180° against the grid's source."""
    if track.steered:
        frame_passed = abs(track.frame) > math.pi
        if abs(track.voltage - track.frame) < _ALIGNED:
            return frame_passed  # the frame is the angle of the source behind the converter's own drop
        # At its current limit a converter cannot pull its terminals round, and only the drop slips.
        if frame_passed and track.drop_swing * track.frame_swing > _DRAGGED * track.frame_swing**2:
            return True
        if track.ran_away and not frame_passed:
            return False
    is_clear = abs(track.last.voltage) >= _WEAK_VOLTAGE and not track.in_doubt
    return abs(track.voltage) > (math.pi if is_clear else math.tau)


def _turn(before: complex, after: complex) -> float:
    return _wrapped(cmath.phase(after) - cmath.phase(before))


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau) if math.isfinite(angle) else math.nan
