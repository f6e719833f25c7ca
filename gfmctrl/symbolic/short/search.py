"""The whole search: simplify the equations, solve them by several routes, and shorten what they give."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ...errors import NotApplicableError
from ...model.model import Model
from .algebra import ZERO, Algebra, Subexpression, Term, node
from .polynomials import W1, Matrix
from .pruning import CandidateFormula, ParetoFront, merit
from .quantities import Quantities
from .reduction import KeptTerms, Terms
from .region import ModePoints, real_scale
from .roots import Real
from .routes import Guesses, Routes
from .small_signal import PolynomialEquations

_BUDGETS = (0.1, 0.35, 0.8)  # of the tolerance, that simplifying the equations may use up
_LAST_RESORTS = (0.2, 0.5, 1.0)  # errors allowed to the equations, if nothing holds within the tolerance
_SHORT = 25  # operations, beyond which both parts are also shortened together
STEPS = len(_BUDGETS) + 4  # of progress; the last two are the imaginary part and the measurement


class Choice(NamedTuple):
    """Both parts of a formula, and the simplified equations that they came from.

    `imag` may hold the leaf `decay`, which stands for −`real`.
    """

    real: Term
    imag: Term
    decay: int
    error: float
    matrices: list[Matrix]


class FormulaSearch:
    """Finds the best formulas of each size for both parts of a pole. Every loop in it is bounded by a count."""

    def __init__(
        self, model: Model, points: ModePoints, tolerance: float, advance: Callable[[], object]
    ) -> None:
        self._poles, self._tolerance = points.poles, tolerance
        quantities = Quantities(model, points.designs)
        self.equations, self._terms, whole = _linearised(quantities, points.poles)
        leaves = self.equations.leaves
        sizes = [int(sympy.count_ops(quantities.sources.definitions.get(leaf, leaf))) for leaf in leaves]
        self.algebra = Algebra(map(Subexpression, self.equations.values, sizes))
        self._near_one = frozenset(k for k in range(W1 + 1, len(leaves)) if quantities.is_near_one(leaves[k]))
        self._routes = Routes(self.algebra, self._terms, points.poles)
        self._systems, self._guesses = [whole], [Guesses()]
        self._imag: dict[Term, tuple[ParetoFront, int]] = {}
        self._real = ParetoFront(
            self.algebra, self._poles.real, 1 / real_scale(self._poles), tolerance, self._near_one
        )
        self._real.rated(ZERO, 0)
        system = self._explore(whole, [share * tolerance for share in _BUDGETS], advance)
        advance()
        for budget in _LAST_RESORTS:
            if budget > tolerance and self._real.choice(tolerance).error > budget:
                system = self._explore(system, [budget], lambda: None)
        self._real.polish()
        advance()

    def choice(self, tolerance: float) -> Choice:
        """Return the best formula for a tolerance near the search's own."""
        real = self._real.choice(tolerance)
        real = self._real.rated(self.algebra.cancelled(real.term), real.origin)
        if not self._poles[0].imag:
            return Choice(real.term, ZERO, -1, real.error, self._matrices(real))
        if real.term not in self._imag:
            self._imag[real.term] = self._imaginary(real)
        front, decay = self._imag[real.term]
        imag = front.choice(tolerance)
        error, size = max(real.error, imag.error), real.size + imag.size
        if (size > _SHORT or error > tolerance) and self._whole_pole:
            joint = self._whole_pole.choice(tolerance)
            if merit(joint.size, joint.error, tolerance) < merit(size, error, tolerance):
                return self._parted(joint)
        return Choice(real.term, imag.term, decay, error, self._matrices(real, imag))

    def _matrices(self, *parts: CandidateFormula) -> list[Matrix]:
        return [self._terms.matrix(self._systems[part.origin]) for part in parts]

    @cached_property
    def _whole_pole(self) -> ParetoFront | None:
        """Shorten both parts at once, which keeps the groups that they share."""
        front = ParetoFront(self.algebra, self._poles, self._real.weight, self._tolerance, self._near_one)
        starts: list[CandidateFormula] = []
        for origin, guesses in enumerate(self._guesses):
            poles = (Real(self.algebra, self.algebra.pole((-b / 2).term, c.term)) for b, c in guesses.pairs)
            starts += self._promising(front, poles, origin)
        if not starts:
            return None
        front.descend_from(starts)
        front.polish()
        return front

    def _parted(self, joint: CandidateFormula) -> Choice:
        real, squared = self.algebra.nodes[joint.term.factors[0][0]].terms
        real = self.algebra.cancelled(real)
        decay = self.algebra.new_leaf(-self.algebra.value(real))
        imag = (Real(self.algebra, squared) - Real(self.algebra, node(decay)) ** 2).sqrt()
        return Choice(real, imag.term, decay, joint.error, self._matrices(joint))

    def _explore(
        self, system: KeptTerms, budgets: Iterable[float], advance: Callable[[], object]
    ) -> KeptTerms:
        """Simplify the equations further and further, and shorten the real parts that each version gives."""
        starts: list[CandidateFormula] = []
        for budget in budgets:
            system = self._terms.simplified(system, budget, by_axis=False)
            for simpler in (system, self._terms.simplified(system, budget, by_axis=True)):
                if not any((simpler.kept == known.kept).all() for known in self._systems[1:]):
                    self._systems.append(simpler)
                    self._guesses.append(self._routes.guesses(simpler))
                    starts += self._promising(self._real, self._guesses[-1].real, len(self._systems) - 1)
            advance()
        self._real.descend_from(starts)
        return system

    def _imaginary(self, real: CandidateFormula) -> tuple[ParetoFront, int]:
        """Search for the imaginary part that goes with a real part, which it may use for nothing, whole or in part."""
        algebra, exact = self.algebra, self._poles.imag
        front = ParetoFront(
            algebra, exact, 1 / exact, self._tolerance, self._near_one, algebra.used(real.term)
        )
        front.rated(node(W1) if abs(exact / algebra.nodes[W1].value - 1).max() < 0.5 else ZERO, real.origin)
        index = algebra.new_leaf(-algebra.value(real.term))
        decay, starts = Real(algebra, node(index) if real.size > 1 else real.term), list[CandidateFormula]()
        for origin, guesses in enumerate(self._guesses):
            starts += self._promising(front, guesses.imag, origin)
            starts += self._promising(front, ((c - decay**2).sqrt() for _, c in guesses.pairs), origin)
        front.descend_from(starts)
        front.polish()
        return front, index

    def _promising(
        self, front: ParetoFront, formulas: Iterable[Real], origin: int
    ) -> Iterator[CandidateFormula]:
        """Yield the shortest formula that nearly holds, the most accurate one, and the best between them."""
        rated = [front.rated(term, origin) for term in dict.fromkeys(x.term for x in formulas)]
        rated = [c for c in rated if c.error < 3]
        for floor in (self._tolerance, self._tolerance / 10, self._tolerance / 2)[: len(rated)]:
            yield rated.pop(np.argmin([c.size * max(c.error, floor) for c in rated]))


def _linearised(quantities: Quantities, poles: np.ndarray) -> tuple[PolynomialEquations, Terms, KeptTerms]:
    """Prefer the converter's frame. A block that depends on the angle in its own way rules it out."""
    for turn in (True, False):
        equations = PolynomialEquations(quantities, turn)
        terms = Terms(equations, poles)
        if system := terms.whole():
            return equations, terms, system
    raise NotApplicableError(
        "the mode cannot be told from the others in these ranges: it is a repeated pole, or a limiter or a table "
        "changes its slope within them. Give narrower ranges, or choose another mode."
    )
