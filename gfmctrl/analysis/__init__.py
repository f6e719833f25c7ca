"""Modes, margins, the Nyquist criterion and passivity, for any continuous-time python-control system."""

from .fit import Fit, fit
from .margins import Margins, margins
from .modes import modes
from .modes_result import Modes
from .nyquist import Nyquist, nyquist
from .passivity import passivity
from .passivity_result import Passivity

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
