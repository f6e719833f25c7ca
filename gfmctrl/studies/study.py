"""Every analysis of one model, with a verdict over its ranges."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import analysis, closed_form
from .._display import Part, count
from ..closed_form.matching import find_scheme
from ..design import DesignRules, Sweep, design_rules, sweep
from ..design.open_loops import Unfollowed, unfollowed
from ..errors import NotApplicableError, WiringError
from ..io import Case, PerUnit
from ..model.interface import System, require_system
from ..network import Network
from .document import Document, Section, jsonable, public_fields
from .network_study import NetworkFindings
from .objections import Objection
from .review import Review
from .study_sections import sections
from .study_verdict import judge

if TYPE_CHECKING:
    from ..symbolic import Formula

T = TypeVar("T")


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
    """

    title: str
    verdict: str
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
    formula: "Formula | None" = None
    network: NetworkFindings | None = None
    _statements: Sequence[str] = ()  # those of the reason, which a terminal shows one to a line

    @property
    def caveats(self) -> list[str]:
        """Sentences that qualify the verdict, such as that the operating point lies on a kink."""
        return _caveats(self.model, self.modes)

    @cached_property
    def review(self) -> Review:
        """The `warnings`, the nearest limits in ``scr`` and the change that helps most, worked out when first read."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the caveats of designs that are only tried
            return Review.of(self.model, self.sweep)

    @property
    def warnings(self) -> tuple[Objection, ...]:
        """What an engineer would object to, even if the verdict is "stable"."""
        return self.review.warnings

    def remarks(self) -> list[str]:
        return [*(f"Warning: {one.message}" for one in self.warnings), *self.review.remarks()]

    def sections(self, for_page: bool = False) -> list[Section]:
        with _caveats_stated(self.model):
            return sections(self, self._bases, for_page)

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


def _formula(model: System, swept: Sweep | None) -> "Formula":
    from ..symbolic import explain  # seldom needed, and slow to import

    finite = {name: values[np.isfinite(values)] for name, values in (swept.axes if swept else {}).items()}
    spans = {name: (x.min(), x.max()) for name, x in finite.items() if len(set(x)) > 1}
    return explain(model, over=spans or None)


def _study(model: System, ranges: Mapping[str, Any], title: str, case: Case | None) -> Study:
    # Of several stages, or in a network, each has its own admittance.
    has_one_port = len(model.circuit.stages) < 2 and not isinstance(model, Network)
    is_scheme = find_scheme(model) is not None
    modes = analysis.modes(model)
    swept = sweep(model, **ranges) if ranges else None
    bases_at = case.bases_at if case else {}
    network = NetworkFindings.of(model, modes, bases_at) if isinstance(model, Network) else None
    judgement = judge(model, modes, swept, network)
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
        _bases=case.bases if case else None,
        _statements=statements,
    )


def _unfollowed(model: System, swept: Sweep | None) -> list[Unfollowed]:
    """Return the set-points that are lost at the nominal point, and then those lost only in the ranges."""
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
