"""Sums that wiring by name allows, but that no circuit makes."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..lti.names import axes, vectors
from . import linear
from .block import Block
from .elements import capacitors, circuit_vectors, is_phasor_stage


def warn_of_added_voltages(blocks: Sequence[Block], point: Mapping[str, float], f1: float) -> None:
    """Warn where several circuits each put a whole node voltage on one signal. Currents and powers do add."""
    drivers = defaultdict(list)
    times_driven = Counter(label for block in blocks for label in set(block.output_labels))
    for block in blocks:
        if vectors([label for label in block.output_labels if times_driven[label] > 1]):
            for signal in _node_voltages(block, point, f1):
                drivers[signal].append(block.name)
    for signal, names in drivers.items():
        if len(names) > 1:
            warnings.warn(
                f"the circuits {' and '.join(names)} each drive {signal} with what looks like a node's voltage. "
                "Outputs of one name add, which joins no circuits. Give each its own signal, as in "
                f'rename({signal}="{signal}_2").',
                stacklevel=2,
            )


def _node_voltages(block: Block, point: Mapping[str, float], f1: float) -> Iterator[str]:
    """Yield a circuit's output vectors that are near 1 pu, and are not currents."""
    w1, local = math.tau * f1, linear.linearise(block, point, f1)
    elements = circuit_vectors([local], w1)
    if not (elements or block.law.port or is_phasor_stage(block)):
        return
    d_axes = [[f"{block.name}.{x}" for x in local.states].index(x.d) for x in elements]
    voltages = capacitors(elements, local.matrices.A[np.ix_(d_axes, d_axes)], point)
    currents = [math.hypot(point[x.d], point[x.q]) for x in elements if x not in voltages]
    z = np.array(linear.own_point(block, point))[:, None]
    values = block.trace.differentiated(z, [*block.values, w1]).values[len(local.states) :, 0]
    own = dict(zip(block.output_labels, values, strict=True))
    commands = [k for k, label in enumerate(local.inputs) if label in axes("v")]
    for signal in vectors(own):
        size = math.hypot(*(own[axis] for axis in axes(signal)))
        # A phasor current answers the converter's voltage with 1/|Z|, and a divider with at most 1.
        gain = np.linalg.norm(local.matrices.D[local.outputs.index(axes(signal)[0]), commands])
        is_current = gain > 1 + 1e-9 or np.isclose(size, currents, rtol=1e-9).any()
        if 0.5 < size < 1.5 and not is_current:
            yield signal
