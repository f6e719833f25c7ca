"""What a system's arguments and signals are called."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from .._checks import Quantity, complex_number, unknown
from ..errors import ParameterError, WiringError
from ..lti.names import axes, expand, grouped, vectors

OneOrMore = str | Iterable[str]


@dataclass(frozen=True, eq=False)
class Names:
    """Signals go by their real labels, and arguments by their keys: ``block.parameter``, a set-point, or ``f1``.

    Attributes
    ----------
    quantities : dict
        The unit and range of each argument, in the order in which compiled code takes them.
    setpoints : dict
        The arguments that are signals, each with its value at no load where a block declares one.
    driven : tuple of str
        The other signals.
    """

    quantities: Mapping[str, Quantity]
    setpoints: Mapping[str, float | None]
    driven: tuple[str, ...]

    @property
    def signals(self) -> list[str]:
        return [*self.driven, *self.setpoints]

    @cached_property
    def short(self) -> dict[str, str]:
        """Each key without its block, where no other argument has that name."""
        bare = {key: key.rpartition(".")[2] for key in self.quantities}
        uses = Counter(bare.values())
        return {key: name if uses[name] == 1 else key for key, name in bare.items()}

    @cached_property
    def no_load(self) -> dict[int, float | None]:
        """The position of each set-point among the arguments, with its value at no load."""
        return {k: self.setpoints[key] for k, key in enumerate(self.quantities) if key in self.setpoints}

    def key(self, name: str) -> str:
        """Return the real argument that a user's name for it refers to."""
        spelt = name.replace("__", ".") if isinstance(name, str) else None
        matches = [key for key in self.quantities if spelt in (key, key.partition(".")[2]) or name == key]
        if name in matches or len(matches) == 1:
            return name if name in matches else matches[0]
        if matches:
            raise ParameterError(f"{name} is a parameter of several blocks; write {' or '.join(matches)}.")
        if name in vectors(self.setpoints):
            raise ParameterError(f"{name} is complex; name one axis, {' or '.join(axes(name))}.")
        if name in grouped(self.driven) or name in self.driven:
            raise ParameterError(f"{name} is driven by a block, so it cannot be set.")
        raise ParameterError(unknown("parameter or set-point", name, grouped(list(self.short.values()))))

    def keys(self, name: str) -> list[str]:
        """Return all the arguments that a name sets. In a network there may be several."""
        return [self.key(name)]

    def is_vector(self, name: str) -> bool:
        return all(axis in self.setpoints for axis in axes(name))

    def checked(self, name: str, value: object) -> dict[str, float]:
        """Return the arguments that one keyword sets, with their checked values."""
        if self.is_vector(name):
            number = complex_number(name, value)
            parts = zip(axes(name), (number.real, number.imag), strict=True)
            return {key: part for axis, part in parts for key in self.keys(axis)}
        return {key: self.quantities[key].check(name, value) for key in self.keys(name)}

    def all_checked(self, keywords: Mapping[str, object]) -> dict[str, float]:
        """Return the arguments that several keywords set."""
        changed: dict[str, float] = {}
        for name, value in keywords.items():
            checked = self.checked(name, value)
            if checked.keys() & changed.keys():
                raise ParameterError(f"{name} is given twice, under two names.")
            changed |= checked
        return changed

    def select(self, names: OneOrMore) -> list[str]:
        """Return the real labels of some signals."""
        labels = expand(names, self.signals)
        if not labels or len(set(labels)) < len(labels):
            raise WiringError(f"name at least one signal, and each once; got {labels}.")
        return labels
