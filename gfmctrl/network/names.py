"""What a network's arguments are called. One name can stand for the same argument in several parts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from .._checks import unknown
from ..errors import ParameterError
from ..lti.names import grouped
from ..model.names import Names


@dataclass(frozen=True, eq=False)
class NetworkNames(Names):
    """A key is ``part.parameter``, ``device.block.parameter`` or ``device.set-point``.

    Attributes
    ----------
    families : dict
        What each key is in any part, such as ``psc.k_p`` or ``line.R``.
    unloaded : dict
        The value at no load of the parameters that are loads.
    """

    families: Mapping[str, str]
    unloaded: Mapping[str, float]

    @cached_property
    def short(self) -> dict[str, str]:
        """Each key without its block, where no other argument of its part has that name."""
        brief = {key: _without_block(key) for key in self.quantities}
        return {key: name if len(self._aliases[name]) == 1 else key for key, name in brief.items()}

    @cached_property
    def no_load(self) -> dict[int, float | None]:
        resting = {**self.setpoints, **self.unloaded}
        return {k: resting[key] for k, key in enumerate(self.quantities) if key in resting}

    def keys(self, name: str) -> list[str]:
        spelt = name.replace("__", ".") if isinstance(name, str) else ""
        if spelt in self.quantities:
            return [spelt]
        matches = self._aliases.get(spelt, [])
        if len(families := dict.fromkeys(self.families[key] for key in matches)) > 1:
            part = spelt.rpartition(".")[0]
            options = " or ".join(f"{part}.{family}".lstrip(".") for family in families)
            raise ParameterError(f"{name} could be several parameters; write {options}.")
        if matches:
            return matches
        if self.is_vector(name):
            raise ParameterError(f"{name} is complex; name one axis, {name}_d or {name}_q.")
        if spelt in self.driven or spelt in grouped(self.driven):
            raise ParameterError(f"{name} is driven by a block, so it cannot be set.")
        part = spelt.partition(".")[0]
        if own := [short for short in self.short.values() if short.startswith(f"{part}.")]:
            raise ParameterError(unknown(f"parameter or set-point of {part}", spelt, grouped(own)))
        bare = [family.rpartition(".")[2] for family in self.families.values()]
        parts = [key.partition(".")[0] for key in self.quantities]
        raise ParameterError(
            unknown("part", part, parts) if "." in spelt else unknown("parameter", name, grouped(bare))
        )

    def key(self, name: str) -> str:
        first, *others = self.keys(name)
        if others:
            raise ParameterError(
                f"{name} belongs to several parts; write one of them, such as {self.short[first]}."
            )
        return first

    def is_vector(self, name: str) -> bool:
        spelt = str(name).replace("__", ".")
        return all(
            any(key in self.setpoints for key in self._aliases.get(spelt + axis, [])) for axis in ("_d", "_q")
        )

    @cached_property
    def _aliases(self) -> dict[str, list[str]]:
        aliases = defaultdict(list)
        for key, family in self.families.items():
            for alias in {key, _without_block(key), family, family.rpartition(".")[2]}:
                aliases[alias].append(key)
        return dict(aliases)


def _without_block(key: str) -> str:
    return f"{key.partition('.')[0]}.{key.rpartition('.')[2]}" if "." in key else key
