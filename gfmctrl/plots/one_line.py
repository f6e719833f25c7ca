"""The one-line diagram of a network, coloured by each part's share in a mode."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from numpy.typing import ArrayLike

from ..errors import NotApplicableError
from ..network import Part
from .one_line_layout import Placement, Tap, place
from .one_line_symbols import REACH, symbol_of
from .style import GREY, one_axes
from .text import literal, typeset

MOST_BUSES = 300
_STEM = 0.14  # in inches, from a bar to a symbol or to a branch's first bend
_MARGIN = 0.75  # in inches, round the bars
_LEAST = 0.01  # the smallest share that is written out
_MOST_NAMED = 30  # lines
# From white, and never so dark that it hides a symbol's strokes. Its lightness falls throughout.
_COLOURS = ListedColormap(colormaps["Oranges"](np.linspace(0, 0.72, 128)))


class OneLine:
    """A diagram that is laid out, so that its `size` in inches is known before it is drawn."""

    def __init__(
        self, parts: Sequence[Part], shares: Mapping[str, float] | None = None, title: str = ""
    ) -> None:
        if (buses := len({bus for part in parts for bus in part.buses})) > MOST_BUSES:
            raise NotApplicableError(
                f"a diagram of {buses} buses could not be read; the limit is {MOST_BUSES}."
            )
        self._parts, self._shares, self._title, self._placement = parts, shares or {}, title, place(parts)
        ends = np.array(list(self._placement.bars.values()))
        longest = max(map(len, self._placement.bars))
        self._x = (ends.real.min() - 0.3, ends.real.max() + 0.3 + 0.07 * longest)
        self._y = (ends.imag.min() - _MARGIN - (0.2 if shares else 0), ends.imag.max() + _MARGIN)
        self._frame = 0.9 if shares else 0.1  # for the title and the colour bar
        self.size = (max(np.ptp(self._x) + 0.1, 5.5 if shares else 2), np.ptp(self._y) + self._frame)

    def draw(self, ax: Axes | None = None) -> Axes:
        is_own, ax = ax is None, one_axes(ax, self.size)
        width, height = self.size if is_own else _room(ax)
        scale = min(width / self.size[0], height / self.size[1], 1.3)
        norm = Normalize(0, 100 * max(self._shares.values(), default=1))
        pen = _Pen(ax, self._placement, self._shares, ScalarMappable(norm, _COLOURS), scale)
        for bus in self._placement.bars:
            pen.bus(bus)
        has_room = sum(part.kind == "line" for part in self._parts) <= _MOST_NAMED
        for part in self._parts:
            if len(part.buses) == 1:
                pen.shunt(part)
            else:
                pen.branch(part, is_named=has_room or part.kind != "line")
        ax.set(xlim=self._x, ylim=self._y, aspect="equal")
        ax.set_axis_off()
        if self._shares:
            ax.set_title(self._title, fontsize=9)
            bar_width = min(2.5 / np.ptp(self._x), 0.9)
            bar = ax.inset_axes((0.5 - bar_width / 2, 0, bar_width, 0.08 / np.ptp(self._y)))
            ax.figure.colorbar(pen.colours, bar, orientation="horizontal").set_label(
                "Participation (%)", size=8
            )
            bar.tick_params(labelsize=8)
        typeset(ax)
        return ax


def _room(ax: Axes) -> tuple[float, float]:
    """Return the inches that an axes has, with its margins."""
    spec, (width, height) = ax.get_subplotspec(), np.divide(ax.figure.bbox.size, ax.figure.dpi)
    if spec is None:
        return width * ax.get_position().width, height * ax.get_position().height
    rows, columns = spec.get_gridspec().get_geometry()
    return width * len(spec.colspan) / columns, height * len(spec.rowspan) / rows


@dataclass(frozen=True)
class _Pen:
    ax: Axes
    placement: Placement
    shares: Mapping[str, float]
    colours: ScalarMappable
    scale: float  # of fonts and strokes, in axes smaller or larger than the diagram

    def bus(self, name: str) -> None:
        ends = self.placement.bars[name]
        self._glow(name, ends, 10)
        self._stroke(ends, lw=3.5, solid_capstyle="butt", zorder=4)
        self._text(self._label(name), ends[1] + 0.04, ha="left", va="center", weight="bold")

    def shunt(self, part: Part) -> None:
        tap = self.placement.taps[part.name, part.buses[0]]
        way = 1j * tap.side
        self._stroke([tap.at, _bend(tap)], ls=_dashes(part))
        self._symbol(part, _bend(tap) + REACH * way, way)
        tip = _bend(tap) + (2 * REACH + 0.04) * way
        self._text(self._label(part.name), tip, ha="center", va="bottom" if tap.side > 0 else "top")

    def branch(self, part: Part, is_named: bool) -> None:
        first, second = (self.placement.taps[part.name, bus] for bus in part.buses)
        start, end = _bend(first), _bend(second)
        twins = [
            name
            for (name, bus) in self.placement.taps
            if bus == part.buses[0] and (name, part.buses[1]) in self.placement.taps
        ]
        if first.side == second.side:  # branches in parallel would lie on one another
            start, end = (bend + 0.4j * first.side * twins.index(part.name) for bend in (start, end))
        way = (end - start) / abs(end - start)
        # Off the middle, where two long branches would cross.
        centre = start + (end - start) * (0.5 if abs(end - start) < 1.5 else 0.4)
        way_up = way if way.real >= 0 else -way
        self._glow(part.name, [first.at, start, end, second.at], 6)
        self._stroke([first.at, start, centre - REACH * way], ls=_dashes(part))
        self._stroke([centre + REACH * way, end, second.at], ls=_dashes(part))
        self._symbol(part, centre, way_up)
        if is_named or self.shares.get(part.name, 0) >= _LEAST:
            beside = -1j * way_up * (0.14 if symbol_of(part).faces or part.kind != "line" else 0.03)
            self._text(
                self._label(part.name),
                centre + beside,
                ha="center" if abs(way.imag) < 0.1 else "left" if beside.real > 0 else "right",
                va="top" if abs(way.real) > 0.2 else "center",
                color=GREY if part.kind == "line" and self.shares.get(part.name, 0) < _LEAST else "black",
            )

    def _symbol(self, part: Part, centre: complex, way: complex) -> None:
        symbol = symbol_of(part)
        for face in symbol.faces:
            outline = centre + way * np.asarray(face)
            self.ax.fill(outline.real, outline.imag, fc=self._colour(part.name), lw=0, zorder=3)
            self._stroke(outline, zorder=4)
        for solid in symbol.solids:
            outline = centre + way * np.asarray(solid)
            self.ax.fill(outline.real, outline.imag, fc="black", lw=0, zorder=4)
        if not symbol.faces and len(part.buses) == 1:
            self._glow(part.name, [centre - 0.05 * way, centre + 0.05 * way], 18)
        for stroke in symbol.strokes:
            self._stroke(centre + way * np.asarray(stroke), zorder=4)
        for mark in symbol.marks:
            self._stroke(centre + np.asarray(mark), lw=0.8, zorder=4)

    def _label(self, name: str) -> str:
        share = self.shares.get(name, 0)
        return literal(name) + (f"\n{share:.0%}" if share >= _LEAST else "")

    def _colour(self, name: str) -> Any:
        return self.colours.to_rgba(np.array(100 * self.shares[name])) if name in self.shares else "white"

    def _glow(self, name: str, points: ArrayLike, width: float) -> None:
        if self.shares.get(name, 0) > 0.02 * max(self.shares.values(), default=0):
            self._stroke(points, lw=width, color=self._colour(name), solid_capstyle="round", zorder=1)

    def _stroke(self, points: ArrayLike, lw: float = 1.0, **style: Any) -> None:
        z = np.asarray(points, complex)
        self.ax.plot(z.real, z.imag, lw=lw * self.scale, **{"color": "black", **style})

    def _text(self, text: str, at: complex, **style: Any) -> None:
        backing = {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.75}
        self.ax.text(
            at.real, at.imag, text, size=8 * self.scale, bbox=backing, zorder=5, in_layout=False, **style
        )


def _bend(tap: Tap) -> complex:
    return tap.at + 1j * tap.side * _STEM


def _dashes(part: Part) -> str:
    is_open = part.values.get("closed") == 0 or part.values.get("R") == math.inf
    return ":" if is_open else "-"
