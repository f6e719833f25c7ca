"""Algebraic loops in a program, broken by tearing.

Each strongly connected group of signals is cut at a few tear variables. A small affine loop is then solved by
Cramer's rule. The tear variables of any other become unknowns for Newton's method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...lti.loops import cycles
from .program import Program

# The adjugate of a larger loop costs more than solving it numerically.
_LARGEST_EXPLICIT_LOOP = 2


@dataclass
class Loops:
    """What is left of a program's loops.

    Attributes
    ----------
    determinants : dict
        For the signals of each loop that was solved, the determinant that must not vanish.
    residuals : dict
        For each signal at which another loop was cut, what must be zero.
    implicit : list of str
        All the signals of those other loops.
    """

    determinants: dict[tuple[str, ...], Expr] = field(default_factory=dict)
    residuals: dict[Symbol, Expr] = field(default_factory=dict)
    implicit: list[str] = field(default_factory=list)


def break_loops(program: Program) -> Loops:
    """Rid the program's definitions of their cycles."""
    loops = Loops()
    for loop in _cycles(program, list(program.definitions)):
        torn = _tear(program, loop)
        residuals = [signal - program.definitions.pop(signal) for signal in torn]
        names = [signal.name for signal in loop]
        determinant = _solve_if_affine(program, loop, torn, residuals)
        if determinant is None:
            loops.implicit += names
            loops.residuals.update(zip(torn, residuals, strict=True))
        else:
            loops.determinants[tuple(names)] = determinant
    return loops


def _depends(program: Program, signals: Sequence[Symbol]) -> np.ndarray:
    reads = [program.definitions[signal].free_symbols for signal in signals]
    return np.array([[other in read for other in signals] for read in reads])


def _cycles(program: Program, signals: Sequence[Symbol]) -> list[list[Symbol]]:
    return [[signals[k] for k in loop] for loop in cycles(_depends(program, signals))] if signals else []


def _tear(program: Program, loop: list[Symbol]) -> list[Symbol]:
    """Return as few signals as a greedy search finds, at which a cut leaves no cycle."""
    torn: list[Symbol] = []
    while remaining := _cycles(program, [signal for signal in loop if signal not in torn]):
        depends = _depends(program, remaining[0])
        paths_through = depends.sum(axis=0) * depends.sum(axis=1)
        reads_itself = depends.diagonal()
        torn.append(remaining[0][(paths_through + len(loop) ** 2 * reads_itself).argmax()])
    return torn


def _solve_if_affine(
    program: Program, loop: list[Symbol], torn: list[Symbol], residuals: list[Expr]
) -> Expr | None:
    """Define the `torn` signals by Cramer's rule and return the determinant, if the loop is small and affine."""
    if len(torn) > _LARGEST_EXPLICIT_LOOP:
        return None
    inner = Program({signal: program.definitions[signal] for signal in loop if signal not in torn})
    # Each signal becomes offset + gains·torn with named coefficients. Spelt out, a chain would grow exponentially.
    forms: dict[Symbol, Expr] = {}
    for signal in inner.needed(residuals):
        row = _coefficients(program, inner.definitions[signal].xreplace(forms), torn)
        if row is None:
            return None
        forms[signal] = sympy.Add(*(c * x for c, x in zip(row, [1, *torn], strict=True)))
    rows = [_coefficients(program, residual.xreplace(forms), torn) for residual in residuals]
    if None in rows:
        return None
    table = sympy.Matrix(rows)
    offsets, gains = table[:, 0], table[:, 1:]
    determinant = program.name(gains.det(method="berkowitz"))
    if determinant == 0:  # left to the numerical route, which reports it
        return None
    program.definitions.update(zip(torn, -gains.adjugate() * offsets / determinant, strict=True))
    return determinant


def _coefficients(program: Program, expr: Expr, torn: list[Symbol]) -> list[Expr] | None:
    """Name the offset of `expr` and its derivative by each torn signal, if it is affine in them."""
    # A switch between constants has a zero derivative but is not affine, so look inside functions too.
    if any(function.has(*torn) for function in expr.atoms(sympy.Function)):
        return None
    partials = [expr.diff(signal) for signal in torn]
    if any(partial.has(*torn) for partial in partials):
        return None
    offset = expr.xreplace(dict.fromkeys(torn, sympy.S.Zero))
    return [program.name(coefficient) for coefficient in (offset, *partials)]
