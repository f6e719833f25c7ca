"""A block's equations as SymPy expressions, for one pattern of zero and infinite parameters.

`trace` calls the law once on `Traced` values, and reads the expressions off what it returns.

np.array cannot be overloaded, and gives an array of objects whose `.real` is the array itself. So a copy of the
function is traced, in which `np` builds a `TracedArray`. NumPy and the user's function stay as they are, for other
threads and for the check on plain numbers.
"""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..._checks import unknown
from ...errors import BlockError, GfmError
from ...lti.names import axes
from ..programs.compiled import Compiled
from ..programs.corners import SIDE_STEP, Corner, Differentiated, examine_corner
from ..programs.program import Program
from .degenerate import DegenerateError, Reduced, simplify_degenerate
from .law import Law, returned_parts
from .tracer import Parameter, Traced, UntraceableError, as_traced, lift

W1 = Symbol(".w1")  # a name that no signal can have
_MOST_TERMS = 10_000_000  # of a law that is written out; so many take several minutes to compile

# For each parameter of a law: 0, infinity, or None for any other value.
_Pattern = tuple[float | None, ...]

_LIBRARIES = {"numpy", "scipy", "sympy", "control", *sys.stdlib_module_names}


def pattern(values: Iterable[float]) -> _Pattern:
    return tuple(value if value == 0 or value == math.inf else None for value in values)


@dataclass(frozen=True)
class Trace:
    """dx/dt = derivatives(x, u, p) and y = outputs(x, u, p), all real.

    `fixed` names the parameters whose value shaped these equations and so no longer appears in them, and `removed`
    gives the value of each state that went with them.
    """

    states: tuple[Symbol, ...]
    inputs: tuple[Symbol, ...]
    parameters: tuple[Symbol, ...]
    derivatives: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    start: tuple[float, ...]
    fixed: frozenset[str]
    removed: tuple[tuple[Symbol, Expr], ...]

    @cached_property
    def partials(self) -> sympy.Matrix:
        """The matrix [[A, B], [C, D]]."""
        rows, columns = self.derivatives + self.outputs, self.states + self.inputs
        return sympy.Matrix(len(rows), len(columns), [row.diff(x) for row in rows for x in columns])

    @cached_property
    def differentiated(self) -> Differentiated:
        """The derivatives and outputs with their Jacobian, from the states and inputs, the parameters and ω₁."""
        rows, columns = self.derivatives + self.outputs, self.states + self.inputs
        return Differentiated(Program({}), rows, columns, [*self.parameters, W1])

    @cached_property
    def removed_values(self) -> Compiled:
        """The states that were removed, from the same variables."""
        variables = [*self.states, *self.inputs, *self.parameters, W1]
        return Compiled(Program({}), variables, [value for _, value in self.removed])

    def jacobian_at(self, point: Sequence[float], constants: Sequence[float]) -> Corner:
        """Return [[A, B], [C, D]] from the states and inputs, and from the parameters and ω₁."""
        z = np.array(point, float)[:, None]
        local = self.differentiated(z, constants)
        if not local.on_corner[0]:
            return Corner(local.jacobian[..., 0], np.zeros(local.jacobian.shape[:2], bool))
        # Each column of the Jacobian is examined along its own variable.
        steps = SIDE_STEP * np.diagflat(1 + abs(z))
        corner = examine_corner(lambda at: self.differentiated(at, constants), np.tile(z, len(z)), steps)
        return Corner(*(np.einsum("ijj->ij", part) for part in (corner.jacobian, corner.kinked)))


@lru_cache(maxsize=1024)
def trace(law: Law, special: _Pattern) -> Trace:
    """Run a law on traced values, and remove the states that `special` makes redundant."""
    if len(set(labels := _labels({**law.inputs, **law.states}) + list(law.parameters))) < len(labels):
        raise BlockError(f"block {law.name}: a name clashes with an axis of a complex signal in {labels}.")
    signals = {name: _signal(name, kind) for name, kind in {**law.inputs, **law.states}.items()}
    parameters = {p: Parameter(Symbol(p), value) for p, value in zip(law.parameters, special, strict=True)}
    try:
        function = _with_traced_arrays(law.function)
        returned = function(**signals, **parameters, **({"w1": Traced(W1)} if law.uses_w1 else {}))
        rates, values = returned_parts(returned)
        derivatives = _components("derivative", "state", rates, law.states)
        outputs = _components("value", "output", values, law.outputs)
        _check_size(derivatives + outputs)
    except (UntraceableError, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, GfmError):
            raise
        raise BlockError(f"block {law.name}: {str(error).rstrip('.')}.") from error

    start = {
        Symbol(axis): part
        for name, kind in law.states.items()
        for value in [complex(law.start.get(name, 0))]
        for axis, part in zip(axes(name, kind), (value.real, value.imag), strict=False)
    }
    try:
        reduced, fixed = simplify_degenerate(
            Reduced(dict(zip(start, derivatives, strict=True)), outputs, {}),
            {p.re: p.special for p in parameters.values() if p.special is not None},
            {p.re for p in parameters.values() if p.was_tested},
            {x: lift(value).re for x, value in start.items()},
        )
    except DegenerateError as error:
        raise BlockError(f"block {law.name}: {error}") from None
    return Trace(
        tuple(reduced.derivatives),
        tuple(map(Symbol, _labels(law.inputs))),
        tuple(map(Symbol, law.parameters)),
        tuple(reduced.derivatives.values()),
        tuple(reduced.outputs),
        tuple(start[x] for x in reduced.derivatives),
        frozenset(p.name for p in fixed),
        tuple(reduced.removed.items()),
    )


