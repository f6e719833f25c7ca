"""The verdicts of a test, and what a plant does after a step."""

from typing import NamedTuple

PASSED, FAILED, INCONCLUSIVE = "passed", "failed", "inconclusive"


class Ending(NamedTuple):
    """Whether the plant returns to a steady state after a step, and what it does, in a few words."""

    verdict: str
    words: str


SETTLES = Ending(PASSED, "settles")
UNREACHED = Ending(INCONCLUSIVE, "has stopped before this step")
