"""The sections of a model's study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..design.sweep import sweep
from ..simulation.probe import has_power_loop, power_step
from .document import Picture, Section

if TYPE_CHECKING:
    from .study import Study

NYQUIST_CAPTION = "The eigenloci of Z_g·Y, true to scale inside the unit circle and logarithmic outside it."
PASSIVITY_CAPTION = "Where the index is negative, the converter can feed a resonance of the grid."


def sections(study: Study, for_page: bool) -> list[Section]:
    model, modes = study.model, study.modes
    pole_map = [Picture("The poles in the upper half plane.", modes.plot)] if len(modes.poles) else []
    found = [
        Section("Parameters", [*model.parts(), *(study._bases.parts() if study._bases else [])]),
        Section("Operating point (pu, rad)", model.operating_point().parts()),
        Section("Modes", modes.parts(), pole_map),
    ]
    if study.comparison:
        found.append(Section("Closed form against exact", study.comparison.parts()))
    if study.rules:
        found.append(Section("Design rules", study.rules.parts()))
    if study.margins:
        bode = Picture("The loop gain, broken at theta.", study.margins.plot, (6.4, 4.4), rows=2)
        found.append(Section("Margins of the loop through theta", study.margins.parts(), [bode]))
    if study.nyquist:
        loci = Picture(NYQUIST_CAPTION, study.nyquist.plot, (5, 5))
        found.append(
            Section("Nyquist criterion for the converter on its grid", study.nyquist.parts(), [loci])
        )
    if study.passivity:
        index = Picture(PASSIVITY_CAPTION, study.passivity.plot, (6.4, 3.2))
        found.append(Section("Passivity of the converter's admittance", study.passivity.parts(), [index]))
    if for_page and has_power_loop(model):
        run, change = power_step(model)
        step = Picture(f"P after P_ref steps by {change:+g} pu.", lambda ax: run.plot("P", ax=ax), (6.4, 3.2))
        found.append(Section("Step response", [run._ending()], [step]))
    return found + _stability_map(study, for_page)


def _stability_map(study: Study, for_page: bool) -> list[Section]:
    swept, remark = study.sweep, []
    if swept is None:
        if not for_page or not {"scr", "P_ref"} <= set(study.model.names.short.values()):
            return []
        swept = sweep(study.model, scr=np.geomspace(1.2, 30, 41), P_ref=np.linspace(-1, 1, 41))
        remark = ["No ranges were given, so this map is for orientation and does not enter the verdict."]
    can_draw = np.isfinite(swept.poles).any() and all(np.isfinite(v).any() for v in swept.axes.values())
    pictures = [Picture("Each point at its own operating point.", swept.plot)] if can_draw else []
    return [Section("Stability map", [*remark, *swept.parts()], pictures)]
