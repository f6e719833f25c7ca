"""What each NumPy function that a law may call does with traced values."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from .program import Angle, Where
from .tracer import (
    Traced,
    UntraceableError,
    as_condition,
    elementwise,
    exponential,
    lift,
    logarithm,
    real_expression,
)

LONGEST_TABLE = 500  # points; each costs some milliseconds of tracing and slows every evaluation


def _where(condition: Traced, a: Traced, b: Traced) -> Traced:
    choose = as_condition(condition).choose
    return Traced(choose(a.re, b.re), choose(a.im, b.im), a.is_complex or b.is_complex)


def _angle(z: Traced, deg: Traced | None = None) -> Traced:
    return Traced(Angle(z.im, z.re)) * (180 / np.pi if deg is not None and deg.re != 0 else 1)


def _clip(x: Traced, a_min: Traced | None = None, a_max: Traced | None = None) -> Traced:
    x = x if a_min is None else _where(x < a_min, a_min, x)
    return x if a_max is None else _where(x > a_max, a_max, x)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    """A look-up table, as a balanced tree of choices between its straight pieces."""
    if period is not None or np.ndim(xp) != 1 or np.shape(xp) != np.shape(fp) or not len(xp):
        raise UntraceableError("np.interp takes two equally long lists here, and no period")
    if len(xp) > LONGEST_TABLE:
        raise UntraceableError(f"a table has {len(xp):,} points, and the limit is {LONGEST_TABLE:,}")
    if isinstance(x, np.ndarray):
        return elementwise(lambda item: _interp(item, xp, fp, left, right), x)
    x, knots, values = lift(x), list(map(lift, xp)), list(map(lift, fp))
    widths = [real_expression(after - before, "np.interp") for before, after in pairwise(knots)]
    if any(width.is_number and not 0 < width < math.inf for width in widths):
        raise UntraceableError("the points xp of np.interp must be finite and rise")

    def between(first: int, last: int) -> Traced:
        if last - first > 1:
            middle = (first + last) // 2
            return _where(x < knots[middle], between(first, middle), between(middle, last))
        slope = (values[last] - values[first]) / Traced(widths[first])
        return values[first] + slope * (x - knots[first])

    inside = between(0, len(widths)) if widths else values[0]
    below = values[0] if left is None else lift(left)
    above = values[-1] if right is None else lift(right)
    return _where(x < knots[0], below, _where(x > knots[-1], above, inside))


def _polyval(p: Any, x: Any) -> Any:
    return reduce(lambda total, coefficient: total * x + coefficient, p, 0)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = apply_numpy("where", (condition, choice, default), {})
    return default


def _real_function(name: str, function: Callable[..., sympy.Expr]) -> Callable[..., Traced]:
    return lambda *args: Traced(function(*(real_expression(x, f"np.{name}") for x in args)))


_REAL_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan")},
    "arctan2": Angle,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "sign": lambda x: Where(x, 1, Where(-x, -1, 0)),
}
RULES: dict[str, Callable[..., Any]] = {
    **{name: _real_function(name, function) for name, function in _REAL_FUNCTIONS.items()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "remainder": operator.mod,
    "negative": operator.neg,
    "positive": operator.pos,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: as_condition(a) & b,
    "logical_or": lambda a, b: as_condition(a) | b,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    "logical_not": lambda a: ~as_condition(a),
    "isinf": lambda x: x == math.inf,
    "absolute": abs,
    "fabs": abs,
    "conjugate": Traced.conjugate,
    "real": lambda x: x.real,
    "imag": lambda x: x.imag,
    "angle": _angle,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "sqrt": lambda x: x**0.5,
    "exp": exponential,
    "log": logarithm,
    "log10": lambda x: logarithm(x) / math.log(10),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (np.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / np.pi)),
    "minimum": lambda a, b: _where(a > b, b, a),
    "maximum": lambda a, b: _where(a < b, b, a),
    "clip": _clip,
    "where": _where,
    "interp": _interp,
    "polyval": _polyval,
    "select": _select,
}


def apply_numpy(name: str, args: Any, kwargs: dict[str, Any]) -> Any:
    if name not in RULES:
        raise UntraceableError(f"np.{name} cannot be traced. Write it with np.{{{', '.join(RULES)}}}")
    if name in ("interp", "polyval", "select"):  # their lists are tables, and not operands
        return RULES[name](*args, **kwargs)
    if any(isinstance(arg, np.ndarray) and arg.ndim for arg in args):
        return elementwise(lambda *items: apply_numpy(name, items, kwargs), *args)
    lifted = (None if arg is None else lift(arg) for arg in args)
    return RULES[name](*lifted, **{key: None if arg is None else lift(arg) for key, arg in kwargs.items()})
