"""A whole system's residuals and their Jacobian, for any values of its arguments.

Start at `dense`, for one model. For a network, `composite` adds up many `instances` of a few kinds of element into a
sparse Jacobian, and `sparse_problem` gives its equilibrium and state matrix.
"""

from .dense import Equations

__all__ = ["Equations"]
