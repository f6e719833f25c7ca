"""The one interface that sweeps, limits, tuning, modes, simulation and studies are written against."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Protocol, Self, TypeGuard

import control
import numpy as np

from .._display import Part
from ..engine.equations.composite import AnyEquations
from ..engine.equilibrium.newton import Reached
from ..engine.equilibrium.search import EquilibriumSearch
from ..errors import ParameterError
from .block import Block
from .circuit import Circuit
from .names import Names, OneOrMore
from .operating_point import OperatingPoint
from .solution import Solution


class System(Protocol):
    """Anything that the analyses take. `base.Base` derives all but the first six members and the views."""

    @property
    def names(self) -> Names:
        """What its arguments and signals are called."""

    @property
    def values(self) -> MappingProxyType[str, float]:
        """Its arguments by key, in the order of `names`."""

    @property
    def equations(self) -> AnyEquations:
        """Its rates and signals, and its equilibria and state matrices for a batch of arguments."""

    @property
    def wired(self) -> Sequence[Block]:
        """Its blocks, with the system's own names and values."""

    def replace(self, /, **values: complex) -> Self:
        """Return it with other arguments."""

    def injected(self, label: str, source: str) -> Self:
        """Return it with a new set-point `source`, which adds to what the readers of a real signal see."""

    def value(self, name: str) -> float:
        """Return an argument under any name that a user may give it."""

    def equilibrium(self, arguments: list[float]) -> np.ndarray:
        """Return the unknowns at other values of the set-points, or raise an error that explains why there are none."""

    @property
    def period(self) -> float:
        """The period at which its controller is sampled, in seconds; 0 in continuous time."""

    @property
    def is_network(self) -> bool:
        """Whether it joins devices on buses, so that each name begins with that of its part."""

    @property
    def search(self) -> EquilibriumSearch:
        """What finds the equilibria of many designs that share its equations."""

    def towards(self, wanted: Mapping[str, Any], free: Sequence[str]) -> Reached:
        """Move from no load to its own values, while `free` set-points bring signals to `wanted` numbers or arrays.

        Each column holds the unknowns, and then those set-points.
        """

    def variants(self, designs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Label designs so that equal labels share their equations. All have the same zero and infinite values."""

    @property
    def parameters(self) -> dict[str, float]: ...

    @property
    def setpoints(self) -> dict[str, complex]: ...

    @property
    def solution(self) -> Solution:
        """Its equilibrium and the linearisation there."""

    @property
    def circuit(self) -> Circuit:
        """Its ports, frames and electrical states."""

    def caveats(self) -> list[str]:
        """Return what a user must know to trust its poles."""

    def check_laws(self) -> None:
        """Check the traces against the blocks' functions, unless that was done for this structure."""

    def operating_point(self) -> OperatingPoint: ...

    def poles(self) -> np.ndarray: ...

    def parts(self) -> list[Part]:
        """Return its description."""

    # The views. One that a kind of system lacks raises NotApplicableError. Each also takes `stage` by keyword.

    def ss(self, inputs: OneOrMore | None = None, outputs: OneOrMore | None = None) -> control.StateSpace: ...

    def loop(self, signal: OneOrMore) -> control.StateSpace: ...

    def admittance(self, stage: str | None = None, /) -> control.LTI: ...

    def minor_loop(self, stage: str | None = None, /) -> control.StateSpace: ...


def is_system(subject: object) -> TypeGuard[System]:
    # By its class, since looking at an instance would solve it.
    return all(hasattr(type(subject), member) for member in ("replace", "solution", "circuit"))


def require_system(subject: object) -> None:
    if not is_system(subject):
        raise ParameterError(f"expected a Model, such as gfm.schemes.psc(), not {type(subject).__name__}.")


def require_view(system: Any) -> None:
    """Refuse a whole model where one of its python-control systems is needed."""
    if is_system(system):
        raise ParameterError(f"give a view of the model, such as {_a_view_of(system)}.")


def _a_view_of(model: System) -> str:
    circuit = model.circuit
    loops = [f'model.loop("{frame.angle}")' for frame in circuit.frames[:1]]
    names = [
        f'"{name}"' if model.is_network or len(circuit.devices) > 1 else "" for name in circuit.devices[:1]
    ]
    return " or ".join([*loops, *(f"model.admittance({name})" for name in names)]) or "model.ss()"
