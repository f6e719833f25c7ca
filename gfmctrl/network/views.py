"""The linear views of a network: responses, loops, and what is seen from a device or a bus."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..engine.equations.composite import CompositeEquations
from ..engine.equations.instances import compiled
from ..errors import NotApplicableError
from ..lti.complex_vector import real_matrix
from ..lti.improper import Improper
from ..lti.loops import opened
from ..lti.names import axes
from ..lti.realisation.conversion import Matrices
from ..model import negative_sequence
from ..model.linear import Connected
from ..model.solution import Solution
from . import laws
from .element import DRAWS, GROUND, V_A, Element, passive, vector
from .structure import Island, Structure

_PROBE = "probe "  # no part can have this name


def labelled(matrices: Matrices, *names: Sequence[str]) -> Connected:
    """Name inputs, outputs and states. python-control takes a dot for the end of a system's name."""
    return Connected(matrices, *([name.replace(".", "_") for name in side] for side in names))


@dataclass(frozen=True)
class Views:
    structure: Structure
    solution: Solution

    def response(self, inputs: Sequence[str], outputs: Sequence[str]) -> Connected:
        """Return the response to some set-points. An island's angles are against its reference unit's."""
        equations = self.structure.steady
        return labelled(self._linear(equations, inputs, outputs), inputs, outputs, equations.states)

    def loop(self, injections: Sequence[str], signals: Sequence[str]) -> Connected:
        """Return the loop gain at some signals, given the set-points that add to them."""
        sensitivity, states = self._without_common_angles(self.structure, injections, signals)
        return labelled(opened(sensitivity), signals, signals, states)

    def of_device(self, name: str) -> Connected:
        """Return Y, in the frame in which the device is at rest."""
        device = self._separable(name)
        if scan := self.structure.scans.get(name):
            (A, B, C, D), rating = scan.Y, self.solution.values[device.name("rating")]
            states = list(map(device.name, scan.states))
            return labelled(Matrices(A, B, rating * C, rating * D), axes("E"), axes("i"), states)
        equations = device.law.equations
        known, (z, values) = self._known, self._own_point(device)
        A, B, C, D = equations.linear(axes(V_A), DRAWS[:2], z, values)
        for island in self._islanded:
            if device in island.devices:
                A = A - known[island.slip] * self.structure.symmetry(device).turning
        states = list(map(device.name, equations.states))
        turn = self._turn(device.ends[0])
        return labelled(Matrices(A, B @ turn, turn.T @ C, turn.T @ D @ turn), axes("E"), axes("i"), states)

    def minor_loop(self, name: str) -> Connected:
        """Break the loop by a voltage in series with the device, which needs no derivative of any signal."""
        device = self._separable(name)
        if any(device.ends[0] in island.buses for island in self._islanded):
            return self._minor_loop_in_island(device)
        offset = dataclasses.replace(device, reads={**device.reads, **vector(V_A, {_PROBE: 1.0})})
        changed = self._changed([offset if one is device else one for one in self.structure.elements])
        (A, B, C, D), states = self._without_common_angles(changed, axes(_PROBE), axes(f"{device.ends[0]}.V"))
        if abs(np.linalg.det(D + np.eye(2))) < 1e-9:
            raise _open_circuit(name)
        turn = self._turn(device.ends[0])
        sensitivity = Matrices(A, B @ turn, turn.T @ C, turn.T @ D @ turn + np.eye(2))
        return labelled(opened(sensitivity), axes("E"), axes("E"), states)

    def _minor_loop_in_island(self, device: Element) -> Connected:
        """Break the loop by a current beside the device, and take the device's current against its own angle.

        A turn of the whole island then passes nothing round the loop, so its mode at 0 cancels at any gain. In a
        fixed frame the loop would pass through −1 at 0 Hz.
        """
        bus, terminal = device.ends[0], self.structure.terminals.get(device.owner)
        current = axes(device.name(terminal.stage.signal("current") if terminal else "i"))
        rating = self.solution.values[device.name("rating")] if terminal else 1.0
        (A, B, C, D), _, states = self._fed(bus, self.structure.elements, current)
        if terminal:  # a scan shows no angle of its own
            z, values = self._own_point(device)
            code = compiled(device.law.kind(self.structure.symmetry(device).angle_gradient))
            own = map(device.name, device.law.equations.states)
            gradient = dict(zip(own, code.scalar([*z, *values.values()]), strict=True))
            i_d, i_q = map(self.solution.point.__getitem__, current)
            C = C - np.outer([-i_q, i_d], [gradient.get(state, 0.0) for state in states])
        turn = self._turn(bus)
        sensitivity = Matrices(A, B @ turn, rating * turn.T @ C, rating * turn.T @ D @ turn + np.eye(2))
        if abs(np.linalg.det(sensitivity.D)) < 1e-9:
            raise _open_circuit(device.owner)
        sensitivity, states = self._deflated(sensitivity, states)
        return labelled(opened(sensitivity), axes("i"), axes("i"), states)

    def negative_sequence_impedance(self, name: str) -> complex:
        structure, known = self.structure, self._known
        terminal, scan = structure.terminals.get(name), structure.scans.get(name)
        device = structure.scanned[name] if scan else structure.devices[name]
        bus = device.ends[0]
        island = next(one for one in structure.islands if bus in one.buses)
        w = math.tau * structure.f1 + (known[island.slip] if island.is_islanded else 0)
        if scan and not scan.band[0] <= w / math.pi <= scan.band[1]:
            raise NotApplicableError(
                f"the negative sequence lies at {w / math.pi:.4g} Hz, outside the band of scan {name}. Widen the scan."
            )
        port = [*axes(f"{bus}.V"), *axes(device.name(terminal.stage.signal("current") if terminal else "i"))]
        s = np.array([-2j * w])
        if island.sources:
            inputs = [f"{source}.{key}" for source in island.sources for key in ("V_g", "theta_g")]
            # Against its own voltage, a source's negative sequence lags by twice that voltage's angle.
            unbalance = [
                negative_sequence.at_source(known[f"{source}.V_g"]) * np.exp(-2j * known[f"{source}.theta_g"])
                for source in island.sources
            ]
            response = self._linear(structure.steady, inputs, port).at(s)[0] @ np.concatenate(unbalance)
        else:
            proper, slope, _ = self._fed(bus, structure.elements, port)
            response = (proper.at(s)[0] + s * slope) @ negative_sequence.BACKWARDS
        rating = known[device.name("rating")] if terminal else 1.0
        return negative_sequence.impedance(response[:2], rating * response[2:])

    def at_bus(self, bus: str) -> Improper:
        return self._impedance(bus, self.structure.elements)

    def beside(self, name: str) -> Improper:
        device = self._separable(name)
        return self._impedance(device.ends[0], [one for one in self.structure.elements if one is not device])

    def _impedance(self, bus: str, elements: Sequence[Element]) -> Improper:
        (A, B, C, D), slope, _ = self._fed(bus, elements, axes(f"{bus}.V"))
        turn = self._turn(bus)
        return Improper(Matrices(A, B @ turn, turn.T @ C, turn.T @ D @ turn), turn.T @ slope @ turn)

    def _fed(
        self, bus: str, elements: Sequence[Element], outputs: Sequence[str]
    ) -> tuple[Matrices, np.ndarray, list[str]]:
        """Return the response to a current fed into a bus: its proper part, the factor of s, and its states."""
        law, reads = passive(laws.injection)
        probe = Element(
            _PROBE, "inductor", (bus, GROUND), law, reads | vector(".U", {_PROBE: 1.0}), current_states=()
        )
        changed = self._changed([*elements, probe])
        if probe in changed.topology.dependent:
            raise _open_circuit(f"bus {bus}")
        equations = changed.in_frames(self._islanded)
        A, B, C, D = self._linear(equations, axes(_PROBE), outputs)
        fed = np.isin(equations.states, axes(probe.name("i")))
        rest = ~fed
        # The input is (s − A[fed, fed])·i. In the states' equation, s·B·i becomes a shift of the states by B·i.
        A_rest, B_rest, own = A[np.ix_(rest, rest)], B[rest], A[np.ix_(fed, fed)]
        drive = A[np.ix_(rest, fed)] - B_rest @ own + A_rest @ B_rest
        direct = C[:, fed] - D @ own + C[:, rest] @ B_rest
        return Matrices(A_rest, drive, C[:, rest], direct), D, np.array(equations.states)[rest].tolist()

    def _own_point(self, device: Element) -> tuple[np.ndarray, dict[str, float]]:
        """Return the unknowns and the arguments of a device's law."""
        equations, known = device.law.equations, self._known
        V = dict(zip(axes(V_A), axes(f"{device.ends[0]}.V"), strict=True))
        values = {
            key: known.get(V.get(key, device.name(key)), known.get(key, 0.0)) for key in equations.arguments
        }
        return np.array([known[device.name(x)] for x in equations.unknowns]), values

    @property
    def _islanded(self) -> list[Island]:
        return [island for island in self.structure.islands if island.is_islanded]

    def _changed(self, elements: Sequence[Element]) -> Structure:
        arguments = [*self.structure.arguments, *axes(_PROBE)]
        return dataclasses.replace(self.structure, elements=elements, arguments=arguments)

    def _without_common_angles(
        self, structure: Structure, inputs: Sequence[str], outputs: Sequence[str]
    ) -> tuple[Matrices, list[str]]:
        """Return the circuit's own response less its modes at 0, and the states that are left.

        Holding some device's angle would remove them too, but would cut that device's loop.
        """
        equations = structure.in_frames(self._islanded) if self._islanded else structure.steady
        return self._deflated(self._linear(equations, inputs, outputs), equations.states)

    def _deflated(self, system: Matrices, states: Sequence[str]) -> tuple[Matrices, list[str]]:
        pivots = list(map(self.structure.pivot, self._islanded))
        return _without_zero_modes(system, np.isin(states, pivots)), [x for x in states if x not in pivots]

    @cached_property
    def _known(self) -> dict[str, float]:
        """Every signal, argument and unknown at the operating point."""
        solution = self.solution
        _ = solution.A  # refuses a point without a linear model
        unknowns = zip(solution.equations.unknowns, solution.linearisation.z[:, 0].tolist(), strict=True)
        return {**solution.point, **solution.values, **dict(unknowns)}

    def _linear(
        self, equations: CompositeEquations, inputs: Sequence[str], outputs: Sequence[str]
    ) -> Matrices:
        known = self._known
        z = np.array([known.get(name, 0.0) for name in equations.unknowns])
        matrices = equations.linear(
            inputs, outputs, z, {key: known.get(key, 0.0) for key in equations.arguments}
        )
        if not all(np.isfinite(part).all() for part in matrices):
            raise NotApplicableError(
                "this view has no linear model: the network is singular once it is cut there."
            )
        return matrices

    def _turn(self, bus: str) -> np.ndarray:
        V = complex(*(self.solution.point[axis] for axis in axes(f"{bus}.V")))
        return real_matrix(V / abs(V) if V else 1.0)

    def _separable(self, name: str) -> Element:
        if name in self.structure.scans:
            return self.structure.scanned[name]
        if self.structure.terminals[name].holds_capacitor:
            raise NotApplicableError(
                f"device {name} measures the current of a capacitor that lies on its bus, so it cannot be cut off "
                "there. Use loop() at one of its signals, or lcl_stage."
            )
        return self.structure.devices[name]


