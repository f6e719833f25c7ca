"""Blocks, wired by signal name, with values for their parameters and set-points."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import control
import numpy as np

from .._display import Part, Table, settings
from ..engine.equations.dense import Equations
from ..engine.tracing.trace import pattern, trace
from ..errors import GfmWarning, WiringError
from ..lti.names import axes, grouped
from . import editing, linear, negative_sequence, views
from .assembly import assemble
from .base import Base
from .block import Block, LinearBlock
from .lti_block import as_block, needs_sampling
from .names import OneOrMore
from .nonlinear import nonlinear_system
from .port_check import port_error
from .sampled.model import SampledModel
from .sampled.timing import Options
from .solution import Solution
from .trim import trimmed_setpoints
from .wiring import Wiring, wire

if TYPE_CHECKING:
    from ..diagrams import BlockDiagram


class Model(Base):
    """A converter with its controls and its grid. Models are immutable.

    Parameters
    ----------
    blocks : list
        Blocks and named python-control systems. They connect by signal name; outputs of one name add.
    **values
        Set-points (the inputs that no block drives), the nominal frequency `f1` in Hz (50 by default),
        and any parameter of a block.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> stage = gfm.power_stage(X_f=0.1298, R_f=0.026, scr=2)
    >>> model = gfm.Model([stage, gfm.psc(k_p=9.42), gfm.voltage_source()], P_ref=1)
    >>> model.poles().round(2)
    array([ -6.17+313.16j,  -6.17-313.16j, -11.16  +0.j  ])
    """

    equations: Equations
    _given: tuple[Block, ...]
    _wiring: Wiring

    def __init__(self, blocks: Iterable[Block | control.LTI], /, **values: complex) -> None:
        if not isinstance(blocks, Iterable) or isinstance(blocks, str | control.LTI):
            raise WiringError("Model takes a list of blocks.")
        listed = blocks.values() if isinstance(blocks, Mapping) else blocks
        self._build(list(map(as_block, listed)), {"f1": 50.0}, values)

    def _build(self, blocks: list[Block], kept: Mapping[str, float], changes: Mapping[str, object]) -> None:
        wiring = wire(blocks)
        vars(self).update(_given=tuple(blocks), _wiring=wiring, names=wiring.names, _checked=set())
        parameters = {f"{b.name}.{key}": value for b in blocks for key, value in b.parameters.items()}
        self._set({**parameters, **self.names.setpoints, **kept, **self.names.all_checked(changes)})

    def _set(self, values: dict[str, Any]) -> None:
        for label in self.names.setpoints:
            if values[label] is None:
                raise self._wiring.undriven(label)
        traces = tuple(trace(b.law, pattern(_own(b, values))) for b in self._wiring.blocks)
        vars(self).update(values=MappingProxyType(values), equations=assemble(self._wiring, traces))

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks, by name."""
        return {b.name: dataclasses.replace(b, values=_own(b, self.values)) for b in self._given}

    @cached_property
    def wired(self) -> list[Block]:
        """The blocks as they are wired: a scalar one on a vector has become complex."""
        return [dataclasses.replace(b, values=_own(b, self.values)) for b in self._wiring.blocks]

    def _solve(self) -> Solution:
        for block in self._given:
            if block.law.period:  # a sampled model holds its blocks in a Model
                raise needs_sampling(f"block {block.name}")
        return super()._solve()

    def replace(self, /, **values: complex) -> Model:
        """Return a model with other parameters or set-points.

        Where blocks share a parameter's name, write ``block__name=...`` or ``**{"block.name": ...}``.
        """
        model: Model = object.__new__(Model)
        vars(model).update(_given=self._given, _wiring=self._wiring, names=self.names, _checked=self._checked)
        model._set({**self.values, **self.names.all_checked(values)})
        return model

    def add(self, *blocks: Block | control.LTI, **values: complex) -> Model:
        """Return a model with more blocks. `values` are as for `replace`."""
        return self._edited([*self.blocks.values(), *map(as_block, blocks)], values)

    def remove(self, name: str, /, **values: complex) -> Model:
        """Return a model without the named block. The signal that an inserted block was in is joined again."""
        return self._edited(editing.removed(self.blocks, name), values)

    def swap(self, name: str, block: Block | control.LTI, /, **values: complex) -> Model:
        """Return a model with another block in the place of the named one."""
        return self._edited(editing.swapped(self.blocks, name, as_block(block)), values)

    def insert(self, block: Block | control.LTI, signal: str, *, before: OneOrMore | None = None) -> Model:
        """Return a model in which `signal` passes through a block, from its first input to its first output.

        Parameters
        ----------
        block : Block, control.TransferFunction or control.StateSpace
            A scalar filter acts on both axes of a vector.
        signal : str
            A signal or a set-point.
        before : str or list of str, optional
            The blocks that read the new signal; by default all that read the old one.

        Examples
        --------
        >>> import gfmctrl as gfm
        >>> model = gfm.schemes.psc_avc_cc().insert(gfm.lowpass(w_c=2000), "E", before="vff")
        >>> model.blocks["vff"].inputs
        ('E_lowpass',)
        """
        self.names.select(signal)
        return self._edited(editing.inserted(self.blocks, as_block(block), signal, before), {})

    def injected(self, label: str, source: str) -> Model:
        return self.add(editing.injection(name=source).rename(u=source, y=label))

    def trim(self, targets: Mapping[str, complex], by: OneOrMore) -> Model:
        """Return a model whose set-points `by` bring signals to `targets` at the operating point.

        Examples
        --------
        >>> import gfmctrl as gfm
        >>> model = gfm.schemes.psc(P_ref=0.5).trim({"Q": 0.2}, by=["V_ref"])
        >>> round(model.setpoints["V_ref"], 4)
        1.0583
        """
        return self.replace(**trimmed_setpoints(self, targets, by))

    def sampled(
        self,
        T_s: float,
        delay: int = 1,
        method: str | Mapping[str, str] = "euler",
        *,
        analogue: OneOrMore = (),
        advance: bool = True,
    ) -> SampledModel[Model]:
        """Return the same circuit under a controller that runs once a period, linearised exactly over that period.

        Parameters
        ----------
        T_s : float
            The sampling period in seconds.
        delay : int
            The periods from a sample to the start of its command. The hold adds half a period to them.
        method : str or dict
            "euler" (forward) or "tustin", for all blocks or by block. Resonant terms need Tustin's rule.
        analogue : str or list of str
            Blocks that stay continuous, such as an anti-aliasing filter. Power stages and dc links always do.
        advance : bool
            Whether the command is turned ahead by the angle that its frame gains in (delay + ½)·T_s.

        Examples
        --------
        >>> import gfmctrl as gfm
        >>> digital = gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.85, P_ref=0.5).sampled(500e-6)
        >>> digital.poles()[:4].round(2)
        array([-26.34  +0.j  , -32.59+323.87j, -32.59-323.87j, -60.1   +0.j  ])
        """
        return SampledModel(self, T_s, Options.of(delay, method, analogue, advance))

    def diagram(self) -> BlockDiagram:
        """Return the block diagram, as SVG. Unread probes and idle set-points are left out."""
        from ..diagrams import BlockDiagram

        return BlockDiagram.of(self)

    def ss(self, inputs: OneOrMore | None = None, outputs: OneOrMore | None = None) -> control.StateSpace:
        """Return the small-signal model at the operating point, with all its states.

        Parameters
        ----------
        inputs : str or list of str, optional
            All set-points by default. Any other signal is a disturbance that adds to what its readers see.
        outputs : str or list of str, optional
            All signals that blocks drive by default.
        """
        ins, outs = self._inputs_and_outputs(inputs, outputs)
        return linear.connect(self._linear, ins, outs).ss()

    def plant(self, inputs: OneOrMore, outputs: OneOrMore) -> control.StateSpace:
        """Return what a controller sees: `inputs` are cut from their drivers, other loops stay closed.

        ``plant("theta", "P")`` is the plant of the PSC. States that lie on no path between the two are left
        out, so judge stability on `poles` or `loop`.
        """
        ins = self.names.select(inputs)
        return (
            linear.connect(self._linear, ins, self.names.select(outputs), cut=ins).without_idle_states().ss()
        )

    def loop(self, signal: OneOrMore) -> control.StateSpace:
        """Return the loop gain L, broken at a real or complex signal. The closed loop is I + L.

        It keeps every state of the model, so a mode that the loop cannot see still counts in a verdict.
        """
        return views.loop(self._linear, self.names.select(signal))

    def admittance(self, stage: str | None = None) -> control.StateSpace:
        """Return Y in Δi = −Y·ΔE, in pu, with the d axis on the steady PCC voltage.

        Y is the converter with its filter inductor; a filter capacitor counts to `grid_impedance`. `stage`
        names the power stage where a model has several. `lti.split`, `lti.complex_response` and
        `lti.sequence_response` give its other forms.
        """
        if error := port_error(self, self.circuit.stage(stage)):
            warnings.warn(
                f"{error} The admittance is right only if the impedance alone is at fault.",
                GfmWarning,
                stacklevel=2,
            )
        return self._with_validity(self._admittance(stage).ss())

    def grid_impedance(self, stage: str | None = None) -> control.StateSpace | control.TransferFunction:
        """Return Z_g in ΔE = Z_g·Δi, in pu. Without a capacitor it is improper, and so a transfer function."""
        return views.grid_impedance(self._checked_stage(stage), self.values["f1"])

    def minor_loop(self, stage: str | None = None) -> control.StateSpace:
        """Return the loop gain Z_g·Y, which is always proper."""
        return views.minor_loop(self._checked_stage(stage), self._admittance(stage), self.values["f1"])

    def negative_sequence_impedance(self, stage: str | None = None) -> complex:
        """Return V₂/I₂ at the PCC, into the converter, in pu. An inductor gives +jX, and no current infinity.

        It is exact for a small unbalance of the grid's source. It depends on the grid, which returns the third
        harmonic that the controls make. The current is that of `admittance`, so it leaves out a capacitor at the PCC.

        Examples
        --------
        >>> import gfmctrl as gfm
        >>> Z = gfm.schemes.psc(k_p=0.01).negative_sequence_impedance()  # nearly the filter alone
        >>> print(f"{Z:.3f}")
        0.026+0.130j
        """
        model, cut = negative_sequence.with_own_source(self, stage)
        source = [cut.signal("magnitude"), cut.signal("angle")]
        port = [*axes(cut.signal("voltage")), *axes(cut.signal("current"))]
        s = np.array([-4j * np.pi * self.values["f1"]])
        model.solution.warn()
        (G,) = linear.connect(model.solution.linear_blocks, source, port).matrices.at(s)
        response = G @ negative_sequence.at_source(model.values[source[0]])
        return negative_sequence.impedance(response[:2], response[2:])

    def grid_response(self, to: str, stage: str | None = None) -> control.StateSpace:
        """Return the response of the power at the PCC to a disturbance of the grid's source.

        `to` is "angle" (P per rad), "frequency" (P per Hz) or "voltage" (Q per pu).
        """
        return views.grid_response(self.circuit.stage(stage), self._linear, to)

    def linear_blocks(self) -> dict[str, control.StateSpace]:
        """Return each block's small-signal model at the operating point, ready for `interconnect`."""
        return {b.name: b.ss() for b in self._linear}

    def nlsys(self, outputs: OneOrMore | None = None) -> control.NonlinearIOSystem:
        """Return the nonlinear model, whose inputs are the set-points.

        Its equilibrium is ``operating_point().states`` at ``operating_point().inputs``.
        """
        return nonlinear_system(self, self.names.driven if outputs is None else self.names.select(outputs))

    @property
    def _linear(self) -> list[LinearBlock]:
        self.solution.warn()
        return self.solution.linear_blocks

    def _edited(self, blocks: list[Block], changes: Mapping[str, complex]) -> Model:
        kept = editing.carried_over(self.names, self.values, wire(blocks).names)
        model: Model = object.__new__(Model)
        model._build(blocks, kept, changes)
        return model

    def _checked_stage(self, name: str | None) -> views.Stage:
        stage = self.circuit.stage(name)
        if error := port_error(self, stage):
            raise error
        return stage

    def _admittance(self, name: str | None) -> linear.Connected:
        stage = self.circuit.stage(name)
        return views.admittance(stage, self._linear, self.solution.linear_point, self.values["f1"])

    def parts(self) -> list[Part]:
        states = ", ".join(grouped(self.equations.states))
        return [
            f"Model at {self.values['f1']:g} Hz, of order {len(self.equations.states)}",
            Table(
                ["block", "reads", "drives", "parameters"],
                [b.row(self.names.signals) for b in self.wired],
            ),
            f"Set-points: {settings(self.setpoints) or 'none'}",
            f"States: {states or 'none'}",
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self.blocks, self.values) == (other.blocks, other.values)

    def __hash__(self) -> int:
        return hash(frozenset(self.values.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (list(self.blocks.values()), {**self.setpoints, "f1": self.values["f1"]})


def _own(block: Block, values: Mapping[str, float]) -> tuple[float, ...]:
    return tuple(values[f"{block.name}.{key}"] for key in block.law.parameters)


def _restore(blocks: list[Block], values: dict[str, complex]) -> Model:
    return Model(blocks, **values)
