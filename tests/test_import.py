"""The package imports from an archive without its sources, and from many threads at once."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gfmctrl as gfm

PACKAGE = Path(gfm.__file__).parent

FROZEN = """
import pkgutil
pkgutil.iter_modules = lambda *args: []
from concurrent.futures import ThreadPoolExecutor
import gfmctrl as gfm

assert ".zip" in gfm.__file__
names = "simulate study Network modes sweep read_frequency_response schemes explain BlockDiagram plot_bode".split()
with ThreadPoolExecutor(len(names)) as pool:
    list(pool.map(lambda name: getattr(gfm, name), names))

from gfmctrl import *
from gfmctrl.cli import main
from gfmctrl.report.page import render

assert "io" not in globals() and gfm.plots.phase and gfm.model.law
assert "</html>" in render(study(schemes.psc()))
assert main(["example"]) == 0
"""


def run(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == 0, done.stderr


def test_threads_use_an_archive_of_bytecode_and_data(tmp_path):
    with zipfile.PyZipFile(tmp_path / "app.zip", "w") as archive:
        archive.writepy(PACKAGE)
        for data in [*PACKAGE.rglob("*.toml"), *PACKAGE.rglob("*.html")]:
            archive.write(data, data.relative_to(PACKAGE.parent))
        assert not [name for name in archive.namelist() if name.endswith((".py", ".pyi"))]
    run(FROZEN, cwd=tmp_path, env=os.environ | {"PYTHONPATH": archive.filename})


def test_a_layer_may_be_imported_before_any_public_name():
    run("import gfmctrl.studies; from gfmctrl import study; assert study is gfmctrl.studies.study")


@pytest.mark.parametrize("package", [gfm, gfm.model, gfm.plots])
def test_an_unknown_name_is_no_attribute(package):
    assert not any(hasattr(package, name) for name in ("nothing", "no.thing", "__wrapped__"))
