"""The verdicts that results give."""

from enum import StrEnum


class Verdict(StrEnum):
    """A result's verdict. Each is a string too, so ``result.verdict == "stable"`` holds.

    Examples
    --------
    >>> Verdict.STABLE == "stable"
    True
    """

    STABLE = "stable"
    MARGINAL = "marginal"  # a pole lies on the axis, as far as rounding lets one tell
    UNSTABLE = "unstable"
    INFEASIBLE = "infeasible"  # there is no operating point
    INCONCLUSIVE = "inconclusive"
    NOT_CHECKED = "not checked"
    PASSED = "passed"  # an operator's test
    FAILED = "failed"

    def __repr__(self) -> str:
        return repr(self.value)
