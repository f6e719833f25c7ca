"""The pole-residue form of a real rational matrix, with residues of rank one.

Each term then takes one state for each of its poles, so the order counts no pole twice.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..lti.matrices import Matrices


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """G(s) = Σ ½·(c·bᵀ/(s − p) + c̄·b̄ᵀ/(s − p̄)) + D + s·E.

    Each term has one of the `poles` p, a row c of `outputs` and a row b of `inputs`. A term with a real pole is real.
    `polynomial` stacks D and E, or only D, or neither.
    """

    poles: np.ndarray
    outputs: np.ndarray
    inputs: np.ndarray
    polynomial: np.ndarray

    @property
    def size(self) -> int:
        return self.polynomial.shape[1]

    @property
    def is_pair(self) -> np.ndarray:
        return self.poles.imag != 0

    @property
    def all_poles(self) -> np.ndarray:
        return np.concatenate([self.poles, self.poles[self.is_pair].conj()])

    @property
    def residues(self) -> np.ndarray:
        return self.outputs[:, :, None] * self.inputs[:, None, :]

    def fractions(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return 1/(s − p) and 1/(s − p̄), with a row for each term."""
        return 1 / (s - self.poles[:, None]), 1 / (s - self.poles.conj()[:, None])

    def powers(self, s: np.ndarray) -> np.ndarray:
        return s ** np.arange(len(self.polynomial))[:, None]

    def at(self, s: np.ndarray) -> np.ndarray:
        """Return the matrices at the points `s`, stacked along the first axis."""
        factors = np.vstack([*self.fractions(s), self.powers(s)])
        matrices = np.concatenate([self.residues / 2, self.residues.conj() / 2, self.polynomial])
        return np.tensordot(factors.T, matrices, 1)

    def keeping(self, terms: np.ndarray) -> Self:
        return replace(self, poles=self.poles[terms], outputs=self.outputs[terms], inputs=self.inputs[terms])

    @cached_property
    def free(self) -> np.ndarray:
        """Mark the parameters among the real and imaginary parts of each term's p, c and b: (2, terms, 1 + 2·size).

        The largest entry of b is not one, since c sets the term's scale.
        """
        free = np.ones((2, len(self.poles), 1 + 2 * self.size), bool)
        free[1, ~self.is_pair] = False
        free[:, np.arange(len(self.poles)), 1 + self.size + abs(self.inputs).argmax(axis=1)] = False
        return free

    @property
    def n_parameters(self) -> int:
        return int(self.free.sum()) + self.polynomial.size

    def jacobian(self, s: np.ndarray) -> np.ndarray:
        """Return the derivative of `at` by each parameter: first those that are `free`, then the polynomial's."""
        unit, c, b = np.eye(self.size), self.outputs, self.inputs
        by_c, by_b = np.einsum("ki,tj->tkij", unit, b), np.einsum("ti,kj->tkij", c, unit)
        directions = np.concatenate([self.residues[:, None], by_c, by_b], axis=1)
        is_imaginary, term, place = np.nonzero(self.free)
        direction = directions[term, place] * np.where(is_imaginary, 0.5j, 0.5)[:, None, None]
        direction = direction.reshape(len(term), self.size**2)

        upper, lower = (np.stack([part**2, part])[place.clip(max=1), term] for part in self.fractions(s))
        of_terms = np.stack([upper, lower], axis=2) @ np.stack([direction, direction.conj()], axis=1)
        of_polynomial = self.powers(s)[:, None, :, None] * np.eye(self.size**2)[:, None, :]
        shape = (-1, len(s), self.size, self.size)
        return np.concatenate([of_terms.reshape(shape), of_polynomial.reshape(shape)])

    def moved(self, step: np.ndarray) -> Self:
        """Add `step` to the parameters, which are in the order of `jacobian`."""
        parts, n = np.zeros(self.free.shape), self.free.sum()
        parts[self.free] = step[:n]
        p, c, b = np.split(parts[0] + 1j * parts[1], [1, 1 + self.size], axis=1)
        polynomial = self.polynomial + step[n:].reshape(self.polynomial.shape)
        return type(self)(self.poles + p[:, 0], self.outputs + c, self.inputs + b, polynomial)

    def coefficient(self, power: int) -> np.ndarray:
        """Return D for the power 0 and E for 1."""
        return self.polynomial[power] if power < len(self.polynomial) else np.zeros((self.size, self.size))

    @cached_property
    def proper(self) -> Matrices:
        """A real realisation of all but s·E, with a state for each pole."""
        n = len(self.poles)
        scale = np.sqrt(np.linalg.norm(self.outputs, axis=1) / np.linalg.norm(self.inputs, axis=1))
        scale = np.where(scale > 0, scale, 1)[:, None]
        p, b, c = np.diag(self.poles), self.inputs * scale, self.outputs / scale
        A = np.block([[p.real, -p.imag], [p.imag, p.real]])
        B, C = np.vstack([b.real, b.imag]), np.vstack([c.real, -c.imag]).T
        kept = np.append(np.ones(n, bool), self.is_pair)
        return Matrices(A[np.ix_(kept, kept)], B[kept], C[:, kept], self.coefficient(0))
