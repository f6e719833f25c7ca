"""A check of a block's trace against its own function, run on plain numbers.

Values are compared at three points. Each traced derivative must lie between the forward and the backward finite
difference, which also holds at a kink.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import BlockError
from ...lti.names import axes
from ..programs.corners import SIDE_STEP, side_step
from .law import Law, returned_parts
from .trace import Trace

_STEPS = (1e-5, 1e-7, 1e-9)  # a steep law needs a short one, and a gentle one a long one
_ELSEWHERE = (0.0, 0.23, -1.7)  # away from the point too, since the zeros at no load hide wrong terms
_HUGE = 1e12  # stands in for infinity, and its inverse for zero, where NumPy gives NaN


def require_agreement(
    name: str, law: Law, trace: Trace, point: Sequence[float], parameters: Sequence[float], w1: float
) -> None:
    """Refuse a block whose trace means something else than its function. `point` has the states, then the inputs."""
    pair, z = _LawAndTrace(law, trace, list(parameters), w1), np.array(point, float)
    direction = side_step(z[:, None])[:, 0] / SIDE_STEP
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        faults = (pair.wrong_value(z + distance * direction) for distance in _ELSEWHERE)
        fault = next(filter(None, faults), None) or pair.wrong_derivative(z)
    if fault:
        raise BlockError(
            f"block {name}: its function, run on plain numbers, does not agree with its trace: {fault}. A law must "
            "depend on its arguments alone, and not on their types, on chance, or on a variable that has changed "
            "since its first use. Make a list an np.array before you calculate with it. A guard such as "
            "abs(x) + 1e-6 can bend a law too sharply at zero; try 1e-12."
        )


@dataclass(frozen=True)
class _LawAndTrace:
    """A function and its trace. Both give the derivatives, then the outputs."""

    law: Law
    trace: Trace
    parameters: list[float]
    w1: float

    @property
    def results(self) -> list[str]:
        outputs = [axis for name, kind in self.law.outputs.items() for axis in axes(name, kind)]
        return [f"the derivative of {x}" for x in self.trace.states] + outputs

    def wrong_value(self, z: np.ndarray) -> str | None:
        local = self.trace.differentiated(z[:, None], [*self.parameters, self.w1])
        traced, jacobian = local.values[:, 0], np.nan_to_num(local.jacobian[..., 0], posinf=0, neginf=0)
        allowed = 1e-6 * (abs(traced) + abs(jacobian) @ (1 + abs(z))) + 1e-9
        plain = self.on_numbers(z)
        # Where NumPy has no number, there is nothing to contradict.
        differs = np.isfinite(plain) & ~(abs(plain - traced) <= allowed)
        if not differs.any():
            return None
        # Rounding may decide the side of a jump.
        offset = side_step(z[:, None])[:, 0]
        for other in (self.on_numbers(z + offset), self.on_numbers(z - offset)):
            differs &= ~(abs(other - traced) <= allowed)
        for k in np.flatnonzero(differs):
            return f"{self.results[k]} is {plain[k]:.6g}, but was traced as {traced[k]:.6g}"
        return None

    def wrong_derivative(self, z: np.ndarray) -> str | None:
        traced = self.trace.jacobian_at(z.tolist(), [*self.parameters, self.w1]).jacobian
        here = self.on_numbers(z)
        size = abs(here) + np.nan_to_num(abs(traced)) @ (1 + abs(z))
        for column, variable in enumerate(self.trace.states + self.trace.inputs):
            derivative = traced[:, column]
            differs = np.isfinite(derivative)
            for step in _STEPS:
                h = step * (1 + abs(z[column]))
                shift = h * (np.arange(len(z)) == column)
                ahead = (self.on_numbers(z + shift) - here) / h
                behind = (here - self.on_numbers(z - shift)) / h
                allowed = 1e-5 * abs(derivative) + (1e-8 + 1e-14 / h) * size + 1e-8
                too_low = derivative < np.minimum(ahead, behind) - allowed
                too_high = derivative > np.maximum(ahead, behind) + allowed
                differs &= too_low | too_high
                if not differs.any():
                    break
            for k in np.flatnonzero(differs):
                subject = f"the partial derivative of {self.results[k]} by {variable}"
                return f"{subject} is {ahead[k]:.4g}, but was traced as {derivative[k]:.4g}"
        return None

    def on_numbers(self, z: np.ndarray) -> np.ndarray:
        """Run the function itself; NaN where it gives no number."""
        values = self._run(z, self.parameters, _numpy)
        if np.isnan(values).all():
            values = self._run(z, self.parameters, _python)
        if self.trace.fixed and not np.isfinite(values).all():
            near = [
                {0: 1 / _HUGE, math.inf: _HUGE}[value] if p in self.trace.fixed else value
                for p, value in zip(self.law.parameters, self.parameters, strict=True)
            ]
            values = np.where(np.isfinite(values), values, self._run(z, near, _numpy))
        return values

    def _run(self, z: np.ndarray, parameters: Sequence[float], number: Any) -> np.ndarray:
        law, trace = self.law, self.trace
        real = dict(zip((x.name for x in trace.states + trace.inputs), z.tolist(), strict=True))
        if trace.removed:
            removed = trace.removed_values.scalar([*z.tolist(), *self.parameters, self.w1])
            real |= {x.name: value for (x, _), value in zip(trace.removed, removed, strict=True)}
        given = {
            name: kind(*(real[axis] for axis in axes(name, kind)))
            for name, kind in {**law.inputs, **law.states}.items()
        }
        given |= dict(zip(law.parameters, parameters, strict=True)) | ({"w1": self.w1} if law.uses_w1 else {})
        try:
            rates, outputs = returned_parts(law.function(**{name: number(v) for name, v in given.items()}))
            by_state = _by_axis(rates, law.states)
            return np.array(
                [*(by_state[x.name] for x in trace.states), *_by_axis(outputs, law.outputs).values()]
            )
        except (ArithmeticError, ValueError, TypeError, AttributeError):
            return np.full(len(trace.states) + len(trace.outputs), np.nan)


def _numpy(value: complex) -> Any:
    return np.array(value)[()]


def _python(value: complex) -> complex:
    return value


def _by_axis(values: Mapping[str, Any], kinds: Mapping[str, type]) -> dict[str, float]:
    return {
        axis: part
        for name, kind in kinds.items()
        for axis, part in zip(
            axes(name, kind), (complex(values[name]).real, complex(values[name]).imag), strict=False
        )
    }
