"""The upper half of the s plane, with lines of constant damping."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from .style import GREY, VERMILION, label, round_ticks


class _Decades(FixedLocator):
    """Zero, and as many of the given ticks as have room at the size at which the axes are drawn."""

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = axis.get_view_interval()
        ticks = sorted((tick for tick in self.tick_values(low, high) if low <= tick <= high), key=abs)
        scale = axis.get_transform().transform
        room = np.ptp(scale([low, high])) / max(axis.get_tick_space(), 1)
        kept: list[float] = []
        for tick in ticks:
            if not kept or abs(scale(kept) - scale([tick])).min() >= room:
                kept.append(tick)
        return sorted(kept)


def _decade(tick: float) -> str:
    """Spell a power of ten so briefly that a sampled model's fast poles leave room between the labels."""
    text = f"{tick:g}" if abs(tick) < 999 else f"{np.sign(tick):g}e{np.log10(abs(tick)):.0f}"
    return text.replace("-", "−")


def frame_poles(ax: Axes, poles: np.ndarray) -> None:
    """Scale the axes to `poles`: logarithmically away from zero, if they differ much in size."""
    poles = poles[np.isfinite(poles)]
    poles = poles if poles.any() else np.array([-1 + 1j])
    size = abs(poles[poles != 0])
    width, height = max(abs(poles.real).max(), 1e-3 * size.max()), max(poles.imag.max(), 0.1 * size.max())
    if width > 50 * size.min() or height > 200 * size.min():
        linear = 10 ** np.floor(np.log10(max(size.min() / 10, 1e-5 * size.max())))
        ticks = linear * np.append(0, np.outer([1, -1], 10.0 ** np.arange(8)))
        ax.set_xscale("asinh", linear_width=linear / 2)
        ax.set_yscale("asinh", linear_width=5 * linear)
        for axis, shown in ((ax.xaxis, ticks), (ax.yaxis, ticks[(ticks == 0) | (ticks > linear)])):
            axis.set_major_locator(_Decades(shown.tolist()))
            axis.set_major_formatter(lambda tick, _: _decade(tick))
        ax.minorticks_off()
        ax.set(xlim=(-3 * width, max(3 * poles.real.max(), linear)), ylim=(-2 * linear, 30 * height))
    else:
        ax.set(
            xlim=(-1.15 * width, max(poles.real.max(), 0) + 0.12 * width),
            ylim=(-0.06 * height, 1.35 * height),
        )
        ax.xaxis.set_major_locator(round_ticks(5))
    (left, right), top = ax.get_xlim(), ax.get_ylim()[1]
    ax.axvspan(0, right, color=VERMILION, alpha=0.07, lw=0)
    ax.axvline(0, color="black", lw=0.8)
    _damping_lines(ax, left, top)
    label(ax, "Real part (rad/s)", "Imaginary part (rad/s)")


def _damping_lines(ax: Axes, left: float, top: float) -> None:
    """Draw the lines that lie well apart. Each is named along its own length, which needs little room."""
    to_axes, placed = ax.transData + ax.transAxes.inverted(), [np.array([9.0, 9.0])]
    for zeta in (0.707, 0.1, 0.01, 0.3, 0.03):
        direction = complex(-zeta, np.sqrt(1 - zeta**2))
        line = (
            direction
            * min(left / direction.real, top / direction.imag)
            * np.append(0, np.geomspace(1e-7, 1, 300))
        )
        points = to_axes.transform(np.column_stack([line.real, line.imag]))
        end = points[-1]
        if end[1] > 0.15 and end[0] < 0.85 and all(np.hypot(*(end - other)) > 0.17 for other in placed):
            placed.append(end)
            ax.plot(line.real, line.imag, ":", color=GREY, lw=0.8, zorder=1)
            across, up = points[-2] - end
            x, y = end + 0.03 * np.array([across, up]) / np.hypot(across, up)
            along: dict[str, Any] = {"rotation_mode": "anchor", "transform_rotates_text": True}
            along |= {"rotation": np.degrees(np.arctan2(up, across)), "va": "center", "zorder": 1.6}
            along |= {"bbox": {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5}}
            ax.text(x, y, f"ζ = {zeta:g}", transform=ax.transAxes, fontsize=8, color=GREY, **along)
