"""Run the examples of the last release's README and manual, which `examples.md` keeps word for word."""

import contextlib
import io
import re
import shlex
import tempfile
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


plt.switch_backend("Agg")
record = Path(__file__).with_name("examples.md").read_text("utf-8")
pages = re.findall(r"^## (\S+\.md)\n(.*?)(?=^## \S+\.md$|\Z)", record, re.MULTILINE | re.DOTALL)
if not pages:
    raise SystemExit("examples.md holds no page")
for name, page in pages:
    print(name, flush=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        run(name, page)
