"""Every analysis of one model or network, the verdict over its ranges, and the sections that show them."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .. import analysis, closed_form
from .._display import Part, Table, count, pole, settings
from .._verdict import Verdict
from ..analysis import Modes
from ..closed_form.matching import find_scheme
from ..design import DesignRules, Sweep, design_rules, sweep
from ..design.open_loops import Unfollowed, unfollowed
from ..errors import GfmWarning, NotApplicableError, WiringError
from ..io import Case, PerUnit
from ..model.interface import System, require_system
from ..model.model import Model
from ..model.sampled.model import SampledModel
from ..network import Network
from ..simulation import Simulation
from ..simulation.disturbance import has_power_loop, power_step
from .document import Document, Section, jsonable, public_fields
from .negative_sequence import TITLE, NegativeSequence
from .network_study import NetworkFindings
from .objections import Objection
from .review import Review

if TYPE_CHECKING:
    from ..symbolic import Formula

T = TypeVar("T")

_MAIN_SIGNALS = ("P", "Q", "E", "i", "v", "theta")
_WIRING = ("reads", "drives")  # columns of a model's table

_WORST_FIRST = (Verdict.UNSTABLE, Verdict.INFEASIBLE, Verdict.INCONCLUSIVE, Verdict.MARGINAL, Verdict.STABLE)


@dataclass(frozen=True, repr=False, eq=False)
class Study(Document):
    """The result of `study`. An analysis that does not apply to the model is None.

    Attributes
    ----------
    title : str
    verdict, reason : str
        "stable" only if the model is, at its own values and at every point of the ranges. Otherwise "unstable",
        "infeasible", "inconclusive" (of a network with scans) or "marginal", whichever comes first in this order.
    model : Model, SampledModel or Network
    modes, comparison, rules, margins, nyquist, passivity
        At the model's own values: `margins` of the loop through ``theta``, `nyquist` of the minor loop, which
        a sampled model lacks.
    sweep : Sweep or None
        Over the ranges.
    formula : Formula or None
        A short formula for the least damped mode, if one was asked for.
    unfollowed : list
        Each `setpoint` that a `signal` does not follow because a `parameter` is 0 or infinite. The reason names them.
    network : NetworkFindings or None
        For a network: its power flow, its critical modes, what to retune, and the margins at each device.
    negative_sequence : NegativeSequence or None
        The negative-sequence `impedance` of a model that is stable at its own values, and whether it is `inductive`
        to a protection relay. Those of a network's devices are in `network`.
    """

    title: str
    verdict: Verdict
    reason: str
    model: System
    modes: analysis.Modes
    comparison: closed_form.Comparison | None
    rules: DesignRules | None
    margins: analysis.Margins | None
    nyquist: analysis.Nyquist | None
    passivity: analysis.Passivity | None
    sweep: Sweep | None
    _bases: PerUnit | None
    unfollowed: Sequence[Unfollowed] = ()
    formula: Formula | None = None
    network: NetworkFindings | None = None
    _statements: Sequence[str] = ()  # those of the reason, which a terminal shows one to a line
    negative_sequence: NegativeSequence | None = None

    @property
    def caveats(self) -> list[str]:
        """Sentences that qualify the verdict, such as that the operating point lies on a kink."""
        return _caveats(self.model, self.modes)

    @cached_property
    def review(self) -> Review:
        """The `warnings`, the nearest limits in ``scr`` and the change that helps most, worked out when first read."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GfmWarning)  # the caveats of designs that are only tried
            return Review.of(self.model, self.sweep)

    @property
    def warnings(self) -> tuple[Objection, ...]:
        """What an engineer would object to, even if the verdict is "stable"."""
        return self.review.warnings

    def remarks(self) -> list[str]:
        return [*(f"Warning: {one.message}" for one in self.warnings), *self.review.remarks()]

    def sections(self, for_page: bool = False) -> list[Section]:
        with _caveats_stated(self.model):
            return _sections(self, self._bases, for_page)

    def parts(self) -> list[Part]:
        first, *others = self._statements or [self.reason]
        tally = f", with {count(len(self.warnings), 'warning')} above" if self.warnings else ""
        remarks = [f"- {remark}" for remark in self.remarks()]
        head = [self.title, f"\nVerdict: {self.verdict}. {first}", *others, *remarks]
        return [*head, *self.body(), f"\nVerdict: {self.verdict}{tally}."]

    def to_dict(self) -> dict[str, Any]:
        comparison, ranges = self.comparison, self.sweep
        return jsonable(
            {
                "title": self.title,
                "scheme": comparison and comparison.scheme,
                "verdict": self.verdict,
                "reason": self.reason,
                "stable": self.stable,
                **self.review.to_dict(),
                "caveats": self.caveats,
                "unfollowed": [public_fields(loss) for loss in self.unfollowed],
                "parameters": self.model.parameters,
                "setpoints": self.model.setpoints,
                "operating_point": dict(self.model.operating_point()),
                "poles": self.model.solution.poles,
                "closed_form": comparison
                and {
                    "equations": comparison.equations,
                    "poles": closed_form.poles(self.model),
                    "verdict": comparison.closed_form_verdict,
                    "caveats": comparison.caveats,
                },
                "rules": self.rules and [public_fields(rule, "holds") for rule in self.rules.rules.values()],
                **({"formula": self.formula.to_dict()} if self.formula else {}),
                "modes": self._modes_dict(),
                "margins": public_fields(self.margins),
                "nyquist": public_fields(self.nyquist),
                "passivity": public_fields(self.passivity, "passive", "caveats"),
                "negative_sequence": public_fields(self.negative_sequence),
                **({"network": self.network.to_dict()} if self.network else {}),
                "ranges": ranges
                and {
                    "points": ranges.stable.size,
                    "stable": ranges.stable.sum(),
                    "feasible": ranges.feasible.sum(),
                    "lowest_damping": ranges.damping.min(),
                    "worst_case": ranges.worst_case,
                },
            }
        )

    def _modes_dict(self) -> dict[str, Any]:
        found = public_fields(self.modes, "frequency", "damping") or {}
        # These grow with the square of a network's size.
        left_out = ("participation", "sensitivity", "shapes") if self.network else ()
        return {name: value for name, value in found.items() if name not in left_out}


