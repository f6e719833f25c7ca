"""Design of grid-forming converter controls on python-control."""

from . import closed_form, lti, schemes
from ._checks import Quantity
from ._version import __version__
from .analysis import Margins, Modes, Nyquist, Passivity, margins, modes, nyquist, passivity
from .blocks import (
    active_resistance,
    avc,
    cc,
    current_limiter,
    current_reference,
    delay,
    lowpass,
    magnitude_avc,
    pll,
    power_stage,
    psc,
    reactive_droop,
    reference_feedforward,
    vff,
    virtual_admittance,
    virtual_impedance,
    voltage_source,
    vsm,
)
from .design import DesignRules, Sweep, Tuning, design_rules, stability_limit, sweep, tune
from .errors import (
    BlockError,
    GfmError,
    NoLimitError,
    NoOperatingPointError,
    NotApplicableError,
    ParameterError,
    SingularError,
    WiringError,
)
from .lti import interconnect
from .model.block import Block, block
from .model.law import Port
from .model.model import Model
from .plots.admittance import plot_admittance
from .simulation import Event, Simulation, frequency_scan, pulse, ramp, simulate, step
from .symbolic import Derivation, FirstOrderPoles, derive

__all__ = [
    "Block",
    "BlockError",
    "Derivation",
    "DesignRules",
    "Event",
    "FirstOrderPoles",
    "GfmError",
    "Margins",
    "Model",
    "Modes",
    "NoLimitError",
    "NoOperatingPointError",
    "NotApplicableError",
    "Nyquist",
    "ParameterError",
    "Passivity",
    "Port",
    "Quantity",
    "Simulation",
    "SingularError",
    "Sweep",
    "Tuning",
    "WiringError",
    "__version__",
    "active_resistance",
    "avc",
    "block",
    "cc",
    "closed_form",
    "current_limiter",
    "current_reference",
    "delay",
    "derive",
    "design_rules",
    "frequency_scan",
    "interconnect",
    "lowpass",
    "lti",
    "magnitude_avc",
    "margins",
    "modes",
    "nyquist",
    "passivity",
    "pll",
    "plot_admittance",
    "power_stage",
    "psc",
    "pulse",
    "ramp",
    "reactive_droop",
    "reference_feedforward",
    "schemes",
    "simulate",
    "stability_limit",
    "step",
    "sweep",
    "tune",
    "vff",
    "virtual_admittance",
    "virtual_impedance",
    "voltage_source",
    "vsm",
]
