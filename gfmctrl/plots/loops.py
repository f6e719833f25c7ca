"""Bode and Nyquist plots of a loop gain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.margins import Margins
from ..analysis.nyquist import Nyquist
from .phase import continuous_phase, frame_phase, whole_turns
from .style import GREEN, GREY, ORANGE, PINK, VERMILION, axes_grid, colour, decibels, label, one_axes


def bode(margins: Margins, ax: Any) -> np.ndarray:
    gain, phase = axes = axes_grid(ax, 2, 1, (6.4, 5.2))[:, 0]
    f, loci = margins.response()
    for k, locus in enumerate(loci.T):
        level = decibels(locus)
        angle = continuous_phase(f, locus)
        angle -= _turns_at_crossover(level, angle)
        gain.semilogx(f, level, color=colour(k), label=f"eigenvalue {k + 1}" if loci.shape[1] > 1 else None)
        phase.semilogx(f, angle, color=colour(k))
    gain.axhline(0, color=GREY, lw=0.8)
    _mark_half_turns(phase)
    marks = [
        (margins.f_gain_margin, f"gain margin ×{margins.gain_margin:.4g}", GREEN, "--"),
        (margins.f_gain_margin_down, f"gain margin ÷{margins.gain_margin_down:.4g}", ORANGE, ":"),
        (margins.f_phase_margin, f"phase margin {margins.phase_margin:.3g}°", PINK, "-."),
    ]
    for where, text, shade, dashes in marks:
        if not np.isnan(where):
            for panel in axes:
                panel.axvline(
                    np.clip(where, f[0], f[-1]), color=shade, ls=dashes, label=f"{text} at {where:.4g} Hz"
                )
    gain.set_title(f"The closed loop is {margins.verdict}" + ("" if margins.stable else ": no margins"))
    if gain.get_legend_handles_labels()[0]:
        gain.legend(fontsize=8)
    label(gain, y="Loop gain (dB)")
    label(phase, "Frequency (Hz)", "Phase (°)")
    return axes


def _turns_at_crossover(level: np.ndarray, angle: np.ndarray) -> float:
    """Return the whole turns that put the first crossover, or else the start, between −225° and 135°."""
    known = np.flatnonzero(np.isfinite(angle))
    if not known.size:
        return 0.0
    is_across = (level[known] > 0) != (level[known[0]] > 0)
    return float(whole_turns(angle[known[is_across.argmax()]] + 45))


def _mark_half_turns(phase: Axes) -> None:
    """Draw −180°, and each other phase in view at which the loop gain is negative."""
    phase.axhline(-180, color=GREY, lw=0.8)
    frame_phase(phase)
    low, high = phase.get_ylim()
    levels = np.arange(whole_turns(low) + 180, high, 360)
    phase.hlines(levels[levels != -180], 0, 1, transform=phase.get_yaxis_transform(), color=GREY, lw=0.8)


def _compressed(z: np.ndarray) -> np.ndarray:
    """Keep the unit disc as it is, and give each decade outside it half a unit of radius."""
    radius = np.maximum(abs(z), 1)
    return z / radius * (1 + np.log10(radius) / 2)


def nyquist_plot(result: Nyquist, ax: Axes | None) -> Axes:
    ax = one_axes(ax, (5.6, 5.6))
    loci = result.contour_loci()
    points = _compressed(np.nan_to_num(loci)) + 0 * loci
    for k, locus in enumerate(points.T):
        ax.plot(
            locus.real,
            locus.imag,
            color=colour(k),
            label=f"eigenvalue {k + 1}" if loci.shape[1] > 1 else "f > 0",
        )
        ax.plot(locus.real, -locus.imag, "--", color=colour(k), lw=0.8, label=None if k else "f < 0")
        _arrows(ax, locus, colour(k))
    reach = max(1.3, 1.08 * np.nanmax(abs(points)))
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    decades = np.arange(int(2 * (reach - 1)) + 1)
    for radius in 1 + decades / 2:
        ax.plot(
            radius * circle.real, radius * circle.imag, color=GREY, lw=0.6, alpha=0.8 if radius == 1 else 0.25
        )
    ax.plot(-1, 0, "+", color="black", ms=12, mew=2, zorder=4)
    named = decades[:: 1 + len(decades) // 4]
    ticks = [0, *(sign * (1 + d / 2) for d in named for sign in (1, -1))]
    texts = ["0", *(f"{sign}{10**d}" if d < 4 else f"{sign}1e{d}" for d in named for sign in ("", "−"))]
    ax.set_xticks(ticks, texts)
    ax.set_yticks(ticks, texts)
    ax.axhline(0, color=GREY, lw=0.5)
    ax.set(xlim=(-reach, reach), ylim=(-reach, 1.2 * reach), aspect="equal")  # with room for the legend
    ax.set(xlabel="Real part (radius logarithmic beyond 1)", ylabel="Imaginary part")
    counts = (
        f": N = {result.encirclements}, P = {result.open_loop_unstable}"
        if result.encirclements is not None
        else ""
    )
    ax.set_title(result.verdict.capitalize() + counts, color="black" if result.stable else VERMILION)
    ax.legend(fontsize=8, loc="upper center", ncols=3, frameon=False, columnspacing=1, handlelength=1.5)
    return ax


def _arrows(ax: Axes, locus: np.ndarray, shade: str) -> None:
    """Show the direction of rising frequency."""
    length = np.nancumsum(abs(np.diff(locus)))
    for k in np.searchsorted(length, length[-1] * np.array([0.3, 0.7])) if length[-1] > 0.1 else []:
        tail, head = ((z.real, z.imag) for z in locus[k : k + 2])
        ax.annotate(
            "", head, tail, arrowprops={"arrowstyle": "-|>", "color": shade, "shrinkA": 0, "shrinkB": 0}
        )