def study(
    subject: System | Case,
    over: Mapping[str, Any] | None = None,
    *,
    title: str | None = None,
    formula: bool = False,
) -> Study:
    """Run every analysis on a model, a network or a case. The result prints, and ``.report(path)`` writes it as a page.

    Parameters
    ----------
    subject : Model, SampledModel, Network or Case
    over : dict, optional
        Lists of values at which it must also be stable, as for `sweep`. A case brings its own.
    title : str, optional
    formula : bool
        Whether to add `explain`'s formula for the least damped mode, over the ranges if there are any.
    """
    case = subject if isinstance(subject, Case) else None
    model: System = subject.model if isinstance(subject, Case) else subject
    require_system(model)
    if over is None:
        over = case.ranges if case else {}
    if title is None:
        title = case.title if case else "Design study"
    with _caveats_stated(model):
        found = _study(model, over, title, case)
        return replace(found, formula=_formula(model, found.sweep)) if formula else found


def _formula(model: System, swept: Sweep | None) -> Formula:
    from ..symbolic import explain  # seldom needed, and slow to import

    finite = {name: values[np.isfinite(values)] for name, values in (swept.axes if swept else {}).items()}
    spans = {name: (x.min(), x.max()) for name, x in finite.items() if len(set(x)) > 1}
    return explain(model, over=spans or None)


def _study(model: System, ranges: Mapping[str, Any], title: str, case: Case | None) -> Study:
    # With several stages, or in a network, there is no single admittance to show.
    has_one_port = len(model.circuit.stages) < 2 and not model.is_network
    is_scheme = find_scheme(model) is not None
    modes = analysis.modes(model)
    swept = sweep(model, **ranges) if ranges else None
    bases_at = case.bases_at if case else {}
    network = NetworkFindings.of(model, modes, bases_at) if isinstance(model, Network) else None
    judgement = _judge(model, modes, swept, network)
    losses = _unfollowed(model, swept)
    statements = (*judgement.statements, *_caveats(model, modes), *map(str, losses))
    return Study(
        title=title,
        verdict=judgement.verdict,
        reason=" ".join(statements),
        model=model,
        modes=modes,
        comparison=_if_applicable(lambda: closed_form.compare(model)) if is_scheme else None,
        rules=_if_applicable(lambda: design_rules(model)) if is_scheme else None,
        margins=_if_applicable(lambda: analysis.margins(model.loop("theta"))),
        nyquist=_if_applicable(lambda: analysis.nyquist(model.minor_loop())) if has_one_port else None,
        passivity=_if_applicable(lambda: analysis.passivity(model.admittance())) if has_one_port else None,
        sweep=swept,
        unfollowed=losses,
        network=network,
        negative_sequence=_negative_sequence(model) if has_one_port and modes.decays else None,
        _bases=case.bases if case else None,
        _statements=statements,
    )


