"""The sections of a model's study."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._display import Part, Table
from ..design.sweep import sweep
from ..errors import NotApplicableError
from ..io import PerUnit
from ..model.interface import System
from ..simulation import Simulation
from ..simulation.probe import has_power_loop, power_step
from .document import Section

if TYPE_CHECKING:
    from .study import Study

_MAIN_SIGNALS = ("P", "Q", "E", "i", "v", "theta")
_WIRING = ("reads", "drives")  # columns of a model's table


class PowerStep(NamedTuple):
    """The response to a step of `P_ref` by `change`, in pu."""

    run: Simulation
    change: float


def sections(study: Study, bases: PerUnit | None, for_page: bool) -> list[Section]:
    model, modes = study.model, study.modes
    if study.network:
        ranges = _stability_map(study, for_page) if study.sweep else []
        formula = [Section.of("A formula for the least damped mode", study.formula)] if study.formula else []
        return [*study.network.sections(for_page), *formula, *ranges, Section("Parts (pu)", model.parts())]
    parameters = [*_description(model, for_page), *(bases.parts() if bases else [])]
    found = [
        Section("Parameters", parameters, _diagram(model) if for_page else None),
        Section("Operating point (pu, rad)", _operating_point(model, for_page)),
        Section("Modes", modes.parts(), modes if len(modes.poles) else None),
    ]
    tables = {"Closed form against exact": study.comparison, "Design rules": study.rules}
    pictured = {
        "A formula for the least damped mode": study.formula,
        "Margins of the loop through theta": study.margins,
        "Nyquist criterion for the converter on its grid": study.nyquist,
        "Passivity of the converter's admittance": study.passivity,
    }
    found += [Section(title, result.parts()) for title, result in tables.items() if result]
    found += [Section.of(title, result) for title, result in pictured.items() if result]
    if for_page and has_power_loop(model):
        step = PowerStep(*power_step(model))
        found.append(Section("Step response", [step.run.ending()], step))
    return found + _stability_map(study, for_page)


def _description(model: System, for_page: bool) -> list[Part]:
    """Return the blocks with their parameters, and for a page with their wiring too."""
    if for_page:
        return model.parts()
    return [part.without(*_WIRING) if isinstance(part, Table) else part for part in model.parts()]


def _diagram(system: object) -> object:
    try:
        return system.diagram() if hasattr(system, "diagram") else None
    except NotApplicableError:  # too many blocks; the table has them all
        return None


def _operating_point(model: System, for_page: bool) -> list[Part]:
    """Return every signal for a page, and for a terminal those of the converter's circuit."""
    parts = model.operating_point().parts()
    table, stages = parts[0], model.circuit.stages
    if for_page or not stages or not isinstance(table, Table):
        return parts
    shown = {stage.block.signals.get(name) for stage in stages for name in _MAIN_SIGNALS}
    if len(shown - {None}) < 4:  # a stage of one's own, with other names
        shown |= {
            stage.signal(role) for stage in stages for role in ("active", "reactive", "voltage", "current")
        }
    main = Table(table.header, [row for row in table.rows if row[0] in shown])
    return [main, "The report and the JSON list every signal and state.", *parts[1:]]


def _stability_map(study: Study, for_page: bool) -> list[Section]:
    swept, remark = study.sweep, []
    if swept is None:
        if not for_page or not {"scr", "P_ref"} <= set(study.model.names.short.values()):
            return []
        swept = sweep(study.model, scr=np.geomspace(1.2, 30, 41), P_ref=np.linspace(-1, 1, 41))
        remark = ["No ranges were given, so this map is for orientation and does not enter the verdict."]
    can_draw = np.isfinite(swept.poles).any() and all(np.isfinite(v).any() for v in swept.axes.values())
    return [Section("Stability map", [*remark, *swept.parts()], swept if can_draw else None)]