def _without_zero_modes(system: Matrices, is_pivot: np.ndarray) -> Matrices:
    """Deflate the modes at 0, which drops the terms R/s, given a state that moves in each of them.

    With the null vectors ξ scaled to 1 at the pivots p, the other states k become x_k − ξ_k·x_p. The rate of x_p
    then depends on those alone, and its integral splits into R/s and the last term of C.
    """
    (A, B, C, D), p, k = system, is_pivot, ~is_pivot
    if not p.any():
        return system
    A_kk, A_pk = A[np.ix_(k, k)], A[np.ix_(p, k)]
    # From all the rows, since A_kk alone is singular where a control integrates the frequency's error.
    rows = A / np.maximum(abs(A).max(axis=1, keepdims=True), 1e-300)
    xi = -scipy.linalg.lstsq(rows[:, k], rows[:, p], lapack_driver="gelsy")[0]
    reduced = A_kk - xi @ A_pk
    integral = np.linalg.solve(reduced.T, A_pk.T).T
    return Matrices(reduced, B[k] - xi @ B[p], C[:, k] + (C[:, k] @ xi + C[:, p]) @ integral, D)


def _open_circuit(where: str) -> NotApplicableError:
    return NotApplicableError(
        f"the rest of the network is an open circuit at {where}, so its impedance is infinite."
    )
