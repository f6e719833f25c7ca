"""The numbers that the paper's formulas take."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import finite_array
from ..errors import ParameterError

Numbers = Any  # a number, or an array of them


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """A circuit, its gains and its operating point. Any of them may be an array; they broadcast.

    Attributes
    ----------
    X_f, X_g : float or ndarray
        Reactances of the filter and of the grid, in pu.
    R : float or ndarray
        Resistance of the filter and the grid together, in pu.
    k_p, G_a, k_i, R_a : float or ndarray
        The gains, in the units of `psc`, `avc` and `cc`.
    v0, E0, i0 : complex or ndarray
        Steady converter voltage, PCC voltage and current in the converter's frame; no load by default.
        `v0` is the paper's V, which an AVC makes complex: V·E_d0 is Re(conj(v0)·E0), and so on.
    f1 : float or ndarray
        Nominal frequency, in Hz.
    """

    X_f: Numbers
    X_g: Numbers
    R: Numbers
    k_p: Numbers
    G_a: Numbers = 0.0
    k_i: Numbers = 0.0
    R_a: Numbers = 0.0
    v0: Numbers = 1.0
    E0: Numbers = 1.0
    i0: Numbers = 0.0
    f1: Numbers = 50.0

    def __post_init__(self) -> None:
        names = [field.name for field in dataclasses.fields(self)]
        given = [finite_array(n, getattr(self, n), complex if n.endswith("0") else float) for n in names]
        try:
            arrays = dict(zip(names, np.broadcast_arrays(*given), strict=True))
        except ValueError:
            shapes = {name: array.shape for name, array in zip(names, given, strict=True) if array.ndim}
            raise ParameterError(f"the shapes {shapes} do not broadcast.") from None
        if (arrays["X_f"] <= 0).any() or (arrays["f1"] <= 0).any():
            raise ParameterError("X_f and f1 must be greater than 0.")
        if (arrays["X_g"] < 0).any() or (arrays["R"] < 0).any():
            raise ParameterError("X_g and R must be at least 0.")
        vars(self).update({name: array[()] for name, array in arrays.items()})

    @property
    def w1(self) -> Numbers:
        """ω₁ in rad/s."""
        return 2 * np.pi * self.f1

    @property
    def L_f(self) -> Numbers:
        """The filter's inductance, in pu·s."""
        return self.X_f / self.w1

    @property
    def L_g(self) -> Numbers:
        """The grid's inductance, in pu·s."""
        return self.X_g / self.w1

    @property
    def L(self) -> Numbers:
        """The total inductance, in pu·s."""
        return self.L_f + self.L_g
