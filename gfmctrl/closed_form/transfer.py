"""The shape that the paper's plants share, and the PSC loop of its Fig. 2 round them."""

from typing import NamedTuple

import control
import numpy as np

from ..errors import ParameterError
from .symbols import Numbers


class AnglePlant(NamedTuple):
    """ΔP/Δθ = (tau2·s² + tau1·s + tau0)/(s² + a1·s + a0)."""

    tau2: Numbers
    tau1: Numbers
    tau0: Numbers
    a1: Numbers
    a0: Numbers

    def tf(self) -> control.TransferFunction:
        return _tf([self.tau2, self.tau1, self.tau0], [1, self.a1, self.a0], "theta")

    def closed_loop(self, k_p: Numbers) -> control.TransferFunction:
        m2, m1, m0 = k_p * self.tau2, k_p * self.tau1, k_p * self.tau0
        return _tf([m2, m1, m0], [1, self.a1 + m2, self.a0 + m1, m0], "P_ref")


def _tf(num: list[Numbers], den: list[Numbers], source: str) -> control.TransferFunction:
    if any(np.ndim(coefficient) for coefficient in num + den):
        raise ParameterError("a transfer function takes one design, not arrays of them.")
    return control.tf(num, den, 0, inputs=source, outputs="P")


def three_poles(real_part: Numbers, radicand: Numbers, third: Numbers) -> np.ndarray:
    """Return real_part ± j·√radicand and `third` along a last axis. A negative radicand gives real poles."""
    root = 1j * np.sqrt(np.asarray(radicand, complex))
    return np.stack(np.broadcast_arrays(real_part + root, real_part - root, third), axis=-1)
