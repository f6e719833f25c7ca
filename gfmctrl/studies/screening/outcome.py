"""A test's verdict, from the readings of all its runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..._display import Part, Printable, Table, count
from ..._verdict import Verdict
from ...io.suites.suite import BAND_UNITS, KINDS, MEASURES, Criterion, Procedure, Suite
from .endings import UNREACHED
from .measures import STILL
from .readings import Reading

_ORDER = [Verdict.FAILED, Verdict.INCONCLUSIVE, Verdict.PASSED]
_STEADY = "return to a steady state"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=_ORDER.index, default=Verdict.INCONCLUSIVE)


def _shown(measure: str, value: float) -> str:
    """Format a measure's value with its unit."""
    if not math.isfinite(value):
        endless = {"droop": "none", "voltage_outside": "unending"}
        return "-" if math.isnan(value) else endless.get(measure, str(value))
    scale, unit = {"s": (1e3, "ms")}.get(MEASURES[measure].unit, (1, MEASURES[measure].unit))
    if measure == "droop":
        scale, unit = 100, "%"
    return f"{round(scale * value, 3) + 0.0:.{4 if unit in ('Hz', 'ms') else 3}g} {unit}".strip()


class Check(NamedTuple):
    """A requirement, its worst `value`, and the reading that decides it."""

    requirement: Criterion
    verdict: Verdict
    value: float
    reading: Reading

    @classmethod
    def of(cls, requirement: Criterion, readings: Sequence[Reading]) -> "Check":
        checks = []
        for reading in (r for r in readings if r.number in requirement.steps):
            value = reading.values.get(requirement.measure, math.nan)
            verdict = (
                Verdict.INCONCLUSIVE
                if math.isnan(value)
                else Verdict.PASSED
                if requirement.slack(value) >= 0
                else Verdict.FAILED
            )
            checks.append(cls(requirement, verdict, value, reading))
        return min(checks, key=lambda check: (_ORDER.index(check.verdict), requirement.slack(check.value)))

    @property
    def label(self) -> str:
        measure, band = self.requirement.measure, self.requirement.band
        within = f" {band[0]:g} to {band[1]:g} {BAND_UNITS[measure]}" if band else ""
        return MEASURES[measure].label + (" from" if measure == "damping" else "") + within

    @property
    def threshold(self) -> str:
        wanted = self.requirement
        bounds = {"at least": wanted.at_least, "at most": wanted.at_most}
        return ", ".join(
            f"{side} {_shown(wanted.measure, x)}" for side, x in bounds.items() if math.isfinite(x)
        )

    @property
    def measured(self) -> str:
        return _shown(self.requirement.measure, self.value)

    def sentence(self) -> str:
        if self.verdict == Verdict.INCONCLUSIVE:
            cause = (
                f", since that changes by less than {STILL:g} pu"
                if self.requirement.measure.endswith("_rise")
                else ""
            )
            return f"At {self.reading.where}, the {self.label} has no value{cause}."
        return f"At {self.reading.where}, the {self.label} is {self.measured}, and must be {self.threshold}."


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Printable):
    """The result of one test.

    Attributes
    ----------
    suite, test
        What was asked, as it was read.
    readings : list
        For each step of each run, its `conditions`, its `ending`, and the measured `values` in pu, s and Hz.
    stand_ins : list of str
        What was put in the place of something that the source asks for.
    """

    suite: Suite
    test: Procedure
    readings: Sequence[Reading]
    stand_ins: Sequence[str]

    @property
    def name(self) -> str:
        return f"{self.suite.title}: {self.test.name}"

    @cached_property
    def checks(self) -> list[Check]:
        """Each requirement with its worst case."""
        return [Check.of(requirement, self.readings) for requirement in self.test.requirements]

    @property
    def verdict(self) -> Verdict:
        """It is "passed" only if every step was run, settled and met its thresholds; or "failed" or "inconclusive"."""
        return worst([self._least_steady.ending.verdict, *(check.verdict for check in self.checks)])

    @property
    def reason(self) -> str:
        unsteady = [r for r in self.readings if r.ending.verdict != Verdict.PASSED]
        sentences = [check.sentence() for check in self.checks if check.verdict == Verdict.FAILED]
        for verdict in (Verdict.FAILED, Verdict.INCONCLUSIVE):
            if alike := [r for r in unsteady if r.ending.verdict == verdict and r.ending != UNREACHED]:
                others = f" It is the first of {len(alike)} {verdict} steps." if alike[1:] else ""
                sentences.append(f"At {alike[0].where}, the model {alike[0].ending.words}.{others}")
                if alike[-1].ending != alike[0].ending:
                    sentences.append(f"In the last, at {alike[-1].where}, it {alike[-1].ending.words}.")
        unmeasured = [
            c for c in self.checks if c.verdict == Verdict.INCONCLUSIVE and c.reading not in unsteady
        ]
        sentences = sentences or [check.sentence() for check in unmeasured]
        if sentences:
            return " ".join(sentences)
        if self.checks:
            return "It meets every threshold, and settles after every step."
        how = ", with no lasting loss of power" if self.test.keeps_power else ""
        how += ", by its droop" if self.test.needs_droop else ""
        return f"It settles after every step{how}. No number is stated, so nothing else is judged.{self._warning}"

    @property
    def _warning(self) -> str:
        """A warning for a test that has no threshold, and so is passed on settling alone."""
        if any(reading.values.get("droop") == math.inf for reading in self.readings):
            return " Its power does not follow the frequency, so it shows no droop."
        change = max((reading.values.get("power_change", 0.0) for reading in self.readings), key=abs)
        if self.test.kind == "scr_jump" and abs(change) > STILL:
            return f" One step changes its power for good, by {change:+.2g} pu."
        return ""

    @property
    def deciding(self) -> Reading | None:
        """The step that best shows the reason for the verdict. None if nothing was simulated."""
        candidates = [(check.verdict, check.reading) for check in self.checks if not math.isnan(check.value)]
        candidates += [(r.ending.verdict, r) for r in self.readings if r.ending.verdict != Verdict.PASSED]
        candidates += [(Verdict.PASSED, reading) for reading in reversed(self.readings)]
        ranked = sorted(candidates, key=lambda candidate: _ORDER.index(candidate[0]))
        return next((reading for _, reading in ranked if reading.trace is not None), None)

    @property
    def _least_steady(self) -> Reading:
        return min(self.readings, key=lambda reading: _ORDER.index(reading.ending.verdict))

    def rows(self) -> list[list[str]]:
        """Return what is judged, with its measured value, its threshold and its verdict."""
        settled = sum(reading.ending.verdict == Verdict.PASSED for reading in self.readings)
        steady = [
            _STEADY,
            f"{settled} of {count(len(self.readings), 'step')}",
            "all",
            self._least_steady.ending.verdict,
        ]
        return [*([c.label, c.measured, c.threshold, c.verdict] for c in self.checks), steady]

    def ranges(self) -> str:
        """Give the range of each measure that no requirement judges."""
        judged, spans = {check.requirement.measure for check in self.checks}, []
        for measure in (name for name in KINDS[self.test.kind].measures if name not in judged):
            if values := [x for r in self.readings if not math.isnan(x := r.values.get(measure, math.nan))]:
                ends = dict.fromkeys(_shown(measure, x) for x in (min(values), max(values)))
                spans.append(f"{MEASURES[measure].label} {' to '.join(ends)}")
        return f"Measured, and not judged: {'; '.join(spans)}." if spans else ""

    def remarks(self) -> list[str]:
        lines = [f"{self.verdict.capitalize()}. {self.reason}", self.ranges()]
        return [line for line in [*lines, *(f"Stand-in: {text}" for text in self.stand_ins)] if line]

    def steps(self) -> Table:
        measures = KINDS[self.test.kind].measures
        rows = [
            [r.conditions, r.step, *(_shown(m, r.values.get(m, math.nan)) for m in measures), r.ending.words]
            for r in self.readings
        ]
        return Table(["conditions", "step", *(m.replace("_", " ") for m in measures), "the model"], rows)

    def parts(self) -> list[Part]:
        verdict, *others = self.remarks()
        judged = Table(["requirement", "measured", "threshold", "verdict"], self.rows())
        source = f"Source: {self.suite.source} {self.test.note}".strip()
        return [verdict, judged, *others, source]

    def to_dict(self) -> dict[str, Any]:
        return {
            "suite": self.suite.title,
            "name": self.test.name,
            "kind": self.test.kind,
            "verdict": self.verdict,
            "reason": self.reason,
            "source": self.suite.source,
            "confirmed": self.suite.confirmed,
            "note": self.test.note,
            "stand_ins": self.stand_ins,
            "requirements": [
                vars(c.requirement)
                | {"unit": MEASURES[c.requirement.measure].unit, "measured": c.value}
                | {"worst_case": c.reading.where, "verdict": c.verdict}
                for c in self.checks
            ],
            "steps": [
                {"conditions": r.conditions, "number": r.number, "step": r.step, "measured": dict(r.values)}
                | {"steady_state": r.ending.verdict, "ending": r.ending.words}
                for r in self.readings
            ],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the run that decides the test beside a close-up of its deciding step, on 3×2 axes."""
        from ...plots.screening import plot_outcome

        return plot_outcome(self, ax)
