"""The linear views of a model: a loop gain, and the admittance and grid impedance that meet at the PCC.

The impedance-based view splits the model at its `Stage`'s port. Y follows from replacing the grid by an ideal source of
the steady PCC voltage, Z_g from the port's declaration, and the minor loop gain is Z_g·Y.

Sun, "Impedance-based stability criterion for grid-connected inverters", IEEE Trans. Power Electron., 2011,
doi:10.1109/TPEL.2011.2136439.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import control
import numpy as np

from .._checks import unknown
from ..engine.tracing.law import Port
from ..errors import NotApplicableError, ParameterError
from ..lti import improper
from ..lti.complex_vector import complex_tf, real_form, real_matrix
from ..lti.names import axes
from ..lti.realisation.conversion import Matrices, companion, state_space
from ..lti.realisation.padding import ImproperTransferFunction
from .block import Block, LinearBlock
from .linear import Connected, connect, linearise, own_point

_BUS = [".magnitude", ".angle"]  # names that no block reads
_MOST_STEPS, _SETTLED = 20, 1e-10


@dataclass(frozen=True)
class Stage:
    """The block of a model that declares a port."""

    block: Block
    port: Port

    @classmethod
    def all_in(cls, blocks: Sequence[Block]) -> list[Stage]:
        return [cls(b, b.law.port) for b in blocks if b.law.port]

    @classmethod
    def among(cls, blocks: Sequence[Block], name: str | None = None) -> Stage:
        stages = {stage.block.name: stage for stage in cls.all_in(blocks)}
        if name is not None and name not in stages:
            raise ParameterError(unknown("power stage", name, stages))
        if not stages:
            raise NotApplicableError(
                "no block declares a point of common coupling, as power_stage does. Give your stage a gfm.Port."
            )
        if name is None and len(stages) > 1:
            raise ParameterError(
                f"the model has several power stages; choose stage= from {', '.join(stages)}."
            )
        return stages[name or next(iter(stages))]

    @property
    def has_current_beyond(self) -> bool:
        """Whether the port names a current beyond its capacitor, and that is a state at these values."""
        beyond = self.port.beyond
        return bool(beyond and axes(beyond)[0] in map(str, self.block.trace.states))

    def signal(self, role: str) -> str:
        """Return the model's name for one of the port's signals."""
        return self.block.signals[getattr(self.port, role)]

    @property
    def converter_current(self) -> str:
        """The current in the converter's switches if the stage names it i, and else the one at its port."""
        return (
            self.block.signals["i"] if self.block.law.outputs.get("i") is complex else self.signal("current")
        )

    def impedance(self, f1: float) -> tuple[np.ndarray, np.ndarray]:
        num, den = self.port.impedance(self.block.parameters, 2 * np.pi * f1)
        return np.trim_zeros(np.asarray(num, complex), "f"), np.trim_zeros(np.asarray(den, complex), "f")


def loop(blocks: Sequence[LinearBlock], labels: Sequence[str]) -> control.StateSpace:
    """Return the loop gain with the sign of negative feedback, and every state of the model."""
    for label in labels:
        if not any(label in b.outputs for b in blocks) or not any(label in b.inputs for b in blocks):
            raise NotApplicableError(f"no loop passes through {label}: it must be both driven and read.")
    opened = connect(blocks, labels, labels, cut=labels)
    A, B, C, D = opened.matrices
    return dataclasses.replace(opened, matrices=Matrices(A, B, -C + 0.0, -D + 0.0)).ss()


def admittance(
    stage: Stage, blocks: Sequence[LinearBlock], point: Mapping[str, float], f1: float
) -> Connected:
    """Return Y in Δi = −Y·ΔE, by moving the grid's source to the PCC and perturbing it."""
    E = complex(*(point[axis] for axis in axes(stage.signal("voltage"))))
    if stage.has_current_beyond:
        return _admittance_at_capacitor(stage, blocks, real_matrix(E / abs(E)))
    moved = linearise(*_on_stiff_bus(stage, point, f1), f1)
    replaced = [moved if b.name == moved.name else b for b in blocks]
    converter = connect(replaced, _BUS, axes(stage.signal("current")))
    A, B, C, D = converter.matrices
    from_dq, to_dq = np.diag([1, 1 / abs(E)]), -real_matrix(abs(E) / E)
    return Connected(
        Matrices(A, B @ from_dq, to_dq @ C, to_dq @ D @ from_dq), axes("E"), axes("i"), converter.states
    )


def shifts_on_stiff_bus(stage: Stage, point: Mapping[str, float], f1: float) -> dict[str, float]:
    """Return how a stage's states change when the source moves to the port. A machine's flux loses the grid's share."""
    on_grid = _at_rest(stage.block, point, f1)
    stiff, on_bus = _on_stiff_bus(stage, on_grid, f1)
    return {x: on_bus[x] - on_grid[x] for x in (f"{stiff.name}.{state}" for state in stiff.trace.states)}


def _on_stiff_bus(stage: Stage, point: Mapping[str, float], f1: float) -> tuple[Block, dict[str, float]]:
    """Return the stage with a source of the steady voltage at its port, and the point at which it then rests."""
    E = complex(*(point[axis] for axis in axes(stage.signal("voltage"))))
    source = dict(zip((stage.port.magnitude, stage.port.angle), _BUS, strict=True))
    stiff = dataclasses.replace(
        stage.block,
        inputs=tuple(map(source.get, stage.block.law.inputs, stage.block.inputs)),
        values=tuple({**stage.block.parameters, **stage.port.stiff}.values()),
    )
    return stiff, _at_rest(stiff, {**point, _BUS[0]: abs(E), _BUS[1]: float(np.angle(E))}, f1)


