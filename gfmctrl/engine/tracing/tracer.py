"""Stand-ins for numbers that record ordinary Python and NumPy arithmetic as SymPy expressions."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import sympy

from ..programs.program import Angle, Where

_HIGH_POWER = 30  # up to here, no factor between 1e-10 and 1e10 leaves the range of floats

_LONGEST_TABLE = 500  # points; each costs some milliseconds of tracing and slows every evaluation


class UntraceableError(Exception):
    """An operation that a trace cannot record. The message gives the remedy."""


def _operators(function: Callable[[Traced, Traced], Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return an operator method and its reflection."""

    def forward(self: Traced, other: Any) -> Any:
        if isinstance(other, np.ndarray) and other.ndim:
            return _elementwise(lambda item: function(self, lift(item)), other)
        return function(self, lift(other))

    return forward, lambda self, other: function(lift(other), self)


def _add(a: Traced, b: Traced) -> Traced:
    if isinstance(a, Condition) and isinstance(b, Condition):
        return a | b
    return Traced(a.re + b.re, a.im + b.im, a.is_complex or b.is_complex)


def _multiply(a: Traced, b: Traced) -> Traced:
    if isinstance(a, Condition) and isinstance(b, Condition):
        return a & b
    if not (a.is_complex or b.is_complex):
        return Traced(a.re * b.re)
    return Traced(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re, True)


def _divide(a: Traced, b: Traced) -> Traced:
    if not b.is_complex:
        return Traced(a.re / b.re, a.im / b.re if a.im != 0 else a.im, a.is_complex)
    return a * b.conjugate() / Traced(b.re**2 + b.im**2)


def _power(base: Traced, exponent: Traced) -> Traced:
    if not (base.is_complex or exponent.is_complex):
        if base.re.is_Mul and exponent.re.is_Number and _HIGH_POWER < abs(float(exponent.re)) < math.inf:
            # SymPy raises each factor alone, so that (x/0.01)**200 would be ∞·0. It cannot look into abs.
            even = 2 * int(exponent.re / 2)
            return Traced(abs(base).re ** even * base.re ** (exponent.re - even))
        return Traced(base.re ** (sympy.S.Half if exponent.re == sympy.Float(0.5) else exponent.re))
    if exponent.re.is_Integer and exponent.im == 0:
        product = math.prod([base] * abs(int(exponent.re)), start=lift(1))
        return product if exponent.re >= 0 else 1 / product
    return _exponential(exponent * _logarithm(Traced(base.re, base.im, True)))


def _remainder(x: Traced, period: Traced) -> Traced:
    """x % period, from the angle of exp(j2π·x/period)."""
    turns = _real_expression(x / period, "%")
    part = Angle(sympy.sin(math.tau * turns), sympy.cos(math.tau * turns)) / math.tau
    rounding = 1e-15 * abs(Traced(turns)).re  # so that a whole multiple gives 0, and not the period
    return period * Traced(Where(-part - rounding, part + 1, part))


def _greater(a: Traced, b: Traced) -> Condition:
    excess = _real_expression(a - b, "a comparison")
    return Condition(lambda yes, no: Where(excess, yes, no))


def _differs(a: Traced, b: Traced) -> Condition:
    return _greater(abs(a - b), lift(0))


