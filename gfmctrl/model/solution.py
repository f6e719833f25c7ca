"""One design at its operating point, and the linearisation there."""

from __future__ import annotations

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._verdict import Verdict
from ..engine.equations.composite import AnyEquations
from ..engine.equilibrium.problem import Linearisation
from ..engine.tracing.agreement import require_agreement
from ..errors import GfmWarning, NotApplicableError
from ..lti.names import axes, vectors
from ..lti.poles import Timebase, located, ordered, verdict
from . import linear
from .block import Block, LinearBlock
from .elements import capacitors, circuit_vectors, is_phasor_stage


@dataclass(frozen=True, eq=False)
class Solution:
    """The unknowns `z` of some equations at the arguments `values`. All else is worked out when asked for."""

    equations: AnyEquations
    values: Mapping[str, float]
    blocks: Sequence[Block]
    z: np.ndarray

    @property
    def arguments(self) -> list[float]:
        return list(self.values.values())

    @cached_property
    def point(self) -> dict[str, float]:
        """Every real signal and state."""
        return self._signals(self.z)

    @cached_property
    def linearisation(self) -> Linearisation:
        return self.equations.problem.linearise(self.z[:, None], self.arguments)

    @property
    def A(self) -> np.ndarray:
        """The state matrix."""
        A = self.linearisation.A[0]
        if not np.isfinite(A).all():
            linear.connect(self.linear_blocks, [], [])  # names the block, where one alone is to blame
            raise NotApplicableError("the equations have no derivative at this operating point.")
        return A

    @property
    def timebase(self) -> Timebase:
        """How the eigenvalues of `A` stand for poles."""
        return self.equations.problem.timebase(self.arguments)

    @property
    def poles(self) -> np.ndarray:
        """In rad/s, the rightmost first."""
        poles = self.timebase.poles(np.linalg.eigvals(self.A))
        return ordered(poles[~np.isnan(poles)])

    @property
    def verdict(self) -> Verdict:
        return verdict(located(self.A, float(self.timebase.period))[1])

    def doubt(self, poles: np.ndarray) -> str:
        """Return why these poles would give an inconclusive verdict. Only a system with a fitted scan has a reason."""
        return ""

    @cached_property
    def linear_point(self) -> dict[str, float]:
        """Where the blocks are linearised: at a kink, on the less stable side, as for `poles`."""
        return self._signals(self.linearisation.z[:, 0]) if self.caveats else self.point

    @cached_property
    def linear_blocks(self) -> list[LinearBlock]:
        return [linear.linearise(block, self.linear_point, self.values["f1"]) for block in self.blocks]

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """What a user must know to trust the linear model."""
        cornered = [block for block in self.blocks if block.trace.differentiated.has_corners]
        if not (cornered and np.isfinite(self.linearisation.A).all()):
            return ()
        read = {label for block in self.blocks for label in block.input_labels}
        kinked = [b.name for b in cornered if linear.is_kinked(b, self.point, self.values["f1"], read)]
        if not kinked and not self.linearisation.one_sided[0]:
            return ()
        return (
            f"The operating point lies on a kink of {' and '.join(kinked) or 'a law'}, so the linear model is "
            "one-sided. It is that of the less stable side; simulate steps in both directions.",
        )

    def warn(self) -> None:
        """Give the caveats as warnings, for arrays and python-control systems, which cannot carry them."""
        for caveat in self.caveats:
            warnings.warn(caveat, GfmWarning, stacklevel=3)

    def check_laws(self) -> None:
        """Refuse a block whose trace disagrees with its function here, and warn of voltages that add."""
        w1 = 2 * np.pi * self.values["f1"]
        for b in {(b.law, b.values): b for b in reversed(self.blocks)}.values():
            require_agreement(b.name, b.law, b.trace, linear.own_point(b, self.point), b.values, w1)
        _warn_of_added_voltages(self.blocks, self.point, self.values["f1"])

    def _signals(self, z: np.ndarray) -> dict[str, float]:
        labels = self.equations.labels
        values = self.equations.probe(labels).scalar([*z.tolist(), *self.arguments])
        return {label: value + 0.0 for label, value in zip(labels, values, strict=True)}


def _warn_of_added_voltages(blocks: Sequence[Block], point: Mapping[str, float], f1: float) -> None:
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
                GfmWarning,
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
        magnitude = math.hypot(*(own[axis] for axis in axes(signal)))
        # In a phasor circuit the gain from v to a current is 1/|Z| > 1, and to a node's voltage at most 1.
        gain = np.linalg.norm(local.matrices.D[local.outputs.index(axes(signal)[0]), commands])
        is_current = gain > 1 + 1e-9 or np.isclose(magnitude, currents, rtol=1e-9).any()
        if 0.5 < magnitude < 1.5 and not is_current:
            yield signal
