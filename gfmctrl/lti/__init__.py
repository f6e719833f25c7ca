"""Linear systems on python-control, with complex-vector systems as real, named 2×2 ones.

Start at `complex_vector`; `frames` moves its systems between frames, and `connect` joins them. `poles` holds the rule
for stable, marginal and unstable, and `realisation` turns transfer functions into state space.
"""

from .complex_vector import complex_response, complex_ss, complex_tf, sequence_response, split
from .connect import interconnect
from .frames import rotate, to_dq, to_stationary

__all__ = [
    "complex_response",
    "complex_ss",
    "complex_tf",
    "interconnect",
    "rotate",
    "sequence_response",
    "split",
    "to_dq",
    "to_stationary",
]
