"""The `gfmctrl` command."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from typing import NoReturn

from . import schemes
from ._checks import unknown
from ._version import __version__
from .errors import GfmError, ParameterError
from .report.study import study


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, or 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks ω and ζ
    try:
        arguments = _parser().parse_args(argv)
        return arguments.run(arguments)
    except GfmError as error:
        print("gfmctrl: error:", *str(error).split(), file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gfmctrl", description="Design grid-forming converter controls.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"gfmctrl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    command = commands.add_parser("study", help="analyse a converter on its grid", allow_abbrev=False)
    command.add_argument("--scheme", default="psc_avc_cc", metavar="NAME", help=", ".join(schemes.__all__))
    command.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change parameters or set-points, as in --set scr=20 P_ref=1",
    )
    command.add_argument("--json", action="store_true", help="print JSON in place of tables")
    command.set_defaults(run=_study)
    return parser


def _study(arguments: argparse.Namespace) -> int:
    if arguments.scheme not in schemes.__all__:
        raise ParameterError(unknown("scheme", arguments.scheme, schemes.__all__))
    result = study(getattr(schemes, arguments.scheme)(**_settings(arguments.set)))
    print(json.dumps(result.as_json(), indent=2) if arguments.json else result)
    return 0


def _settings(assignments: Sequence[str]) -> dict[str, complex]:
    settings: dict[str, complex] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ParameterError(f"--set takes NAME=VALUE, as in scr=20, not {assignment!r}.")
        if name in settings:
            raise ParameterError(f"--set gives {name} twice.")
        try:
            value = complex(text)
        except ValueError:
            raise ParameterError(f"{name} must be a number, not {text!r}.") from None
        settings[name] = value if value.imag else value.real
    return settings
