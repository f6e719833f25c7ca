"""The library of blocks. Each states its equations and nothing else."""

from .current import cc
from .power_stage import power_stage
from .synchronisation import psc
from .voltage import avc, vff, voltage_source

__all__ = ["avc", "cc", "power_stage", "psc", "vff", "voltage_source"]
