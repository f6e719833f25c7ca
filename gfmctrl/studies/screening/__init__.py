"""Operators' tests: from a suite to experiments, to measurements, to verdicts."""

from .screen import Screening, screen

__all__ = ["Screening", "screen"]
