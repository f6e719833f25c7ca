"""A study's warnings: the rules of thumb on damping, margins, delay and current that a stable design may break."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import control
import numpy as np

from .. import analysis
from .._display import settings
from ..errors import GfmError
from ..lti.poles import damping
from ..model.interface import System

# Common rules of thumb. A filter's resonance is accepted with less damping than a mode that moves the power.
_LEAST_DAMPING, _LEAST_FAST_DAMPING = 0.1, 0.03
_LEAST_PHASE_MARGIN, _LEAST_GAIN_MARGIN, _MOST_SENSITIVITY = 30.0, 2.0, 2.0
_LEAST_MODULATOR_MARGIN = 1.2
_USUAL_DELAY = 150e-6  # s: 1.5 periods at 10 kHz
_NEAR_LIMIT, _ABOVE_RATING = 0.9, 1.05
_LIMITS = ("I_max", "I_th")


@dataclass(frozen=True)
class Objection:
    """One of a study's `warnings`.

    Attributes
    ----------
    kind : str
        "damping", "margins", "delay", "gain", "current" or "scr".
    message : str
    value : float
        The damping ratio, the peak sensitivity, the delay margin in s, the gain margin at the voltage command, the
        current in pu, or the limit of ``scr``.
    case : dict
        Where in the ranges it was found; empty at the nominal point.
    """

    kind: str
    message: str
    value: float
    case: Mapping[str, float]


class Point(NamedTuple):
    """A stable design, and where in the ranges it lies."""

    model: System
    case: Mapping[str, float]

    @property
    def where(self) -> str:
        return f" at {settings(self.case)}" if self.case else ""


class Loop(NamedTuple):
    """A loop transfer function at one point, and its margins."""

    point: Point
    L: control.StateSpace
    margins: analysis.Margins


def loops_through(signal: str, points: Sequence[Point]) -> list[Loop]:
    """Return the loop at each point, if the system has one there."""
    found = []
    for point in points:
        with contextlib.suppress(GfmError):
            L = point.model.loop(signal)
            found.append(Loop(point, L, analysis.margins(L)))
    return [loop for loop in found if loop.margins.stable]


def relative_damping(poles: np.ndarray, f1: float) -> np.ndarray:
    """Return the lowest damping ratio along the last axis, each as a multiple of its recommended minimum."""
    return np.fmin.reduce(damping(poles) / _wanted_damping(poles, f1), axis=-1, initial=np.inf)


def _wanted_damping(poles: np.ndarray, f1: float) -> np.ndarray:
    return np.where(abs(poles.imag) > 2 * math.tau * f1, _LEAST_FAST_DAMPING, _LEAST_DAMPING)


def low_damping(points: Sequence[Point]) -> Iterator[Objection]:
    found = []
    for point in points:
        solution = point.model.solution
        poles = solution.timebase.modes(np.linalg.eigvals(solution.A))
        wanted = _wanted_damping(poles, point.model.values["f1"])
        for k in np.flatnonzero(damping(poles) < wanted):
            zeta, f = float(damping(poles)[k]), abs(poles[k].imag) / math.tau
            message = (
                f"A mode of {f:.4g} Hz has a damping ratio of only {zeta:.3g}{point.where}. "
                f"Aim for at least {wanted[k]:g}."
            )
            found.append((zeta / wanted[k], Objection("damping", message, zeta, point.case)))
    yield from _worst(found)


def low_margins(signal: str, loops: Sequence[Loop]) -> Iterator[Objection]:
    found = []
    for point, _, m in loops:
        gain = min(m.gain_margin, m.gain_margin_down)
        flaws = {
            f"a phase margin of {m.phase_margin:.3g}°": m.phase_margin < _LEAST_PHASE_MARGIN,
            f"a gain margin of {gain:.3g}": gain < _LEAST_GAIN_MARGIN,
            f"a peak sensitivity of {m.peak_sensitivity:.3g}": m.peak_sensitivity > _MOST_SENSITIVITY,
        }
        if any(flaws.values()):
            message = (
                f"The loop through {signal} has {' and '.join(text for text, bad in flaws.items() if bad)}"
                f"{point.where}. Aim for {_LEAST_PHASE_MARGIN:g}°, a gain margin of {_LEAST_GAIN_MARGIN:g} and a "
                f"peak below {_MOST_SENSITIVITY:g}."
            )
            found.append((-m.peak_sensitivity, Objection("margins", message, m.peak_sensitivity, point.case)))
    yield from _worst(found)


def low_delay_margin(signal: str, loops: Sequence[Loop], has_delay: bool) -> Iterator[Objection]:
    """Judge the loop through a converter's voltage command, which is where its delay lies."""
    if not loops or loops[0].L.dt:  # a sampled model's poles hold its delay already
        return
    is_network = loops[0].point.model.is_network  # which cannot be sampled
    remedy = "give the device a delay block on v" if is_network else "study the sampled model"
    gains = [abs(np.linalg.eigvals(loop.L.D)).max() for loop in loops]
    if max(gains) >= 1:
        point = loops[int(np.argmax(gains))].point
        message = (
            f"Any delay would destabilise the loop through {signal}{point.where}, since its gain stays at "
            f"{max(gains):.3g} at high frequencies. Only a filter or a sampler's averaging can stabilise it, so "
            f"study the sampled model{' of that device alone' if is_network else ''}."
        )
        yield Objection("delay", message, 0.0, point.case)
        return
    point, _, m = min(loops, key=lambda loop: loop.margins.delay_margin)
    if m.delay_margin < _USUAL_DELAY and not has_delay:
        message = (
            f"The model has no delay, and {1e6 * m.delay_margin:.3g} µs in {signal} would destabilise it{point.where}. "
            f"Sampling at 10 kHz brings {1e6 * _USUAL_DELAY:g} µs, so {remedy}."
        )
        yield Objection("delay", message, m.delay_margin, point.case)


