"""``gfmctrl example``."""

import argparse
from importlib import resources

from . import console

SUMMARY = "print a case file to start from"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    # By its path, since importing gfmctrl.io would load the whole toolbox.
    console.show(resources.files("gfmctrl").joinpath("io", "example.toml").read_text("utf-8"))
    return 0
