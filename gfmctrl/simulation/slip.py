"""The rule for a pole slip, as a function of the readings so far. It knows nothing of models or solvers.

Fold `advance` over the readings, from `start`, and ask `has_slipped` after each; `follow` does so for many at once.
They must come so closely that the voltage turns by less than 180° in its own frame between two. The lead may jump,
but must not wrap.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

_NO_VOLTAGE = 0.1  # pu; below it, a voltage's angle means nothing
_WEAK_VOLTAGE = 0.5  # pu; below it, the drop of a fault current can outweigh the converter's source
_RUNAWAY_VOLTAGE = 2.0  # pu; beyond it, a growing oscillation swings the voltage round
_ALIGNED = math.radians(30)
_LEAST_DROP_TURN = 0.25  # of the frame's turn; a slipping voltage source turns its current by half of it


class LoadAngleReading(NamedTuple):
    """A converter against its grid at one time."""

    voltage: complex  # the converter's, in its own frame
    lead: float  # of that frame over the grid's source, in rad
    source: float  # the magnitude of that source

    @property
    def drop(self) -> complex:
        """The voltage that drives the current, in the source's frame."""
        return self.voltage * cmath.exp(1j * self.lead) - self.source


class Readings(NamedTuple):
    """The same at several times."""

    voltage: np.ndarray
    lead: np.ndarray
    source: np.ndarray

    def at(self, k: int) -> LoadAngleReading:
        return LoadAngleReading(complex(self.voltage[k]), float(self.lead[k]), float(self.source[k]))


class Track(NamedTuple):
    """All that the rule remembers. Angles count whole turns, and are taken against the grid's source."""

    last: LoadAngleReading
    steered: bool  # whether a controller turns the frame
    frame: float
    voltage: float
    in_doubt: bool  # whether the voltage came through zero, and has not been on the grid's side since
    ran_away: bool  # whether it has ever passed the runaway voltage
    frame_swing: float  # how far the frame has turned since it was last within 90°
    drop_swing: float  # and how far the drop has, from its hindmost point since


def start(reading: LoadAngleReading, steered: bool) -> Track:
    """Begin at a steady state, whose whole turns do not count."""
    voltage = _wrapped(cmath.phase(reading.voltage) + reading.lead)
    in_doubt = abs(voltage) > math.pi / 2
    return Track(reading, steered, _wrapped(reading.lead), voltage, in_doubt, False, 0.0, 0.0)


def advance(track: Track, reading: LoadAngleReading) -> Track:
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
        # A fault's clearing throws the drop back, which must not hide the slip after it.
        if drop_swing * frame < 0:
            drop_swing = 0.0
    return Track(reading, track.steered, frame, voltage, in_doubt, ran_away, frame_swing, drop_swing)


def has_slipped(track: Track) -> bool:
    """Whether the converter's voltage has passed 180° against the grid's source."""
    if track.steered:
        frame_passed = abs(track.frame) > math.pi
        if abs(track.voltage - track.frame) < _ALIGNED:
            return frame_passed  # the frame is the angle of the source behind the converter's own drop
        # At its current limit a converter cannot pull its terminals round, and only the drop slips.
        if frame_passed and track.drop_swing * track.frame_swing > _LEAST_DROP_TURN * track.frame_swing**2:
            return True
        if track.ran_away and not frame_passed:
            return False
    is_clear = abs(track.last.voltage) >= _WEAK_VOLTAGE and not track.in_doubt
    return abs(track.voltage) > (math.pi if is_clear else math.tau)


def turned_over(track: Track) -> tuple[Track, int]:
    """Take a whole turn off a track that has slipped, and return it with that turn's sign."""
    has_frame_passed = track.steered and abs(track.frame) > math.pi
    turn = 1 if (track.frame if has_frame_passed else track.voltage) > 0 else -1
    frame = track.frame - turn * math.tau if track.steered else track.frame
    # At the current limit the frame slips alone. A voltage that stayed on the grid's side has no turn to give up.
    has_followed = turn * track.voltage > math.pi / 2
    voltage = track.voltage - turn * math.tau if has_followed else track.voltage
    # One that trails the frame must not count as a slip back.
    in_doubt = track.in_doubt or abs(voltage) > math.pi
    return track._replace(
        frame=frame, voltage=voltage, in_doubt=in_doubt, frame_swing=0.0, drop_swing=0.0
    ), turn


def follow(track: Track, readings: Readings) -> tuple[int, Track]:
    """Return how many readings come before a slip, and the track after those."""
    advanced, track = _advance_in_bulk(track, readings)
    for k in range(advanced, len(readings.lead)):
        if has_slipped(following := advance(track, readings.at(k))):
            return k, track
        track = following
    return len(readings.lead), track


def _advance_in_bulk(track: Track, readings: Readings) -> tuple[int, Track]:
    """Do the work of `advance` on arrays for as long as both angles are within 180°, where nothing slips."""
    v, lead, source = (np.append(last, new) for last, new in zip(track.last, readings, strict=True))
    frame = track.frame + (lead - lead[0])
    voltage = track.voltage + (lead - lead[0]) + _turns(v)
    is_within = (abs(frame) < math.pi) & (abs(voltage) < math.pi)
    is_within[1:] &= abs(np.diff(lead)) < math.pi  # so that a swing stays on one side
    count = len(readings.lead) if is_within.all() else int(is_within.argmin()) - 1
    if count < 1:
        return 0, track

    def latest(holds: np.ndarray) -> int:
        """Return the last of those readings at which something holds, counted from 1; 0 if there is none."""
        return int(np.flatnonzero(holds[: count + 1]).max(initial=0))

    uncounted = latest(abs(v) < (_WEAK_VOLTAGE if track.steered else _NO_VOLTAGE))
    on_grids_side = latest(abs(voltage) <= math.pi / 2)
    in_doubt = uncounted >= on_grids_side and (uncounted > 0 or track.in_doubt)
    ran_away = track.ran_away or latest(abs(v) > _RUNAWAY_VOLTAGE) > 0
    near = latest(abs(frame) <= math.pi / 2)
    swing = slice(near, count + 1)
    drop = v[swing] * np.exp(1j * lead[swing]) - source[swing]
    frame_swing = (0 if near else track.frame_swing) + float(lead[count] - lead[near])
    side = math.copysign(1, frame[count])
    onwards = side * ((0 if near else track.drop_swing) + _turns(drop))
    drop_swing = side * float(onwards[-1] - onwards.min(initial=0))
    angles = float(frame[count]), float(voltage[count])
    last = readings.at(count - 1)
    return count, Track(last, track.steered, *angles, in_doubt, ran_away, frame_swing, drop_swing)


def _turns(vectors: np.ndarray) -> np.ndarray:
    """Return how far each has turned since the first."""
    steps = np.diff(np.angle(vectors))
    return np.append(0, np.cumsum(steps - math.tau * np.rint(steps / math.tau)))


def _turn(before: complex, after: complex) -> float:
    return _wrapped(cmath.phase(after) - cmath.phase(before))


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau) if math.isfinite(angle) else math.nan
