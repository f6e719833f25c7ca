"""The `gfmctrl` command."""

import argparse
import contextlib
import dataclasses
import io
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from . import schemes
from ._checks import unknown
from ._version import __version__
from .errors import GfmError, NoOperatingPointError, ParameterError, SingularError
from .io import PerUnit, load_case, read_frequency_response
from .io.case import example
from .io.case_values import physical
from .io.layout import CHOICES
from .studies import BlackBox, Study, black_box, study

_READER_OPTIONS = [*CHOICES, "columns", "sheet"]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 1 if --require-stable is not met, or 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks ω and ζ
    arguments = argparse.Namespace(require_stable=False)
    try:
        _parser().parse_args(argv, arguments)
        return arguments.run(arguments)
    except GfmError as error:
        print("gfmctrl: error:", *str(error).split(), file=sys.stderr)
        return (
            1 if arguments.require_stable and isinstance(error, NoOperatingPointError | SingularError) else 2
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gfmctrl", description="Design grid-forming converter controls.")
    parser.add_argument("--version", action="version", version=f"gfmctrl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("study", help="analyse a converter on its grid")
    command.add_argument(
        "file", nargs="?", metavar="CASE", help="a case file; the paper's converter by default"
    )
    command.add_argument(
        "--scheme", metavar="NAME", help=f"in place of a case file: {', '.join(schemes.__all__)}"
    )
    command.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change nominal values, in per unit, as in --set scr=20 P_ref=1",
    )
    _add_outputs(command, _study, "exit with 1 unless every point in the ranges is feasible and stable")

    command = commands.add_parser("scan", help="check a measured admittance")
    command.add_argument(
        "file", metavar="FILE", help="the converter's admittance: Z-tool text, CSV, TSV or xlsx"
    )
    command.add_argument("--scr", type=float, help="the grid's short-circuit ratio")
    command.add_argument("--xr", type=float, help="its X/R; lossless by default")
    command.add_argument(
        "--grid", metavar="FILE", help="in place of --scr: the grid's scan, or a .toml case file"
    )
    command.add_argument("--f1", type=float, metavar="HZ", help="the nominal frequency; 50 by default")
    command.add_argument("--power", help="the rating that turns SI into per unit, as in 5kW")
    command.add_argument(
        "--line-voltage", metavar="VOLTAGE", help="the rated line-to-line RMS voltage, as in 400V"
    )
    command.add_argument("--open-loop-unstable", type=int, metavar="N", help="the converter's unstable poles")
    command.add_argument("--f-poles", type=float, nargs="*", metavar="HZ", help="poles on the imaginary axis")
    _add_outputs(command, _scan, "exit with 1 unless the verdict is stable")
    for prefix, whose in (("", "converter"), ("grid-", "grid")):
        group = command.add_argument_group(f"what the {whose}'s file holds, where its header does not say")
        for name in _READER_OPTIONS:
            shown = "|".join(CHOICES.get(name, ["NAMES" if name == "columns" else "NAME"]))
            group.add_argument(f"--{prefix}{name.replace('_', '-')}", metavar=shown)

    commands.add_parser("example", help="print a case file to start from").set_defaults(run=_example)
    return parser


def _add_outputs(command: argparse.ArgumentParser, run: Any, requirement: str) -> None:
    command.add_argument("--report", metavar="PAGE.html", help="also write the study as one HTML page")
    command.add_argument("--json", action="store_true", help="print JSON in place of tables")
    command.add_argument("--require-stable", action="store_true", help=requirement)
    command.set_defaults(run=run)


def _example(arguments: argparse.Namespace) -> int:
    print(example(), end="")
    return 0


def _study(arguments: argparse.Namespace) -> int:
    values, name = _settings(arguments.set), arguments.scheme or "psc_avc_cc"
    if arguments.file is None:
        if name not in schemes.__all__:
            raise ParameterError(unknown("scheme", name, schemes.__all__))
        return _present(study(getattr(schemes, name)(**values), title=f"The scheme {name}"), arguments)
    if arguments.scheme or "f1" in values:
        raise ParameterError("a case file has its own scheme and frequency; change them there.")
    case = load_case(arguments.file)
    return _present(study(dataclasses.replace(case, model=case.model.replace(**values))), arguments)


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


def _scan(arguments: argparse.Namespace) -> int:
    case = load_case(arguments.grid) if (arguments.grid or "").lower().endswith(".toml") else None
    bases, grid = case.bases if case else None, case.model if case else None
    if arguments.power or arguments.line_voltage:
        if not (arguments.power and arguments.line_voltage) or bases:
            raise ParameterError(
                "give --power and --line-voltage together, and only if no case file has ratings."
            )
        ratings = (
            physical("--power", arguments.power, "VA"),
            physical("--line-voltage", arguments.line_voltage, "Vll"),
        )
        bases = PerUnit(*ratings, 50.0 if arguments.f1 is None else arguments.f1)
    with _options_as_flags(""):
        Y = read_frequency_response(
            arguments.file, bases=bases, **{n: getattr(arguments, n) for n in _READER_OPTIONS}
        )
    if arguments.grid and not case:
        with _options_as_flags("grid-"):
            options = {name: getattr(arguments, f"grid_{name}") for name in _READER_OPTIONS}
            grid = read_frequency_response(arguments.grid, bases=bases, as_impedance=True, **options)
    with _options_as_flags(""):
        given = {
            name: getattr(arguments, name) for name in ("scr", "xr", "f1", "open_loop_unstable", "f_poles")
        }
        result = black_box(Y, grid, title=os.path.basename(arguments.file), **given)
    return _present(result, arguments)


@contextlib.contextmanager
def _options_as_flags(prefix: str) -> Iterator[None]:
    """Make an error ask for the flag, where the library asks for its keyword."""
    try:
        yield
    except GfmError as error:
        message = str(error).replace("the option bases", "--power and --line-voltage")
        message = message.replace("the grid's option unit", "--grid-unit")
        raise ParameterError(
            re.sub(r"the option (\w+)", lambda match: f"--{prefix}{match[1].replace('_', '-')}", message)
        ) from None


def _present(result: Study | BlackBox, arguments: argparse.Namespace) -> int:
    if arguments.report is not None:
        inputs = [path for path in (arguments.file, getattr(arguments, "grid", None)) if path]
        if os.path.exists(arguments.report) and any(
            os.path.samefile(arguments.report, path) for path in inputs
        ):
            raise ParameterError(
                f"--report would overwrite the input {arguments.report}; choose another name."
            )
        result.report(arguments.report)
    print(json.dumps(result.to_dict(), indent=2) if arguments.json else result)
    if arguments.report is not None:
        print(f"Wrote {arguments.report}", file=sys.stderr)
    return int(arguments.require_stable and not result.stable)
