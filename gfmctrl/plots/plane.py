"""The upper half of the s plane, with lines of constant damping."""

import numpy as np
from matplotlib.axes import Axes

from .style import GREY, VERMILION, label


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
            axis.set_ticks(shown, [_decade(tick) for tick in shown])
        ax.minorticks_off()
        ax.set(xlim=(-3 * width, max(3 * poles.real.max(), linear)), ylim=(-2 * linear, 3 * height))
    else:
        ax.set(
            xlim=(-1.15 * width, max(poles.real.max(), 0) + 0.12 * width), ylim=(-0.06 * height, 1.2 * height)
        )
    (left, right), top = ax.get_xlim(), ax.get_ylim()[1]
    ax.axvspan(0, right, color=VERMILION, alpha=0.07, lw=0)
    ax.axvline(0, color="black", lw=0.8)
    to_axes, placed = ax.transData + ax.transAxes.inverted(), [np.array([9.0, 9.0])]
    for zeta in (0.707, 0.1, 0.01, 0.3, 0.03):
        direction = complex(-zeta, np.sqrt(1 - zeta**2))
        line = (
            direction
            * min(left / direction.real, top / direction.imag)
            * np.append(0, np.geomspace(1e-7, 1, 300))
        )
        end = to_axes.transform((line[-1].real, line[-1].imag))
        if end[1] > 0.15 and end[0] < 0.85 and all(np.hypot(*(end - other)) > 0.17 for other in placed):
            placed.append(end)
            ax.plot(line.real, line.imag, ":", color=GREY, lw=0.8)
            text = {
                "xytext": (5, -3),
                "textcoords": "offset points",
                "va": "top",
                "fontsize": 8,
                "color": GREY,
            }
            ax.annotate(f"ζ = {zeta:g}", end, xycoords="axes fraction", **text)  # type: ignore[arg-type]
    label(ax, "Real part (rad/s)", "Imaginary part (rad/s)")
