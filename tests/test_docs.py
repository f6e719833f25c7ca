import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gfmctrl as gfm
from gfmctrl.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "python")], ids=lambda page: page.stem
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples(page, "python")), {"__name__": "example"})
    plt.close("all")
    for line in "".join(examples(page, "sh")).splitlines():
        if line.startswith("gfmctrl "):
            command, _, target = line.partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command)[1:]) == 0
            if target:
                Path(target).write_text(capsys.readouterr().out)


def test_the_api_page_lists_the_public_names():
    listed = set(re.findall(r":: gfmctrl\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert listed == set(gfm.__all__) - {"__version__"}


def test_links_lead_somewhere():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    ]
    assert links and not [link for link in links if not (link[0].parent / link[1]).exists()]
