"""The functions of compiled code on CasADi's symbols, written so that their forward derivatives avoid 0·∞."""

import math
from typing import Any

import casadi

_LARGEST_EXPONENT = math.log(1.7e308)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return casadi.if_else(casadi.SX(condition) > 0, yes, no)


def _flat_at(is_there: Any, value_there: Any, value: Any) -> Any:
    """Return `value`, but a constant at the point where its derivative is infinite or undefined."""
    return casadi.if_else(casadi.SX(is_there), value_there, value)


FUNCTIONS = {
    **{name: getattr(casadi, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "log")},
    "Where": _where,
    "Angle": lambda y, x: _flat_at(x * x + y * y == 0, 0, casadi.atan2(y, x)),
    "atan2": casadi.atan2,
    "Abs": casadi.fabs,
    "sqrt": lambda x: _flat_at(x == 0, 0, casadi.sqrt(x)),
    "pow": lambda x, y: _flat_at((x == 0) * (y > 0), 0, casadi.power(x, y)),
    "exp": lambda x: _flat_at(x > _LARGEST_EXPONENT, math.inf, casadi.exp(x)),
    "asin": lambda x: _flat_at(x * x == 1, casadi.sign(x) * math.pi / 2, casadi.asin(x)),
    "acos": lambda x: _flat_at(x * x == 1, (x < 0) * math.pi, casadi.acos(x)),
    "nan": math.nan,
    "inf": math.inf,
}
