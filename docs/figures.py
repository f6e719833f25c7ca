"""Three directives that show a page's results when the manual is built.

Each runs the page's Python blocks up to its own place, once and in one namespace, with `gfm` and `circuits`
imported. The body of a figure is its caption.

``{diagram} expression``
    Shows the diagram of a model, or anything else that a notebook would show as SVG.
``{plot} [code]``
    Runs the code, if any, and shows the last matplotlib figure opened since the previous ``{plot}``.
``{printed}``
    Shows what the Python block before it printed.
"""

import contextlib
import hashlib
import io
import os
import re
import tempfile
from pathlib import Path

import circuits
import matplotlib
import matplotlib.pyplot as plt
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import gfmctrl

_PYTHON = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Page:
    """The Python blocks of a page, run as far as its figures need them."""

    def __init__(self, path):
        self.path, text = str(path), Path(path).read_text("utf-8")
        self.waiting = [(text.count("\n", 0, found.start(1)), found[1]) for found in _PYTHON.finditer(text)]
        self.names = {"__name__": "example", "gfm": gfmctrl, "circuits": circuits}
        self.folder = tempfile.TemporaryDirectory()  # for the files that examples write
        self.printed = io.StringIO()
        plt.close("all")

    def run_to(self, line):
        while self.waiting and self.waiting[0][0] < line:
            self.printed = io.StringIO()
            self.run(*self.waiting.pop(0))

    def run(self, offset, code, mode="exec"):
        with contextlib.chdir(self.folder.name), contextlib.redirect_stdout(self.printed):
            return eval(compile("\n" * offset + code, self.path, mode), self.names)


class Result(SphinxDirective):
    def page_so_far(self):
        self.env.note_reread()  # the code may have changed though the page has not
        if "figures" not in self.env.current_document:
            self.env.current_document["figures"] = Page(self.env.doc2path(self.env.docname))
        page = self.env.current_document["figures"]
        page.run_to(self.lineno)
        return page


class Printed(Result):
    def run(self):
        text = self.page_so_far().printed.getvalue().rstrip()
        if not text:
            raise self.error("the block before {printed} printed nothing.")
        return [nodes.literal_block(text, text, language="text")]


class Figure(Result):
    has_content = True
    final_argument_whitespace = True

    def run(self):
        content, suffix = self.draw(self.page_so_far())
        file = Path(self.env.doctreedir, "figures", hashlib.sha256(content).hexdigest()[:16] + suffix)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        uri = "/" + Path(os.path.relpath(file, self.env.srcdir)).as_posix()
        caption = " ".join(self.content).strip()
        figure = nodes.figure("", nodes.image(uri=uri, alt=caption), align="center")
        if caption:
            figure += nodes.caption(caption, "", *self.parse_inline(caption, lineno=self.lineno)[0])
        return [figure]


class Diagram(Figure):
    required_arguments = 1

    def draw(self, page):
        shown = page.run(self.lineno - 1, self.arguments[0], "eval")
        drawing = shown.diagram() if hasattr(shown, "diagram") else shown
        return drawing._repr_svg_().encode(), ".svg"


class Plot(Figure):
    optional_arguments = 1

    def draw(self, page):
        page.run(self.lineno - 1, "".join(self.arguments))
        if not plt.get_fignums():
            raise self.error("no figure has been drawn since the last {plot}.")
        content = io.BytesIO()
        plt.figure(plt.get_fignums()[-1]).savefig(content, format="png", dpi=130, bbox_inches="tight")
        plt.close("all")
        return content.getvalue(), ".png"


def setup(app):
    matplotlib.use("agg")
    app.add_directive("diagram", Diagram)
    app.add_directive("plot", Plot)
    app.add_directive("printed", Printed)
    return {"parallel_read_safe": True}