def _at_rest(block: Block, point: Mapping[str, float], f1: float) -> dict[str, float]:
    """Return `point` with a block's states and outputs at rest under its inputs, by Newton's method."""
    z, n = np.array(own_point(block, point)), len(block.trace.states)
    for _ in range(_MOST_STEPS):
        local = block.trace.differentiated(z[:, None], [*block.values, 2 * np.pi * f1])
        step = np.linalg.lstsq(np.nan_to_num(local.jacobian[:n, :n, 0]), local.values[:n, 0], rcond=1e-12)[0]
        if not abs(step).max(initial=0) > _SETTLED:
            break
        z[:n] -= step
    labels = [*(f"{block.name}.{x}" for x in block.trace.states), *block.output_labels]
    return {**point, **dict(zip(labels, [*z[:n].tolist(), *local.values[n:, 0].tolist()], strict=True))}


def _admittance_at_capacitor(stage: Stage, blocks: Sequence[LinearBlock], from_dq: np.ndarray) -> Connected:
    voltage, beyond = (list(axes(f"{stage.block.name}_{x}")) for x in (stage.port.voltage, stage.port.beyond))
    converter = _imposed_voltage(connect(blocks, [], axes(stage.signal("current"))), voltage, beyond)
    A, B, C, D = converter.matrices
    turned = Matrices(A, B @ from_dq, -from_dq.T @ C, -from_dq.T @ D @ from_dq)
    return Connected(turned, axes("E"), axes("i"), converter.states)


def _imposed_voltage(model: Connected, voltage: list[str], beyond: list[str]) -> Connected:
    """Return the response of the model's outputs to the capacitor's `voltage`, which is one of its states.

    The current that flows on into the grid, the state `beyond`, becomes whatever gives the capacitor that voltage.
    """
    A, _, C, _ = model.matrices
    E, g = ([model.states.index(state) for state in names] for names in (voltage, beyond))
    x = [k for k in range(len(A)) if k not in E + g]

    # The capacitor's equation, dE/dt = A_Ex·x + A_EE·E + A_Eg·g, is solved for g.
    from_rate = A[np.ix_(x, g)] @ np.linalg.inv(A[np.ix_(E, g)])
    own = A[np.ix_(x, x)] - from_rate @ A[np.ix_(E, x)]
    from_voltage = A[np.ix_(x, E)] - from_rate @ A[np.ix_(E, E)]

    # The change of states x → x − from_rate·E removes dE/dt.
    matrices = Matrices(own, from_voltage + own @ from_rate, C[:, x], C[:, x] @ from_rate)
    return Connected(matrices, voltage, model.outputs, [model.states[k] for k in x])


def grid_impedance(stage: Stage, f1: float) -> control.StateSpace | control.TransferFunction:
    num, den = stage.impedance(f1)
    if len(num) <= len(den):
        return complex_tf(num, den, inputs="i", outputs="E")
    num, den = np.convolve(num, den.conj()), np.convolve(den, den.conj()).real
    entries = [[num.real, -num.imag], [num.imag, num.real]]
    return ImproperTransferFunction(
        entries, [[den, den], [den, den]], 0, inputs=list(axes("i")), outputs=list(axes("E"))
    )


def minor_loop(stage: Stage, Y: Connected, f1: float) -> control.StateSpace:
    """Return Z_g·Y. An inductive grid differentiates the current, which the filter inductor allows."""
    num, den = stage.impedance(f1)
    inductance = num[0] / den[0] if len(num) > len(den) else 0
    if inductance:
        num = (num - inductance * np.append(den, 0))[1:]
    if inductance and Y.matrices.D.any():
        raise NotApplicableError(
            "Z_g·Y is improper, since the converter's current follows the voltage at once."
        )
    Z = real_form(companion(num, den))
    series = improper.Improper(Z, real_matrix(inductance)).after(Y.matrices)
    grid_states = [axis for k in range(len(Z.A) // 2) for axis in axes(f"{stage.block.name}_grid{k}")]
    product = Connected(series, axes("E"), axes("E"), [*Y.states, *grid_states]).ss()
    product.name = "minor_loop"  # control.tf marks a named system as converted, which explains its padding
    return product


def grid_response(stage: Stage, blocks: Sequence[LinearBlock], to: str) -> control.StateSpace:
    roles = {
        "angle": ("angle", "active"),
        "frequency": ("angle", "active"),
        "voltage": ("magnitude", "reactive"),
    }
    if not isinstance(to, str) or to not in roles:
        raise ParameterError(unknown("grid disturbance", to, roles))
    source, power = ([stage.signal(role)] for role in roles[to])
    response = connect(blocks, source, power)
    if to != "frequency":
        return response.ss()
    # G(s)/s = G(0)/s + C·(sI − A)⁻¹·A⁻¹·B. A synchronised converter has G(0) = 0 and needs no integrator.
    A, B, C, D = response.matrices
    shifted = np.linalg.solve(A, B)
    parts, states = Matrices(A, 2 * np.pi * shifted, C, 0 * D), list(response.states)
    if abs(static := D - C @ shifted) > 1e-9 * np.linalg.norm(C) * np.linalg.norm(shifted):
        parts = Matrices(
            np.pad(A, (0, 1)), np.vstack([parts.B, [[2 * np.pi]]]), np.hstack([C, static]), 0 * D
        )
        states += source
    return state_space(parts, inputs="f_g", outputs=power, states=states)
