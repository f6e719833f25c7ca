"""Run every notebook afresh, with the code of its solutions, and check the committed copy."""

import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SECONDS, BYTES = 60, 1_000_000
MACHINE_PATH = re.compile(r"/(?:home|Users|tmp|root|var|work)/\w|\b[A-Z]:\\\w|site-packages")


def problems(path):
    notebook = nbformat.read(path, as_version=4)
    if path.stat().st_size >= BYTES:
        yield "it is larger than 1 MB"
    if any(cell.execution_count is None for cell in notebook.cells if cell.cell_type == "code"):
        yield "it is not committed executed"
    if any(MACHINE_PATH.search(text) for text in stored_texts(notebook)):
        yield "its outputs hold a path of the machine that ran it"
    yield from complaints(notebook)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    notebook.cells += map(nbformat.v4.new_code_cell, re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    start = time.perf_counter()
    NotebookClient(notebook, timeout=SECONDS).execute()
    print(f"{path.name}: {time.perf_counter() - start:.0f} s")
    if time.perf_counter() - start > SECONDS:
        yield "it takes over a minute"
    yield from complaints(notebook)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def stored_texts(notebook):
    for output in outputs(notebook):
        yield output.get("text", "")
        yield from (str(content) for kind, content in output.get("data", {}).items() if kind != "image/png")


def complaints(notebook):
    texts = [output.text.strip() for output in outputs(notebook) if output.get("name") == "stderr"]
    # On a slow machine a progress bar appears, which is no warning.
    return [f"it warns: {text}" for text in texts if text and not re.match(r"\w+: +\d+ %", text)]


paths = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
sys.exit("\n".join(f"{path.name}: {problem}" for path in paths for problem in problems(path)) or not paths)
