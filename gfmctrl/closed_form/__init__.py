"""The closed-form solutions of Zhao et al. (2024). Numbers in parentheses are that paper's equations.

The modules `cubic`, `psc`, `psc_avc` and `psc_avc_cc` hold plain formulas of a `Design`, which share no code
with the exact models. `poles`, `k_p_max` and `compare` apply them to a model. They explain a model's
behaviour; a verdict should come from its exact poles.

F. Zhao, T. Zhu, L. Harnefors, B. Fan, H. Wu, Z. Zhou, Y. Sun and X. Wang, "Closed-Form Solutions for
Grid-Forming Converters: A Design-Oriented Study", IEEE Open Journal of Power Electronics, 2024,
doi:10.1109/OJPEL.2024.3357128.
"""

from . import cubic, psc, psc_avc, psc_avc_cc
from .comparison import Comparison, compare
from .matching import design_of, k_p_max, poles
from .symbols import Design

__all__ = [
    "Comparison",
    "Design",
    "compare",
    "cubic",
    "design_of",
    "k_p_max",
    "poles",
    "psc",
    "psc_avc",
    "psc_avc_cc",
]
