"""Design of grid-forming converter controls on python-control."""

from . import closed_form, lti, schemes
from ._checks import Quantity
from ._version import __version__
from .analysis import Margins, Modes, Nyquist, Passivity, margins, modes, nyquist, passivity
from .blocks import avc, cc, power_stage, psc, vff, voltage_source
from .errors import (
    BlockError,
    GfmError,
    NoOperatingPointError,
    NotApplicableError,
    ParameterError,
    SingularError,
    WiringError,
)
from .lti import interconnect
from .model.block import Block, block
from .model.model import Model
from .plots.admittance import plot_admittance

__all__ = [
    "Block",
    "BlockError",
    "GfmError",
    "Margins",
    "Model",
    "Modes",
    "NoOperatingPointError",
    "NotApplicableError",
    "Nyquist",
    "ParameterError",
    "Passivity",
    "Quantity",
    "SingularError",
    "WiringError",
    "__version__",
    "avc",
    "block",
    "cc",
    "closed_form",
    "interconnect",
    "lti",
    "margins",
    "modes",
    "nyquist",
    "passivity",
    "plot_admittance",
    "power_stage",
    "psc",
    "schemes",
    "vff",
    "voltage_source",
]
