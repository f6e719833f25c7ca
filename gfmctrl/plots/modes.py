"""The pole map and the participation of states."""

import contextlib
import numbers

import numpy as np
from matplotlib.axes import Axes

from ..analysis.modes import Modes
from ..errors import NotApplicableError, ParameterError
from ..network import Network
from .one_line import OneLine
from .plane import frame_poles
from .style import BLUE, VERMILION, one_axes
from .text import footnote, literal, typeset

_MOST_MODES, _MOST_PARTS = 12, 12  # in a network's map


def pole_map(modes: Modes, ax: Axes | None) -> Axes:
    ax, shown = one_axes(ax), modes.poles
    ax.plot(shown.real, abs(shown.imag), "x", color=BLUE, ms=8, mew=2, label="exact", zorder=3)
    with contextlib.suppress(NotApplicableError):
        approximate = modes.closed_form_poles
        ax.plot(
            approximate.real,
            abs(approximate.imag),
            "o",
            color=VERMILION,
            ms=10,
            mfc="none",
            label="closed form",
        )
        shown = np.append(shown, approximate)
    frame_poles(ax, shown)
    if not modes.by_part:  # a network has no closed form to tell apart
        ax.legend(loc="best")
    footnote(ax, modes.model_caveats)
    return ax


def participation_map(modes: Modes, ax: Axes | None) -> Axes:
    shares, distinct = modes.shares(), modes.distinct()
    if not shares:
        raise NotApplicableError("the system has no states.")
    if modes.by_part:
        shares, distinct = _main_parts(modes)
    table = 100 * np.array(list(shares.values())).T[distinct]
    ax = one_axes(ax, (4 + 0.8 * len(shares), 1.5 + 0.55 * len(distinct)))
    image = ax.imshow(table, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), share in np.ndenumerate(table):
        ax.text(
            column, row, f"{share:.0f}", ha="center", va="center", color="white" if share > 55 else "black"
        )
    ax.set_xticks(range(len(shares)), map(literal, shares), rotation=25, ha="right")
    names = [
        f"{modes.labels[k]}\n{modes.frequency[k]:.4g} Hz, σ = {modes.poles[k].real:.3g} 1/s" for k in distinct
    ]
    ax.set_yticks(range(len(distinct)), names, fontsize=9)
    ax.figure.colorbar(image, ax=ax, label="Participation (%)")
    typeset(ax)
    return ax


def _main_parts(modes: Modes) -> tuple[dict[str, np.ndarray], list[int]]:
    """Return the shares of a network's main parts, and its critical, slowest and least damped modes."""
    distinct, by_part, damping = modes.distinct(), modes.by_part, modes.damping
    ranked = [*distinct[: _MOST_MODES // 3], *sorted(distinct, key=lambda k: damping[k])]
    shown = sorted(list(dict.fromkeys(ranked))[:_MOST_MODES])
    main = sorted(by_part, key=lambda part: -by_part[part][shown].max())[:_MOST_PARTS]
    shares = {part: share for part, share in by_part.items() if part in main}
    if others := [share for part, share in by_part.items() if part not in main]:
        shares[f"{len(others)} more"] = np.sum(others, axis=0)
    return shares, shown


def mode_diagram(network: object, modes: Modes, k: int) -> OneLine:
    if not isinstance(network, Network):
        raise NotApplicableError("only a network has a one-line diagram; use plot_participation().")
    if not isinstance(k, numbers.Integral) or not 0 <= k < len(modes.poles):
        raise ParameterError(f"mode is an index into poles, from 0 to {len(modes.poles) - 1}, not {k!r}.")
    figures = f"{modes.frequency[k]:.4g} Hz, ζ = {modes.damping[k]:.3g}, " if modes.oscillates(k) else ""
    title = f"{modes.labels[k].capitalize()}: {figures}σ = {modes.poles[k].real:.5g} 1/s"
    shares = {part: float(share[k]) for part, share in modes.by_part.items()}
    return OneLine(list(network.members.values()), shares, title)
