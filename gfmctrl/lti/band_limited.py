"""A frequency response that is known exactly at every frequency up to a limit, but is not rational."""

from collections.abc import Callable
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from .metadata import values_of


class BandLimited(control.LTI):
    """A square response such as a sampled converter's admittance. Call it with values of s.

    Attributes
    ----------
    f_max : float
        The frequency in Hz up to which it describes the system.
    """

    def __init__(
        self, response: Callable[[np.ndarray], np.ndarray], poles: np.ndarray, f_max: float, **labels: Any
    ) -> None:
        """`response` takes a flat array of s, and returns the matrices along the first axis."""
        super().__init__(dt=0, **labels)
        self._response, self._poles, self.f_max = response, poles, f_max

    def __call__(self, x: ArrayLike, squeeze: bool | None = None, warn_infinite: bool = True) -> np.ndarray:
        values = np.moveaxis(self.at(np.ravel(x)), 0, -1)
        return values_of(self, values[..., 0] if np.ndim(x) == 0 else values)

    def at(self, s: np.ndarray) -> np.ndarray:
        """Return the matrices at a flat array of s, along the first axis."""
        return self._response(s.astype(complex))

    def poles(self) -> np.ndarray:
        """Return the poles within the band, in rad/s."""
        return self._poles

    def __str__(self) -> str:
        return f"A {self.noutputs}×{self.ninputs} response up to {self.f_max:g} Hz"

    __repr__ = __str__
