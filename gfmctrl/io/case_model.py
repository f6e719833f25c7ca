"""The model that the tables of a case file describe."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

from .. import blocks as library
from .. import schemes
from .._checks import FINITE, Quantity
from ..errors import FileError, GfmError
from ..model import editing
from ..model.block import Block
from ..model.model import Model
from .case_values import Converter, choice, matched
from .units import parse_unit, split_quantity

MOST_BLOCKS = 30
_STAGE = vars(library.power_stage)["law"].quantities
_ELEMENTS = {"L_f": "X_f", "L_g": "X_g", "C_f": "B_c"}
_GRID = {"X_g": Quantity("pu", at_least=0), "R_g": Quantity("pu", at_least=0)}
_BUILDERS = [name for name in library.__all__ if name not in ("power_stage", "lcl_stage")]


def build_model(tables: Mapping[str, Any], units: Converter) -> Model:
    circuit = _circuit(tables.get("circuit", {}), units)
    if "control" in tables:
        blocks = _scheme(tables["control"], circuit, units).blocks
    elif tables.get("blocks"):
        blocks = {"power_stage": library.power_stage(**circuit)}
    else:
        raise FileError('it has no controls. Add [control] with scheme = "psc", or [[blocks]].')
    entries = tables.get("blocks", [])
    if not isinstance(entries, list) or len(entries) > MOST_BLOCKS:
        raise FileError(f"blocks must be up to {MOST_BLOCKS} tables, each headed [[blocks]].")
    for k, entry in enumerate(entries, start=1):
        blocks = {b.name: b for b in _with_block(blocks, entry, f"block {k}", units)}
    model = Model(blocks, f1=units.f1)
    setpoints = matched(tables.get("setpoints", {}), model.names.setpoints, "[setpoints]")
    return model.replace(
        **{n: argument(model, n, v, f"[setpoints] {n}", units) for n, v in setpoints.items()}
    )


def argument(model: Model, name: str, given: Any, where: str, units: Converter) -> float:
    """Convert a value for one of a model's parameters or set-points."""
    key = model.names.key(name)
    owner, _, bare = key.rpartition(".")
    return units.value(where, given, bare, model.names.quantities[key], model.blocks.get(owner))


def _circuit(table: Any, units: Converter) -> dict[str, Any]:
    known = {name: _STAGE[name] for name in ("X_f", "R_f", "B_c", "scr", "xr")} | _GRID
    values: dict[str, float] = {}
    spelling: dict[str, str] = {}
    for key, given in matched(table, [*known, *_ELEMENTS], "[circuit]").items():
        name = _ELEMENTS.get(key, key)
        if name in values:
            raise FileError(
                f"[circuit] gives both {spelling[name]} and {key}, which are the same thing; keep one."
            )
        values[name], spelling[name] = units.value(f"[circuit] {key}", given, name, known[name]), key
        has_unit = isinstance(given, str) and split_quantity(given)[1]
        if (
            key in _ELEMENTS
            and values[name]
            and not (has_unit and parse_unit(has_unit).dimension[:2] != (0, 0))
        ):
            example = '"10 uF"' if key == "C_f" else '"3 mH"'
            raise FileError(f"[circuit] {key} needs a unit, as in {example}. For per unit, write {name}.")
    for first, second in (("scr", "X_g"), ("scr", "R_g"), ("xr", "R_g")):
        if first in values and second in values:
            raise FileError(
                f"[circuit] gives both {first} and {spelling[second]}. Describe the grid by scr and xr, or by L_g "
                "and one of R_g and xr."
            )
    if "X_g" in values:
        X = values.pop("X_g")
        R = values.pop("R_g", X / values.get("xr", math.inf))
        if R and not X:
            raise FileError(f"[circuit] {spelling['X_g']} must be greater than 0 if the grid has resistance.")
        values |= {"scr": 1 / math.hypot(X, R) if X else math.inf, "xr": X / R if R else math.inf}
    for name, others in (("X_f", " (or L_f)"), ("R_f", ""), ("scr", " (or L_g)")):
        if name not in values:
            raise FileError(f"[circuit] lacks {name}{others}.")
    return values


def _scheme(table: Any, circuit: dict[str, float], units: Converter) -> Model:
    word = _peek(table, "scheme", "[control]")
    scheme = getattr(schemes, choice(word, schemes.__all__, "scheme", "[control]"))
    preset = scheme(**circuit, f1=units.f1)
    names = [name for b in list(preset.blocks.values())[1:] for name in b.parameters]
    given = matched(table, ["scheme", *names], "[control]")
    gains = {n: argument(preset, n, v, f"[control] {n}", units) for n, v in given.items() if n != "scheme"}
    return scheme(**circuit, **gains, f1=units.f1)


def _with_block(blocks: Mapping[str, Block], table: Any, where: str, units: Converter) -> list[Block]:
    kind = choice(_peek(table, "type", where), _BUILDERS, "type", where)
    builder, where = getattr(library, kind), f"{where} ({kind})"
    signature = inspect.signature(builder).parameters
    given = matched(table, ["type", "insert", "before", "rename", *signature], where)
    required = [name for name, parameter in signature.items() if parameter.default is parameter.empty]
    if missing := [name for name in required if name not in given]:
        raise FileError(f"{where} lacks {', '.join(missing)}.")
    if "before" in given and "insert" not in given:
        raise FileError(f"{where} has before but no insert, which names the signal.")
    try:
        # Units depend on what a block drives, so it is first built with placeholders.
        sample = builder(**dict.fromkeys(required, 1.0))
        ports = matched(given.get("rename", {}), sample.inputs + sample.outputs, "rename")
        sample, settings = sample.rename(**ports), {name: given[name] for name in signature if name in given}
        for name in settings.keys() & sample.parameters.keys():
            settings[name] = units.value(
                name, given[name], name, sample.law.quantities.get(name, FINITE), sample
            )
        block = builder(**settings).rename(**ports)
        if block.name in blocks:
            raise FileError(f'there is already a block {block.name}; give this one name = "..."')
        if "insert" not in given:
            return [*blocks.values(), block]
        signal = choice(given["insert"], [s for b in blocks.values() for s in b.inputs], "signal", "insert")
        before = given.get("before")
        readers = [
            choice(b, blocks, "block", "before")
            for b in (before if isinstance(before, list) else [before])
            if b
        ]
        return editing.inserted(blocks, block, signal, readers or None)
    except GfmError as error:
        raise FileError(f"{where}: {error}") from None


def _peek(table: Any, key: str, where: str) -> Any:
    """Return the value that decides which other keys a table may have."""
    keys = list(table) if isinstance(table, Mapping) else []
    found = [value for name, value in matched(table, keys, where).items() if name.lower() == key]
    if not found:
        raise FileError(f'{where} lacks {key} = "...". Its keys are: {", ".join(keys) or "none"}.')
    return found[0]