class Traced:
    """A real or complex value, held as the expressions of its real and imaginary parts."""

    def __init__(self, re: sympy.Expr, im: sympy.Expr = sympy.S.Zero, is_complex: bool = False) -> None:
        self.re, self.im, self.is_complex = re, im, is_complex

    __add__, __radd__ = _operators(_add)
    __sub__, __rsub__ = _operators(lambda a, b: a + -b)
    __mul__, __rmul__ = _operators(_multiply)
    __truediv__, __rtruediv__ = _operators(_divide)
    __pow__, __rpow__ = _operators(_power)
    __mod__, __rmod__ = _operators(_remainder)
    __gt__, __lt__ = _operators(_greater)
    __le__, __ge__ = _operators(lambda a, b: ~_greater(a, b))

    def __eq__(self, other: object) -> Any:
        return ~_differs(self, lift(other))

    def __ne__(self, other: object) -> Any:
        return _differs(self, lift(other))

    def __neg__(self) -> Traced:
        return Traced(-self.re, -self.im, self.is_complex)

    def __pos__(self) -> Traced:
        return self

    def __abs__(self) -> Traced:
        if self.is_complex:
            return Traced(sympy.sqrt(self.re**2 + self.im**2))
        return Traced(Where(-self.re, -self.re, self.re))

    @property
    def real(self) -> Traced:
        return Traced(self.re)

    @property
    def imag(self) -> Traced:
        return Traced(self.im)

    def conjugate(self) -> Traced:
        return Traced(self.re, -self.im, self.is_complex)

    conj = conjugate

    def __bool__(self) -> bool:
        raise UntraceableError(
            "`if`, `and`, `or`, `min` and `max` need a value, but the equations are traced once for all "
            "values. Use np.where, np.minimum, np.maximum or np.clip"
        )

    def __float__(self) -> NoReturn:
        raise UntraceableError(
            "a `math` or `cmath` function, float() or complex() needs a plain number. Use the NumPy "
            "function (np.sin for math.sin), x + 1j*y for complex(x, y), and np.array([x, y]) in place of "
            "filling np.zeros"
        )

    __complex__ = __int__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        if ufunc is np.matmul:
            return NotImplemented
        return _apply_numpy(ufunc.__name__ if method == "__call__" else method, args, kwargs)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        return _apply_numpy(function.__name__, args, kwargs)


class Parameter(Traced):
    """A parameter. Whether it is zero or infinite is part of a model's structure, so a law may test that."""

    def __init__(self, symbol: sympy.Symbol, special: float | None) -> None:
        super().__init__(symbol)
        self.special = special
        self.was_tested = False

    def __eq__(self, other: object) -> Any:
        if isinstance(other, numbers.Real) and other in (0, math.inf):
            self.was_tested |= other == self.special
            return bool(other == self.special)
        return super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        equal = self == other
        return not equal if isinstance(equal, bool) else ~equal

    def __bool__(self) -> bool:
        return bool(self != 0)


class Condition(Traced):
    """The outcome of a comparison; it counts as 1 or 0, but as in NumPy the sum of two is their `or`."""

    def __init__(self, choose: Callable[[sympy.Expr, sympy.Expr], sympy.Expr]) -> None:
        super().__init__(choose(sympy.S.One, sympy.S.Zero))
        self.choose = choose

    def __invert__(self) -> Condition:
        return Condition(lambda yes, no: self.choose(no, yes))

    def __and__(self, other: Any) -> Condition:
        return Condition(lambda yes, no: self.choose(_as_condition(other).choose(yes, no), no))

    def __or__(self, other: Any) -> Condition:
        return Condition(lambda yes, no: self.choose(yes, _as_condition(other).choose(yes, no)))

    __rand__, __ror__ = __and__, __or__


