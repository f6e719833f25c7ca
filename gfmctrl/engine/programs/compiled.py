"""Code generation: a program as Python source that runs on floats, on arrays and on CasADi's symbols.

Common subexpressions are computed once, and a variable is used again as soon as its value is dead.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.printing.str import StrPrinter

from .program import Program


class Compiled:
    """A function from numbers to numbers. It is held as source text, so it pickles without user code."""

    def __init__(self, program: Program, variables: Sequence[Symbol], results: Sequence[Expr]) -> None:
        self.size = len(results)
        self.source = _source(program, variables, results)

    @classmethod
    def of(cls, variables: Sequence[Symbol], results: Sequence[Expr]) -> "Compiled":
        """Compile expressions that need no other definitions."""
        return cls(Program({}), variables, results)

    def __getstate__(self) -> dict[str, Any]:
        return {"size": self.size, "source": self.source}

    def scalar(self, values: Sequence[float]) -> Sequence[float]:
        """Evaluate at one point."""
        try:
            return self._on_floats(*values)
        except (ArithmeticError, ValueError):  # where Python raises, NumPy gives NaN or infinity
            with np.errstate(all="ignore"):
                return [float(result) for result in self._on_arrays(*map(np.float64, values))]

    def entries(self, values: Sequence[Any]) -> Sequence[Any]:
        """Evaluate at many points. A result that is the same for all of them stays a number."""
        with np.errstate(all="ignore"):
            return self._on_arrays(*(np.float64(v) if type(v) is float else v for v in values))

    def batch(self, values: Sequence[Any], n: int, dtype: type = float) -> np.ndarray:
        """Evaluate at `n` points, given as numbers or as arrays of that length. Each result is a row."""
        if n == 1 and dtype is float:
            point = [v if type(v) is float else v.item() for v in values]
            return np.array(self.scalar(point), float)[:, None]
        rows: np.ndarray = np.empty((self.size, n), dtype)
        for row, entry in zip(rows, self.entries(values), strict=True):
            row[:] = entry
        return rows

    def symbolic(self, values: Sequence[Any]) -> Sequence[Any]:
        """Evaluate on CasADi's scalar symbols. Differentiate the results in forward mode."""
        from .casadi_math import FUNCTIONS

        return self._bind(FUNCTIONS)(*values)

    @cached_property
    def _on_floats(self) -> Callable[..., Any]:
        return self._bind({**vars(math), "Angle": math.atan2, "Where": lambda c, a, b: a if c > 0 else b})

    @cached_property
    def _on_arrays(self) -> Callable[..., Any]:
        return self._bind(
            {**vars(np), "Angle": _atan2, "Where": lambda c, a, b: np.where(np.real(c) > 0, a, b)}
        )

    def _bind(self, functions: dict[str, Any]) -> Callable[..., Any]:
        namespace = {name: function for name, function in functions.items() if not name.startswith("_")}
        exec(self.source, namespace)
        return namespace["evaluate"]


def _atan2(y: Any, x: Any) -> Any:
    """atan2 to first order in the imaginary parts, for complex-step differentiation."""
    if not (np.iscomplexobj(x) or np.iscomplexobj(y)):
        return np.arctan2(y, x)
    return np.arctan2(y.real, x.real) + 1j * (x.real * y.imag - y.real * x.imag) / (x.real**2 + y.real**2)


def _source(program: Program, variables: Sequence[Symbol], results: Sequence[Expr]) -> str:
    needed = program.needed(results)
    exprs = [*(program.definitions[symbol] for symbol in needed), *results]
    shared, reduced = sympy.cse(exprs, sympy.numbered_symbols("$"), order="none")
    flat = Program({**dict(shared), **dict(zip(needed, reduced, strict=False))})
    steps, results = _without_repeats(flat, reduced[len(needed) :])
    last_use = {symbol: k for k, expr in enumerate(steps.values()) for symbol in expr.free_symbols}
    last_use |= {symbol: -1 for expr in results for symbol in expr.free_symbols}
    names = {symbol: f"a{k}" for k, symbol in enumerate(variables)}
    code, lines = _Printer(names).doprint, [f"def evaluate({', '.join(names.values())}):"]
    # A name is used again once its value is dead, which keeps a sweep's arrays few and in the cache.
    free: list[str] = []
    for k, (symbol, expr) in enumerate(steps.items()):
        free += sorted(names[s] for s in expr.free_symbols if s in steps and last_use[s] == k)
        names[symbol] = free.pop() if free else f"v{k}"
        lines.append(f"{names[symbol]} = {code(expr)}")
    return "\n    ".join([*lines, f"return [{', '.join(map(code, results))}]"])


def _without_repeats(program: Program, results: Sequence[Expr]) -> tuple[dict[Symbol, Expr], list[Expr]]:
    """Drop the steps that only rename a value or compute one again."""
    same: dict[Symbol, Expr] = {}
    steps: dict[Expr, Symbol] = {}
    for symbol in program.needed(results):
        expr = program.definitions[symbol].xreplace(same)
        same[symbol] = expr if expr.is_Symbol else steps.setdefault(expr, symbol)
    return {symbol: expr for expr, symbol in steps.items()}, [expr.xreplace(same) for expr in results]


class _Printer(StrPrinter):
    """Prints Python in which no name that a user chose appears, and every float keeps all its digits."""

    def __init__(self, identifiers: dict[Symbol, str]) -> None:
        super().__init__({"order": "none"})
        self.identifiers = identifiers

    def _print_Symbol(self, symbol: Symbol) -> str:
        return self.identifiers[symbol]

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    _print_Exp1 = _print_Pi = _print_Infinity = _print_NegativeInfinity = _print_Float

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp.is_Integer or abs(power.exp) == sympy.S.Half:
            return super()._print_Pow(power)
        # Unlike **, pow never turns a negative base into a complex result.
        return f"pow({self._print(power.base)}, {self._print(power.exp)})"
