"""Everything that `gfmctrl study` says about a model."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import analysis, closed_form
from .._display import Part, Printable
from ..closed_form.matching import find_scheme
from ..model.model import Model


@dataclass(frozen=True, repr=False)
class Study(Printable):
    model: Model
    comparison: closed_form.Comparison | None
    modes: analysis.Modes
    margins: analysis.Margins
    passivity: analysis.Passivity

    def _parts(self) -> list[Part]:
        return [
            *self.model._parts(),
            "\nOperating point (pu, rad)",
            *self.model.operating_point()._parts(),
            *(["\nPoles", *self.comparison._parts()] if self.comparison else []),
            "\nModes",
            *self.modes._parts(),
            "\nMargins of the loop through theta",
            *self.margins._parts(),
            "\nPassivity of the converter's admittance",
            *self.passivity._parts(),
            f"\nVerdict: {self.modes.verdict}",
        ]

    def as_json(self) -> dict[str, Any]:
        comparison = self.comparison
        return jsonable(
            {
                "scheme": comparison and comparison.scheme,
                "verdict": self.modes.verdict,
                "stable": self.modes.stable,
                "parameters": self.model.parameters,
                "setpoints": self.model.setpoints,
                "operating_point": dict(self.model.operating_point()),
                "poles": self.model.poles(),
                "closed_form": comparison
                and {
                    "equations": comparison.equations,
                    "poles": closed_form.poles(self.model),
                    "verdict": comparison.closed_form_verdict,
                    "caveats": comparison.caveats,
                },
                "modes": {
                    **public_fields(self.modes),
                    "frequency": self.modes.frequency,
                    "damping": self.modes.damping,
                },
                "margins": public_fields(self.margins),
                "passivity": {"passive": self.passivity.passive, **public_fields(self.passivity)},
            }
        )


def study(model: Model) -> Study:
    margins, passivity = analysis.margins(model.loop("theta")), analysis.passivity(model.admittance())
    comparison = closed_form.compare(model) if find_scheme(model) else None
    return Study(model, comparison, analysis.modes(model), margins, passivity)


def public_fields(result: Any) -> dict[str, Any]:
    return {
        field.name: getattr(result, field.name) for field in fields(result) if not field.name.startswith("_")
    }


def jsonable(value: Any) -> Any:
    """Spell what strict JSON lacks: a complex number is [re, im], infinity "inf" and NaN null."""
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
