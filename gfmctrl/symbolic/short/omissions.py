"""What a formula leaves out, in the user's terms."""

from collections.abc import Collection, Iterator

from sympy import Symbol

from ...model.block import Block
from .polynomials import Matrix, S, exponent_of
from .reduction import vector_of
from .small_signal import PolynomialEquations

_CIRCUIT = {
    "B_c": "the filter capacitor",
    "R_f": "the filter's resistance",
    "X_f": "the filter's reactance",
    "R_d": "the damping resistor",
    "R_2": "the grid-side inductor's resistance",
    "X_2": "the grid-side inductor",
    "R_g": "the grid's resistance",
    "X_g": "the grid's reactance",
}
_CIRCUIT_STATES = {"i_s": "the filter current", "i_g": "the grid current", "i_g_s": "the grid current"}
_KINDS = {"delay": "the delay", "lowpass": "the filter on {signal}"}


def omissions(
    equations: PolynomialEquations, matrices: Collection[Matrix], used: Collection[Symbol]
) -> Iterator[str]:
    """Compare the whole equations with the simplified `matrices`, and with the symbols `used` in the formula."""
    model, sources = equations.quantities.model, equations.quantities.sources
    present = set().union(*(leaf.free_symbols for leaf in equations.leaves))
    absent = present.difference(used)
    read = {signal for block in model.wired for signal in block.inputs}
    for block in model.wired:
        own = {
            x: key.partition(".")[2]
            for x, key in sources.arguments.items()
            if key.startswith(f"{block.name}.")
        }
        if block.law.port:
            own |= {x: x.name.rstrip("_") for x in sources.definitions}
        lost = [x for x in own if x in absent]
        if lost and not block.law.port and len(lost) == len(present.intersection(own)):
            yield _without(block, [x.name for x in lost], matrices)
            continue
        for x in lost:
            yield (
                f"{_CIRCUIT[own[x]]} ({x})" if block.law.port and own[x] in _CIRCUIT else f"the effect of {x}"
            )
        if block.law.name not in _KINDS:
            yield from _instantaneous(block, matrices, read)
    steady = {*sources.signals, *(x for x, key in sources.arguments.items() if key in model.names.setpoints)}
    if absent & steady:
        yield "the rest of the operating point" if steady.intersection(used) else "the operating point"
    for expr in equations.at_one:
        if not expr.free_symbols & steady:
            yield f"any change of {expr}, which is taken as 1"


def _without(block: Block, parameters: list[str], matrices: Collection[Matrix]) -> str:
    """Name a block of which no parameter is left. Its loop may still be closed, as by an ideal controller."""
    if block.law.name in _KINDS:
        return f"{_KINDS[block.law.name].format(signal=block.inputs[0])} ({parameters[0]})"
    states = {f"{block.name}.{x}" for x in block.trace.states}
    acts = not states or any(states & matrix.keys() for matrix in matrices)
    return f"the {'tuning of the ' * acts}block {block.name} ({', '.join(parameters)})"


def _instantaneous(block: Block, matrices: Collection[Matrix], read: Collection[str]) -> Iterator[str]:
    """Name the states whose equations are kept without their derivatives."""
    for name in dict.fromkeys(vector_of(x.name) for x in block.trace.states):
        state = f"{block.name}.{name}"
        rows = [row for matrix in matrices for label, row in matrix.items() if vector_of(label) == state]
        own = [entry for row in rows for column, entry in row.items() if vector_of(column) == state]
        if rows and not any(exponent_of(S, m) for entry in own for m in entry):
            if not block.law.port:
                yield f"the dynamics of {state}, which is taken as instantaneous"
            elif name == "i_s" and block.signals.get("i") in read:
                yield "the dynamics of the current loop, which is taken as instantaneous"
            elif name in _CIRCUIT_STATES:
                yield f"the dynamics of {_CIRCUIT_STATES[name]}, which is taken as instantaneous"
