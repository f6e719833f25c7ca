"""The model that the tables of a case file describe."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

from .. import blocks as library
from .. import schemes
from .._checks import FINITE
from ..blocks.speed import with_speed
from ..errors import FileError, GfmError
from ..model import editing
from ..model.block import Block
from ..model.model import Model
from ..model.sampled import SampledModel
from .case_circuit import IN_RANGES, Hardware, circuit_value, read_circuit
from .case_values import CaseUnits, choice, flag, matched

MOST_BLOCKS = 30
_BUILDERS = [name for name in library.__all__ if name not in ("power_stage", "lcl_stage")]


def build_model(tables: Mapping[str, Any], units: CaseUnits) -> Model:
    if is_machine(tables.get("control")):
        return _machine(tables, units)
    hardware = read_circuit(tables.get("circuit", {}), units)
    if "control" in tables:
        blocks = _scheme(tables["control"], hardware, units)
    elif tables.get("blocks"):
        blocks = {stage.name: stage for stage in [hardware.stage()]}
    else:
        raise FileError('it has no controls. Add [control] with scheme = "psc", or [[blocks]].')
    entries = tables.get("blocks", [])
    if not isinstance(entries, list) or len(entries) > MOST_BLOCKS:
        raise FileError(f"blocks must be up to {MOST_BLOCKS} tables, each headed [[blocks]].")
    for k, entry in enumerate(entries, start=1):
        blocks = {b.name: b for b in _with_block(blocks, entry, f"block {k}", units)}
    model = Model(hardware.with_dc_side(blocks), f1=units.f1)
    return _with_setpoints(model, tables.get("setpoints", {}), units)


def is_machine(control: Any) -> bool:
    """Return whether a [control] table names the synchronous machine."""
    entries = control.items() if isinstance(control, Mapping) else ()
    return any(key.lower() == "scheme" and str(word).strip().lower() == "machine" for key, word in entries)


def _machine(tables: Mapping[str, Any], units: CaseUnits) -> Model:
    """Return a machine, whose [circuit] is its windings and not a filter."""
    if "blocks" in tables:
        raise FileError("a machine takes no [[blocks]].")
    model = schemes.machine(f1=units.f1)
    circuit = list(model.circuit.stage().block.parameters)
    controls = [name for name in model.parameters if name not in (*circuit, "f1")]
    values = {
        name: argument(model, name, given, f"[{key}] {name}", units)
        for key, known in (("circuit", circuit), ("control", ["scheme", *controls]))
        for name, given in matched(dotted(tables.get(key, {}), model), known, f"[{key}]").items()
        if name != "scheme"
    }
    return _with_setpoints(model.replace(**values), tables.get("setpoints", {}), units)


def _with_setpoints(model: Model, table: Any, units: CaseUnits) -> Model:
    setpoints = matched(table, model.names.setpoints, "[setpoints]")
    return model.replace(
        **{n: argument(model, n, v, f"[setpoints] {n}", units) for n, v in setpoints.items()}
    )


def argument(model: Model | SampledModel, name: str, given: Any, where: str, units: CaseUnits) -> float:
    """Convert a value for one of a model's parameters or set-points, or for one of its `datasheet_keys`."""
    if name in IN_RANGES and name in datasheet_keys(model):
        return circuit_value(name, given, where, units)
    key = model.names.key(name)
    owner, _, bare = key.rpartition(".")
    return units.value(where, given, bare, model.names.quantities[key], model.blocks.get(owner))


def datasheet_keys(model: Model | SampledModel) -> dict[str, str]:
    """Return the parameter that each key such as L_f stands for in this model."""
    names = set(model.names.short.values())
    return {key: name for key, name in IN_RANGES.items() if name in names and key not in names}


def is_interval_table(table: Mapping[str, Any]) -> bool:
    return not {"from", "to", "points"}.isdisjoint(map(str.lower, table))


def dotted(table: Any, model: Model | SampledModel) -> Any:
    """Undo TOML's reading of block.name as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    blocks = {name.lower() for name in model.blocks}
    nested = {
        key: value
        for key, value in table.items()
        if key.lower() in blocks and isinstance(value, Mapping) and not is_interval_table(value)
    }
    flat = {f"{key}.{name}": spec for key, inner in nested.items() for name, spec in inner.items()}
    return {key: value for key, value in table.items() if key not in nested} | flat


def _scheme(table: Any, hardware: Hardware, units: CaseUnits) -> Mapping[str, Block]:
    word = _peek(table, "scheme", "[control]")
    scheme = getattr(schemes, choice(word, schemes.__all__, "scheme", "[control]"))
    preset = scheme(f1=units.f1)
    own = preset.circuit.stage().block
    stage = hardware.stage(like=own)
    keys = [f"{b.name}.{name}" for b in preset.blocks.values() if not b.law.port for name in b.parameters]
    given = matched(
        dotted(table, preset), ["scheme", *(preset.names.short[key] for key in keys)], "[control]"
    )
    gains = {n: argument(preset, n, v, f"[control] {n}", units) for n, v in given.items() if n != "scheme"}
    # A scheme's default gains may follow from its circuit.
    circuit = {name: value for name, value in stage.parameters.items() if name in own.parameters}
    blocks = scheme(**circuit, **gains, f1=units.f1).blocks
    return {b.name: b for b in editing.swapped(blocks, own.name, stage)}


def _with_block(blocks: Mapping[str, Block], table: Any, where: str, units: CaseUnits) -> list[Block]:
    kind = choice(_peek(table, "type", where), _BUILDERS, "type", where)
    builder, where = getattr(library, kind), f"{where} ({kind})"
    signature = inspect.signature(builder).parameters
    given = matched(table, ["type", "insert", "before", "rename", "speed", *signature], where)
    required = [name for name, parameter in signature.items() if parameter.default is parameter.empty]
    if missing := [name for name in required if name not in given]:
        raise FileError(f"{where} lacks {', '.join(missing)}.")
    if "before" in given and "insert" not in given:
        raise FileError(f"{where} has before but no insert, which names the signal.")
    units = dataclasses.replace(units, place=f"{units.place}{where}: ")
    try:
        # Units depend on what a block drives, so it is first built with placeholders.
        speed = with_speed if flag(given.get("speed", False), "speed") else lambda block: block
        sample = speed(builder(**dict.fromkeys(required, 1.0)))
        ports = matched(given.get("rename", {}), sample.inputs + sample.outputs, "rename")
        sample, settings = sample.rename(**ports), {name: given[name] for name in signature if name in given}
        for name in settings.keys() & sample.parameters.keys():
            settings[name] = units.value(
                name, given[name], name, sample.law.quantities.get(name, FINITE), sample
            )
        block = speed(builder(**settings)).rename(**ports)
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
