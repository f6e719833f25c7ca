"""Suites of operators' tests, from the package or from a user's TOML file."""

import dataclasses
import hashlib
import math
import os
import reprlib
import warnings
from collections.abc import Iterable
from importlib import resources
from itertools import pairwise
from typing import Any

from ..._checks import FINITE, POSITIVE, Quantity, unknown
from ..._file_options import SHIPPED_SUITES
from ...errors import FileError, GfmWarning
from ...simulation.events import FAULTS
from ..files import AnyPath, as_path, naming, read_bytes
from ..toml_text import naming_the_encoding, toml_tables
from ..toml_values import choice, matched
from .suite import BAND_UNITS, KINDS, Criterion, Procedure, ReactivePoint, Step, Suite, duration

VERSION = 1
MOST_STEPS, LONGEST_RUN = 2000, 100.0  # in a suite, and in seconds
_DEMANDS = {"keeps_power": "scr_jump", "needs_droop": "frequency_ramp"}  # and the kind that each suits
_START_KEYS = ["scr", "xr", "P", "Q", "V", "reactive_points"]
_TEST_KEYS = ["name", "kind", *_START_KEYS, "interval", "steps", "require", *_DEMANDS, "note"]
_RATIO = Quantity(above=0, infinite=True)
_SIGNED = ("degrees", "per_X", "pu", "plant", "copy")
_LARGEST = {"degrees": 180, "pu": 1, "depth": 1, "power_factor": 1}
_PLAUSIBLE_PU = 3
# The suites that earlier releases printed, by the `_digest` of their tables.
_SUPERSEDED = {"9233a2d7c26c18e7": "miso", "0e8c747e90d4f97a": "rte"}


def load_suite(given: AnyPath) -> Suite:
    """Read the shipped suite of this name, or else a file of up to 1 MB."""
    if isinstance(given, str) and given.lower() in SHIPPED_SUITES:
        return _shipped(given.lower())
    file = as_path(given)
    if not file.suffix and not os.path.exists(file):
        raise FileError(f"{unknown('suite', str(given), SHIPPED_SUITES)} Or give the path of a file.")
    with naming(file):
        content = read_bytes(file, 1)
        with naming_the_encoding(content):
            document = toml_tables(content)
            suite = _suite(document)
    if name := _SUPERSEDED.get(_digest(document)):
        advice = f"This copy is from an earlier gfmctrl. The suite {name} has since been corrected; use that."
        return dataclasses.replace(suite, confirmed=f"{suite.confirmed} {advice}")
    # A copy keeps the words of its original, which no longer vouch for it once it is edited.
    if any(suite == _shipped(name) for name in SHIPPED_SUITES):
        return suite
    warning = f"This suite is the user's own file {file.name}, and gfmctrl has confirmed none of it."
    claim = f" The file says: {suite.confirmed}" if suite.confirmed else ""
    return dataclasses.replace(suite, title=f"{suite.title} ({file.name})", confirmed=warning + claim)


def _digest(document: dict[str, Any]) -> str:
    return hashlib.sha256(repr(document).encode()).hexdigest()[:16]


def _shipped(name: str) -> Suite:
    return _suite(toml_tables(resources.files(__package__).joinpath(f"{name}.toml").read_bytes()))


def _suite(document: dict[str, Any]) -> Suite:
    if {"circuit", "ratings"} & set(map(str.lower, document)):
        raise FileError("this is a case file, and not a suite. gfmctrl test --print-suite miso prints one.")
    version = next((value for key, value in document.items() if key.lower() == "version"), None)
    if type(version) is not int or version != VERSION:
        raise FileError(f"this gfmctrl reads suites that start with version = {VERSION}, without quotes.")
    needed = ["title", "source", "frequency", "tests"]
    top = _table(document, ["version", "confirmed", *needed], needed, "the top level")
    frequency = _number(top["frequency"], "frequency", POSITIVE)
    tests, steps = [], 0
    for n, table in enumerate(_list(top["tests"], "[[tests]]"), 1):
        tests.append(test := _procedure(table, n, frequency))
        steps += test.runs * (len(test.steps) if test.interval else 1)
        if steps > MOST_STEPS:
            raise FileError(
                f"its tests take {steps:,} steps up to test {n}, and the limit is {MOST_STEPS:,}."
            )
        _doubt_units(test, n)
    names = [test.name for test in tests]
    if len(set(names)) < len(names):
        raise FileError(f"two tests have the name {max(names, key=names.count)!r}.")
    title, source, confirmed = (_text(top.get(key, ""), key) for key in ("title", "source", "confirmed"))
    return Suite(title, source, confirmed, frequency, tests)


