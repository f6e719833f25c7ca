"""The errors that gfmctrl raises on bad input."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """A keyword argument that a message names, so that a command can name its flag instead."""

    name: str
    wording: str = ""  # in Python's message, if not "the option <name>"
    of_grid: bool = False  # whether it is for reading the grid's file

    def __str__(self) -> str:
        return self.wording or f"the option {self.name}"


class GfmError(ValueError):
    """Base class of every error that bad input causes.

    Attributes
    ----------
    parts : tuple
        The pieces of the message: texts, and an `Option` wherever it names one.
    """

    def __init__(self, *parts: object) -> None:
        super().__init__("".join(map(str, parts)))
        self.parts = parts

    @property
    def options(self) -> tuple[str, ...]:
        """The keyword arguments that the message asks to give, change or drop."""
        return tuple(dict.fromkeys(part.name for part in self.parts if isinstance(part, Option)))


class ParameterError(GfmError):
    """A value is out of range or of the wrong kind, or a name is unknown."""


class WiringError(GfmError):
    """Blocks or systems do not fit together."""


class BlockError(GfmError):
    """The equations of a block cannot be traced."""


class SingularError(GfmError):
    """The equations do not determine the signals or the operating point."""


class NotApplicableError(GfmError):
    """The question has no answer for this model or system."""


class FileError(GfmError):
    """A file cannot be read or written, or its content is wrong or ambiguous."""


class NoLimitError(NotApplicableError):
    """A model is stable over the whole range in which its limit was sought."""


class NoOperatingPointError(GfmError):
    """The branch of equilibria that starts at no load ends before the set-points are reached.

    Attributes
    ----------
    limits : dict
        How far each set-point can go while the others keep their values.
    """

    def __init__(self, message: str, limits: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.limits = dict(limits or {})


class GfmWarning(UserWarning):
    """The class of every warning that gfmctrl gives, such as a caveat that an array cannot carry."""
