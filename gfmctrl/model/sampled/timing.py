"""How a user asks for a controller to be sampled, checked against its blocks."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from ..._checks import Quantity, unknown
from ...engine.sampled.period_map import PERIOD
from ...errors import NotApplicableError, ParameterError, WiringError
from ..block import Block
from ..names import Names, OneOrMore

_LONGEST_DELAY = 10  # periods
METHODS = ("euler", "tustin")
DELAY_LINE = "delay_line"  # in the place of a block's name, for the commands that wait or are held


@dataclass(frozen=True)
class Timing:
    """How a controller is sampled. `analogue` and `tustin` name blocks; the others run by forward Euler."""

    delay: int
    advance: bool
    analogue: frozenset[str]
    tustin: frozenset[str]


@dataclass(frozen=True)
class Options:
    """The arguments of `Model.sampled` other than the period."""

    delay: int
    method: str | Mapping[str, str]
    analogue: tuple[str, ...]
    advance: bool

    @classmethod
    def of(cls, delay: int, method: str | Mapping[str, str], analogue: OneOrMore, advance: bool) -> Options:
        """Copy a user's arguments, so that they cannot change later."""
        if not isinstance(analogue, Iterable):
            raise ParameterError(f"analogue takes the names of blocks, not {analogue!r}.")
        names = (analogue,) if isinstance(analogue, str) else tuple(analogue)
        return cls(delay, dict(method) if isinstance(method, Mapping) else method, names, advance)

    def timing(self, blocks: Mapping[str, Block]) -> Timing:
        """Check the options against the blocks."""
        is_count = isinstance(self.delay, numbers.Integral) and not isinstance(self.delay, bool)
        if not (is_count and 0 <= self.delay <= _LONGEST_DELAY):
            raise ParameterError(
                f"delay is a whole number of periods from 0 to {_LONGEST_DELAY}, not {self.delay!r}. The hold adds "
                "half a period by itself, so the usual 1.5 periods are delay=1."
            )
        if self.advance not in (True, False):
            raise ParameterError(f"advance must be True or False, not {self.advance!r}.")
        methods = self.method if isinstance(self.method, Mapping) else dict.fromkeys(blocks, self.method)
        for name in [*self.analogue, *methods]:
            if not isinstance(name, str) or name not in blocks:
                raise WiringError(unknown("block", name, blocks))
        for method in methods.values():
            if method not in METHODS:
                raise ParameterError(unknown("method", method, METHODS))
        if DELAY_LINE in blocks:
            raise WiringError(f"a sampled model has its own {DELAY_LINE}; give that block another name.")
        analogue = {
            name for name, b in blocks.items() if b.law.port or b.law.analogue or name in self.analogue
        }
        if not analogue:
            raise NotApplicableError(
                "no block declares a port, so name the circuit's blocks in analogue=[...]."
            )
        for name, block in blocks.items():
            _check_role(block, name in analogue)
        tustin = {
            name for name, method in methods.items() if method == "tustin" and not blocks[name].law.period
        }
        return Timing(int(self.delay), bool(self.advance), frozenset(analogue), frozenset(tustin - analogue))


def _check_role(block: Block, is_analogue: bool) -> None:
    if block.law.period and is_analogue:
        raise WiringError(f"block {block.name} is a system in z, so it cannot be analogue.")
    if block.law.holds_below and block.trace.states and not is_analogue:
        raise WiringError(
            f"block {block.name} stands for a delay, which sampling would count twice. Remove it with "
            f'.remove("{block.name}"), or list it in analogue= if it is a further delay in the hardware.'
        )


@dataclass(frozen=True)
class _Period(Quantity):
    """The sampling period, which must equal that of each discrete-time block in `pinned`."""

    pinned: tuple[tuple[str, float], ...] = ()

    def check(self, name: str, value: object) -> float:
        period = super().check(name, value)
        for block, own in self.pinned:
            if abs(period - own) > 1e-9 * own:
                raise ParameterError(
                    f"block {block} is a system in z with the period {own:g} s, but T_s is {period:g} s. Periods "
                    "cannot be mixed; discretise it again, or give its continuous form."
                )
        return period


@lru_cache(maxsize=64)
def with_period(names: Names, pinned: tuple[tuple[str, float], ...]) -> Names:
    if PERIOD in names.signals:
        raise WiringError(f"{PERIOD} is the sampling period, so it cannot name a signal.")
    period = _Period("s", above=0, pinned=pinned)
    return dataclasses.replace(names, quantities={**names.quantities, PERIOD: period})
