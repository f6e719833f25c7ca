"""``gfmctrl scan``."""

import argparse
import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

import gfmctrl as gfm

from .._file_options import CHOICES
from ..errors import GfmError, Option, ParameterError
from . import outputs

SUMMARY = "check a measured admittance"

_STUDY_OPTIONS = ("scr", "xr", "f1", "compensation", "converters", "open_loop_unstable", "f_poles")
_READER_OPTIONS = [*CHOICES, "columns", "sheet", "variable", "ports"]
_NOTED_OPTION = re.compile(rf"the reading option ({'|'.join(CHOICES)})\b")
_POLE_OPTION = re.compile(r"\b(f_poles|open_loop_unstable)\b(?:=\[?([\d., ]*\d)\]?)?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the converter's admittance: CSV, xlsx, .mat, .npz or a tool's export")
    add("--scr", type=float, help="the grid's short-circuit ratio")
    add("--xr", type=float, help="its X/R; lossless by default")
    add("--grid", metavar="FILE", help="in place of --scr: the grid's scan, or a .toml case file")
    add("--compensation", type=float, default=0, metavar="SHARE", help="a series capacitor, as in 0.3 of X")
    add("--converters", type=int, default=1, metavar="N", help="equal converters that share the grid")
    add("--f1", type=float, metavar="HZ", help="the nominal frequency; 50 by default")
    add("--power", help="the rating that turns SI into per unit, as in 5kW")
    add("--line-voltage", metavar="VOLTAGE", help="the rated line-to-line RMS voltage, as in 400V")
    add("--open-loop-unstable", type=int, metavar="N", help="the converter's unstable poles")
    add("--f-poles", type=float, nargs="*", metavar="HZ", help="poles on the imaginary axis")
    outputs.add_arguments(parser, "exit with 1 unless the verdict is stable")
    for prefix, whose in (("", "converter"), ("grid_", "grid")):
        group = parser.add_argument_group(f"what the {whose}'s file holds, where its header does not say")
        for name in _READER_OPTIONS:
            shown = "|".join(CHOICES.get(name, [{"columns": "NAMES", "ports": "D,Q"}.get(name, "NAME")]))
            group.add_argument(_flag(prefix + name), metavar=shown)


def run(arguments: argparse.Namespace) -> int:
    outputs.check(arguments, arguments.file, arguments.grid)
    case = gfm.load_case(arguments.grid) if (arguments.grid or "").lower().endswith(".toml") else None
    bases = _bases(arguments, case.bases if case else None)
    Y = _read(arguments.file, arguments, "", bases=bases)
    grid = case.model if case else None
    if arguments.grid and not case:
        grid = _read(arguments.grid, arguments, "grid_", bases=bases, as_impedance=True)
    given = {name: getattr(arguments, name) for name in _STUDY_OPTIONS}
    with _asking_for_flags():
        result = gfm.black_box(Y, grid, title=os.path.basename(arguments.file), **given)
    return outputs.present(result, arguments, _with_flags)


def _bases(arguments: argparse.Namespace, of_case: "gfm.PerUnit | None") -> "gfm.PerUnit | None":
    from ..io.toml_values import physical

    if not (arguments.power or arguments.line_voltage):
        return of_case
    if not (arguments.power and arguments.line_voltage) or of_case:
        raise ParameterError(
            "give --power and --line-voltage together, and only if no case file has ratings."
        )
    power = physical("--power", arguments.power, "VA")
    line_voltage = physical("--line-voltage", arguments.line_voltage, "Vll")
    return gfm.PerUnit(power, line_voltage, 50.0 if arguments.f1 is None else arguments.f1)


def _read(path: str, arguments: argparse.Namespace, prefix: str, **options: Any) -> Any:
    options |= {name: getattr(arguments, prefix + name) for name in _READER_OPTIONS}
    with _asking_for_flags(prefix):
        return gfm.read_frequency_response(path, f1=arguments.f1, **options)


@contextlib.contextmanager
def _asking_for_flags(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except GfmError as error:
        parts = (_flags_of(part, prefix) if isinstance(part, Option) else part for part in error.parts)
        raise ParameterError(*parts) from None


def _flags_of(option: Option, prefix: str) -> str:
    if option.name == "bases":
        return "--power and --line-voltage"
    if option.name not in _READER_OPTIONS:
        return _flag(option.name)
    return _flag(("grid_" if option.of_grid else prefix) + option.name)


def _with_flags(line: str) -> str:
    """Name the flags, where a result's assumptions and advice name keywords."""
    if "a remark says" in line:  # the user's own words
        return line
    prefix = "grid_" if "the grid's file" in line else ""
    line = _NOTED_OPTION.sub(lambda match: _flag(prefix + match[1]), line)
    return _POLE_OPTION.sub(
        lambda match: f"{_flag(match[1])} {(match[2] or '').replace(',', '')}".strip(), line
    )


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
