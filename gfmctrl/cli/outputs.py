"""How a command hands over its result: as tables or JSON, as a page, and as its exit status."""

import argparse
import json
import os
from collections.abc import Callable
from typing import Any

from ..errors import ParameterError
from . import console


def add_arguments(parser: argparse.ArgumentParser, requirement: str | None = None) -> None:
    parser.add_argument("--report", metavar="PAGE.html", help="also write the study as one HTML page")
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
    if requirement:
        parser.add_argument("--require-stable", action="store_true", help=requirement)


def check(arguments: argparse.Namespace, *inputs: str | None) -> None:
    """Refuse a report that cannot be written before the work is done, and not after it."""
    from ..io.files import as_path, page_path

    if arguments.report is None:
        return
    page = as_path(arguments.report)
    for path in map(as_path, filter(None, inputs)):
        if os.path.exists(page) and os.path.exists(path) and page.samefile(path):
            raise ParameterError(f"--report would overwrite the input {page}; choose another name.")
    page_path(arguments.report)


def present(result: Any, arguments: argparse.Namespace, reword: Callable[[str], str] = str) -> int:
    """Show a study, and return the exit status. `reword` changes the printed lines below the title."""
    if arguments.report is not None:
        result.report(arguments.report)
    if arguments.json:
        lines = [json.dumps(result.to_dict(), indent=2)]
    else:
        title, *body = str(result).split("\n")
        lines = [title, *map(reword, body)]
    console.show("\n".join(lines) + "\n")
    if arguments.report is not None:
        console.note(f"Wrote {arguments.report}")
    return int(arguments.require_stable and not result.stable)
