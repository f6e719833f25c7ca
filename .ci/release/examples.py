"""Run the examples of each release's README and manual, which its `examples.md` keeps word for word."""

import contextlib
import io
import re
import shlex
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt

from gfmctrl.cli import main


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def run(name, page):
    exec(compile("\n".join(blocks(page, "python")), name, "exec"), {"__name__": "example"})
    plt.close("all")
    for line in "".join(blocks(page, "sh")).splitlines():
        command, _, target = line.partition(" > ")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            status = main(shlex.split(command, comments=True)[1:])
        if status:
            raise SystemExit(f"{name}: {line} exits with {status}")
        if target:
            Path(target).write_text(printed.getvalue(), "utf-8")


def pages(record):
    text = record.read_text("utf-8")
    return re.findall(r"^## (\S+\.md)\n(.*?)(?=^## \S+\.md$|\Z)", text, re.MULTILINE | re.DOTALL)


plt.switch_backend("Agg")
records = sorted(Path(__file__).resolve().parent.glob("*/examples.md"))
if not records or not all(map(pages, records)):
    raise SystemExit("a release has no examples")
for record in records:
    for name, page in pages(record):
        start = time.perf_counter()
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            run(f"{record.parent.name}/{name}", page)
        print(f"{record.parent.name}/{name}: {time.perf_counter() - start:.1f} s", flush=True)
