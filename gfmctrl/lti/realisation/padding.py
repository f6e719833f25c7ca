"""The factors s/s with which `control.tf` pads a converted state-space system.

It brings every row to the order of the highest by appending zeros to its numerators and its denominator. These
are no hidden integrators, but they look the same, and they pass into products.
"""

from typing import Any, Literal

import control
import numpy as np

from ..hidden import hidden_among
from ..matrices import Matrices
from ..poles import located


class ImproperTransferFunction(control.TransferFunction):
    """A transfer matrix with no state-space form, so that a state-space factor has to be converted."""

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, control.StateSpace):
            other = _converted(other)
        return super().__mul__(other)


def padding_in(system: control.TransferFunction) -> Literal["none", "possible", "certain"]:
    """Judge by their pattern whether the factors s/s in a transfer matrix are padding."""
    nums, dens = system.num_array, system.den_array
    is_live = np.array([num.any() for num in nums.flat]).reshape(nums.shape)
    cancels = is_live & (np.vectorize(_common_zeros)(nums, dens) > 0)
    if system.issiso() or not cancels.any():
        return "none"
    whole_rows, whole_columns = ((cancels == is_live).all(axis=k) * cancels.sum(axis=k) for k in (1, 0))
    row_dens = [{den.tobytes() for den in row[live]} for row, live in zip(dens, is_live, strict=True)]
    is_as_converted = (
        all(len(distinct) <= 1 for distinct in row_dens)
        and len({(len(den), den[0]) for den in dens[is_live]}) == 1
        and whole_rows.sum() == cancels.sum() < is_live.sum()
    )
    if is_as_converted:
        return "certain" if system.name.endswith("$converted") or whole_rows.max() > 1 else "possible"
    # A product spreads padding over whole rows or columns, and a conversion leaves no round numbers.
    is_typed = all(abs(float(f"{c:.10g}") - c) <= 1e-15 * abs(c) for den in dens[cancels] for c in den)
    return "possible" if max(whole_rows.max(), whole_columns.max()) > 1 and not is_typed else "none"


def unpadded(system: control.TransferFunction) -> control.TransferFunction:
    """Return a transfer matrix without the factors s/s of its entries."""
    nums, dens = system.num_array.copy(), system.den_array.copy()
    for entry in np.ndindex(nums.shape):
        if common := _common_zeros(nums[entry], dens[entry]):
            nums[entry], dens[entry] = nums[entry][:-common], dens[entry][:-common]
    return control.tf(nums.tolist(), dens.tolist(), system.dt, name=system.name)


def _common_zeros(num: np.ndarray, den: np.ndarray) -> int:
    return min(len(part) - len(np.trim_zeros(part, "b")) for part in (num, den))


def _converted(system: control.StateSpace) -> control.TransferFunction:
    """Convert without padding, and keep as a common factor the hidden poles that are not stable."""
    parts = Matrices(system.A, system.B, system.C, system.D).balanced()
    poles, sides = located(parts.A)
    converted = unpadded(control.tf(system))
    if hidden := hidden_among(poles[sides >= 0], parts):
        factor = np.poly(hidden).real
        return converted * control.tf(factor, factor)
    return converted
