"""One verdict on a model, from its nominal point and its ranges."""

from typing import NamedTuple

import numpy as np

from .._display import pole, settings
from ..analysis import Modes
from ..design import Sweep
from ..model.interface import System
from .network_study import NetworkFindings

_WORST_FIRST = ("unstable", "infeasible", "inconclusive", "marginal", "stable")


class Judgement(NamedTuple):
    """A verdict, and the statements that make up its reason."""

    verdict: str
    statements: list[str]


def judge(model: System, modes: Modes, swept: Sweep | None, network: NetworkFindings | None) -> Judgement:
    subject = "network" if network else "model"
    opening = f"At its nominal point the {subject} is {modes.verdict}"
    remarks = network.remarks() if network else []
    if network and network.critical and (k := network.critical[0]) != modes.critical:
        statements = [
            f"{opening}; the least damped mode that its controls or rotors shape is {_described(modes, k)}.",
            remarks[0],
            f"Of the circuit's own resonances the least damped is at {modes.frequency[modes.critical]:.4g} Hz, with a "
            f"damping ratio of {modes.damping[modes.critical]:.3g}.",
            *remarks[1:],
        ]
    else:
        statements = [f"{opening}{_deciding_mode(modes)}.", *remarks]
    if swept is None:
        return Judgement(modes.verdict, [*statements, "No other grid or load was checked."])
    ranges = _over_ranges(model, swept)
    return Judgement(_worst(modes.verdict, ranges.verdict), [*statements, *ranges.statements])


def _doubt_at(model: System, swept: Sweep, index: np.ndarray) -> str:
    """Each point has its own doubt, since the rest of the network decides how much a scan's errors matter."""
    point = {name: axis[index[0 if swept.paired else k]] for k, (name, axis) in enumerate(swept.axes.items())}
    poles = swept.poles[tuple(index)]
    return model.replace(**point).solution.doubt(poles[~np.isnan(poles)])


def _over_ranges(model: System, swept: Sweep) -> Judgement:
    statements = [f"The ranges of {' and '.join(swept.axes)} were checked too. {swept.summary()}"]
    verdicts = {"stable"}
    doubted = np.zeros_like(swept.feasible)
    if model.circuit.is_scanned:
        doubts = [_doubt_at(model, swept, index) for index in np.argwhere(swept.feasible)]
        doubted[swept.feasible] = list(map(bool, doubts))
        if doubted.any():
            verdicts.add("inconclusive")
            first = next(filter(None, doubts))
            statements.append(f"The scans cannot decide {doubted.sum()} of those points. {first}")
    if (failing := swept.feasible & ~swept.stable & ~doubted).any():
        verdicts.add("unstable" if (swept.damping[failing] < -1e-7).any() else "marginal")
    if not swept.feasible.all():
        verdicts.add("infeasible")
        statements.append(f"There is no operating point at {settings(swept.worst_case)}.")
    return Judgement(_worst(*verdicts), statements)


def _worst(*verdicts: str) -> str:
    return min(verdicts, key=_WORST_FIRST.index)


def _deciding_mode(modes: Modes) -> str:
    if not len(modes.poles):
        return ""
    return f"; its {'least damped' if modes.decays else 'worst'} mode is {_described(modes, modes.critical)}"


def _described(modes: Modes, k: int) -> str:
    kind = modes.labels[k]
    if kind != "non-oscillatory":
        article = "an" if kind == "inter-area mode" else "a"
        kind = (
            f"{article} {kind} of {modes.frequency[k]:.3g} Hz with a damping ratio of {modes.damping[k]:.3g}"
        )
    return f"{kind} ({pole(modes.poles[k])} rad/s)"
