"""The monitors that end a run: at a pole slip, or on divergence.

A monitor is immutable. Inspecting samples returns its successor, so a span can be inspected again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..engine.programs.compiled import Compiled
from ..lti.names import axes
from ..model.interface import System
from ..model.load_angle_signals import LoadAngleSignal
from . import slip
from .angles import unwrapped
from .stepping import Point, Samples, Trouble

TIME = ".time"  # the label of the times among the samples; no signal can have it
_LARGEST_CURRENT = 100.0  # pu
LARGEST_STATE = 1e6
_LARGEST_MOVE = 0.05  # pu or rad, from one reading to the next


class Finding(NamedTuple):
    """How many samples pass, the monitor after them, and what is wrong with the next."""

    passed: int
    monitor: Monitor
    trouble: Trouble | None
    is_undersampled: bool = False  # whether closer samples might show more


class Monitor(Protocol):
    def inspect(self, samples: Samples, count: int) -> Finding:
        """Judge the first `count` of the samples that come next."""


def divergence(model: System) -> list[Monitor]:
    currents = [axis for stage in model.circuit.stages for axis in axes(stage.signal("current"))]
    return [
        Bound(currents, _LARGEST_CURRENT, f"the current passed {_LARGEST_CURRENT:g} pu"),
        Bound(model.equations.states, LARGEST_STATE, f"a state passed {LARGEST_STATE:g}"),
    ]


@dataclass(frozen=True)
class PositiveSequence:
    """The mean over half a cycle, which removes the negative sequence's ripple at 2ω₁ and its multiples.

    It applies within the `unbalanced` spans of time. `past` holds the last times, voltages and leads.
    """

    window: float
    unbalanced: Sequence[tuple[float, float]]
    past: np.ndarray | None = None

    def of(self, times: np.ndarray, readings: slip.Readings) -> tuple[slip.Readings, PositiveSequence]:
        """Return the readings without that ripple, and the filter after them."""
        if not self.unbalanced or not len(times):
            return readings, self
        new = np.array([times, readings.voltage, readings.lead])
        past = new[:, :1] - [[self.window], [0], [0]] if self.past is None else self.past
        joined = np.hstack([past, new])
        t = joined[0].real
        integrals = cumulative_trapezoid(joined[1:], t, initial=0)
        voltage, lead = (
            np.diff(np.interp([times - self.window, times], t, x), axis=0)[0] / self.window for x in integrals
        )
        within = np.any([(start <= times) & (times <= end) for start, end in self.unbalanced], axis=0)
        means = np.where(within, voltage, readings.voltage), np.where(within, lead.real, readings.lead)
        first_needed = max(t.searchsorted(t[-1] - self.window) - 1, 0)
        return slip.Readings(*means, readings.source), replace(self, past=joined[:, first_needed:])


def synchronism(
    angle_signals: Sequence[LoadAngleSignal], start: Point, positive: PositiveSequence, stops: bool = True
) -> list[Monitor]:
    point = {label: np.array([value]) for label, value in start.items()}
    return [
        Synchronism(signal, slip.start(_readings(signal, point, 1).at(0), signal.steered), positive, stops)
        for signal in angle_signals
    ]


@dataclass(frozen=True)
class Bound:
    """Ends a run when the norm of some signals passes a limit."""

    labels: Sequence[str]
    limit: float
    reason: str

    def inspect(self, samples: Samples, count: int) -> Finding:
        rows = np.array([samples[label][:count] for label in self.labels], ndmin=2)
        beyond = np.flatnonzero(np.einsum("ij,ij->j", rows, rows) > self.limit**2)
        if beyond.size:
            return Finding(int(beyond[0]), self, Trouble("diverged", self.reason))
        return Finding(count, self, None)


@dataclass(frozen=True)
class Synchronism:
    """Ends a run when one converter slips a pole, or else counts its `turns`, forwards less backwards."""

    signal: LoadAngleSignal
    track: slip.Track
    positive: PositiveSequence
    stops: bool = True
    turns: int = 0

    def inspect(self, samples: Samples, count: int) -> Finding:
        readings, turns = _readings(self.signal, samples, count), self.turns
        readings = readings._replace(lead=unwrapped(np.append(self.track.last.lead, readings.lead))[1:])
        moves = abs(np.diff(readings.voltage)) + abs(np.diff(readings.lead))
        readings, positive = self.positive.of(samples[TIME][:count], readings)
        passed, track = slip.follow(self.track, readings)
        while passed < count and not self.stops:
            track, turn = slip.turned_over(slip.advance(track, readings.at(passed)))
            further, track = slip.follow(track, slip.Readings(*(row[passed + 1 :] for row in readings)))
            passed, turns = passed + 1 + further, turns + turn
        trouble = Trouble("lost synchronism", "the load angle passed 180°") if passed < count else None
        is_undersampled = bool((moves > _LARGEST_MOVE).any())
        return Finding(
            passed, replace(self, track=track, positive=positive, turns=turns), trouble, is_undersampled
        )


def _readings(signal: LoadAngleSignal, samples: Samples, count: int) -> slip.Readings:
    labels, compiled = _compiled(signal)
    v_d, v_q, lead, source = compiled.batch([samples[label][:count] for label in labels], count)
    return slip.Readings(v_d + 1j * v_q, lead, source)


@lru_cache(maxsize=256)
def _compiled(signal: LoadAngleSignal) -> tuple[list[str], Compiled]:
    """Return the labels that a load-angle signal reads, and its compiled expressions."""
    symbols = sorted({symbol for expr in signal.expressions for symbol in expr.free_symbols}, key=str)
    return [symbol.name for symbol in symbols], Compiled.of(symbols, signal.expressions)
