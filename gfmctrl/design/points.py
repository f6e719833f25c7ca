"""The designs that a study covers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._checks import number_array
from ..errors import ParameterError
from ..model.interface import System, require_system
from .batch import kinds


@dataclass(frozen=True)
class Points:
    """Every combination of the `axes`, or their entries side by side if `paired`."""

    model: System
    axes: dict[str, np.ndarray]
    paired: bool

    @classmethod
    def of(cls, model: System, values: Mapping[str, Any], paired: bool = False) -> "Points":
        """Check a user's values. A single number changes the model and makes no axis."""
        require_system(model)
        fixed = {
            name: value
            for name, value in values.items()
            if np.isscalar(value) or getattr(value, "ndim", 1) == 0
        }
        axes = {name: _axis(model, name, value) for name, value in values.items() if name not in fixed}
        keys = [key for name in axes for key in model.names.keys(name)]
        keys += [key for name, value in fixed.items() for key in model.names.checked(name, value)]
        if len(set(keys)) < len(keys):
            raise ParameterError(f"one of {', '.join(values)} is given twice, under two names.")
        if paired and len(lengths := {len(axis) for axis in axes.values()}) > 1:
            raise ParameterError(
                f"paired values must be equally many, but their lengths are {sorted(lengths)}."
            )
        return cls(model.replace(**fixed), axes, paired)

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.axes.values()))
        return lengths[:1] if self.paired else lengths

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def units(self) -> dict[str, str]:
        names = self.model.names
        return {name: names.quantities[names.keys(name)[0]].unit for name in self.axes}

    def flat(self, start: int = 0, stop: int | None = None) -> dict[str, np.ndarray]:
        """Return the values of a run of points in row-major order, by the user's names."""
        if not self.axes:
            return {}
        index = np.unravel_index(
            np.arange(start, self.size if stop is None else min(stop, self.size)), self.shape
        )
        return {
            name: axis[index[0 if self.paired else k]] for k, (name, axis) in enumerate(self.axes.items())
        }

    def at(self, index: int) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.flat(index, index + 1).items()}

    def highest_order(self) -> int:
        return max(len(model.equations.states) for model in self.variants())

    def first_variant(self) -> System:
        return self.model.replace(**next(self._examples()))

    def variants(self) -> list[System]:
        """Return a model for each set of equations among the points."""
        return [self.model.replace(**values) for values in self._examples()]

    def _examples(self) -> Iterator[dict[str, float]]:
        """Yield one point for each pattern of zero and infinite parameters."""
        names = self.model.names
        axes = {name: axis for name, axis in self.axes.items() if names.keys(name)[0] not in names.setpoints}
        special = [kind for axis in axes.values() if (kind := kinds(axis)).any()]
        if self.paired:
            firsts = np.unique(special, axis=1, return_index=True)[1] if special else [0]
            yield from map(self.at, firsts)
        else:
            choices = [axis[np.unique(kinds(axis), return_index=True)[1]].tolist() for axis in axes.values()]
            yield from (dict(zip(axes, values, strict=True)) for values in product(*choices))


def check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ParameterError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}."
        )


def _axis(model: System, name: str, values: Any) -> np.ndarray:
    quantity = model.names.quantities[model.names.keys(name)[0]]
    axis = number_array(name, values)
    if axis.ndim != 1 or not axis.size:
        raise ParameterError(
            f"{name} must be a number or a flat list of them, but has the shape {axis.shape}."
        )
    for extreme in (axis.min(), axis.max()):
        quantity.check(name, float(extreme))
    axis.flags.writeable = False
    return axis
