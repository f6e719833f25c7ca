"""Blocks, wired by signal name, with values for their parameters and set-points."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import control
import numpy as np

from .._display import Part, Printable, Table, settings
from ..errors import NoOperatingPointError, NotApplicableError, ParameterError, SingularError, WiringError
from ..lti.names import expand, grouped
from ..lti.poles import located, ordered, verdict
from . import editing, linear, views
from .agreement import require_agreement
from .block import Block, LinearBlock
from .dynamics import nonlinear_system
from .lti_block import as_block
from .operating_point import OperatingPoint, Signals, solve_one
from .problem import Linearisation
from .system import System, assemble
from .trace import pattern, trace
from .trim import trimmed_setpoints
from .wiring import Wiring, wire

Names = str | Iterable[str]


class Model(Printable):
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

    _given: tuple[Block, ...]
    _wiring: Wiring
    _values: dict[str, float]
    _system: System
    _checked: set[System]  # shared with the models that `replace` makes

    def __init__(self, blocks: Iterable[Block | control.LTI], /, **values: complex) -> None:
        if not isinstance(blocks, Iterable) or isinstance(blocks, str | control.LTI):
            raise WiringError("Model takes a list of blocks.")
        listed = blocks.values() if isinstance(blocks, Mapping) else blocks
        self._build(list(map(as_block, listed)), {"f1": 50.0}, values)

    def _build(self, blocks: list[Block], kept: Mapping[str, float], changes: Mapping[str, object]) -> None:
        wiring = wire(blocks)
        vars(self)["_checked"] = set()
        parameters = {f"{b.name}.{key}": value for b in blocks for key, value in b.parameters.items()}
        self._set(tuple(blocks), wiring, {**parameters, **wiring.setpoints, **kept}, changes)

    def _set(
        self, given: tuple[Block, ...], wiring: Wiring, values: dict[str, Any], changes: Mapping[str, object]
    ) -> None:
        changed: dict[str, float] = {}
        for name, value in changes.items():
            checked = wiring.checked(name, value)
            if checked.keys() & changed.keys():
                raise ParameterError(f"{name} is given twice, under two names.")
            changed |= checked
        values = values | changed
        for label in wiring.setpoints:
            if values[label] is None:
                raise wiring.undriven(label)
        traced = tuple(trace(b._law, pattern(_own(b, values))) for b in wiring.blocks)
        vars(self).update(_given=given, _wiring=wiring, _values=values, _system=assemble(wiring, traced))

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks, by name."""
        return {b.name: dataclasses.replace(b, _values=_own(b, self._values)) for b in self._given}

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters and `f1`. A name that several blocks use appears as ``block.name``."""
        names, setpoints = self._wiring.short_names, self._wiring.setpoints
        return {names[key]: value for key, value in self._values.items() if key not in setpoints}

    @property
    def setpoints(self) -> dict[str, complex]:
        """The values of the inputs that no block drives."""
        return dict(Signals({label: self._values[label] for label in self._wiring.setpoints}))

    def replace(self, /, **values: complex) -> Model:
        """Return a model with other parameters or set-points.

        Where blocks share a parameter's name, write ``block__name=...`` or ``**{"block.name": ...}``.
        """
        model = object.__new__(Model)
        vars(model)["_checked"] = self._checked
        model._set(self._given, self._wiring, self._values, values)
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

    def insert(self, block: Block | control.LTI, signal: str, *, before: Names | None = None) -> Model:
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
        self._select(signal)
        return self._edited(editing.inserted(self.blocks, as_block(block), signal, before), {})

    def trim(self, targets: Mapping[str, complex], by: Names) -> Model:
        """Return a model whose set-points `by` bring signals to `targets` at the operating point.

        Examples
        --------
        >>> import gfmctrl as gfm
        >>> model = gfm.schemes.psc(P_ref=0.5).trim({"Q": 0.2}, by=["V_ref"])
        >>> round(model.setpoints["V_ref"], 4)
        1.0583
        """
        return self.replace(**trimmed_setpoints(self._system, self._arguments, targets, by))

    def operating_point(self) -> OperatingPoint:
        """Return the equilibrium, stable or not, on the branch that starts at no load.

        Raises
        ------
        NoOperatingPointError
            If that branch ends first. The message gives the largest power that can be transferred.
        SingularError
            If the equations do not determine the equilibrium.
        """
        return OperatingPoint(self._system, self._equilibrium, self._arguments, self._caveats)

    def poles(self) -> np.ndarray:
        """Return the poles at the operating point in rad/s, the rightmost first."""
        self._warn()
        return ordered(np.linalg.eigvals(self._A))

    def ss(self, inputs: Names | None = None, outputs: Names | None = None) -> control.StateSpace:
        """Return the small-signal model at the operating point, with all its states.

        Parameters
        ----------
        inputs : str or list of str, optional
            All set-points by default. Any other signal is a disturbance that adds to what its readers see.
        outputs : str or list of str, optional
            All signals that blocks drive by default.
        """
        ins = list(self._wiring.setpoints) if inputs is None else self._select(inputs)
        outs = list(self._wiring.driven) if outputs is None else self._select(outputs)
        return linear.connect(self._linear, ins, outs).ss()

    def plant(self, inputs: Names, outputs: Names) -> control.StateSpace:
        """Return what a controller sees: `inputs` are cut from their drivers, other loops stay closed.

        ``plant("theta", "P")`` is the plant of the PSC. States that lie on no path between the two are left
        out, so judge stability on `poles` or `loop`.
        """
        ins = self._select(inputs)
        return linear.connect(self._linear, ins, self._select(outputs), cut=ins).without_idle_states().ss()

    def loop(self, signal: Names) -> control.StateSpace:
        """Return the loop gain L, broken at a real or complex signal. The closed loop is I + L.

        It keeps every state of the model, so a mode that the loop cannot see still counts in a verdict.
        """
        return views.loop(self._linear, self._select(signal))

    def admittance(self, stage: str | None = None) -> control.StateSpace:
        """Return Y in Δi = −Y·ΔE, in pu, with the d axis on the steady PCC voltage.

        Y is the converter with its filter inductor; a filter capacitor counts to `grid_impedance`. `stage`
        names the power stage where a model has several. `lti.split`, `lti.complex_response` and
        `lti.sequence_response` give its other forms.
        """
        return self._admittance(stage).ss()

    def grid_impedance(self, stage: str | None = None) -> control.StateSpace | control.TransferFunction:
        """Return Z_g in ΔE = Z_g·Δi, in pu. Without a capacitor it is improper, and so a transfer function."""
        return views.grid_impedance(self._stage(stage), self._values["f1"])

    def minor_loop(self, stage: str | None = None) -> control.StateSpace:
        """Return the loop gain Z_g·Y, which is always proper."""
        return views.minor_loop(self._stage(stage), self._admittance(stage), self._values["f1"])

    def grid_response(self, to: str, stage: str | None = None) -> control.StateSpace:
        """Return the response of the power at the PCC to a disturbance of the grid's source.

        `to` is "angle" (P per rad), "frequency" (P per Hz) or "voltage" (Q per pu).
        """
        return views.grid_response(self._stage(stage), self._linear, to)

    def linear_blocks(self) -> dict[str, control.StateSpace]:
        """Return each block's small-signal model at the operating point, ready for `interconnect`."""
        return {b.name: b.ss() for b in self._linear}

    def nlsys(self, outputs: Names | None = None) -> control.NonlinearIOSystem:
        """Return the nonlinear model, whose inputs are the set-points.

        Its equilibrium is ``operating_point().states`` at ``operating_point().inputs``.
        """
        outs = self._wiring.driven if outputs is None else self._select(outputs)
        self._check_laws()
        guess = self._equilibrium if self._system.implicit_loops else np.zeros(0)
        return nonlinear_system(self._system, guess, self._values, outs)

    @property
    def _arguments(self) -> list[float]:
        return list(self._values.values())

    def _value(self, name: str) -> float:
        """Return a parameter or set-point under any name that a user may give it."""
        return self._values[self._wiring.argument(name)]

    @property
    def _verdict(self) -> str:
        return verdict(located(self._A)[1])

    @cached_property
    def _equilibrium(self) -> np.ndarray:
        z = self._system.problem.start  # a wrong trace may be why there is no operating point
        try:
            z = solve_one(self._system, self._arguments)
        finally:
            if self._system not in self._checked:
                point, w1 = self._signals_at(z), 2 * np.pi * self._values["f1"]
                for b in self._wired:
                    require_agreement(
                        b.name, b._law, b._equations(), linear.own_point(b, point), b._values, w1
                    )
                self._checked.add(self._system)
        return z

    def _check_laws(self) -> None:
        """Check the traces against the blocks' functions, unless that was done for this structure."""
        if self._system not in self._checked:
            with contextlib.suppress(NoOperatingPointError, SingularError):
                self.operating_point()

    def _signals_at(self, z: np.ndarray) -> dict[str, float]:
        values = self._system.values.scalar([*z.tolist(), *self._arguments])
        return dict(zip(self._system.labels, values, strict=True))

    @cached_property
    def _linearisation(self) -> Linearisation:
        return self._system.problem.linearise(self._equilibrium[:, None], self._arguments)

    @property
    def _A(self) -> np.ndarray:
        A = self._linearisation.A[0]
        if not np.isfinite(A).all():
            linear.connect(self._linear, [], [])  # names the block, where one alone is to blame
            raise NotApplicableError("the equations have no derivative at this operating point.")
        return A

    @cached_property
    def _caveats(self) -> tuple[str, ...]:
        """What a user must know to trust the linear model."""
        if not (self._system.has_corners and np.isfinite(self._linearisation.A).all()):
            return ()
        point, f1 = self._signals_at(self._equilibrium), self._values["f1"]
        read = {label for b in self._wiring.blocks for label in b._labels()[0]}
        kinked = [b.name for b in self._wired if linear.is_kinked(b, point, f1, read)]
        if not kinked and not self._linearisation.one_sided[0]:
            return ()
        return (
            f"The operating point lies on a kink of {' and '.join(kinked) or 'a law'}, so the linear model is "
            "one-sided. It is that of the less stable side; simulate steps in both directions.",
        )

    def _warn(self) -> None:
        """Arrays and python-control systems cannot carry a caveat."""
        for caveat in self._caveats:
            warnings.warn(caveat, stacklevel=3)

    @property
    def _wired(self) -> list[Block]:
        """The blocks as they are wired: a scalar one on a vector has become complex."""
        return [dataclasses.replace(b, _values=_own(b, self._values)) for b in self._wiring.blocks]

    @property
    def _linear_at(self) -> np.ndarray:
        """Where the blocks are linearised: at a kink, on the side that the poles are of."""
        return self._linearisation.z[:, 0] if self._caveats else self._equilibrium

    @cached_property
    def _linear(self) -> list[LinearBlock]:
        self._warn()
        point = self._signals_at(self._linear_at)
        return [linear.linearise(b, point, self._values["f1"]) for b in self._wired]

    def _edited(self, blocks: list[Block], changes: Mapping[str, complex]) -> Model:
        kept = editing.carried_over(self._wiring, self._values, wire(blocks))
        model = object.__new__(Model)
        model._build(blocks, kept, changes)
        return model

    def _stage(self, name: str | None = None) -> views.Stage:
        return views.Stage.among(self._wired, name)

    def _admittance(self, stage: str | None) -> linear.Connected:
        return views.admittance(
            self._stage(stage), self._linear, self._signals_at(self._linear_at), self._values["f1"]
        )

    def _select(self, names: Names) -> list[str]:
        labels = expand(names, self._wiring.signals)
        if not labels or len(set(labels)) < len(labels):
            raise WiringError(f"name at least one signal, and each once; got {labels}.")
        return labels

    def _parts(self) -> list[Part]:
        states = ", ".join(grouped(self._system.states))
        return [
            f"Model at {self._values['f1']:g} Hz, of order {len(self._system.states)}",
            Table(
                ["block", "reads", "drives", "parameters"],
                [b._row(self._wiring.signals) for b in self._wired],
            ),
            f"Set-points: {settings(self.setpoints) or 'none'}",
            f"States: {states or 'none'}",
        ]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Model is immutable; use model.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Model is immutable.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self.blocks, self._values) == (other.blocks, other._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (list(self.blocks.values()), {**self.setpoints, "f1": self._values["f1"]})


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ParameterError(f"expected a Model, such as gfm.schemes.psc(), not {type(model).__name__}.")


def _own(block: Block, values: Mapping[str, float]) -> tuple[float, ...]:
    return tuple(values[f"{block.name}.{key}"] for key in block._law.parameters)


def _restore(blocks: list[Block], values: dict[str, complex]) -> Model:
    return Model(blocks, **values)
