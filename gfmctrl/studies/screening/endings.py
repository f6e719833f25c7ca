"""What a plant does after a step, and the verdict that this gives."""

from typing import NamedTuple

from ..._verdict import Verdict


class Ending(NamedTuple):
    """Whether the plant returns to a steady state after a step, and what it does, in a few words."""

    verdict: Verdict
    words: str


SETTLES = Ending(Verdict.PASSED, "settles")
UNREACHED = Ending(Verdict.INCONCLUSIVE, "has stopped before this step")
