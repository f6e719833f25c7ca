"""The change of one gain that helps a design most, found on the exact poles."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._display import pole
from .._verdict import Verdict
from ..analysis import Modes
from ..design import Sweep, sweep
from ..design.batch import evaluate
from ..errors import GfmError
from ..lti.poles import damping
from ..model.interface import System
from ..network import Network
from .objections import wanted_damping

_FACTORS = (0.5, 0.8, 1.25, 2.0)
_MOST_CHECKED = 6  # candidates, over the whole ranges
_WORTHWHILE = 0.1  # of the usual least damping

_CHANGE = 0.1  # as in `Modes.effects`
_MOST_TRIED = 3  # each costs the network's poles once more
# The least change of a damping ratio, or of a real pole over its size, that is worth retuning for.
_FELT = 1e-3
# What no setting changes, though it lies outside the power stage.
_HARDWARE = {"T_d", "H_dc", "V_max", "rotor.H", "rotor.D", "T_sv", "T_ch", "K_E", "T_E", "T_A"}


@dataclass(frozen=True)
class Remedy:
    """A new value for one parameter of the controller, and its effect at the nominal point and over the ranges.

    Attributes
    ----------
    parameter : str
    present, value : float
    damping, decay : float
        The lowest damping ratio, and the slowest decay rate in 1/s, with the new value.
    stable : bool
        Whether the design is then stable wherever it had an operating point.
    drawbacks : tuple of str
        The warnings about loops that the change brings on or worsens. A change without any is preferred.
    """

    parameter: str
    present: float
    value: float
    damping: float
    decay: float
    stable: bool
    drawbacks: tuple[str, ...] = ()

    def __str__(self) -> str:
        change = (
            f"The best single change found is {self.parameter} from {self.present:.4g} to {self.value:.4g}."
        )
        then = f"The lowest damping ratio is then {self.damping:.3g}"
        if not self.stable:
            return f"{change} {then}, which is not enough; try gfm.tune."
        price = ["It has a price.", *self.drawbacks] if self.drawbacks else []
        return " ".join([change, f"{then}, and the slowest mode decays at {self.decay:.3g} 1/s.", *price])


def remedies(model: System, swept: Sweep | None, cases: Sequence[Mapping[str, float]]) -> Iterator[Remedy]:
    """Yield changes that improve the damping, the best first. They are ranked in `cases`, and checked everywhere."""
    axes: Mapping[str, Any] = swept.axes if swept else {}
    changes = list(_changes(model, {key for name in axes for key in model.names.keys(name)}))
    if not changes:
        return
    trials = [{**case, name: value} for name, value in changes for case in cases]
    names = dict.fromkeys(name for trial in trials for name in trial)
    designs = {name: np.array([trial.get(name, model.value(name)) for trial in trials]) for name in names}
    poles, feasible, _ = evaluate(model, designs)
    scores = np.where(feasible, _score(model, poles), -np.inf).reshape(len(changes), -1).min(axis=1)
    solved = swept.feasible if swept else np.zeros(0, bool)
    present = _score(model, _everywhere(model, swept, solved)[0]).min()
    for k in np.argsort(-scores, kind="stable")[:_MOST_CHECKED]:
        name, value = changes[k]
        with contextlib.suppress(GfmError):
            changed = model.replace(**{name: value})
            again = sweep(changed, **axes) if swept else None
            if again and not again.feasible[solved].all():
                continue
            poles, stable = _everywhere(changed, again, solved)
            if _score(model, poles).min() > present + _WORTHWHILE:
                zeta, decay = float(np.nanmin(damping(poles))), float(np.nanmin(-poles.real))
                yield Remedy(name, model.value(name), value, zeta, decay, stable)


def _changes(model: System, swept: set[str]) -> Iterator[tuple[str, float]]:
    """Yield other values of the controller's parameters, rounded as they will be printed."""
    for block in model.wired:
        if block.law.port or block.law.analogue or block.law.holds_below:  # hardware, and the delay
            continue
        for name, present in block.parameters.items():
            if (key := f"{block.name}.{name}") in swept or not 0 < abs(present) < np.inf:
                continue
            for factor in _FACTORS:
                with contextlib.suppress(GfmError):
                    value = model.names.quantities[key].check(key, float(f"{factor * present:.3g}"))
                    yield model.names.short[key], value


