"""A study as one self-contained HTML page."""

import base64
import io
from importlib import resources

import jinja2
import matplotlib
from matplotlib.figure import Figure

from .._version import __version__
from ..studies.document import Document
from .pictures import Drawn, Picture, picture_of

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
