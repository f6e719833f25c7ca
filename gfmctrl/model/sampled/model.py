"""A continuous circuit under a sampled controller."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Protocol, Self, TypeVar

import control
import numpy as np
from sympy import Symbol

from ..._display import Part, count
from ...engine.sampled.period_map import PERIOD, PeriodicEquations
from ...errors import NoOperatingPointError, NotApplicableError, SingularError
from ...lti.loops import opened
from ...lti.realisation.conversion import Matrices, state_space
from .. import negative_sequence
from ..base import Base
from ..block import Block
from ..interface import System
from ..lti_block import as_block
from ..names import OneOrMore
from ..trim import trimmed_setpoints
from ..views import shifts_on_stiff_bus
from ..wiring import wire
from .admittance import SampledAdmittance, continuous_response, ratio_at_port, refuse_minor_loop
from .assembly import assemble_sampled, injection, speed_of
from .timing import Options, Timing, with_period

if TYPE_CHECKING:
    from ...diagrams import BlockDiagram

_BUS = ("pcc_magnitude", "pcc_angle")


class _Continuous(System, Protocol):
    """What is used of a `Model`, whose module imports this one."""

    @property
    def blocks(self) -> dict[str, Block]: ...
    def add(self, *blocks: Block, **values: complex) -> Self: ...
    def remove(self, name: str, /, **values: complex) -> Self: ...
    def swap(self, name: str, block: Block, /, **values: complex) -> Self: ...
    def insert(self, block: Block, signal: str, *, before: OneOrMore | None = None) -> Self: ...
    def grid_impedance(self, stage: str | None = None) -> control.LTI: ...


_Model = TypeVar("_Model", bound=_Continuous)


class SampledModel(Base, Generic[_Model]):
    """The result of `Model.sampled`. Analyses take it as they take a `Model`, with `T_s` as one more parameter.

    Its operating point and its signals are those at the sampling instants. Its `poles` are ln(z)/T_s, without those
    at z = 0. Its linear views are discrete-time systems. `add`, `insert` and `swap` also take systems in z.

    Attributes
    ----------
    continuous : Model
        The same blocks without sampling.
    """

    continuous: _Model
    equations: PeriodicEquations
    _options: Options

    def __init__(self, model: _Model, T_s: float, options: Options) -> None:
        vars(self).update(_options=options, _checked=set())
        self._set(model, T_s)

    def _set(self, model: _Model, T_s: object) -> None:
        blocks = model.blocks
        pinned = tuple((name, b.law.period) for name, b in blocks.items() if b.law.period)
        names = with_period(model.names, pinned)
        values = MappingProxyType({**model.values, **names.checked(PERIOD, T_s)})
        traces = tuple(block.trace for block in model.wired)
        equations = assemble_sampled(wire(list(blocks.values())), traces, self._options.timing(blocks))
        vars(self).update(continuous=model, names=names, values=values, equations=equations)

    @property
    def T_s(self) -> float:
        """The sampling period in seconds."""
        return self.values[PERIOD]

    @property
    def timing(self) -> Timing:
        """The `delay` in periods, whether there is an `advance`, and the `analogue` and `tustin` blocks."""
        return self._options.timing(self.blocks)

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks, by name."""
        return self.continuous.blocks

    @property
    def wired(self) -> Sequence[Block]:
        return self.continuous.wired

    def replace(self, /, **values: complex) -> SampledModel[_Model]:
        """Return it with other parameters, set-points or `T_s`."""
        changes = self.names.all_checked(values)
        T_s = changes.pop(PERIOD, self.T_s)
        model: SampledModel[_Model] = object.__new__(SampledModel)
        vars(model).update(_options=self._options, _checked=self._checked)
        model._set(self.continuous.replace(**changes), T_s)
        return model

    def add(self, *blocks: Block | control.LTI, **values: complex) -> SampledModel[_Model]:
        """As `Model.add`."""
        return self._edited(self.continuous.add(*map(self._block, blocks), **values))

    def remove(self, name: str, /, **values: complex) -> SampledModel[_Model]:
        """As `Model.remove`."""
        return self._edited(self.continuous.remove(name, **values))

    def swap(self, name: str, block: Block | control.LTI, /, **values: complex) -> SampledModel[_Model]:
        """As `Model.swap`. The new block is analogue, or runs by Tustin's rule, if the old one was named so."""
        new = self._block(block)
        return self._edited(
            self.continuous.swap(name, new, **values), lambda old: new.name if old == name else old
        )

    def insert(
        self, block: Block | control.LTI, signal: str, *, before: OneOrMore | None = None
    ) -> SampledModel[_Model]:
        """As `Model.insert`. The block becomes part of the sampled controller."""
        return self._edited(self.continuous.insert(self._block(block), signal, before=before))

    def injected(self, label: str, source: str) -> SampledModel[_Model]:
        self._require_sampled([label])
        if label in self.equations.between.outputs and self._is_read(label, by_circuit=True):
            raise NotApplicableError(f"the circuit both drives and reads {label}; inject at another signal.")
        return self._edited(self.continuous.injected(label, source))

    def trim(self, targets: Mapping[str, complex], by: OneOrMore) -> SampledModel[_Model]:
        """As `Model.trim`, for the signals at the sampling instants."""
        return self.replace(**trimmed_setpoints(self, targets, by))

    @property
    def period(self) -> float:
        return self.T_s

    def equilibrium(self, arguments: list[float]) -> np.ndarray:
        try:
            return super().equilibrium(arguments)
        except (NoOperatingPointError, SingularError):
            values = dict(zip(self.values, arguments, strict=True))
            if values[PERIOD] * values["f1"] < 0.5:
                raise
        raise NoOperatingPointError(
            f"a period of {values[PERIOD]:g} s cannot make a voltage of {values['f1']:g} Hz, so there is no "
            "operating point. T_s is in seconds, as in 100e-6."
        )

    def diagram(self) -> BlockDiagram:
        """As `Model.diagram`, with the boundary between the controller and the circuit."""
        from ...diagrams import BlockDiagram, Sampling

        timing = self.timing
        sampling = Sampling(self.T_s, timing.delay, frozenset(self.equations.between.handed))
        model: Any = self.continuous  # a Model, which this module cannot name
        return BlockDiagram.of(model, timing.analogue, sampling)

    def ss(self, inputs: OneOrMore | None = None, outputs: OneOrMore | None = None) -> control.StateSpace:
        """Return the discrete-time small-signal model, with the arguments of `Model.ss`. Inputs are held."""
        ins, outs = self._inputs_and_outputs(inputs, outputs)
        self._require_sampled([label for label in ins if label in self.names.driven])
        free = [injection(label) if label in self.names.driven else label for label in ins]
        A, B, C, D = self._linear(free, outs)
        # An injection reaches a signal's readers, and is no part of what its drivers put out.
        own = np.equal.outer(np.array(list(map(injection, outs)), str), np.array(free, str))
        return self._discrete(Matrices(A, B, C, D - own), ins, outs)

    def loop(self, signal: OneOrMore) -> control.StateSpace:
        """Return the discrete-time loop gain L, broken at a signal of the controller. The closed loop is I + L.

        At a frame's angle, the frame's speed is broken with it, so that the advance of the command is inside the loop.
        """
        labels = self.names.select(signal)
        for label in labels:
            if label not in self.names.driven or not any(label in b.input_labels for b in self.wired):
                raise NotApplicableError(f"no loop passes through {label}: it must be both driven and read.")
        self._require_sampled(labels)
        angles = list(filter(self._is_made_of_states, labels))
        inputs = [*labels, *map(speed_of, angles)]
        A, B, C, D = self._linear(list(map(injection, inputs)), labels)
        # An injection d into an angle adds dd/dt to its speed. The change of states x → x − B_rate·d removes dd/dt.
        m, B_rate = len(labels), B[:, len(labels) :] @ np.equal.outer(angles, labels) if angles else 0 * B
        return self._discrete(
            opened(Matrices(A, B[:, :m] + A @ B_rate, C, D[:, :m] + C @ B_rate)), labels, labels
        )

    def admittance(self, stage: str | None = None) -> SampledAdmittance:
        """Return Y of the continuous current, as `Model.admittance` defines it, up to half the sampling frequency.

        It is exact at every frequency but not rational. Call it as ``Y(2j * pi * f)``, or pass it to `passivity`,
        `plot_admittance` or ``control.frd``. It is that on a stiff bus: a grid also returns images of each frequency.
        """
        on_bus = self.on_stiff_bus(stage)
        probe = self.equations.probe(on_bus.equations.unknowns)
        z = np.array(probe.scalar([*self.solution.z.tolist(), *self.solution.arguments]))
        shifts = shifts_on_stiff_bus(self.circuit.stage(stage), self.solution.point, self.values["f1"])
        z += [shifts.get(name, 0.0) for name in on_bus.equations.unknowns]
        self.solution.warn()
        current = self.circuit.stage(stage).signal("current")
        Y = continuous_response(on_bus.equations, on_bus.values, z, _BUS, current)
        return self._with_validity(SampledAdmittance(Y.at, partial(self._on_grid, stage), Y.poles(), Y.f_max))

    def _on_grid(self, stage: str | None, s: np.ndarray) -> np.ndarray:
        cut = self.circuit.stage(stage)
        source = [cut.signal("magnitude"), cut.signal("angle")]
        current, voltage = (
            continuous_response(self.equations, self.values, self.solution.z, source, cut.signal(role))
            for role in ("current", "voltage")
        )
        lead = np.angle(self.operating_point()[cut.signal("voltage")]) - self.values[source[1]]
        return ratio_at_port(current, voltage, lead, s)

    def negative_sequence_impedance(self, stage: str | None = None) -> complex:
        """As `Model.negative_sequence_impedance`, of the continuous voltage and current and not of their samples."""
        f1 = self.values["f1"]
        if 4 * f1 * self.T_s >= 1:
            raise NotApplicableError(
                f"the controller sees a negative sequence at {2 * f1:g} Hz, which is not below half the sampling "
                "frequency. Shorten T_s."
            )
        model, cut = negative_sequence.with_own_source(self, stage)
        source, s = [cut.signal("magnitude"), cut.signal("angle")], np.array([-4j * np.pi * f1])
        model.solution.warn()
        voltage, current = (
            continuous_response(model.equations, model.values, model.solution.z, source, cut.signal(role)).at(
                s
            )[0]
            @ negative_sequence.BACKWARDS
            for role in ("voltage", "current")
        )
        return negative_sequence.impedance(voltage, current)

    def on_stiff_bus(self, stage: str | None = None) -> SampledModel[_Model]:
        """Return it with the grid replaced by a source of the steady voltage at the port."""
        cut = self.circuit.stage(stage)
        source = dict(zip(map(cut.signal, ("magnitude", "angle")), _BUS, strict=True))
        if driven := [label for label in source if label in self.names.driven]:
            raise NotApplicableError(
                f"a block drives {driven[0]}, so the grid cannot be cut off at the port."
            )
        E = self.operating_point()[cut.signal("voltage")]
        stiff = {f"{cut.block.name}.{name}": value for name, value in cut.port.stiff.items()}
        block = self.blocks[cut.block.name].rename(**source)
        return self.swap(block.name, block, pcc_magnitude=abs(E), pcc_angle=np.angle(E), **stiff)

    def grid_impedance(self, stage: str | None = None) -> control.LTI:
        """As `Model.grid_impedance`."""
        return self.continuous.grid_impedance(stage)

    def minor_loop(self, stage: str | None = None) -> control.StateSpace:
        """Refused: Z_g·Y leaves out the images that sampling folds back, so its verdict could be wrong."""
        refuse_minor_loop()

    def _continuous_only(self, *_: object, **__: object) -> NoReturn:
        """Refused, since it would leave the sampling out."""
        raise NotApplicableError(
            "a sampled model has no nlsys, plant, grid_response or linear_blocks. Use its ss, its loop or "
            "simulate, or ask model.continuous, which leaves the sampling out."
        )

    nlsys = plant = grid_response = linear_blocks = _continuous_only

    def caveats(self) -> list[str]:
        timing, found = self.timing, []
        for block, linear in zip(self.wired, self.solution.linear_blocks, strict=True):
            if block.name in timing.analogue | timing.tustin or block.law.period:
                continue
            own = np.linalg.eigvals(np.nan_to_num(linear.matrices.A))
            if ((own.real <= 1e-9 * abs(own)) & (abs(1 + self.T_s * own) > 1 + 1e-9)).any():
                found.append(
                    f"Forward Euler makes block {block.name} unstable on its own at this period. If the firmware "
                    f'does better, sample with method={{"{block.name}": "tustin"}}, or list it in analogue=.'
                )
        return [*super().caveats(), *found]

    def parts(self) -> list[Part]:
        timing = self.timing
        tustin = [b.name for b in self.wired if b.name in timing.tustin and b.trace.states]
        sentence = (
            f"Sampled every {1e6 * self.T_s:g} µs, with a delay of {count(timing.delay, 'period')} and a hold, "
            f"{'with' if timing.advance else 'without'} an advance of the angle. "
            f"Continuous: {', '.join(name for name in self.blocks if name in timing.analogue)}. "
            + (f"By Tustin's rule: {', '.join(tustin)}." if tustin else "The others run by forward Euler.")
        )
        return [*self.continuous.parts(), sentence]

    def _block(self, item: Block | control.LTI) -> Block:
        return as_block(item, self.T_s)

    def _edited(self, model: _Model, renamed: Callable[[str], str] = str) -> SampledModel[_Model]:
        """Sample an edited model with the same options. Those that name a block are renamed or dropped with it."""
        options, present = self._options, model.blocks
        analogue = tuple(name for name in map(renamed, options.analogue) if name in present)
        method = options.method
        if isinstance(method, Mapping):
            method = {renamed(name): rule for name, rule in method.items() if renamed(name) in present}
        return SampledModel(model, self.T_s, dataclasses.replace(options, analogue=analogue, method=method))

    def _is_read(self, label: str, by_circuit: bool) -> bool:
        analogue = self.timing.analogue
        return any(label in b.input_labels for b in self.wired if (b.name in analogue) == by_circuit)

    def _require_sampled(self, labels: Iterable[str]) -> None:
        for label in labels:
            if label in self.equations.between.outputs and not self._is_read(label, by_circuit=False):
                raise NotApplicableError(
                    f"{label} stays within the continuous circuit; choose a sampled signal."
                )

    def _is_made_of_states(self, label: str) -> bool:
        """Whether a signal is a frame's angle without a direct term, so that the frame's speed is its rate."""
        equations = self.equations
        speeds = {Symbol(speed_of(state)) for state in equations.sources([label])}
        return label in equations.between.frames and speeds <= equations.program.definitions.keys()

    def _linear(self, inputs: list[str], outputs: list[str]) -> Matrices:
        solution = self.solution
        _ = solution.A  # refuses a point without a linear model
        solution.warn()
        return self.equations.linear(inputs, outputs, solution.linearisation.z[:, 0], self.values)

    def _discrete(self, rates: Matrices, inputs: list[str], outputs: list[str]) -> control.StateSpace:
        A, B, C, D = rates
        states = [state.replace(".", "_") for state in self.equations.states]
        stepped = Matrices(np.eye(len(A)) + self.T_s * A, self.T_s * B, C, D)
        return state_space(stepped, inputs=inputs, outputs=outputs, states=states, dt=self.T_s)

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self.continuous, self.T_s, self.timing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampledModel) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return SampledModel, (self.continuous, self.T_s, self._options)


def continuous_stand_in(model: SampledModel) -> str:
    """Return the code for the nearest continuous model, for a message. A machine has no command to delay."""
    delay = (model.timing.delay + 0.5) * model.T_s
    has_command = "v_d" in model.names.driven
    return f'model.continuous.insert(gfm.delay({delay:g}), "v")' if has_command else "model.continuous"
