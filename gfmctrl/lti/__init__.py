"""Complex-vector LTI systems as real, named 2×2 python-control systems."""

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
