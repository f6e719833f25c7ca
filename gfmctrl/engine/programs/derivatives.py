"""Exact Jacobians of a program, by automatic differentiation in forward mode.

Each assignment gets a tangent, its derivative by each variable, from the tangents of what it reads. Roots, quotients
and branches have rules of their own, in which the chain rule never meets 0·∞.

See A. Griewank and A. Walther, "Evaluating Derivatives: Principles and Techniques of Algorithmic Differentiation",
2nd ed., SIAM, 2008.
"""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from .program import Angle, Program, Where, symbols_of

_Tangent = dict[Symbol, Expr]  # the derivative by each variable that has any effect

_GUARDED = (Where, Angle, sympy.exp, sympy.asin, sympy.acos)


class Jacobian:
    """The derivatives of `exprs` by `variables`. What they need is added to the program's definitions.

    Their size grows with the length of the program, and not with that of its fully substituted expressions.

    Attributes
    ----------
    entries : list
        Row by row.
    switches : list
        Each is zero where a `Where` changes sides.
    roots : list
        Each is zero where a root or an angle is not differentiable.
    """

    def __init__(self, program: Program, exprs: Sequence[Expr], variables: Sequence[Symbol]) -> None:
        self._program = program
        self._tangents: dict[Expr, _Tangent] = {x: {x: sympy.S.One} for x in variables}
        self._names: dict[Expr, Expr] = {}
        self.switches: list[Expr] = []
        self.roots: list[Expr] = []
        for symbol in program.needed(exprs):
            self._tangents[symbol] = self._tangent(program.definitions[symbol])
        self.entries = [row.get(x, sympy.S.Zero) for row in map(self._tangent, exprs) for x in variables]

    def _tangent(self, expr: Expr) -> _Tangent:
        name = self._program.name
        plain = expr.xreplace({part: self._named(part) for part in self._guarded_parts(expr)})
        total: _Tangent = {}
        for symbol in symbols_of(plain):
            if self._tangents.get(symbol) and (partial := name(plain.diff(symbol))) != 0:
                for x, derivative in self._tangents[symbol].items():
                    total[x] = total.get(x, 0) + partial * derivative
        return {x: name(derivative) for x, derivative in total.items()}

    def _varies(self, expr: Expr) -> bool:
        return any(self._tangents.get(symbol) for symbol in expr.free_symbols)

    def _guarded_parts(self, expr: Expr) -> Iterator[Expr]:
        """Yield the outermost parts in which the plain chain rule could meet 0·∞."""
        is_root_or_quotient = expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0)
        if not (is_root_or_quotient or isinstance(expr, _GUARDED)):
            for argument in expr.args:
                yield from self._guarded_parts(argument)
        elif self._varies(expr):
            yield expr

    def _named(self, part: Expr) -> Expr:
        if part not in self._names:
            tangent = self._choice(part) if isinstance(part, Where) else None
            symbol = self._names[part] = self._program.name(part)
            self._tangents[symbol] = self._function(part, symbol) if tangent is None else tangent
        return self._names[part]

    def _choice(self, choice: Where) -> _Tangent:
        """Choose between the derivatives, so that a NaN in the branch not taken does not leak out."""
        condition, yes, no = choice.args
        switch = self._program.name(condition)
        if self._varies(condition):
            self.switches.append(switch)
            self._tangent(condition)  # for the corners within it
        first, second = self._tangent(yes), self._tangent(no)
        return {
            x: self._program.name(Where(switch, first.get(x, 0), second.get(x, 0))) for x in first | second
        }

    def _function(self, part: Expr, value: Expr) -> _Tangent:
        name = self._program.name
        arguments = list(map(name, part.args))
        tangents = list(map(self._tangent, part.args))
        root = _root_of(part, arguments)
        if root is not None:
            self.roots.append(root := name(root))
        total: _Tangent = {}
        for k, tangent in enumerate(tangents):
            for x, inner in tangent.items():
                derivative = name(self._chained(part, value, arguments, k, inner))
                if root is not None:  # an argument that a limiter holds at the root does not move the result
                    derivative = _if_nonzero(root, derivative, _if_nonzero(inner, derivative))
                total[x] = total.get(x, 0) + derivative
        return {x: name(derivative) for x, derivative in total.items()}

    def _chained(self, part: Expr, value: Expr, arguments: list[Expr], k: int, inner: Expr) -> Expr:
        """Return the derivative of `part` through its k-th argument, whose own derivative is `inner`."""
        if isinstance(part, sympy.exp):
            return _if_nonzero(value, value * inner)
        if not part.is_Pow:
            stand_ins = [sympy.Dummy() for _ in arguments]
            partial = part.func(*stand_ins).fdiff(k + 1)
            return partial.xreplace(dict(zip(stand_ins, arguments, strict=True))) * inner
        base, exponent = arguments
        if k == 1:
            return _if_nonzero(value, value * sympy.log(base) * inner)
        if exponent.is_negative:  # in this order a huge base, as in a steep logistic, cannot overflow
            return _if_nonzero(value, exponent * value * self._program.name(inner / base))
        return exponent * base ** (exponent - 1) * inner


def _root_of(part: Expr, arguments: list[Expr]) -> Expr | None:
    """Return what is zero where `part` has a value but no derivative."""
    if isinstance(part, Angle):
        return arguments[0] ** 2 + arguments[1] ** 2
    if isinstance(part, sympy.asin | sympy.acos):
        return 1 - arguments[0] ** 2
    if part.is_Pow and not part.exp.is_negative and not part.base.is_number:
        return arguments[0]
    return None


def _if_nonzero(test: Expr, value: Expr, otherwise: Expr = sympy.S.Zero) -> Expr:
    return Where(test, value, Where(-test, value, otherwise))
