"""The symbols of a one-line diagram, as strokes in inches. A point is x + jy, and a symbol's leads lie along x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..network import Part

REACH = 0.15  # from a symbol's centre to either lead


@dataclass(frozen=True)
class Symbol:
    """Outlines that take the part's colour, strokes that turn with the leads, marks that stay upright, and solids."""

    faces: tuple[ArrayLike, ...] = ()
    strokes: tuple[ArrayLike, ...] = ()
    marks: tuple[ArrayLike, ...] = ()
    solids: tuple[ArrayLike, ...] = ()


def _circle(radius: float, centre: float = 0.0) -> np.ndarray:
    return centre + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 33))


def _box(length: float, width: float) -> np.ndarray:
    return np.array(
        [complex(x * length, y * width) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    )


def _wave(size: float, centre: complex = 0) -> np.ndarray:
    x = np.linspace(-1, 1, 17)
    return centre + size * (x - 0.4j * np.sin(np.pi * x))


def _leads(gap: float) -> tuple[ArrayLike, ...]:
    return [-REACH, -gap], [gap, REACH]


_SQUARE = _box(REACH, REACH)
_PLATES = (*_leads(0.03), *([x - 0.1j, x + 0.1j] for x in (-0.03, 0.03)))
_EARTH = tuple([x - 1j * y, x + 1j * y] for x, y in ((0.11, 0.08), (0.14, 0.05), (0.17, 0.02)))
_ARROW = [-0.06 - 0.1j, REACH, -0.06 + 0.1j, -0.06 - 0.1j]
_TURNS = np.linspace(0, 3, 37)
_COIL = -0.12 + 0.06 * (np.floor(_TURNS) + (1 - np.exp(-1j * np.pi * (_TURNS % 1))) / 2)
_DC = tuple(np.array([-0.11, -0.02]) + 1j * y for y in (0.06, 0.095))
_Y = [-0.07 + 0.09j, 0, 0.07 + 0.09j, 0, -0.09j]
_MESH = ([-REACH, REACH * 1j, REACH, -REACH * 1j, -REACH], _SQUARE[[0, 2]], _SQUARE[[1, 3]])

_SYMBOLS = {
    "source": Symbol((_SQUARE,), marks=_MESH),
    "converter": Symbol((_SQUARE,), marks=(_SQUARE[[0, 2]], *_DC, _wave(0.05, 0.065 - 0.08j))),
    "scan": Symbol((_SQUARE,), marks=(_Y,)),
    "machine": Symbol((_circle(REACH),), marks=(_wave(0.09),)),
    "load": Symbol((_ARROW,), ([-REACH, -0.06],)),
    "power_load": Symbol((_ARROW,), ([-REACH, -0.06], [-0.1 - 0.1j, -0.1 + 0.1j])),
    "capacitor": Symbol(strokes=([-REACH, -0.03], [0.03, 0.11], *_PLATES[2:], *_EARTH)),
    "reactor": Symbol(strokes=([-REACH, *_COIL, 0.11], *_EARTH)),
    "line": Symbol(strokes=([-REACH, REACH],)),
    "transformer": Symbol((_circle(0.095, -0.055), _circle(0.095, 0.055))),
    "series_capacitor": Symbol(strokes=_PLATES),
    "closed": Symbol(strokes=([-REACH, REACH],), solids=(_box(0.05, 0.05),)),
    "open": Symbol((_circle(0.02, -0.1), _circle(0.02, 0.1)), (*_leads(0.1), [-0.1, 0.07 + 0.13j])),
}


def symbol_of(part: Part) -> Symbol:
    if part.kind == "breaker":
        return _SYMBOLS["closed" if part.values["closed"] else "open"]
    if part.kind == "device":
        turns = part.model and any(block.law.name == "machine_stage" for block in part.model.wired)
        return _SYMBOLS["machine" if turns else "converter"]
    return _SYMBOLS[part.kind if part.values.get("tap", 1) == 1 else "transformer"]
