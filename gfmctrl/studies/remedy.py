"""The change of one gain that helps a design most, found on the exact poles."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..design import Sweep, sweep
from ..design.batch import evaluate
from ..errors import GfmError
from ..lti.poles import damping
from ..model.interface import System
from .objections import wanted_damping

_FACTORS = (0.5, 0.8, 1.25, 2.0)
_MOST_CHECKED = 6  # candidates, over the whole ranges
_WORTHWHILE = 0.1  # of the usual least damping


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
    poles, stable = solution.timebase.modes(np.linalg.eigvals(solution.A)), solution.verdict == "stable"
    if not swept:
        return poles, stable
    return np.append(poles, swept.poles[solved]), stable and bool(swept.stable[solved].all())


def _score(model: System, poles: np.ndarray) -> np.ndarray:
    """Return the lowest damping ratio along the last axis, as a multiple of the usual least."""
    return np.fmin.reduce(damping(poles) / wanted_damping(poles, model.values["f1"]), axis=-1, initial=np.inf)
