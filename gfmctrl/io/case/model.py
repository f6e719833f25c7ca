"""The model that the tables of a case file describe."""

from __future__ import annotations

import dataclasses
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ... import blocks as library
from ... import schemes
from ..._checks import FINITE, Quantity
from ...blocks.synchronisation import with_speed
from ...errors import FileError, GfmError
from ...model import editing
from ...model.block import Block
from ...model.model import Model
from ...model.sampled.model import SampledModel
from ..per_unit import MODULATIONS, PerUnit
from ..toml_values import CaseUnits, choice, flag, matched
from ..units import parse_unit, split_quantity

MOST_BLOCKS = 30
_BUILDERS = [name for name in library.__all__ if name not in ("power_stage", "lcl_stage")]

_QUANTITIES = {
    name: builder.law.quantities[name]  # type: ignore[attr-defined]
    for builder in (library.lcl_stage, library.dc_link, library.voltage_limiter)
    for name in builder.law.parameters  # type: ignore[attr-defined]
} | {"X_g": Quantity("pu", at_least=0), "R_g": Quantity("pu", at_least=0)}
# Keys that state one of those quantities as a datasheet does.
_DATASHEET = {"L_f": "X_f", "L_2": "X_2", "L_g": "X_g", "C_f": "B_c", "C_dc": "H_dc", "modulation": "V_max"}
IN_RANGES = {key: _DATASHEET[key] for key in ("L_f", "L_2", "C_f", "C_dc")}
_LCL = ("X_2", "R_2", "R_d")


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


@dataclass(frozen=True)
class Hardware:
    """The parameters of the power stage, and those of the dc link and the voltage limit if there are any."""

    filter_and_grid: dict[str, float]
    currents: bool
    H_dc: float | None
    V_max: float | None

    def stage(self, like: Block | None = None) -> Block:
        """Return the power stage. In the place of an `lcl_stage` it is one too, without the elements left out."""
        values = self.filter_and_grid
        if "X_2" in values or (like and "X_2" in like.parameters):
            return library.lcl_stage(**{"B_c": 0.0, "X_2": 0.0, "R_2": 0.0} | values)
        return library.power_stage(**values, currents=self.currents or bool(like and "i_g" in like.outputs))

    def with_dc_side(self, blocks: Mapping[str, Block]) -> Mapping[str, Block]:
        """Return the blocks with the limit, the modulator and the dc link between the controls and the stage."""
        chain = [] if self.V_max is None else [library.voltage_limiter(self.V_max)]
        chain += [] if self.H_dc is None else [library.modulator(), library.dc_link(self.H_dc)]
        stage = next(name for name, block in blocks.items() if block.law.port)
        for new in chain:
            if any(block.law is new.law or block.name == new.name for block in blocks.values()):
                raise FileError(f"[circuit] brings a {new.name}, and the controls have one too; keep one.")
            blocks = {b.name: b for b in editing.inserted(blocks, new, blocks[stage].signals["v"], stage)}
        return blocks


def read_circuit(table: Any, units: CaseUnits) -> Hardware:
    entries = matched(table, [*_QUANTITIES, *_DATASHEET, "currents"], "[circuit]")
    currents = flag(entries.pop("currents", False), "[circuit] currents")
    values: dict[str, float] = {}
    spelling: dict[str, str] = {}
    for key, given in entries.items():
        name = _DATASHEET.get(key, key)
        if name in values:
            raise FileError(
                f"[circuit] gives both {spelling[name]} and {key}, which are the same thing; keep one."
            )
        values[name], spelling[name] = circuit_value(key, given, f"[circuit] {key}", units), key
    values = _with_grid_as_ratios(values, spelling)

    needed = {"X_f": " (or L_f)", "R_f": "", "scr": " (or L_g)"}
    if values.keys() & _LCL:
        for_lcl = ", which an LCL filter needs; it may be 0"
        needed |= {"X_2": f" (or L_2){for_lcl}", "R_2": for_lcl, "B_c": f" (or C_f){for_lcl}"}
    for name, remark in needed.items():
        if name not in values:
            raise FileError(f"[circuit] lacks {name}{remark}.")
    H_dc, V_max = values.pop("H_dc", None), values.pop("V_max", None)
    return Hardware(values, currents, H_dc, V_max)


def circuit_value(key: str, given: Any, where: str, units: CaseUnits) -> float:
    name = _DATASHEET.get(key, key)
    if key == "modulation":
        return _dc_bases(where, units).V_max(choice(given, MODULATIONS, "modulation", where))
    if key == "C_dc":
        if not isinstance(given, str):
            raise FileError(f"{where} needs a unit, in quotes: F, mF or uF. For seconds, write H_dc.")
        bases = _dc_bases(where, units)
        try:
            return bases.H_dc(given)
        except GfmError as error:
            raise FileError(f"{where}: {error}") from None
    if key in _DATASHEET and _lacks_si_unit(given):
        choices = "F, mF or uF" if key == "C_f" else "H, mH or uH"
        raise FileError(f"{where} needs a unit, in quotes: {choices}. For per unit, write {name}.")
    return units.value(where, given, name, _QUANTITIES[name])


def _lacks_si_unit(given: Any) -> bool:
    try:
        number, unit = split_quantity(given) if isinstance(given, str) else (given, "")
        return number != 0 and parse_unit(unit).dimension[:2] == (0, 0)
    except GfmError:
        return False  # its conversion names that fault


def _dc_bases(where: str, units: CaseUnits) -> PerUnit:
    if units.bases is None or units.bases.dc_voltage is None:
        raise FileError(f"{where} needs power, line_voltage and dc_voltage in [ratings].")
    return units.bases


def _with_grid_as_ratios(values: dict[str, float], spelling: Mapping[str, str]) -> dict[str, float]:
    for first, second in (("scr", "X_g"), ("scr", "R_g"), ("xr", "R_g")):
        if first in values and second in values:
            raise FileError(
                f"[circuit] gives both {first} and {spelling[second]}. Describe the grid by scr and xr, or by L_g "
                "and one of R_g and xr."
            )
    if "X_g" not in values:
        return values
    X = values["X_g"]
    R = values.get("R_g", X / values.get("xr", math.inf))
    if R and not X:
        raise FileError(f"[circuit] {spelling['X_g']} must be greater than 0 if the grid has resistance.")
    others = {name: value for name, value in values.items() if name not in ("X_g", "R_g")}
    return others | {"scr": 1 / math.hypot(X, R) if X else math.inf, "xr": X / R if R else math.inf}
