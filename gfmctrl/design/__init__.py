"""Stability maps, exact limits, robust tuning and the paper's design rules.

Start at `sweep`. It solves the designs of `points` with `batch`, as do `limit`, `rules` and `tuning`.
"""

from .limit import stability_limit
from .rules import DesignRules, design_rules
from .sweep import Sweep, sweep
from .tuning.requirements import Requirement
from .tuning.tune import Tuning, tune

__all__ = [
    "DesignRules",
    "Requirement",
    "Sweep",
    "Tuning",
    "design_rules",
    "stability_limit",
    "sweep",
    "tune",
]