def _procedure(table: Any, n: int, frequency: float) -> Procedure:
    given = _table(table, _TEST_KEYS, ["name", "kind", "steps"], f"test {n}")
    if not (name := _text(given["name"], f"test {n}: name")):
        raise FileError(f"the name of test {n} is empty.")
    where = f"test {n} ({name})"
    kind = choice(given["kind"], KINDS, "kind", where)
    in_steps = {"scr_jump": ["scr"], "islanding": ["P", "reactive_points", "interval"]}.get(kind, [])
    if extra := [key for key in in_steps if key in given]:
        raise FileError(f"{where}: the steps of {kind} leave no use for {extra[0]}; remove it.")
    _table(given, _TEST_KEYS, [key for key in ("scr", "P") if key not in in_steps], where)

    listed = enumerate(_list(given["steps"], f"{where}: steps"), 1)
    steps = [_step(step, kind, f"{where}, step {k}") for k, step in listed]
    interval = _number(given["interval"], f"{where}: interval", POSITIVE) if "interval" in given else None
    _check_timing(steps, interval, frequency, where)
    wanted = _list(given["require"], f"{where}: require") if given.get("require", []) != [] else []
    requirements = [_requirement(entry, kind, len(steps), f"{where}, require") for entry in wanted]
    if len({(r.measure, r.band) for r in requirements}) > len({r.measure for r in requirements}):
        raise FileError(f"{where}: one measure has two bands. Make that two tests.")
    return Procedure(
        name,
        kind,
        _numbers(given["scr"], f"{where}: scr", _RATIO) if "scr" in given else [],
        _number(given["xr"], f"{where}: xr", _RATIO) if "xr" in given else None,
        _numbers(given["P"], f"{where}: P", FINITE) if "P" in given else [],
        interval,
        steps,
        requirements,
        _text(given.get("note", ""), f"{where}: note"),
        **_start(given, where),
        **_demands(given, kind, where),
    )


def _doubt_units(test: Procedure, n: int) -> None:
    for key, values in {"P": test.P, "Q": [test.Q or 0], "V": [test.V or 0]}.items():
        if (size := max(map(abs, values), default=0)) > _PLAUSIBLE_PU:
            warnings.warn(
                f"test {n} ({test.name}): {key} is read in pu of the rating, and {size:g} pu is implausible.",
                GfmWarning,
                stacklevel=2,
            )


def _start(given: dict[str, Any], where: str) -> dict[str, Any]:
    """Read the reactive power and the voltage that runs start from."""
    if given.keys().isdisjoint(["Q", "V", "reactive_points"]):
        return {}
    _table(given, _TEST_KEYS, ["Q", "V"], where)
    place, keys, points = f"{where}: reactive_points", ReactivePoint._fields, []
    for entry in _list(given["reactive_points"], place) if given.get("reactive_points", []) != [] else []:
        point = _table(entry, keys, keys, place)
        points.append(ReactivePoint(*(_number(point[key], f"{place}: {key}") for key in keys)))
    return {
        "Q": _number(given["Q"], f"{where}: Q"),
        "V": _number(given["V"], f"{where}: V", POSITIVE),
        "reactive_points": tuple(points),
    }


def _demands(given: dict[str, Any], kind: str, where: str) -> dict[str, Any]:
    demands = {key: given[key] for key in _DEMANDS if key in given}
    for key, value in demands.items():
        if _DEMANDS[key] != kind:
            raise FileError(f"{where}: {key} is for the kind {_DEMANDS[key]} alone; remove it.")
        if not isinstance(value, bool):
            raise FileError(f"{where}: {key} must be true or false, not {reprlib.repr(value)}.")
    return demands


