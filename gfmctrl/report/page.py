"""A study as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any, Literal, NamedTuple

import control
import jinja2
import matplotlib
from matplotlib.figure import Figure

from .._version import __version__
from ..analysis import Margins, Modes, Nyquist, Passivity
from ..design import Sweep
from ..diagrams import BlockDiagram
from ..plots.modes import mode_diagram
from ..plots.one_line import OneLine
from ..plots.responses import plot_admittance
from ..plots.screening import SIZE
from ..scans.fit import Fit
from ..scans.modes import ScanModes
from ..simulation.disturbance import Disturbance
from ..studies.document import Document
from ..studies.network_study import ModeDiagram
from ..studies.screening.effective import Effective
from ..studies.screening.outcome import Outcome
from ..studies.study import PowerStep
from ..symbolic import Formula

_MOST_SHAPES = 1000  # of one curve or collection; more become pixels, which keep every sample in a small page


def render(document: Document) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    sections = document.sections(for_page=True)
    return template.render(
        document=document, sections=sections, picture_of=picture_of, image=_image, version=__version__
    )


def _image(picture: Picture | Drawn) -> str:
    content = picture.svg.encode() if isinstance(picture, Drawn) else _plotted(picture)
    return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"


def _plotted(picture: Picture) -> bytes:
    """Draw outside pyplot, so that no window opens and the user's figures stay as they are."""
    figure, content = Figure(picture.size, layout="constrained"), io.BytesIO()
    picture.draw(figure.subplots(picture.rows, picture.columns, sharex=picture.shared))
    for ax in figure.axes:
        for line in ax.lines:
            is_dotted = line.get_marker() == "."  # each dot is a shape, whereas a line is simplified
            line.set_rasterized(len(line.get_path()) > (_MOST_SHAPES if is_dotted else 5 * _MOST_SHAPES))
        for shapes in ax.collections:
            if not shapes.get_rasterized():
                shapes.set_rasterized(len(shapes.get_paths()) > _MOST_SHAPES)
    with matplotlib.rc_context({"agg.path.chunksize": 5000}):  # a long noisy curve overflows Agg
        figure.savefig(content, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    return content.getvalue()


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
