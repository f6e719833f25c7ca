"""One design at its operating point, and the linearisation there."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..engine.agreement import require_agreement
from ..engine.composite_equations import AnyEquations
from ..engine.problem import Linearisation
from ..errors import NotApplicableError
from ..lti.poles import Timebase, located, ordered, verdict
from . import linear
from .block import Block, LinearBlock
from .sums import warn_of_added_voltages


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
    def verdict(self) -> str:
        return verdict(located(self.A, float(self.timebase.period))[1])

    def doubt(self, poles: np.ndarray) -> str:
        """Say why poles like these, of the same system, would give no verdict. Known equations leave no doubt."""
        return ""

    @cached_property
    def linear_point(self) -> dict[str, float]:
        """Where the blocks are linearised: at a kink, on the side that the poles are of."""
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
            warnings.warn(caveat, stacklevel=3)

    def check_laws(self) -> None:
        """Refuse a block whose trace disagrees with its function here, and warn of voltages that add."""
        w1 = 2 * np.pi * self.values["f1"]
        for b in {(b.law, b.values): b for b in reversed(self.blocks)}.values():
            require_agreement(b.name, b.law, b.trace, linear.own_point(b, self.point), b.values, w1)
        warn_of_added_voltages(self.blocks, self.point, self.values["f1"])

    def _signals(self, z: np.ndarray) -> dict[str, float]:
        labels = self.equations.labels
        values = self.equations.probe(labels).scalar([*z.tolist(), *self.arguments])
        return {label: value + 0.0 for label, value in zip(labels, values, strict=True)}
