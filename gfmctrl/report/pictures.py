"""The figure that a page shows for each kind of result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import control

from ..analysis import Fit, Margins, Modes, Nyquist, Passivity
from ..analysis.scan_modes import ScanModes
from ..design import Sweep
from ..diagrams import BlockDiagram
from ..plots.modes import mode_diagram
from ..plots.one_line import OneLine
from ..plots.responses import plot_admittance
from ..plots.screening import SIZE
from ..simulation.probe import Disturbance
from ..studies.network_study import ModeDiagram
from ..studies.screening.effective import Effective
from ..studies.screening.outcome import Outcome
from ..studies.study_sections import PowerStep
from ..symbolic import Formula


@dataclass(frozen=True)
class Picture:
    """How to draw one figure: `draw` takes the axes, of which there are `rows` × `columns`."""

    caption: str
    draw: Callable[[Any], Any]
    size: tuple[float, float] = (6.4, 3.8)
    rows: int = 1
    columns: int = 1
    shared: Literal["all", "col"] = "all"  # the axes that share their x axis


class Drawn(NamedTuple):
    """A figure that is SVG already."""

    caption: str
    svg: str
    size: tuple[float, float] = (8, 3)


def picture_of(result: object) -> Picture | Drawn:
    match result:
        case BlockDiagram():
            return Drawn("Thick lines carry vectors, and open circles are set-points.", result.svg)
        case Modes():
            return Picture("The poles in the upper half plane.", result.plot)
        case Formula():
            return Picture("The formula's real part against the exact one.", result.plot, (5, 4.4))
        case ScanModes():
            return Picture("The modes, with bars of two standard deviations.", result.plot)
        case Fit():
            return Picture("The fit, and its error at each sample.", result.plot, (6.4, 6.4), rows=3)
        case Margins():
            return Picture("The loop gain, broken at theta.", result.plot, (6.4, 4.4), rows=2)
        case Nyquist():
            caption = (
                "The eigenloci of Z_g·Y, true to scale inside the unit circle and logarithmic outside it."
            )
            return Picture(caption, result.plot, (5, 5))
        case Passivity():
            caption = "Where the index is negative, the converter can feed a resonance of the grid."
            return Picture(caption, result.plot, (6.4, 3.2))
        case Sweep():
            return Picture("Each point at its own operating point.", result.plot)
        case PowerStep(run, change):
            caption = f"P after P_ref steps by {change:+g} pu."
            return Picture(caption, lambda ax: run.plot("P", ax=ax), (6.4, 3.2))
        case ModeDiagram(network, modes, k):
            diagram = (
                OneLine(list(network.members.values())) if k is None else mode_diagram(network, modes, k)
            )
            caption = (
                "Each part's share in the mode. A bus's is that of its capacitors; dotted parts are open."
            )
            return Picture("The network." if k is None else caption, diagram.draw, diagram.size)
        case Disturbance(run):
            rows = len(run.overview)
            return Picture(
                "Each device's frequency and powers, and each bus's voltage.",
                lambda ax: run.plot(ax=ax),
                (6.4, 0.6 + 1.5 * rows),
                rows,
            )
        case Outcome(deciding=reading) if reading:
            caption = f"The run with the step that decides the test: {reading.where}. The close-up's span is shaded."
            return Picture(caption, result.plot, SIZE, rows=3, columns=2, shared="col")
        case Effective():
            return Picture("The power after the grid's frequency falls by 0.02 %.", result.plot, (6.4, 3.0))
        case control.FrequencyResponseData():
            caption = "The admittance Y in Δi = −Y·ΔE."
            return Picture(caption, lambda ax: plot_admittance(result, ax=ax), (8, 6.4), rows=4, columns=2)
    raise TypeError(f"a page has no picture for a {type(result).__name__}.")