def _negative_sequence(model: System) -> NegativeSequence | None:
    if not isinstance(model, Model | SampledModel):
        return None
    return _if_applicable(lambda: NegativeSequence.of(model.negative_sequence_impedance()))


def _unfollowed(model: System, swept: Sweep | None) -> list[Unfollowed]:
    """Return the set-points that are not followed at the nominal point, and then those of the ranges."""
    nominal = unfollowed([model])
    causes = {(loss.setpoint, loss.parameter) for loss in nominal}
    in_ranges = swept.unfollowed if swept else []
    return [*nominal, *(loss for loss in in_ranges if (loss.setpoint, loss.parameter) not in causes)]


def _caveats(model: System, modes: analysis.Modes) -> list[str]:
    return [*model.caveats(), *modes.caveats]


@contextlib.contextmanager
def _caveats_stated(model: System) -> Iterator[None]:
    """Keep each linear view from repeating, as a warning, what the study's reason says."""
    with warnings.catch_warnings():
        for caveat in model.caveats():
            warnings.filterwarnings("ignore", re.escape(caveat))
        yield


def _if_applicable(analyse: Callable[[], T]) -> T | None:
    try:
        return analyse()
    except (NotApplicableError, WiringError):
        return None


class _Judgement(NamedTuple):
    """A verdict, and the statements that make up its reason."""

    verdict: Verdict
    statements: list[str]


def _judge(model: System, modes: Modes, swept: Sweep | None, network: NetworkFindings | None) -> _Judgement:
    subject = "network" if network else "model"
    opening = f"At its nominal point the {subject} is {modes.verdict}"
    remarks = network.remarks() if network else []
    if network and network.critical and (k := network.critical[0]) != modes.critical:
        statements = [
            f"{opening}; the least damped mode that its controls or rotors shape is {_described(modes, k)}.",
            remarks[0],
            f"Of the circuit's own resonances the least damped is at {modes.frequency[modes.critical]:.4g} Hz, with a "
            f"damping ratio of {modes.damping[modes.critical]:.3g}.",
            *remarks[1:],
        ]
    else:
        statements = [f"{opening}{_deciding_mode(modes)}.", *remarks]
    if swept is None:
        return _Judgement(modes.verdict, [*statements, "No other grid or load was checked."])
    ranges = _over_ranges(model, swept)
    return _Judgement(_worst(modes.verdict, ranges.verdict), [*statements, *ranges.statements])


def _doubt_at(model: System, swept: Sweep, index: np.ndarray) -> str:
    """Say why the scans give no verdict at one point of the ranges; empty if they do."""
    point = {name: axis[index[0 if swept.paired else k]] for k, (name, axis) in enumerate(swept.axes.items())}
    poles = swept.poles[tuple(index)]
    return model.replace(**point).solution.doubt(poles[~np.isnan(poles)])


def _over_ranges(model: System, swept: Sweep) -> _Judgement:
    statements = [f"The ranges of {' and '.join(swept.axes)} were checked too. {swept.summary()}"]
    verdicts = {Verdict.STABLE}
    doubted = np.zeros_like(swept.feasible)
    if model.circuit.is_scanned:
        doubts = [_doubt_at(model, swept, index) for index in np.argwhere(swept.feasible)]
        doubted[swept.feasible] = list(map(bool, doubts))
        if doubted.any():
            verdicts.add(Verdict.INCONCLUSIVE)
            first = next(filter(None, doubts))
            statements.append(f"The scans cannot decide {doubted.sum()} of those points. {first}")
    if (failing := swept.feasible & ~swept.stable & ~doubted).any():
        verdicts.add(Verdict.UNSTABLE if swept.any_unstable(failing) else Verdict.MARGINAL)
    if not swept.feasible.all():
        verdicts.add(Verdict.INFEASIBLE)
        statements.append(f"There is no operating point at {settings(swept.worst_case)}.")
    return _Judgement(_worst(*verdicts), statements)


