"""A whole system's equations: `dense` for one model, and `composite` for a network of many `instances`."""

from .dense import Equations

__all__ = ["Equations"]
