"""Operators' tests of one model, and their report."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._checks import Quantity, unknown
from ..._display import Part, Table, count, progress_bar, settings
from ..._file_options import SHIPPED_SUITES
from ..._verdict import Verdict
from ...errors import GfmError, NotApplicableError, ParameterError
from ...io import Case
from ...io.files import AnyPath
from ...io.suites.reader import load_suite
from ...io.suites.suite import Procedure, Suite
from ...model.interface import is_system
from ..document import Document, Section, jsonable
from .effective import Effective, effective
from .experiments import plans
from .outcome import Outcome, worst
from .plant import USUAL_Q_MAX, Converter, Plant
from .readings import read

_DISCLAIMER = "This screens a model and certifies nothing."
_SCOPE = (
    "The model is averaged, and has no protection, so nothing trips it; compare the peak currents, which are those of "
    "the phases, with what the hardware can carry. "
    "Power and voltage are those at the PCC. A damping ratio is that of the least damped linear mode that shows "
    "there after the step, and is 1 if there is none. Where it is judged, the curves' own decay counts if that is less."
)


@dataclass(frozen=True, repr=False, eq=False)
class Screening(Document):
    """The result of `screen`. ``result["MISO: Phase jump"]`` is one of its `outcomes`.

    Attributes
    ----------
    title : str
    verdict, reason : str
        "passed" only if every test is. Otherwise "failed" if any test is, or else "inconclusive".
    model : Model or SampledModel
    outcomes : list
        For each test, its `name`, `verdict`, `reason`, `checks`, `readings`, `stand_ins` and `plot`.
    effective : object or None
        The inertia `H`, the damping `D` and the `droop` that the model shows at its own grid and load, with a
        `plot`. None if it does not settle there.
    """

    title: str
    verdict: Verdict
    reason: str
    model: Converter
    outcomes: Sequence[Outcome]
    effective: Effective | None
    _why_no_effective: str

    footer = f"{_DISCLAIMER} Only the operator's own documents say what it requires."

    @property
    def passed(self) -> bool:
        """Whether the verdict is "passed"."""
        return self.verdict == Verdict.PASSED

    @property
    def stable(self) -> bool:
        raise AttributeError("a screening judges tests, and not stability; use passed.")

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Outcome:
        by_name = {outcome.name: outcome for outcome in self.outcomes}
        if name not in by_name:
            raise ParameterError(unknown("test", name, by_name))
        return by_name[name]

    def sections(self, for_page: bool = False) -> list[Section]:
        rows = [
            [o.name + (" *" if o.stand_ins else "") if k == 0 else "", *row]
            for o in self.outcomes
            for k, row in enumerate(o.rows())
        ]
        summary: list[Part] = [Table(["test", "requirement", "measured", "threshold", "verdict"], rows)]
        if any(outcome.stand_ins for outcome in self.outcomes):
            summary.append("* This test has a stand-in, which is named with it.")
        tests = [
            Section(o.name, [*o.parts(), o.steps()], o if o.deciding else None)
            if for_page
            else Section(o.name, o.remarks())
            for o in self.outcomes
        ]
        suites = {outcome.suite.title: outcome.suite for outcome in self.outcomes}.values()
        sources = [f"{suite.source} {suite.confirmed}" for suite in suites]
        model = [Section("Model", self.model.parts())] if for_page else []
        return [
            Section("Tests", summary),
            *tests,
            self._response(),
            Section("Sources and scope", [*sources, _SCOPE]),
            *model,
        ]

    def _response(self) -> Section:
        title = "Effective inertia, damping and droop"
        if self.effective is None:
            return Section(title, [f"They cannot be measured: {self._why_no_effective}"])
        method = (
            "They are fitted to the power after a small fall of frequency, at the model's own grid and load. Inner "
            "loops and filters count in them, so they can differ from the model's parameters."
        )
        return Section(title, [method, *self.effective.parts()], self.effective)

    def to_dict(self) -> dict[str, Any]:
        found = self.effective
        return jsonable(
            {
                "title": self.title,
                "verdict": self.verdict,
                "reason": self.reason,
                "passed": self.passed,
                "scope": f"{_DISCLAIMER} {_SCOPE}",
                "tests": [outcome.to_dict() for outcome in self.outcomes],
                "effective": found and {name: getattr(found, name) for name in ("H", "D", "droop", "misfit")},
                "parameters": self.model.parameters,
            }
        )


def screen(
    subject: Converter | Case,
    suites: AnyPath | Iterable[AnyPath] = SHIPPED_SUITES,
    *,
    reactance: float | None = None,
    Q_max: float | None = None,
    title: str | None = None,
    progress: bool = True,
) -> Screening:
    """Run grid operators' tests on a converter. The result prints, and ``.report(path)`` writes it as a page.

    This screens a model and certifies nothing. Each test sets its own grid and power; a case's ranges play no part.

    Parameters
    ----------
    subject : Model, SampledModel or Case
        With one power stage.
    suites : str, path or list of them
        "miso", "rte", or a file such as ``gfmctrl test --print-suite miso`` prints. By default, the first two.
    reactance : float, optional
        The converter's declared reactance in pu, which sizes RTE's steps. By default X_f + X_2 + X_v stands in.
    Q_max : float, optional
        Its declared largest reactive power in pu, where RTE's voltage steps also start. By default 0.312 stands in.
    title : str, optional
    progress : bool
        Whether to show a bar once the work has taken two seconds.
    """
    model, name = (subject.model, subject.title) if isinstance(subject, Case) else (subject, "")
    if is_system(model) and model.is_network:
        raise NotApplicableError("operators' tests are for one converter. Screen each device's own model.")
    if not isinstance(model, Converter):
        raise ParameterError(f"screen takes one converter's model, or a case, not a {type(model).__name__}.")
    if len(model.circuit.stages) != 1:
        raise NotApplicableError(
            "operators' tests need a model with exactly one power stage. Give your own stage a gfm.Port."
        )
    plant = Plant(model, _declared("reactance", reactance), _declared("Q_max", Q_max))
    tests = [(suite, test) for suite in _loaded(suites) for test in suite.tests]

    outcomes = []
    with progress_bar("Tests", sum(test.runs for _, test in tests), progress) as bar:
        for suite, test in tests:
            readings = []
            for plan in plans(test):
                readings += read(plant, test, plan, suite.frequency)
                bar.update()
            outcomes.append(Outcome(suite, test, readings, _stand_ins(plant, suite, test)))
    try:
        response, why_not = effective(model), ""
    except GfmError as error:
        response, why_not = None, str(error)
    if title is None:
        title = f"Operators' tests: {name}" if name else "Operators' tests"
    verdict = worst(outcome.verdict for outcome in outcomes)
    return Screening(title, verdict, _reason(outcomes), model, outcomes, response, why_not)


def _declared(name: str, value: float | None) -> float | None:
    return None if value is None else Quantity(above=0).check(name, value)


def _loaded(given: AnyPath | Iterable[AnyPath]) -> list[Suite]:
    is_one = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    listed: Any = [given] if is_one else given
    suites = [load_suite(one) for one in listed]
    if not suites or len({suite.title for suite in suites}) < len(suites):
        raise ParameterError("give one or more suites, each with a title of its own.")
    return suites


def _stand_ins(plant: Plant, suite: Suite, test: Procedure) -> list[str]:
    keys, found = {key for step in test.steps for key in step}, []
    if plant.f1 != suite.frequency:
        found.append(
            f"The model runs at its own {plant.f1:g} Hz in place of the suite's {suite.frequency:g} Hz, with "
            "the same seconds, cycles and per-unit frequencies."
        )
    if any("depth" in step and "fault" not in step for step in test.steps):
        found.append("A balanced sag of the grid's source takes the place of the fault.")
    if "per_X" in keys and plant.declared is None and plant.reactances:
        found.append(f"The sum of {settings(plant.reactances)} takes the place of the declared reactance.")
    if test.reactive_points and plant.Q_max is None:
        found.append(
            f"{USUAL_Q_MAX:.3f} pu, which the rating leaves at a P of 0.95, takes the place of the declared Qmax."
        )
    if test.V is not None and plant.voltage_setpoint is None:
        found.append(
            "No set-point V_0, V_ref or Q_ref moves the model's voltage, so the grid's source alone sets Q, and "
            f"the voltage that results takes the place of {test.V:g} pu."
        )
    if test.kind == "islanding" and plant.lag:
        found.append(
            f"The continuous controller with a delay block of {1e6 * plant.lag:g} µs takes the place of sampling, "
            "which a network lacks. It is checked against the sampled poles on a stiff bus, the grid and the load."
        )
    return found


def _reason(outcomes: Sequence[Outcome]) -> str:
    passed = [outcome for outcome in outcomes if outcome.verdict == Verdict.PASSED]
    sentences = [f"The model passes {len(passed)} of {count(len(outcomes), 'test')}."]
    groups = {
        "Failed": [o for o in outcomes if o.verdict == Verdict.FAILED],
        "Not run or not judged": [o for o in outcomes if o.verdict == Verdict.INCONCLUSIVE],
        "Passed on settling alone, since no threshold is stated": [o for o in passed if not o.checks],
    }
    sentences += [
        f"{label} ({'; '.join(o.name for o in group)})." for label, group in groups.items() if group
    ]
    if with_stand_in := sum(bool(outcome.stand_ins) for outcome in outcomes):
        sentences.append(f"There is a stand-in in {count(with_stand_in, 'test')}.")
    return " ".join([*sentences, _DISCLAIMER])
