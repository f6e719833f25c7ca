"""The operating point of one design, and the reason when there is none."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import unknown
from .._display import Part, Printable, Table, number
from ..errors import GfmError, NoOperatingPointError, ParameterError, SingularError
from ..lti.loops import SINGULAR, singular_loop
from ..lti.names import axes, grouped
from .equilibrium import Equilibria, at_rest, find
from .problem import Problem
from .system import System
from .views import Stage


class UnknownSignalError(ParameterError, KeyError):
    """A name that is no signal or state. As a KeyError, it keeps ``in`` and ``get`` working."""

    __str__ = ParameterError.__str__


class Signals(Mapping[str, Any]):
    """Values by name: signals, states as ``block.state``, and either axis of a vector."""

    def __init__(self, real: Mapping[str, Any]) -> None:
        self._real = real

    def __getitem__(self, name: str) -> Any:
        parts = [self._real[label] for label in resolve(name, list(self._real))]
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]

    def __iter__(self) -> Iterator[str]:
        return iter(grouped(self._real))

    def __len__(self) -> int:
        return len(grouped(self._real))


def resolve(name: str, labels: Sequence[str]) -> tuple[str, ...]:
    """Return the real labels behind a name. A state also answers to its own name and to ``block_state``."""
    known = {**dict.fromkeys(labels, float), **grouped(labels)}
    states = [key for key in known if "." in key]
    uses = Counter(key.partition(".")[2] for key in states)
    aliases = {key.partition(".")[2]: key for key in states if uses[key.partition(".")[2]] == 1}
    aliases |= {key.replace(".", "_"): key for key in states} | {key: key for key in known}
    if not isinstance(name, str) or name not in aliases:
        raise UnknownSignalError(unknown("signal or state", name, grouped(labels)))
    return axes(aliases[name], known[aliases[name]])


class OperatingPoint(Printable, Signals):
    """Every signal and state at an equilibrium, by name; complex where it is a vector.

    Attributes
    ----------
    states, inputs : ndarray
        The equilibrium as the state and input vectors of `Model.nlsys`.
    """

    def __init__(
        self, system: System, z: np.ndarray, arguments: Sequence[float], caveats: Sequence[str] = ()
    ) -> None:
        self._caveats = caveats
        values = system.values.scalar([*z.tolist(), *arguments])
        super().__init__({label: value + 0.0 for label, value in zip(system.labels, values, strict=True)})
        self.states = np.array([self._real[label] for label in system.states])
        self.inputs = np.array([self._real[label] for label in system.wiring.setpoints])

    def _parts(self) -> list[Part]:
        rows = []
        for name, exact in self.items():
            value = exact if abs(exact) > 1e-12 else type(exact)(0)
            is_vector = isinstance(value, complex) and value != 0
            polar = f"{abs(value):.5g} ∠ {np.degrees(np.angle(value)).round(2) + 0:g}°" if is_vector else ""
            rows.append([name, number(value), polar])
        return [Table(["signal or state", "value", "polar"], rows), *self._caveats]


def no_load_values(system: System) -> dict[int, float | None]:
    """Return the position of each set-point among the arguments, with its value at no load."""
    setpoints = system.wiring.setpoints
    return {k: setpoints[key] for k, key in enumerate(system.wiring.arguments) if key in setpoints}


def solve_one(system: System, arguments: Sequence[float]) -> np.ndarray:
    """Return the unknowns at the operating point."""
    problem, no_load = system.problem, no_load_values(system)
    result = find(problem, arguments, no_load, 1)
    if not result.found[0]:
        # A singular model fails to take up load too, and must not be said to be at its power limit.
        rest = at_rest(arguments, no_load)
        resting = find(problem, rest, no_load, 1)
        raise _singularity(system, problem, resting.z, rest) or _beyond_limit(system, arguments, result)
    if error := _singularity(system, problem, result.z, arguments):
        raise error
    return result.z[:, 0]


def _singularity(
    system: System, problem: Problem, z: np.ndarray, arguments: Sequence[float]
) -> GfmError | None:
    _, jacobian, determinants, *_ = problem.evaluate(z, arguments)
    J, n = jacobian[..., 0], len(system.states)
    for signals, determinant in zip(system.explicit_loops, determinants[:, 0], strict=True):
        if abs(determinant) < SINGULAR:
            return singular_loop(signals)
    if not len(J):
        return None
    names = [x.name for x in system.unknowns]
    if not np.isfinite(J).all():
        culprits = grouped([name for name, row in zip(names, J, strict=True) if not np.isfinite(row).all()])
        return SingularError(
            f"the equation of {', '.join(culprits)} has no finite value or derivative at no load. Look for a "
            "division by zero, or abs, angle or sqrt of zero, and give the block starting values."
        )
    if n < len(J) and abs(np.linalg.det(J[n:, n:])) < SINGULAR:
        return singular_loop(system.implicit_loops)
    for axis in (1, 0):
        J = J / np.maximum(abs(J).max(axis=axis, keepdims=True), 1e-300)
    _, gains, directions = np.linalg.svd(J)
    if gains[-1] > 1e-13:
        return None
    loose = np.linalg.norm(directions[gains <= 1e-13], axis=0) > 1e-3
    return SingularError(
        "the model is singular: its equations do not fix the steady value of "
        f"{', '.join(grouped([name for name, is_loose in zip(names, loose, strict=True) if is_loose]))}. An "
        "integrator acts on something it cannot move (such as the voltage of an infinitely strong grid), two "
        "integrators share one error, or a loop is open."
    )


def _beyond_limit(system: System, arguments: Sequence[float], result: Equilibria) -> NoOperatingPointError:
    names = list(system.wiring.arguments)
    limits = {
        k: (float(limit[0]), z[:, 0]) for k, (limit, z) in result.limits.items() if np.isfinite(limit[0])
    }
    if not limits:
        return NoOperatingPointError(
            "no operating point exists on the branch that starts at no load, and no single set-point is to "
            "blame. Check that the grid can take the power that is asked for; for a block of your own, give "
            "its set-points defaults and its states starting values."
        )
    # A set-point that is zero at no load is a load; the others are conditions, such as a voltage.
    order = sorted(limits, key=lambda k: bool(system.wiring.setpoints[names[k]]))
    first, (value, z) = order[0], limits[order[0]]
    message = f"no operating point exists at {names[first]} = {arguments[first]:g}: "
    if _is_power_limit(system, arguments, first, value, z):
        message += f"the largest power that can be transferred is {value:.6g} pu. "
    reaches = " or ".join(f"{names[k]} back to {limits[k][0]:.6g}" for k in order)
    advice = f"{'bring' if message.endswith(': ') else 'Bring'} {reaches}."
    return NoOperatingPointError(message + advice, {names[k]: limits[k][0] for k in order})


def _is_power_limit(
    system: System, arguments: Sequence[float], index: int, limit: float, z: np.ndarray
) -> bool:
    """Whether the set-point at `index` is the active power of the only stage, where its branch ends at `z`."""
    stages = Stage.all_in(system.wiring.blocks)
    if len(stages) != 1 or no_load_values(system)[index]:
        return False
    at_limit = system.values.scalar([*z.tolist(), *arguments[:index], limit, *arguments[index + 1 :]])
    signals = dict(zip(system.labels, at_limit, strict=True))
    # Synchronisation may act on the power at the converter's terminals instead.
    powers = {stages[0].signal("active"), "P_c"} & signals.keys()
    return any(abs(signals[power] - limit) <= 1e-6 * abs(limit) for power in powers)