def _check_size(exprs: Iterable[Expr]) -> None:
    """Refuse expression swell: a value is written out at each use, so n steps that use one twice give 2ⁿ terms."""

    @cache
    def terms(expr: Expr) -> int:
        return 1 + sum(map(terms, expr.args))

    if sum(map(terms, exprs)) > _MOST_TERMS:
        raise UntraceableError(
            f"written out, its equations have more than {_MOST_TERMS:,} terms, as when a loop feeds each result "
            "into the next step. Make each step a block of its own, since a signal is computed only once"
        )


def _labels(kinds: Mapping[str, type]) -> list[str]:
    return [axis for name, kind in kinds.items() for axis in axes(name, kind)]


def _signal(name: str, kind: type) -> Traced:
    re, *im = map(Symbol, axes(name, kind))
    return Traced(re, im[0], True) if im else Traced(re)


def _components(what: str, of: str, returned: Mapping[str, Any], declared: Mapping[str, type]) -> list[Expr]:
    for name in returned.keys() - declared.keys():
        raise UntraceableError(f"it returns a {what} for the {unknown(of, name, declared)}")
    components = []
    for name, kind in declared.items():
        if name not in returned:
            raise UntraceableError(
                f"it returns no {what} for the {of} {name}. Return ({{state: derivative}}, "
                "{output: value}) with an entry for each one declared"
            )
        value = lift(returned[name])
        if kind is float and value.im != 0:
            raise UntraceableError(
                f"the {of} {name} is declared float, but its {what} is complex. Declare it complex, or "
                "take .real, .imag or abs()"
            )
        components += [value.re, value.im] if kind is complex else [value.re]
    return components


def _returning_traced(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: as_traced(build(*args, **kwargs))


def _taking_lists(function: Callable[..., Any]) -> Callable[..., Any]:
    def on_array(val: Any, *args: Any, **kwargs: Any) -> Any:
        return function(as_traced(np.array(val)) if isinstance(val, list | tuple) else val, *args, **kwargs)

    return on_array


class _NumPy(SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


_BUILDERS = ("array", "asarray", "stack", "hstack", "vstack", "concatenate", "append", "dot")


_OF_LISTS = ("real", "imag", "max", "min", "amax", "amin", "sum", "cumsum", "mean")


_STAND_INS = {name: _returning_traced(getattr(np, name)) for name in _BUILDERS}


_STAND_INS |= {name: _taking_lists(getattr(np, name)) for name in _OF_LISTS}


_BY_IDENTITY = {id(np): _NumPy(**_STAND_INS)} | {id(getattr(np, k)): new for k, new in _STAND_INS.items()}


def _with_traced_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a function, and of those that it calls by name, that sees the stand-ins."""
    return _rebound(function, dict(_BY_IDENTITY))


def _rebound(value: Any, copies: dict[int, Any]) -> Any:
    if id(value) in copies:
        return copies[id(value)]
    if not isinstance(value, FunctionType) or str(value.__module__).partition(".")[0] in _LIBRARIES:
        return value
    # Functions that share a variable share its copy.
    names, cells = copies.setdefault(id(value.__globals__), dict(value.__globals__)), value.__closure__ or ()
    new_cells = tuple(copies.setdefault(id(cell), CellType()) for cell in cells)
    copy = copies[id(value)] = FunctionType(value.__code__, names, None, value.__defaults__, new_cells)
    copy.__kwdefaults__, copy.__dict__ = value.__kwdefaults__, value.__dict__
    for name in names.keys() & _names_in(value.__code__):
        names[name] = _rebound(value.__globals__[name], copies)
    for old, new in zip(cells, new_cells, strict=True):
        with contextlib.suppress(ValueError):  # a cell is empty until its variable is assigned
            new.cell_contents = _rebound(old.cell_contents, copies)
    return copy


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
