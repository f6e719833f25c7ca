"""Weighted nonlinear least squares for partial fractions, by the Levenberg–Marquardt method.

Poles, residues and the analyser's skew move together. Likelihood ratios compare two fits, and Wald statistics say which
terms of one matter.

D. W. Marquardt, "An algorithm for least-squares estimation of nonlinear parameters", Journal of the Society for
Industrial and Applied Mathematics 11(2), 1963, doi:10.1137/0111030.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import thresholds as th
from .noise import WeightedSamples, correlation_length
from .partial_fractions import PartialFractions
from .vector_fitting import real_solution

_RIDGE = 1e-13  # keeps the normal equations regular where parameters are redundant


@dataclass(frozen=True, eq=False)
class Candidate:
    """One `fit` to the `data`."""

    data: WeightedSamples
    fit: PartialFractions

    @cached_property
    def errors(self) -> np.ndarray:
        return self.data.errors(self.fit.at(self.data.s))

    @cached_property
    def cost(self) -> float:
        """The mean square error, which stops falling at the data's floor."""
        return float(np.nan_to_num(np.mean(abs(self.errors) ** 2), nan=np.inf)) + self.data.floor**2

    @property
    def is_exact(self) -> bool:
        return self.cost < 2 * th.EXACT**2

    @property
    def n_parameters(self) -> int:
        return self.fit.n_parameters + len(self.data.skew)

    @cached_property
    def n_independent(self) -> float:
        """The effective degrees of freedom of the errors, allowing for their correlation."""
        left = max(self.data.n_numbers - self.n_parameters, 1)
        systematic = self.data.floor**2 / self.cost  # its share of the cost
        return 1 / (
            (1 - systematic) * correlation_length(self.errors) / left + systematic / th.SYSTEMATIC_DOF
        )

    def chi2_gain_over(self, other: "Candidate") -> float:
        """Return how much better this fits than `other`: the likelihood-ratio statistic, n·ln(cost ratio)."""
        return self.n_independent * float(np.log(other.cost / self.cost))

    def with_linear_solution(self) -> "Candidate":
        """Solve for what enters linearly: each term's c, and the polynomial."""
        fit, data, n = self.fit, self.data, len(self.fit.poles)
        if not fit.n_parameters:
            return self
        columns = self._linear_columns()
        weights, values = data.weights.transpose(1, 0, 2), data.values.transpose(1, 0, 2)
        rows = [
            real_solution(columns * w.reshape(-1, 1), (h * w).ravel())
            for w, h in zip(weights, values, strict=True)
        ]
        real, imaginary, rest = np.split(np.transpose(rows), [n, n + fit.is_pair.sum()])
        outputs = real.astype(complex)
        outputs[fit.is_pair] += 1j * imaginary
        polynomial = rest.reshape(-1, fit.size, fit.size).transpose(0, 2, 1)
        return Candidate(data, replace(fit, outputs=outputs, polynomial=polynomial))

    def _linear_columns(self) -> np.ndarray:
        fit, s = self.fit, self.data.s
        upper, lower = fit.fractions(s)
        upper, lower = upper[:, :, None] * fit.inputs[:, None], lower[:, :, None] * fit.inputs.conj()[:, None]
        powers = (fit.powers(s)[:, None, :, None] * np.eye(fit.size)[:, None]).reshape(-1, len(s), fit.size)
        columns = np.concatenate([0.5 * (upper + lower), 0.5j * (upper - lower)[fit.is_pair], powers])
        return columns.reshape(len(columns), -1).T

    @cached_property
    def _linearised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Jacobian's transpose with rows of length 1, their former lengths, and its normal matrix."""
        jacobian = np.concatenate([self.fit.jacobian(self.data.s), self.data.skew_derivatives])
        jacobian *= self.data.weights
        rows = jacobian.reshape(len(jacobian), self.data.values.size).view(float)
        normal = rows @ rows.T
        lengths = np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), 1))
        return rows, lengths, normal / np.outer(lengths, lengths)

    def step_for(self, errors: np.ndarray, damping: float = 0, held: np.ndarray | None = None) -> np.ndarray:
        """Return the Gauss–Newton step that removes most of `errors`. The terms `held` keep their poles' real parts."""
        rows, lengths, normal = self._linearised
        ridge = np.full(len(rows), damping + _RIDGE)
        if held is not None:
            is_held = np.zeros_like(self.fit.free)
            is_held[0, held, 0] = True
            ridge[np.flatnonzero(is_held[self.fit.free])] = np.inf
        moves = np.isfinite(ridge)
        gradient = rows @ np.ascontiguousarray(errors).ravel().view(float) / lengths
        step = np.zeros(len(rows))
        step[moves] = np.linalg.solve(normal[np.ix_(moves, moves)] + np.diag(ridge[moves]), gradient[moves])
        return step / lengths

    def moved(self, step: np.ndarray) -> "Candidate":
        """Add `step` to the fit's parameters, and then to the skew."""
        of_fit, of_skew = np.split(step, [self.fit.n_parameters])
        return Candidate(self.data.with_skew(*self.data.skew + of_skew), self.fit.moved(of_fit))

    def refined(self, give_up_above: float = np.inf) -> "Candidate":
        """Descend by Levenberg and Marquardt's method. A pole that is on the axis stays there.

        The descent is given up once it is slow and the cost is still above `give_up_above`.
        """
        best, damping = self, 1e-9
        for _ in range(th.MAX_STEPS):
            if best.cost < 1.001 * self.data.floor**2 or not np.isfinite(best.cost):
                break
            step = best.step_for(best.errors, damping, held=best.fit.poles.real == 0)
            trial = best.moved(step)
            if best.cost < trial.cost < np.inf:  # the step may have missed only in the linear parameters
                trial = trial.with_linear_solution()
            if trial.cost >= best.cost:
                damping = max(100 * damping, 1e-7)
                continue
            is_done = trial.chi2_gain_over(best) < 1 or trial.cost > max(give_up_above, best.cost / 2)
            best, damping = trial, damping / 10
            if is_done:
                break
        return best

    def significances(self) -> np.ndarray:
        """Return the Wald estimate of the χ² lost without each term, and last without the highest power of s."""
        fit, size = self.fit, self.fit.size
        _, lengths, normal = self._linearised
        covariance = np.linalg.inv(normal + _RIDGE * np.eye(len(normal)))
        index = np.cumsum(fit.free).reshape(fit.free.shape) - 1
        groups = []
        for term, c in enumerate(fit.outputs):
            parts = 2 if fit.is_pair[term] else 1
            groups.append((index[:parts, term, 1 : 1 + size].ravel(), np.ravel([c.real, c.imag][:parts])))
        if len(fit.polynomial):
            groups.append((np.arange(-(size**2), 0) + fit.n_parameters, fit.polynomial[-1].ravel()))
        rises = []
        for places, values in groups:
            scaled = values * lengths[places]
            rises.append(abs(scaled @ np.linalg.solve(covariance[np.ix_(places, places)], scaled)))
        return self.n_independent * np.log1p(np.array(rises) / (self.cost * self.errors.size))
