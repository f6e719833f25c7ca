"""The adviser for retuning: which control parameter to change, and by how much.

It ranks changes of the `_tunable` parameters cheaply, and checks the best few on the exact poles. For a model,
`remedies` ranks large changes by solving them in a batch, and checks them over the study's ranges. That would take
too long for a network, so `retuning` ranks changes of 10 % by the eigenvalue sensitivities of one mode.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._display import pole
from .._verdict import Verdict
from ..analysis import Modes
from ..design import Sweep, sweep
from ..design.batch import evaluate
from ..errors import GfmError
from ..lti.poles import damping
from ..model.interface import System
from .objections import relative_damping

_FACTORS = (0.5, 0.8, 1.25, 2.0)
_MOST_REMEDIES = 6  # each costs a sweep of the ranges
_LEAST_IMPROVEMENT = 0.1  # of `relative_damping`

_STEP = 0.1  # as in `Modes.effects`
_MOST_RETUNINGS = 3  # each costs the network's poles
_LEAST_EFFECT = 1e-3  # on a damping ratio, or on a real pole relative to its size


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
        warnings = ["The change causes or worsens the following.", *self.drawbacks] if self.drawbacks else []
        return " ".join([change, f"{then}, and the slowest mode decays at {self.decay:.3g} 1/s.", *warnings])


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


class _Change(NamedTuple):
    parameter: str
    value: float


def remedies(model: System, swept: Sweep | None, cases: Sequence[Mapping[str, float]]) -> Iterator[Remedy]:
    """Yield changes that improve the damping, the best first. They are ranked in `cases`, and checked everywhere."""
    axes: Mapping[str, Any] = swept.axes if swept else {}
    solved, f1 = swept.feasible if swept else np.zeros(0, bool), model.values["f1"]
    present = relative_damping(_all_poles(model, swept, solved)[0], f1)
    changes = _ranked_in_batch(model, {key for name in axes for key in model.names.keys(name)}, cases)
    for (name, value), changed in _applied(model, changes[:_MOST_REMEDIES]):
        with contextlib.suppress(GfmError):
            again = sweep(changed, **axes) if swept else None
            if again and not again.feasible[solved].all():
                continue
            poles, stable = _all_poles(changed, again, solved)
            if relative_damping(poles, f1) > present + _LEAST_IMPROVEMENT:
                zeta, decay = float(np.nanmin(damping(poles))), float(np.nanmin(-poles.real))
                yield Remedy(name, model.value(name), value, zeta, decay, stable)


def retuning(network: System, modes: Modes, k: int) -> Retuning | None:
    """Return the first change that helps mode `k` and harms no other, of those with the most effect on it."""
    changes = _ranked_by_sensitivity(network, modes, k)
    for (name, value), changed in _applied(network, changes[:_MOST_RETUNINGS]):
        poles = changed.solution.poles
        expected = modes.poles[k] + (value - network.value(name)) * modes.sensitivity[name][k]
        moved = complex(poles[abs(poles - expected).argmin()])
        if _is_better(modes, k, moved, poles):
            return Retuning(name.partition(".")[0], name, value, moved, changed.solution.verdict)
    return None


def advice(network: System, modes: Modes, k: int, found: Retuning | None) -> str:
    """Say in which parts a mode lies, and what to do about it."""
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
        return (
            f"{where}, but it is repeated, so identical parts share it. Sweep a gain in all of them together."
        )
    if not modes.effects(k):
        return f"{where}. Its sensitivities were not worked out, so sweep the gains there."
    if _ranked_by_sensitivity(network, modes, k):
        return f"{where}. None of its strongest controls helped alone, at a change of 10 %; try gfm.tune."
    return f"{where}. No change of 10 % in one control parameter moves it much."


def _tunable(system: System) -> list[str]:
    """Return the keys of the parameters that are not hardware, and that a factor would change."""
    controls = (block for block in system.wired if not (block.law.port or block.law.analogue))
    keys = (f"{block.name}.{name}" for block in controls for name in block.parameters)
    quantities, values = system.names.quantities, system.values
    return [key for key in keys if not quantities[key].hardware and 0 < abs(values[key]) < np.inf]


def _applied(system: System, changes: Sequence[_Change]) -> Iterator[tuple[_Change, System]]:
    """Yield each change with the system that it gives, if the value is allowed and leaves a linear model."""
    for change in changes:
        try:
            changed = system.replace(**{change.parameter: change.value})
            _ = changed.solution.A
        except GfmError:
            continue
        yield change, changed


def _ranked_in_batch(model: System, swept: set[str], cases: Sequence[Mapping[str, float]]) -> list[_Change]:
    """Return multiples of the parameters that are not `swept`, by their damping in the worst of the `cases`."""
    changes = []
    for key in (key for key in _tunable(model) if key not in swept):
        for factor in _FACTORS:
            value = float(f"{factor * model.values[key]:.3g}")  # as it will be printed
            with contextlib.suppress(GfmError):
                changes.append(_Change(model.names.short[key], model.names.quantities[key].check(key, value)))
    if not changes:
        return []
    trials = [{**case, name: value} for name, value in changes for case in cases]
    names = dict.fromkeys(name for trial in trials for name in trial)
    designs = {name: np.array([trial.get(name, model.value(name)) for trial in trials]) for name in names}
    poles, feasible, _ = evaluate(model, designs)
    scores = np.where(feasible, relative_damping(poles, model.values["f1"]), -np.inf)
    worst = scores.reshape(len(changes), -1).min(axis=1)
    return [changes[k] for k in np.argsort(-worst, kind="stable")]


def _ranked_by_sensitivity(system: System, modes: Modes, k: int) -> list[_Change]:
    """Return a step of each parameter in the direction that helps mode `k`, by the size of its effect."""
    tunable = {system.names.short[key] for key in _tunable(system)}
    # The effect is on the damping ratio, which should rise, or on a real pole, which should fall.
    sign, least = (1, _LEAST_EFFECT) if modes.oscillates(k) else (-1, _LEAST_EFFECT * abs(modes.poles[k]))
    effects = {name: x for name, x in modes.effects(k).items() if name in tunable and abs(x) >= least}
    return [
        _Change(name, float(system.value(name) * (1 + _STEP * sign * np.sign(effects[name]))))
        for name in sorted(effects, key=lambda name: -abs(effects[name]))
    ]


def _all_poles(model: System, swept: Sweep | None, solved: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the poles at the nominal point and at the `solved` ones, and whether all are stable."""
    solution = model.solution
    poles, stable = solution.timebase.modes(np.linalg.eigvals(solution.A)), solution.verdict == Verdict.STABLE
    if not swept:
        return poles, stable
    return np.append(poles, swept.poles[solved]), stable and bool(swept.stable[solved].all())


def _is_better(modes: Modes, k: int, moved: complex, poles: np.ndarray) -> bool:
    """Whether mode `k` improves by moving to `moved`, while the worst of the new `poles` is hardly worse."""
    if not modes.decays:
        return bool(moved.real < modes.poles[k].real and poles.real.max() <= modes.poles[0].real + 1e-9)
    zeta = damping(np.array([moved]))[0]
    helps = zeta > modes.damping[k] if modes.oscillates(k) else moved.real < modes.poles[k].real
    return bool(helps and damping(poles).min() > 0.95 * modes.damping.min())
