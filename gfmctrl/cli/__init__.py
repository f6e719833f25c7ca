"""The `gfmctrl` command.

Each command is a module with a `SUMMARY`, ``add_arguments(parser)`` and ``run(arguments)``.
So that the help comes at once, these modules import nothing numerical until `run` is called.
"""

import argparse
import contextlib
import io
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..errors import GfmError, NoOperatingPointError, ParameterError, SingularError
from . import console, example, scan, study, test

_COMMANDS = {"study": study, "test": test, "scan": scan, "example": example}
_NOT_STABLE, _FAILED, _INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 0, 1 if --require-stable is not met or a test fails, 2 for bad input or a failed write, 3 if a test is
    inconclusive, and 130 after Ctrl-C.
    """
    arguments = argparse.Namespace(require_stable=False)
    try:
        _parse(argv, arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.note(f"gfmctrl: warning: {message}")
            return arguments.run(arguments)
    except GfmError as error:
        console.note(f"gfmctrl: error: {error}")
        is_verdict = isinstance(error, NoOperatingPointError | SingularError)
        return _NOT_STABLE if arguments.require_stable and is_verdict else _FAILED
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parse(argv: Sequence[str] | None, arguments: argparse.Namespace) -> None:
    parser = _Parser(prog="gfmctrl", description="Design grid-forming converter controls.")
    parser.add_argument("--version", action="version", version=f"gfmctrl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    # argparse prints the help itself, and would hide a failure to write it.
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            parser.parse_args(argv, arguments)
    except SystemExit:
        console.show(printed.getvalue())
        raise