def _step(table: Any, kind: str, where: str) -> Step:
    forms = KINDS[kind].forms
    given = matched(table, dict.fromkeys(key for form in forms for key in form), where)
    if set(given) not in map(set, forms):
        options = "; or ".join(", ".join(form) for form in forms)
        raise FileError(f"{where} has {', '.join(given) or 'nothing'}, but {kind} takes {options}.")
    step = {key: _step_value(key, value, where) for key, value in given.items()}
    for key, largest in _LARGEST.items():
        if abs(step.get(key, 0)) > largest:
            raise FileError(f"{where}: the size of {key} is at most {largest}, not {step[key]:g}.")
    is_idle = step["from"] == step["to"] and "depth" not in step if "to" in step else not any(step.values())
    if is_idle:
        raise FileError(f"{where} changes nothing.")
    return step


def _step_value(key: str, given: Any, where: str) -> Any:
    if key == "fault":
        return choice(given, FAULTS, "fault", where)
    return _number(given, f"{where}: {key}", FINITE if key in _SIGNED else POSITIVE)


def _check_timing(steps: list[Step], interval: float | None, frequency: float, where: str) -> None:
    longest = max(duration(step, frequency) for step in steps)
    if (seconds := longest + (interval or 0) * (len(steps) - 1)) > LONGEST_RUN:
        raise FileError(f"{where}: a run takes {seconds:g} s, and the limit is {LONGEST_RUN:g} s.")
    if interval is None:
        return
    if interval < (shortest := 1.25 * longest + 0.1):
        raise FileError(f"{where}: interval must be at least {shortest:g} s, to leave time for settling.")
    for k, (before, step) in enumerate(pairwise(steps), 2):
        if step.get("from") != before.get("to"):
            raise FileError(
                f"{where}: step {k} starts from {step['from']:g}, but the one before ends at {before['to']:g}. "
                "Without an interval, each step starts afresh."
            )


def _requirement(table: Any, kind: str, count: int, where: str) -> Criterion:
    given = _table(table, ["measure", "at_least", "at_most", "band", "steps"], ["measure"], where)
    measure = choice(given["measure"], KINDS[kind].measures, "measure", where)
    where = f"{where} {measure}"
    bounds = {key: _number(given[key], f"{where}: {key}") for key in ("at_least", "at_most") if key in given}
    if not bounds or bounds.get("at_least", -math.inf) > bounds.get("at_most", math.inf):
        raise FileError(f"{where} needs at_least or at_most, or both with at_least the smaller.")
    steps = _list(given.get("steps", list(range(1, count + 1))), f"{where}: steps")
    if not all(type(k) is int and 1 <= k <= count for k in steps):
        raise FileError(f"{where}: steps holds the numbers of steps, from 1 to {count}.")
    if measure not in BAND_UNITS:
        if "band" in given:
            raise FileError(f"{where} takes no band.")
        return Criterion(measure, steps, band=None, **bounds)
    band = _numbers(given.get("band", 0), f"{where}: band", Quantity(at_least=0, infinite=True))
    if len(band) != 2 or band[0] >= band[1]:
        raise FileError(f"{where} needs band = [lowest, highest], in {BAND_UNITS[measure]}.")
    return Criterion(measure, steps, band=(band[0], band[1]), **bounds)


def _table(table: Any, known: Iterable[str], needed: Iterable[str], where: str) -> dict[str, Any]:
    given = matched(table, known, where)
    if lacking := [key for key in needed if key not in given]:
        raise FileError(f"{where} lacks {' and '.join(lacking)}.")
    return given


def _list(given: Any, where: str) -> list[Any]:
    if not isinstance(given, list) or not 0 < len(given) <= MOST_STEPS:
        raise FileError(f"{where} must be a list of 1 to {MOST_STEPS:,} entries, not {reprlib.repr(given)}.")
    return given


def _numbers(given: Any, where: str, quantity: Quantity) -> list[float]:
    return [_number(x, where, quantity) for x in _list(given if isinstance(given, list) else [given], where)]


def _number(given: Any, where: str, quantity: Quantity = FINITE) -> float:
    if type(given) not in (int, float):
        raise FileError(f"{where} must be a bare number, in pu, seconds or Hz, not {reprlib.repr(given)}.")
    return quantity.check(where, given)


def _text(given: Any, where: str) -> str:
    if not isinstance(given, str):
        raise FileError(f"{where} must be a text in quotes.")
    return " ".join(given.split())
