"""A complex signal ``x`` is the two real signals ``x_d`` and ``x_q``."""

from collections.abc import Collection, Iterable

from .._checks import unknown
from ..errors import WiringError


def axes(name: str, kind: type = complex) -> tuple[str, ...]:
    """Return the real signals that make up a signal."""
    return (f"{name}_d", f"{name}_q") if kind is complex else (name,)


def vectors(labels: Collection[str]) -> list[str]:
    """Return the complex signals that have both axes among `labels`."""
    known = set(labels)
    return [label[:-2] for label in labels if label.endswith("_d") and f"{label[:-2]}_q" in known]


def grouped(labels: Collection[str]) -> dict[str, type]:
    """Return the signals behind `labels` with their types, pairs of axes joined."""
    owner = {axis: name for name in vectors(labels) for axis in axes(name)}
    return {owner.get(label, label): complex if label in owner else float for label in labels}


def expand(names: str | Iterable[str], labels: Collection[str], kind: str = "signal") -> list[str]:
    """Return the real labels that `names` select, in either spelling."""
    selected: list[str] = []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if isinstance(name, str) and name in labels:
            selected.append(name)
        elif name in vectors(labels):
            selected.extend(axes(name))
        else:
            raise WiringError(unknown(kind, name, grouped(labels)))
    return selected
