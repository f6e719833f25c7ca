"""Stability maps, exact limits, robust tuning and the paper's design rules."""

from .limit import stability_limit
from .requirements import Requirement
from .rules import DesignRules, design_rules
from .sweep import sweep
from .sweep_result import Sweep
from .tune import Tuning, tune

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
