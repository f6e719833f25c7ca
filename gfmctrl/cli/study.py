"""``gfmctrl study``."""

import argparse
import dataclasses
from collections.abc import Sequence

import gfmctrl as gfm

from ..errors import ParameterError
from . import outputs

SUMMARY = "analyse a converter on its grid, or a network"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="CASE", help="a case file; the paper's converter by default"
    )
    parser.add_argument(
        "--scheme", metavar="NAME", help="in place of a case file, such as psc, psc_avc, psc_avc_cc or rfpsc"
    )
    parser.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change nominal values, in per unit, as in --set scr=20 P_ref=1",
    )
    parser.add_argument(
        "--formula", action="store_true", help="add a short formula for the least damped mode, with its error"
    )
    outputs.add_arguments(parser, "exit with 1 unless every point in the ranges is feasible and stable")


def run(arguments: argparse.Namespace) -> int:
    values = _settings(arguments.set)
    outputs.check(arguments, arguments.file)
    if arguments.file is None:
        result = _of_scheme(arguments.scheme or "psc_avc_cc", values, arguments.formula)
    elif arguments.scheme or "f1" in values:
        raise ParameterError("a case file has its own scheme and frequency; change them there.")
    else:
        result = _of_case(arguments.file, values, arguments.formula)
    return outputs.present(result, arguments)


def _of_case(path: str, values: dict[str, complex], formula: bool) -> "gfm.Study":
    case = gfm.load_case(path)
    changed = dataclasses.replace(case, model=case.model.replace(**values))
    return gfm.study(changed, formula=formula)


def _of_scheme(name: str, values: dict[str, complex], formula: bool) -> "gfm.Study":
    from .._checks import unknown

    if name not in gfm.schemes.__all__:
        raise ParameterError(unknown("scheme", name, gfm.schemes.__all__))
    return gfm.study(getattr(gfm.schemes, name)(**values), title=f"The scheme {name}", formula=formula)


def _settings(assignments: Sequence[str]) -> dict[str, complex]:
    settings: dict[str, complex] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ParameterError(
                f"--set takes NAME=VALUE, as in scr=20, not {assignment!r}. A case file goes first."
            )
        if name in settings:
            raise ParameterError(f"--set gives {name} twice.")
        try:
            value = complex(text)
        except ValueError:
            raise ParameterError(f"{name} must be a number without a unit, not {text!r}.") from None
        settings[name] = value if value.imag else value.real
    return settings
