"""MATPOWER cases as networks. Start at `importer`, which reads `tables` from `matlab` text and solves their `flow`."""

from .importer import from_matpower

__all__ = ["from_matpower"]