def _worst(*verdicts: Verdict) -> Verdict:
    return min(verdicts, key=_WORST_FIRST.index)


def _deciding_mode(modes: Modes) -> str:
    if not len(modes.poles):
        return ""
    return f"; its {'least damped' if modes.decays else 'worst'} mode is {_described(modes, modes.critical)}"


def _described(modes: Modes, k: int) -> str:
    kind = modes.labels[k]
    if kind != "non-oscillatory":
        article = "an" if kind == "inter-area mode" else "a"
        kind = (
            f"{article} {kind} of {modes.frequency[k]:.3g} Hz with a damping ratio of {modes.damping[k]:.3g}"
        )
    return f"{kind} ({pole(modes.poles[k])} rad/s)"


class PowerStep(NamedTuple):
    """The response to a step of `P_ref` by `change`, in pu."""

    run: Simulation
    change: float


def _sections(study: Study, bases: PerUnit | None, for_page: bool) -> list[Section]:
    model, modes = study.model, study.modes
    if study.network:
        ranges = _stability_map(study, for_page) if study.sweep else []
        formula = [Section.of("A formula for the least damped mode", study.formula)] if study.formula else []
        return [*study.network.sections(for_page), *formula, *ranges, Section("Parts (pu)", model.parts())]
    parameters = [*_description(model, for_page), *(bases.parts() if bases else [])]
    found = [
        Section("Parameters", parameters, _diagram(model) if for_page else None),
        Section("Operating point (pu, rad)", _operating_point(model, for_page)),
        Section("Modes", modes.parts(), modes if len(modes.poles) else None),
    ]
    tables = {"Closed form against exact": study.comparison, "Design rules": study.rules}
    pictured = {
        "A formula for the least damped mode": study.formula,
        "Margins of the loop through theta": study.margins,
        "Nyquist criterion for the converter on its grid": study.nyquist,
        "Passivity of the converter's admittance": study.passivity,
    }
    found += [Section(title, result.parts()) for title, result in tables.items() if result]
    found += [Section.of(title, result) for title, result in pictured.items() if result]
    if study.negative_sequence:
        found.append(Section(TITLE, study.negative_sequence.parts()))
    if for_page and has_power_loop(model):
        step = PowerStep(*power_step(model))
        found.append(Section("Step response", [step.run.ending()], step))
    return found + _stability_map(study, for_page)


def _description(model: System, for_page: bool) -> list[Part]:
    """Return the blocks with their parameters, and for a page with their wiring too."""
    if for_page:
        return model.parts()
    return [part.without(*_WIRING) if isinstance(part, Table) else part for part in model.parts()]


def _diagram(model: System) -> object:
    try:
        return model.diagram() if isinstance(model, Model | SampledModel) else None
    except NotApplicableError:  # too many blocks; the table has them all
        return None


def _operating_point(model: System, for_page: bool) -> list[Part]:
    """Return every signal for a page, and for a terminal those of the converter's circuit."""
    parts = model.operating_point().parts()
    table, stages = parts[0], model.circuit.stages
    if for_page or not stages or not isinstance(table, Table):
        return parts
    shown = {stage.block.signals.get(name) for stage in stages for name in _MAIN_SIGNALS}
    if len(shown - {None}) < 4:  # a stage of one's own, with other names
        shown |= {
            stage.signal(role) for stage in stages for role in ("active", "reactive", "voltage", "current")
        }
    main = Table(table.header, [row for row in table.rows if row[0] in shown])
    return [main, "The report and the JSON list every signal and state.", *parts[1:]]


def _stability_map(study: Study, for_page: bool) -> list[Section]:
    swept, remark = study.sweep, []
    if swept is None:
        if not for_page or not {"scr", "P_ref"} <= set(study.model.names.short.values()):
            return []
        swept = sweep(study.model, scr=np.geomspace(1.2, 30, 41), P_ref=np.linspace(-1, 1, 41))
        remark = ["No ranges were given, so this map is for orientation and does not enter the verdict."]
    can_draw = np.isfinite(swept.poles).any() and all(np.isfinite(v).any() for v in swept.axes.values())
    return [Section("Stability map", [*remark, *swept.parts()], swept if can_draw else None)]