def low_gain_margin(signal: str, loops: Sequence[Loop]) -> Iterator[Objection]:
    """Judge the loop through the voltage command against a gain error. Feedforward keeps this margin small."""
    found = []
    for point, _, m in loops:
        if (gain := min(m.gain_margin, m.gain_margin_down)) < _LEAST_MODULATOR_MARGIN:
            message = (
                f"The loop through {signal} has a gain margin of only {gain:.3g}{point.where}, so a small error in "
                "the modulator's gain or a voltage sensor could destabilise it."
            )
            found.append((gain, Objection("gain", message, gain, point.case)))
    yield from _worst(found)


def watched_currents(model: System) -> dict[str, list[str]]:
    """Return each current that a block limits, with the keys of its limits. A model's output current is listed too."""
    found: dict[str, list[str]] = {}
    if not model.is_network:  # a network's power flow gives the loading
        found = {stage.signal("current"): [] for stage in model.circuit.stages}
    for block in model.wired:
        for name in _LIMITS:
            if name in block.parameters and block.inputs:
                found.setdefault(block.inputs[0], []).append(f"{block.name}.{name}")
    return found


def high_currents(points: Sequence[Point]) -> Iterator[Objection]:
    found = []
    for point in points:
        steady = point.model.operating_point()
        for signal, keys in watched_currents(point.model).items():
            size = abs(steady.get(signal, 0.0))
            for key in keys:
                if size > _NEAR_LIMIT * (limit := point.model.values[key]) > 0:
                    message = (
                        f"The steady {signal} is {size:.3g} pu{point.where}, {size / limit:.0%} of {key}. "
                        f"{'The limit is active' if size > limit else 'A small disturbance reaches the limit'}"
                        ", so check large disturbances with gfm.withstand."
                    )
                    # A current near a limit ranks before any that only exceeds the rating.
                    found.append((-size / limit - 1e3, Objection("current", message, size, point.case)))
            if not keys and size > _ABOVE_RATING:
                message = f"The steady current is {size:.3g} pu{point.where}, above the converter's rating."
                found.append((-size, Objection("current", message, size, point.case)))
    yield from _worst(found)


def _worst(ranked: Sequence[tuple[float, Objection]]) -> list[Objection]:
    """Return the objection of the lowest rank, if there is any."""
    return [min(ranked, key=lambda pair: pair[0])[1]] if ranked else []
