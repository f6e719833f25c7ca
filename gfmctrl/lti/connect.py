"""Interconnection of named LTI systems, algebraic loops included."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import control
import numpy as np

from .._checks import unknown
from ..errors import GfmWarning, ParameterError, WiringError
from .loops import close, stack
from .names import axes, grouped, vectors
from .realisation.conversion import Matrices, realise, state_space

_SIGNAL = re.compile(r"(-?)(?:([^.]+)\.)?([^.\[]+)")


def interconnect(
    syslist: Sequence[control.LTI],
    connections: Any = None,
    inplist: Any = None,
    outlist: Any = None,
    params: Any = None,
    check_unused: bool = True,
    add_unused: bool = False,
    ignore_inputs: Any = None,
    ignore_outputs: Any = None,
    warn_duplicate: bool | None = None,
    debug: bool = False,
    *,
    inputs: Any = None,
    outputs: Any = None,
    states: Any = None,
    dt: Any = None,
    name: str | None = None,
    input: Any = None,
    output: Any = None,
    state: Any = None,
    input_prefix: str = "u",
    output_prefix: str = "y",
    state_prefix: str = "x",
    repr_format: str | None = None,
) -> control.StateSpace:
    """Connect named LTI systems as `control.interconnect` does, and solve algebraic loops exactly.

    The arguments are those of `control.interconnect`. The name of a complex signal stands for both
    its axes, and `syslist` may be the dictionary that `Model.linear_blocks` returns.

    An input that nothing drives is held at zero, with a warning; so is a system whose outputs all go
    unused. `ignore_inputs`, `ignore_outputs` or ``check_unused=False`` turn these off.

    Raises
    ------
    WiringError
        For an unknown name.
    SingularError
        For an algebraic loop that has no unique solution.

    Examples
    --------
    >>> gain = control.tf(3, 1, inputs="e", outputs="y")
    >>> error = control.summing_junction(["r", "-y"], "e")
    >>> interconnect([gain, error], inputs="r", outputs="y").D
    array([[0.75]])
    """
    systems = list(syslist.values() if isinstance(syslist, dict) else syslist)
    if not systems or not all(isinstance(s, control.StateSpace | control.TransferFunction) for s in systems):
        raise ParameterError("interconnect takes a list of StateSpace and TransferFunction systems.")
    parts = [realise(system) for system in systems]
    stand_ins = _stand_ins(systems, parts, warn_duplicate)

    def spelt_out(specs: Any, side: str) -> Any:
        if specs is None or isinstance(specs, int):
            return specs
        listed = specs if isinstance(specs, list) else [specs]
        return [one for spec in listed for one in _spell_out(spec, stand_ins, side)]

    inputs, outputs = _either("input", input, inputs), _either("output", output, outputs)
    states = _either("state", state, states)
    inputs, outputs = (list(names) if isinstance(names, tuple) else names for names in (inputs, outputs))
    if isinstance(connections, list):
        nested = connections if all(isinstance(c, list) for c in connections) else [connections]
        connections = [row for c in nested for row in _zip_axes(c, stand_ins, "input", "output")]
    try:
        # python-control reads the wiring. It has no equations to solve, so it meets no algebraic loop.
        wired = control.interconnect(
            stand_ins,
            connections,
            spelt_out(inplist, "input"),
            spelt_out(outlist, "output"),
            params,
            check_unused=False,
            add_unused=False,
            debug=debug,
            inputs=spelt_out(inputs, "input") if inplist is None else inputs,
            outputs=spelt_out(outputs, "output") if outlist is None else outputs,
            states=states,
            dt=dt,
            name=name,
            input_prefix=input_prefix,
            output_prefix=output_prefix,
            state_prefix=state_prefix,
        )
        loose = wired.check_unused_signals(
            spelt_out(ignore_inputs, "input"), spelt_out(ignore_outputs, "output"), print_warning=False
        )
    except (ValueError, TypeError, RuntimeError) as error:
        raise error if isinstance(error, WiringError) else WiringError(str(error)) from None
    if check_unused and not add_unused and connections is not False:
        _warn_unused(stand_ins, *loose)
    joined = _solve(wired, stack(parts), *(loose if add_unused else ((), ())))
    joined.repr_format = repr_format
    return joined


def _either(keyword: str, singular: Any, plural: Any) -> Any:
    if singular is not None and plural is not None:
        raise ParameterError(f"give {keyword}= or {keyword}s=, not both.")
    return plural if singular is None else singular


def _stand_ins(
    systems: list[control.LTI], parts: list[Matrices], warn_duplicate: bool | None
) -> list[control.NonlinearIOSystem]:
    """Return systems that have the signals and no equations, under distinct names."""
    copies: dict[str, control.NonlinearIOSystem] = {}
    for system, part in zip(systems, parts, strict=True):
        name = system.name
        if name in copies:
            name = f"{name}_{len(copies)}"
            if warn_duplicate is not False:
                warnings.warn(
                    f"two systems are named {system.name}; one is now {name}", GfmWarning, stacklevel=3
                )
        copies[name] = control.NonlinearIOSystem(
            lambda t, x, u, params: x,
            lambda t, x, u, params: x,
            inputs=system.input_labels,
            outputs=system.output_labels,
            states=system.state_labels if isinstance(system, control.StateSpace) else len(part.A),
            dt=system.dt,
            name=name,
        )
    return list(copies.values())


def _spell_out(spec: Any, systems: list[control.NonlinearIOSystem], side: str) -> list[Any]:
    """Check the name in a signal specification, and turn a complex signal into its two axes."""
    if isinstance(spec, list):
        return _zip_axes(spec, systems, side, side)
    match = _SIGNAL.fullmatch(spec) if isinstance(spec, str) else None
    if match is None:
        return [spec]
    _, owner, signal = match.groups()
    by_name = {system.name: system for system in systems}
    if owner is not None and owner not in by_name:
        raise WiringError(unknown("system", owner, by_name))
    sides = {side, "input"} if owner else {side}  # an output may be read off a system's input
    searched = [by_name[owner]] if owner else systems
    labels = [label for s in searched for one in sorted(sides) for label in getattr(s, f"{one}_labels")]
    if any(label.partition("[")[0] == signal for label in labels) or (not owner and signal in by_name):
        return [spec]
    if signal in vectors(labels):
        return list(axes(spec))
    raise WiringError(unknown(side, signal, grouped(labels)))


def _zip_axes(
    specs: list[Any], systems: list[control.NonlinearIOSystem], first: str, rest: str
) -> list[list[Any]]:
    """Turn one list of specifications into one list for each axis."""
    columns = [_spell_out(spec, systems, rest if k else first) for k, spec in enumerate(specs)]
    if len(set(map(len, columns))) > 1:
        raise WiringError(f"{specs} mixes real and complex signals; name the axis, as in 'x_d'.")
    return [list(row) for row in zip(*columns, strict=True)]


def _warn_unused(systems: list[control.NonlinearIOSystem], loose_inputs: set, loose_outputs: set) -> None:
    undriven = [f"{systems[k].name}.{systems[k].input_labels[j]}" for k, j in sorted(loose_inputs)]
    if undriven:
        warnings.warn(f"Unused input(s), held at zero: {', '.join(undriven)}", GfmWarning, stacklevel=3)
    for k, system in enumerate(systems):
        if system.noutputs and all((k, j) in loose_outputs for j in range(system.noutputs)):
            labels = ", ".join(system.output_labels)
            warnings.warn(
                f"Unused output(s): {system.name} drives nothing with {labels}", GfmWarning, stacklevel=3
            )


def _solve(wired: Any, stacked: Matrices, extra_inputs: Any, extra_outputs: Any) -> control.StateSpace:
    """Close the connections that python-control has read."""
    systems, (n_y, n_u) = wired.syslist, stacked.D.shape
    extra_inputs, extra_outputs = sorted(extra_inputs), sorted(extra_outputs)
    drive = np.hstack([wired.input_map, np.eye(n_u)[:, [wired.input_offset[k] + j for k, j in extra_inputs]]])
    read = np.vstack(
        [wired.output_map, np.eye(n_y + n_u)[[wired.output_offset[k] + j for k, j in extra_outputs]]]
    )
    inputs = wired.input_labels + [systems[k].input_labels[j] for k, j in extra_inputs]
    outputs = wired.output_labels + [systems[k].output_labels[j] for k, j in extra_outputs]
    if len(set(inputs)) < len(inputs) or len(set(outputs)) < len(outputs):
        raise WiringError(f"add_unused would repeat a name in {inputs} or {outputs}; list it yourself.")
    A, B, C, D = close(stacked, wired.connect_map, drive, [y for s in systems for y in s.output_labels])
    from_y = read[:, :n_y] + read[:, n_y:] @ wired.connect_map
    return state_space(
        Matrices(A, B, from_y @ C, from_y @ D + read[:, n_y:] @ drive),
        inputs=inputs,
        outputs=outputs,
        states=wired.state_labels,
        dt=wired.dt,
        name=wired.name,
    )
