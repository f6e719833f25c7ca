"""The equilibrium on the branch that starts at no load, for many designs at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .elimination import solve
from .newton import Arguments, damped, follow, select
from .problem import Problem


@dataclass
class Equilibria:
    """The outcome for each design: where `found` is false, `z` is only the last point reached.

    `limits` maps the index of a set-point to the furthest value it can take and the solutions there; they
    are NaN unless the search failed and that set-point alone is to blame.
    """

    z: np.ndarray
    found: np.ndarray
    limits: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)


def find(problem: Problem, arguments: Arguments, no_load: Mapping[int, float | None], n: int) -> Equilibria:
    """Solve `n` designs. `no_load` gives the index of each set-point and its value at no load, if known."""
    with np.errstate(all="ignore"):
        arguments = problem.prepared(arguments, n)
        result, _ = _from_rest(problem, arguments, no_load, n)
        # The straight way may leave the feasible region. Raising one set-point last goes round, and where
        # that fails too, it finds how far this set-point can go.
        for index, value in no_load.items():
            if result.found.all():
                break
            relaxed = value or 0.0
            failed = np.flatnonzero(~result.found & (arguments[index] != relaxed))
            if failed.size:
                _raise_last(problem, select(arguments, failed), no_load, index, relaxed, failed, result)
    return result


def at_rest(arguments: Arguments, no_load: Mapping[int, float | None]) -> list:
    return [a if (value := no_load.get(k)) is None else value for k, a in enumerate(arguments)]


def _from_rest(
    problem: Problem, arguments: Arguments, no_load: Mapping[int, float | None], n: int
) -> tuple[Equilibria, np.ndarray]:
    rest = at_rest(arguments, no_load)
    z, orientation = _rest_point(problem, rest, n)
    z, progress = follow(problem, z, rest, arguments, orientation)
    return Equilibria(z, (progress == 1) & (orientation != 0)), orientation


def _raise_last(
    problem: Problem,
    goal: list,
    no_load: Mapping[int, float | None],
    index: int,
    relaxed: float,
    designs: np.ndarray,
    result: Equilibria,
) -> None:
    origin = [*goal[:index], relaxed, *goal[index + 1 :]]
    base, orientation = _from_rest(problem, origin, no_load, len(designs))
    z, progress = follow(problem, base.z, origin, goal, orientation * base.found)
    arrived, stopped = base.found & (progress == 1), base.found & (progress < 1)
    result.z[:, designs[arrived]], result.found[designs[arrived]] = z[:, arrived], True
    limit, at_limit = result.limits[index] = (
        np.full(len(result.found), np.nan),
        np.full_like(result.z, np.nan),
    )
    limit[designs[stopped]] = (relaxed + progress * (goal[index] - relaxed))[stopped]
    at_limit[:, designs[stopped]] = z[:, stopped]


def _rest_point(problem: Problem, rest: Arguments, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the equilibria at no load and the sign of the Jacobian there, which is 0 where there is none."""
    z = np.repeat(_settle(problem, select(rest, slice(1)))[:, None], n, axis=1)
    residual, jacobian = problem(z, rest)
    step, orientation = solve(jacobian, residual)
    unsettled = np.flatnonzero(~(abs(step) < 1e-12).all(axis=0) & (orientation != 0))
    if unsettled.size:
        some = select(rest, unsettled)
        z[:, unsettled], progress = follow(
            problem, z[:, unsettled], some, some, orientation[unsettled], residual[:, unsettled]
        )
        orientation[unsettled[progress < 1]] = 0
    # One design's settled point serves the others, unless they differ too much. Then each gets its own.
    for k in np.flatnonzero(orientation[1:] == 0) + 1:
        z[:, k : k + 1], orientation[k : k + 1] = _rest_point(problem, select(rest, slice(k, k + 1)), 1)
    return z, orientation


def _settle(problem: Problem, rest: Arguments) -> np.ndarray:
    """Bring filters, integrators and the circuit near their no-load values while the angles are held.

    From all zeros the voltages are zero too, so the angles have no effect and Newton's method could
    send them anywhere. Least squares copes with what is singular once they are held.
    """
    z, free = _consistent_start(problem, rest), ~problem.is_angle
    for _ in range(20):
        residual, jacobian = problem(z[:, None], rest)
        if not residual[free].any():
            break
        rows = np.column_stack([jacobian[..., 0][np.ix_(free, free)], residual[free]])
        rows[~np.isfinite(rows)] = 0
        size = abs(rows[:, :-1]).max(axis=1, keepdims=True)
        rows /= np.where(size > 0, size, 1)
        step = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-10)[0]
        length = (abs(step) / (1 + abs(z[free]))).max()
        z[free] -= step / max(length, 1.0)
        if length < 1e-3:
            break
    return z


def _consistent_start(problem: Problem, rest: Arguments) -> np.ndarray:
    """Solve the algebraic loops, and fill any delay line, at the other states' starting values.

    Left at a guess, a loop's signal can put a limiter into saturation, and the search onto a latched-up branch.
    Left at zero, a held duty leads it to a dc link that is balanced because the converter makes no voltage.
    """
    z, n = problem.start.copy(), problem.n_states - problem.timebase(rest).n_held

    def evaluate(loop: list[float]) -> list[float]:
        residual, jacobian = problem(np.append(z[:n], loop)[:, None], rest)
        return [*residual[n:, 0].tolist(), *jacobian[n:, n:].ravel().tolist()]

    if n < len(z):
        z[n:] = damped(evaluate, z[n:].tolist()) or z[n:]
    return z
