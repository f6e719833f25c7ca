"""python-control systems as blocks."""

import re
from functools import lru_cache
from typing import Any

import control
import numpy as np

from ..engine.tracing.law import Law
from ..errors import NotApplicableError, WiringError
from ..lti.names import axes, grouped
from ..lti.realisation.conversion import realise
from .block import Block, identifier


def as_block(item: Any, T_s: float | None = None) -> Block:
    """Return a block as it is, and a named python-control system as a block. One in z needs the model's `T_s`."""
    if isinstance(item, Block):
        return item
    if isinstance(getattr(item, "law", None), Law):
        raise WiringError(
            f"{item.law.name} is a builder; call it to get a block, as in {item.law.name}(...)."
        )
    if not isinstance(item, control.StateSpace | control.TransferFunction):
        raise WiringError(
            f"a model is made of blocks and python-control tf or ss systems, not {type(item).__name__}."
        )
    A, B, C, D = realise(item)
    period = _period(item, T_s)
    if period:  # forward Euler then restores the difference equation
        A, B = (A - np.eye(len(A))) / period, B / period
    inputs, outputs = _ports(item.input_labels), _ports(item.output_labels)
    given = item.state_labels if isinstance(item, control.StateSpace) else []
    usable = given and all(x.isidentifier() and x not in {*inputs, *grouped(inputs)} for x in given)
    states = tuple(given if usable else (f"x{k}_" if f"x{k}" in inputs else f"x{k}" for k in range(len(A))))
    is_generic = re.match(r"sys\[\d+\]", item.name)
    name = f"to_{next(iter(grouped(outputs)))}" if is_generic else re.sub(r"\W", "_", item.name)
    data = np.block([[A, B], [C, D]]).tobytes()
    law = _law(identifier("block", name), inputs, states, outputs, data, period)
    return Block(name, tuple(law.inputs), tuple(law.outputs), law)


def _period(system: control.LTI, T_s: float | None) -> float | None:
    if not system.isdtime(strict=True):
        return None
    if T_s is None:
        raise needs_sampling(system.name)
    return T_s if system.dt is True else float(system.dt)


def needs_sampling(name: str) -> NotApplicableError:
    return NotApplicableError(
        f"{name} is a discrete-time system, but the model is continuous. Sample the model first, and then add, "
        "insert or swap it in: model.sampled(T_s).insert(...)."
    )


def _ports(labels: list[str]) -> tuple[str, ...]:
    if labels in (["u[0]"], ["y[0]"]):
        return (labels[0][0],)
    if not all(label.isidentifier() for label in labels):
        raise WiringError(
            f"a system needs named signals to be wired, not {labels}. Pass inputs= and outputs= to "
            "control.tf or control.ss, with x_d and x_q for a complex signal x."
        )
    return tuple(labels)


@lru_cache(maxsize=256)  # equal systems share a law, and with it their compiled code
def _law(
    name: str,
    inputs: tuple[str, ...],
    states: tuple[str, ...],
    outputs: tuple[str, ...],
    data: bytes,
    period: float | None,
) -> Law:
    rows = np.frombuffer(data).reshape(len(states) + len(outputs), -1).tolist()
    in_kinds, state_kinds, out_kinds = grouped(inputs), grouped(states), grouped(outputs)

    def equations(**values: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        real = {
            axis: part
            for key, kind in {**in_kinds, **state_kinds}.items()
            for axis, part in zip(axes(key, kind), (values[key].real, values[key].imag), strict=False)
        }
        results = [sum(gain * real[x] for gain, x in zip(row, states + inputs, strict=True)) for row in rows]
        return _joined(states, results, state_kinds), _joined(outputs, results[len(states) :], out_kinds)

    is_real = complex not in {*in_kinds.values(), *state_kinds.values(), *out_kinds.values()}
    return Law(name, equations, in_kinds, state_kinds, out_kinds, per_axis=is_real, period=period)


def _joined(labels: tuple[str, ...], values: list[Any], kinds: dict[str, type]) -> dict[str, Any]:
    real = dict(zip(labels, values, strict=False))
    return {
        k: real[k] if kind is float else real[f"{k}_d"] + 1j * real[f"{k}_q"] for k, kind in kinds.items()
    }
