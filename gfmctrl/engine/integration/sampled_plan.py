"""What a run of a sampled system hands to its steps. It needs no CasADi."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

NODES = DOP853.C  # the shares of a step at which the continuous part reads its arguments
BATCHES = (8, 64, 512)  # how many steps one call takes
MOST_AT_ONCE = BATCHES[-1]


def upcoming(state: str) -> str:
    """Name the value that a sampled state will take at the next instant."""
    return f"{state}@next"


def at_rest(label: str) -> str:
    """Name what a label would be without any disturbance, ripple included."""
    return f"{label}@rest"


class Steps(NamedTuple):
    """Some steps in a row, along the first axis."""

    length: np.ndarray
    ends_on_instant: np.ndarray
    arguments: np.ndarray  # of the varying ones: each at the nodes, and then at the end