def _everywhere(model: System, swept: Sweep | None, solved: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the poles at the nominal point and at the `solved` ones, and whether all are stable."""
    solution = model.solution
    poles, stable = solution.timebase.modes(np.linalg.eigvals(solution.A)), solution.verdict == Verdict.STABLE
    if not swept:
        return poles, stable
    return np.append(poles, swept.poles[solved]), stable and bool(swept.stable[solved].all())


def _score(model: System, poles: np.ndarray) -> np.ndarray:
    """Return the lowest damping ratio along the last axis, as a multiple of the usual least."""
    return np.fmin.reduce(damping(poles) / wanted_damping(poles, model.values["f1"]), axis=-1, initial=np.inf)


@dataclass(frozen=True)
class Retuning:
    """A change of one control parameter that damps a mode. It was tried on the network.

    Attributes
    ----------
    device, parameter : str
    value : float
        The parameter's new value, 10 % above or below the present one.
    pole : complex
        Where the mode then lies, in rad/s.
    verdict : str
        That of the whole network then, at its nominal point.
    """

    device: str
    parameter: str
    value: float
    pole: complex
    verdict: Verdict


def retuning(network: Network, modes: Modes, k: int) -> Retuning | None:
    """Try the controls with the most effect on a mode. Return the first that helps it and spoils no other."""
    effects = _felt(network, modes, k)
    for name in sorted(effects, key=lambda name: -abs(effects[name]))[:_MOST_TRIED]:
        present = network.value(name)
        step = _CHANGE * present * np.sign(effects[name]) * (1 if modes.oscillates(k) else -1)
        try:
            solution = network.replace(**{name: present + step}).solution
            poles = solution.poles
        except GfmError:  # out of the parameter's range, or no operating point
            continue
        expected = modes.poles[k] + step * modes.sensitivity[name][k]
        moved = complex(poles[abs(poles - expected).argmin()])
        if _is_better(modes, k, moved, poles):
            return Retuning(name.partition(".")[0], name, float(present + step), moved, solution.verdict)
    return None


def advice(network: Network, modes: Modes, k: int, found: Retuning | None) -> str:
    """Say where a mode lies, and what to do about it."""
    is_spread = max(share[k] for share in modes.by_part.values()) < 0.2
    how = "is spread over many parts, led by" if is_spread else "lies mainly in"
    where, p = f"That mode {how} {modes.main_parts(k)}", modes.poles[k]
    if found:
        outcome = f"moves it to {pole(found.pole)} rad/s"
        if modes.oscillates(k):
            outcome = f"takes its damping ratio to {damping(np.array([found.pole]))[0]:.3g}"
        then = "" if modes.decays else f", and the network is then {found.verdict}"
        change = f"{found.parameter} from {network.value(found.parameter):.4g} to {found.value:.4g}"
        return f"{where}. To damp it, retune {found.device}: {change} {outcome}{then}."
    if np.count_nonzero(abs(modes.poles - p) <= 1e-7 * abs(p)) > 1:
        return f"{where}, but it is repeated, so like parts share it. Sweep a gain in all of them together."
    if not modes.effects(k):
        return f"{where}. Its sensitivities were not worked out, so sweep the gains there."
    if _felt(network, modes, k):
        return f"{where}. None of its strongest controls helped alone, at a change of 10 %; try gfm.tune."
    return f"{where}. No change of 10 % in one control parameter moves it much."


def _felt(network: Network, modes: Modes, k: int) -> dict[str, float]:
    """Return the effects of the devices' controls on a mode, where they are worth having."""
    controls = {
        network.names.short[f"{block.name}.{name}"]
        for block in network.wired
        if not block.law.port
        for name in block.parameters
        if _HARDWARE.isdisjoint({name, f"{block.law.name}.{name}"})
    }
    least = _FELT * (1 if modes.oscillates(k) else abs(modes.poles[k]))
    return {name: x for name, x in modes.effects(k).items() if name in controls and abs(x) >= least}


def _is_better(modes: Modes, k: int, moved: complex, poles: np.ndarray) -> bool:
    if not modes.decays:
        return bool(moved.real < modes.poles[k].real and poles.real.max() <= modes.poles[0].real + 1e-9)
    zeta = damping(np.array([moved]))[0]
    helps = zeta > modes.damping[k] if modes.oscillates(k) else moved.real < modes.poles[k].real
    return bool(helps and damping(poles).min() > 0.95 * modes.damping.min())
