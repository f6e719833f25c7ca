"""Modes, margins, the Nyquist criterion and passivity, for any continuous-time python-control system."""

from .margins import Margins, margins
from .modes import Modes, modes
from .nyquist import Nyquist, nyquist
from .passivity import Passivity, passivity

__all__ = ["Margins", "Modes", "Nyquist", "Passivity", "margins", "modes", "nyquist", "passivity"]
