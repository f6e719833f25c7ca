"""``gfmctrl test``."""

import argparse
from importlib import resources

import gfmctrl as gfm

from .._file_options import SHIPPED_SUITES
from .._verdict import Verdict
from ..errors import ParameterError
from . import console, outputs

SUMMARY = "screen a converter with grid operators' tests"

_STATUS = {Verdict.PASSED: 0, Verdict.FAILED: 1, Verdict.INCONCLUSIVE: 3}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The exit status is 0 if every test passed, 1 if one failed, 2 for bad input, and 3 if none failed but one "
        "could not be run or judged. This screens a model and certifies nothing."
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="CASE", help="a case file")
    add("--suite", action="append", metavar="miso|rte|FILE", help="may be repeated; miso and rte by default")
    add(
        "--reactance",
        type=float,
        metavar="PU",
        help="the converter's declared reactance, which sizes RTE's steps",
    )
    add(
        "--q-max",
        type=float,
        metavar="PU",
        help="its declared largest reactive power, from which RTE's voltage steps also start",
    )
    add(
        "--print-suite",
        type=str.lower,
        choices=SHIPPED_SUITES,
        help="print a suite to copy and edit, and run nothing",
    )
    outputs.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.print_suite:
        if arguments.file or arguments.suite or arguments.report or arguments.json:
            raise ParameterError("--print-suite runs nothing, so it takes no case file and no other flag.")
        # By its path, since importing gfmctrl.io would load the whole toolbox.
        suite = resources.files("gfmctrl").joinpath("io", "suites", f"{arguments.print_suite}.toml")
        console.show(suite.read_text("utf-8"))
        return 0
    if arguments.file is None:
        raise ParameterError("give a case file; gfmctrl example prints one to start from.")
    suites = arguments.suite or SHIPPED_SUITES
    outputs.check(arguments, arguments.file, *suites)
    case = gfm.load_case(arguments.file)
    result = gfm.screen(case, suites, reactance=arguments.reactance, Q_max=arguments.q_max)
    outputs.present(result, arguments)
    return _STATUS[result.verdict]
