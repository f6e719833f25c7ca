"""Consistent initial conditions after a switch, by conservation of flux linkage and of charge.

A breaker that opens stops a current at once, and one that closes joins two charged capacitors. The impulse between
keeps the flux around every loop and the charge on every node. Controllers do not see it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..blocks.power_stage import grid_branch
from ..engine.equations.instances import ONE, Sum
from ..lti.names import axes
from ..model.linear import linearise
from ..model.views import Stage
from .element import Element
from .structure import Structure

_NEGLIGIBLE = 1e-9  # pu of current into a cut-set


def carried_over(
    structure: Structure, stages: Sequence[Stage], point: Mapping[str, float], values: Mapping[str, float]
) -> dict[str, float]:
    """Return the unknowns of a structure, given the signals and states of any other just before."""
    equations = structure.in_time
    after = {name: point.get(name, 0.0) for name in equations.unknowns}
    after |= _shared_charges(structure, point, values)
    for state, change in _flux_jumps(structure, stages, point, values).items():
        after[state] += change
    for voltage in structure.topology.free:
        # The magnitude and angle of a voltage have no derivative at 0, so start next to it.
        d_axis = axes(voltage)[0]
        after[d_axis] = after[d_axis] or 1e-3
    return after


def _shared_charges(
    structure: Structure, point: Mapping[str, float], values: Mapping[str, float]
) -> dict[str, float]:
    graph = structure.topology
    capacitors = [one for one in graph.elements if one.nature == "capacitor"]
    if not graph.capacitor_voltages:
        return {}
    ends = [(graph.voltage[one.ends[0]], graph.voltage[one.ends[1]]) for one in capacitors]
    across = np.array([[a.get(x, 0) - b.get(x, 0) for x in graph.capacitor_voltages] for a, b in ends])
    before = np.array(
        [_vector(point, f"{one.ends[0]}.V") - _vector(point, f"{one.ends[1]}.V") for one in capacitors]
    )
    charges = across.T * [_susceptance(structure, one, values) for one in capacitors]
    shared = np.linalg.solve(charges @ across, charges @ before)
    return {
        axis: part
        for name, V in zip(graph.capacitor_voltages, shared, strict=True)
        for axis, part in zip(axes(name), (V.real, V.imag), strict=True)
    }


def _susceptance(structure: Structure, capacitor: Element, values: Mapping[str, float]) -> float:
    reads = capacitor.reads
    if capacitor is structure.devices.get(capacitor.owner):
        terminal = structure.terminals[capacitor.owner]
        key = capacitor.name(f"{terminal.stage.block.name}.{terminal.side.capacitor}")
        return values[key] * terminal.side.susceptance * values[capacitor.name("rating")]
    if ".X" in reads:
        return 1 / _value(reads[".X"], values)
    return _value(reads[".B"], values) * _value(reads[".rating"], values) / _value(reads[".tap"], values) ** 2


class _Inductor(NamedTuple):
    """The `current` that it draws from each of its ends, and how an impulse there moves its states and currents."""

    ends: Sequence[str]
    current: np.ndarray
    states: list[str]
    moves: np.ndarray
    draws: np.ndarray


def _flux_jumps(
    structure: Structure, stages: Sequence[Stage], point: Mapping[str, float], values: Mapping[str, float]
) -> dict[str, float]:
    graph = structure.topology
    places = {group: 2 * k for k, group in enumerate(dict.fromkeys(graph.cut.values()))}
    by_device = {stage.block.name.partition(".")[0]: stage for stage in stages}
    crossing = [one for one in graph.elements if one.nature == "inductor" and graph.cut.keys() & one.ends]
    inductors = [
        _device(one, by_device[one.owner], point, values)
        if one.owner in by_device
        else _branch(one, point, values)
        for one in crossing
    ]

    def incidence(inductor: _Inductor) -> np.ndarray:
        matrix = np.zeros((2 * len(places), 2 * len(inductor.ends)))
        for k, end in enumerate(inductor.ends):
            if end in graph.cut:
                matrix[places[graph.cut[end]] + np.arange(2), 2 * k + np.arange(2)] = 1
        return matrix

    incidences = list(map(incidence, inductors))
    excess = sum(matrix @ one.current for matrix, one in zip(incidences, inductors, strict=True))
    if np.max(np.abs(excess), initial=0) < _NEGLIGIBLE:
        return {}
    response = sum(matrix @ one.draws @ matrix.T for matrix, one in zip(incidences, inductors, strict=True))
    impulses = -np.linalg.solve(response, excess)
    return {
        state: change
        for matrix, one in zip(incidences, inductors, strict=True)
        for state, change in zip(one.states, one.moves @ matrix.T @ impulses, strict=True)
    }


def _branch(inductor: Element, point: Mapping[str, float], values: Mapping[str, float]) -> _Inductor:
    reads, states = inductor.reads, list(axes(inductor.name("i")))
    if ".scr" in reads:
        _, X = grid_branch(values[inductor.name("scr")], values[inductor.name("xr")])
        taps = [-1.0, 0.0]
    else:
        X = _value(reads[".X"], values) / _value(reads[".scale"], values)
        taps = [1 / _value(reads[".tap"], values), -1.0]
    draws = np.kron(np.array(taps)[:, None], np.eye(2))
    moves = math.tau * values["f1"] / X * draws.T
    return _Inductor(inductor.ends, draws @ [point.get(x, 0.0) for x in states], states, moves, draws @ moves)


def _device(
    device: Element, stage: Stage, point: Mapping[str, float], values: Mapping[str, float]
) -> _Inductor:
    source = [stage.signal("magnitude"), stage.signal("angle")]
    # At 1 pu and 0 rad, the derivatives by the magnitude and the angle are those by d and q.
    block = linearise(stage.block, {**point, source[0]: 1.0, source[1]: 0.0}, values["f1"])
    current, rating = axes(stage.signal("current")), values[device.name("rating")]
    moves = block.matrices.B[:, list(map(block.inputs.index, source))]
    draws = -rating * block.matrices.C[list(map(block.outputs.index, current))]
    states = [f"{block.name}.{x}" for x in block.states]
    drawn = -rating * np.array([point[x] for x in current])
    return _Inductor(device.ends[:1], drawn, states, moves, draws @ moves)


def _value(terms: Sum, values: Mapping[str, float]) -> float:
    return sum(weight * (1.0 if name == ONE else values[name]) for name, weight in terms.items())


def _vector(point: Mapping[str, float], name: str) -> complex:
    return complex(*(point.get(axis, 0.0) for axis in axes(name)))
