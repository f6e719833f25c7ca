"""The set-points that are no longer followed where a gain of 0, or an infinite time constant, removes an integrator.

They are found by comparing the DC gains with those of the same model with an ordinary value of that parameter.
"""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import GfmError
from ..lti.names import axes, vectors
from ..model.block import Block
from ..model.interface import System
from ..model.views import Stage
from ..network import Network

_EXACT = 1e-7  # of a steady gain
_ORDINARY = {0.0: 1e-3, np.inf: 1e3}  # any will do, since an integrator's gain leaves its steady state alone


@dataclass(frozen=True)
class Unfollowed:
    """A set-point that a signal would follow exactly, were it not for a parameter's value.

    Attributes
    ----------
    setpoint, signal, parameter : str
    value : float
        That of the parameter, 0 or infinite.
    gain : float
        How far the signal settles after a unit change of the set-point.
    together : dict
        Other parameters of 0 or infinity without which the loss would not occur.
    """

    setpoint: str
    signal: str
    parameter: str
    value: float
    gain: float
    together: dict[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        values = {**self.together, self.parameter: self.value}
        cause = "With " + " and ".join(f"{name} = {value:g}" for name, value in values.items())
        if self.gain == 0:
            return f"{cause}, {self.setpoint} is not followed: {self.signal} ignores it."
        return f"{cause}, {self.setpoint} is not followed exactly: {self.signal} has a steady gain of {self.gain:.3g}."


class _OfDevice(Unfollowed):
    def __str__(self) -> str:
        return f"{super().__str__()} That is the device on its own grid; identical devices are not listed."


def unfollowed(models: Iterable[System]) -> list[Unfollowed]:
    """Return the set-points that are not followed in any of these variants of a model, once for each cause."""
    found: dict[tuple[str, frozenset[tuple[str, float]]], Unfollowed] = {}
    for device, model in _converters(models):
        for block, name, value in _extreme_parameters(model):
            if model.names.key(name) not in model.equations.fixed:  # it leaves the equations as they are
                continue
            with contextlib.suppress(GfmError, np.linalg.LinAlgError):  # no steady state to compare
                for loss in _losses(model, block, name, value):
                    causes = frozenset({**loss.together, name: value}.items())
                    found.setdefault((loss.setpoint, causes), _in_network(loss, device) if device else loss)
    return list(found.values())


def _converters(models: Iterable[System]) -> Iterator[tuple[str, System]]:
    """Yield each model without a name. Of a network, yield one device of each kind, which is far quicker to solve."""
    kinds = set()
    for model in models:
        if not isinstance(model, Network):
            yield "", model
            continue
        for name, part in model.members.items():
            if not part.model:
                continue
            kind = (
                part.model.equations,
                *((key, value) for _, key, value in _extreme_parameters(part.model)),
            )
            if kind not in kinds:
                kinds.add(kind)
                yield name, part.model


def _in_network(loss: Unfollowed, device: str) -> Unfollowed:
    setpoint, signal, parameter = (
        f"{device}.{name}" for name in (loss.setpoint, loss.signal, loss.parameter)
    )
    together = {f"{device}.{name}": value for name, value in loss.together.items()}
    return _OfDevice(setpoint, signal, parameter, loss.value, loss.gain, together)


def _extreme_parameters(model: System) -> Iterator[tuple[Block, str, float]]:
    """Yield the controllers' parameters that are 0 or infinite, with their names in the model."""
    for block in model.wired:
        for name, value in block.parameters.items():
            if value in _ORDINARY and not Stage.all_in([block]):
                yield block, name if name in model.parameters else f"{block.name}.{name}", value


def _losses(model: System, block: Block, name: str, value: float) -> Iterator[Unfollowed]:
    # At no load, since the closed loop may be unable to carry a load that the open one ignores.
    no_load = {label: rest for label, rest in model.names.setpoints.items() if rest is not None}
    closed = _dc_gains(model.replace(**{name: _ORDINARY[value]}, **no_load))
    actual = _dc_gains(model.replace(**no_load))
    read = {*block.inputs, *(axis for signal in block.inputs for axis in axes(signal))}
    biases = {axis for s in vectors(no_load) if model.setpoints[s] == 0 for axis in axes(s)}
    for setpoint in (label for label in closed if label not in biases):
        followers = [signal for signal, gain in closed[setpoint].items() if abs(gain - 1) < _EXACT]
        for signal in sorted(followers, key=lambda signal: (signal not in read, signal != "P")):
            gain = actual[setpoint][signal]
            is_ignored, is_own_loop = abs(gain) < _EXACT, {setpoint, signal} <= read
            if is_ignored or (is_own_loop and abs(gain - 1) > _EXACT):
                loss = Unfollowed(setpoint, signal, name, value, 0.0 if is_ignored else gain)
                yield replace(loss, together=dict(_contributing_parameters(model.replace(**no_load), loss)))
                break


def _contributing_parameters(model: System, loss: Unfollowed) -> Iterator[tuple[str, float]]:
    """Yield each other parameter of 0 or infinity for which an ordinary value would undo the loss."""
    for _, name, value in _extreme_parameters(model):
        if name == loss.parameter:
            continue
        with contextlib.suppress(GfmError, np.linalg.LinAlgError):
            gain = _dc_gains(model.replace(**{name: _ORDINARY[value]}))[loss.setpoint][loss.signal]
            if abs(gain - 1) < _EXACT or (loss.gain == 0 and abs(gain) > _EXACT):
                yield name, value


def _dc_gains(model: System) -> Mapping[str, Mapping[str, float]]:
    """Return the steady gain from each of the converter's set-points to each signal."""
    G, stages = model.ss(), Stage.all_in(model.wired)
    grid = {"V_g", "theta_g", *(stage.signal(role) for stage in stages for role in ("magnitude", "angle"))}
    A = G.A - np.eye(G.nstates) if G.isdtime(strict=True) else G.A  # a steady state has z = 1, or s = 0
    gains = G.D - G.C @ np.linalg.solve(A, G.B)
    return {
        setpoint: dict(zip(G.output_labels, column.tolist(), strict=True))
        for setpoint, column in zip(G.input_labels, gains.T, strict=True)
        if setpoint not in grid
    }
