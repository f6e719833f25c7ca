"""A model as the plant under test."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

from ...blocks import delay
from ...errors import NoOperatingPointError, NotApplicableError, SingularError
from ...model.model import Model
from ...model.sampled.model import SampledModel
from ...model.views import Stage

Converter = Model | SampledModel
_ACTIVE = ("P_ref", "P_dc", "i_dc")
_REACTIVE = ("V_0", "V_ref", "Q_ref")
_REACTANCES = ("X_f", "X_2", "X_v")
USUAL_Q_MAX = math.sqrt(1 - 0.95**2)  # what the rating leaves at a P of 0.95


@dataclass(frozen=True, eq=False)
class Plant:
    """A converter with one port, and the reactance and largest reactive power in pu that its maker declares, if any."""

    model: Converter
    declared: float | None
    Q_max: float | None = None

    @property
    def stage(self) -> Stage:
        return self.model.circuit.stage()

    @property
    def f1(self) -> float:
        return self.model.values["f1"]

    def key(self, parameter: str) -> str:
        """Return the full name of one of the stage's parameters."""
        return f"{self.stage.block.name}.{parameter}"

    def on_grid(self, scr: float, xr: float | None) -> Converter:
        grid = {self.key("scr"): scr} | ({} if xr is None else {self.key("xr"): xr})
        return self.model.replace(**grid)

    def delivering(
        self, model: Converter, P: float, Q: float | None = None, V: float | None = None
    ) -> Converter:
        """Return a model with `P` at the PCC, and with `Q` and `V` there if they are given."""
        active, reactive, magnitude = map(self.stage.signal, ("active", "reactive", "magnitude"))
        if Q is None or V is None:
            return model.trim({active: P}, self.power_setpoint)
        if self.voltage_setpoint is None:
            return model.trim({active: P, reactive: Q}, [self.power_setpoint, magnitude])
        return self._at_flow(model, P, Q, V, self.voltage_setpoint)

    def _at_flow(self, model: Converter, P: float, Q: float, V: float, setpoint: str) -> Converter:
        """Put the PCC's voltage on the d axis, and move the grid's source to suit, as a power flow does."""
        signal = self.stage.signal
        targets = {signal("active"): P, signal("reactive"): Q, signal("voltage"): complex(V)}
        return model.trim(targets, [self.power_setpoint, setpoint, signal("magnitude"), signal("angle")])

    @property
    def power_setpoint(self) -> str:
        for name in _ACTIVE:
            if name in self.model.setpoints:
                return name
        raise NotApplicableError(f"the model has no set-point {' or '.join(_ACTIVE)} to set its power.")

    @cached_property
    def voltage_setpoint(self) -> str | None:
        """The set-point that moves the reactive power at no load. A grid-following model's V_ref does not."""
        for name in (name for name in _REACTIVE if name in self.model.setpoints):
            with contextlib.suppress(NoOperatingPointError, NotApplicableError, SingularError):
                self._at_flow(self.on_grid(10, None), 0.0, 0.01, 1.0, name)
                return name
        return None

    @cached_property
    def reactances(self) -> dict[str, float]:
        """Those of the filter and of a virtual impedance, whose sum stands in for a declared one."""
        parameters = self.model.parameters.items()
        return {name: X for name, X in parameters if name.rpartition(".")[2] in _REACTANCES and X}

    def reactance(self) -> float:
        if self.declared is None and not self.reactances:
            raise NotApplicableError("the model has no X_f, so its declared reactance must be given.")
        return math.fsum(self.reactances.values()) if self.declared is None else self.declared

    @property
    def lag(self) -> float:
        """The mean delay of the computation and the hold, in seconds."""
        model = self.model
        return (model.timing.delay + 0.5) * model.T_s if isinstance(model, SampledModel) else 0.0

    @cached_property
    def unsampled(self) -> Model:
        """The model for a network, with a delay between its controller and its circuit in place of sampling."""
        model = self.model
        if not isinstance(model, SampledModel):
            return model
        if in_z := [name for name, block in model.blocks.items() if block.law.period]:
            raise NotApplicableError(f"a network is continuous, and block {in_z[0]} is a system in z.")
        circuit = [block for block in model.wired if block.name in model.timing.analogue]
        driven = {name for block in circuit for name in block.outputs}
        vectors = {
            block.signals[name]
            for block in circuit
            for name, kind in block.law.inputs.items()
            if kind is complex and block.signals[name] not in driven
        }
        if len(vectors) != 1:
            raise NotApplicableError(
                "a delay can stand in for sampling only where the controller commands one vector."
            )
        (command,) = vectors
        stand_in = delay(self.lag, compensated=model.timing.advance, name="sampling_delay")
        stand_in = stand_in.rename(theta=self.stage.block.signals.get("theta", "theta"))
        readers = [block.name for block in circuit if command in block.inputs]
        return model.continuous.insert(stand_in, command, before=readers)
