"""``gfmctrl example``."""

import argparse
from importlib import resources

from . import console

SUMMARY = "print a case file to start from"
_FILES = {"converter": "example.toml", "network": "example_network.toml"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        nargs="?",
        choices=_FILES,
        default="converter",
        help="one converter on its grid, or a microgrid",
    )


def run(arguments: argparse.Namespace) -> int:
    # By its path, since importing gfmctrl.io would load the whole toolbox.
    console.show(resources.files("gfmctrl").joinpath("io", _FILES[arguments.kind]).read_text("utf-8"))
    return 0
