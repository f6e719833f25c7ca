"""Modes, margins, the Nyquist criterion and passivity, for any python-control system.

Start at the module of that name. `contour` counts the encirclements of a model and `sampled_contour` those of samples,
and `passivity_index` searches for levels and peaks. All work on `lti.linear.Linear`, which covers both timebases.
"""

from typing import Any

from .margins import Margins, margins
from .modes import Modes, modes
from .nyquist import Nyquist, nyquist
from .passivity import Passivity, passivity

__all__ = [
    "Fit",
    "Margins",
    "Modes",
    "Nyquist",
    "Passivity",
    "fit",
    "margins",
    "modes",
    "nyquist",
    "passivity",
]


def __getattr__(name: str) -> Any:
    """Offer `fit` and `Fit`, which were released here."""
    if name not in ("fit", "Fit"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ..scans.fit import Fit, fit

    return Fit if name == "Fit" else fit