class TracedArray(np.ndarray):
    """An array of traced values. NumPy would take a plain array of objects for its own real part."""

    real: Any = property(lambda self: _elementwise(lambda item: item.real, self))
    imag: Any = property(lambda self: _elementwise(lambda item: item.imag, self))

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *args: Any, out: Any = None, **kwargs: Any
    ) -> Any:
        if method == "__call__" and ufunc is not np.matmul:
            result = _apply_numpy(ufunc.__name__, args, kwargs)
        elif method == "reduce" and ufunc in (np.maximum, np.minimum):
            pairs = np.frompyfunc(ufunc, 2, 1, identity=None)
            result = as_traced(pairs.reduce(*map(_plain, args), **kwargs))
        else:  # sums and products, which NumPy builds from the operators
            if ufunc is np.add:  # along an array, it counts truth values
                args = tuple(1 * arg for arg in args)
            result = as_traced(getattr(ufunc, method)(*map(_plain, args), **kwargs))
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        if function.__name__ in _RULES:
            return _apply_numpy(function.__name__, args, kwargs)
        if function is np.linalg.norm:  # NumPy would square complex objects without conjugating them
            args = (abs(args[0]), *args[1:])
        return as_traced(super().__array_function__(function, types, args, kwargs))


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def as_traced(value: Any) -> Any:
    """Return an array of objects as a `TracedArray`, and anything else as it is."""
    return value.view(TracedArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _elementwise(function: Callable[..., Any], *args: Any) -> TracedArray:
    return as_traced(np.frompyfunc(function, len(args), 1)(*(np.array(arg, object) for arg in args)))


def lift(value: Any) -> Traced:
    """Return a number as a traced constant."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return lift(value.item())
    if isinstance(value, bool):
        return Condition(lambda yes, no: yes if value else no)
    if isinstance(value, numbers.Real):
        number = float(value)
        return Traced(sympy.Integer(int(number)) if number.is_integer() else sympy.Float(number))
    if isinstance(value, numbers.Complex):
        return Traced(lift(value.real).re, lift(value.imag).re, True)
    raise UntraceableError(f"a {type(value).__name__} stands where a real or complex number belongs")


def _real_expression(x: Traced, operation: str) -> sympy.Expr:
    if x.im != 0:
        raise UntraceableError(f"{operation} needs real values. Take abs(x), x.real or x.imag first")
    return x.re


def _as_condition(value: Any) -> Condition:
    return value if isinstance(value, Condition) else _differs(lift(value), lift(0))


def _exponential(x: Traced) -> Traced:
    # SymPy takes a float out of the exponent, as a factor that can overflow on its own. It leaves a fraction in.
    constant, rest = x.re.as_coeff_Add()
    if constant.is_Float and rest != 0:
        constant = sympy.Rational(repr(float(constant)))
    size = sympy.exp(constant + rest)
    return Traced(size * sympy.cos(x.im), size * sympy.sin(x.im), x.is_complex)


def _logarithm(x: Traced) -> Traced:
    if x.is_complex:
        return Traced(sympy.log(abs(x).re), Angle(x.im, x.re), True)
    return Traced(sympy.log(x.re))


def _where(condition: Traced, a: Traced, b: Traced) -> Traced:
    choose = _as_condition(condition).choose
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
    if len(xp) > _LONGEST_TABLE:
        raise UntraceableError(f"a table has {len(xp):,} points, and the limit is {_LONGEST_TABLE:,}")
    if isinstance(x, np.ndarray):
        return _elementwise(lambda item: _interp(item, xp, fp, left, right), x)
    x, knots, values = lift(x), list(map(lift, xp)), list(map(lift, fp))
    widths = [_real_expression(after - before, "np.interp") for before, after in pairwise(knots)]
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
        default = _apply_numpy("where", (condition, choice, default), {})
    return default


def _real_function(name: str, function: Callable[..., sympy.Expr]) -> Callable[..., Traced]:
    return lambda *args: Traced(function(*(_real_expression(x, f"np.{name}") for x in args)))


_REAL_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan")},
    "arctan2": Angle,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "sign": lambda x: Where(x, 1, Where(-x, -1, 0)),
}


_RULES: dict[str, Callable[..., Any]] = {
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
    "logical_and": lambda a, b: _as_condition(a) & b,
    "logical_or": lambda a, b: _as_condition(a) | b,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    "logical_not": lambda a: ~_as_condition(a),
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
    "exp": _exponential,
    "log": _logarithm,
    "log10": lambda x: _logarithm(x) / math.log(10),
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


def _apply_numpy(name: str, args: Any, kwargs: dict[str, Any]) -> Any:
    if name not in _RULES:
        raise UntraceableError(f"np.{name} cannot be traced. Write it with np.{{{', '.join(_RULES)}}}")
    if name in ("interp", "polyval", "select"):  # their lists are tables, and not operands
        return _RULES[name](*args, **kwargs)
    if any(isinstance(arg, np.ndarray) and arg.ndim for arg in args):
        return _elementwise(lambda *items: _apply_numpy(name, items, kwargs), *args)
    lifted = (None if arg is None else lift(arg) for arg in args)
    return _RULES[name](*lifted, **{key: None if arg is None else lift(arg) for key, arg in kwargs.items()})
