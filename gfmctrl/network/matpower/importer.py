"""A network from a MATPOWER case: which part stands for each row, and the set-points that hold its power flow."""

import cmath
import contextlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..._checks import POSITIVE
from ...errors import FileError, ParameterError
from ...model.model import Model
from .. import parts
from ..network import Network
from ..parts import Part
from .flow import CaseFlow, power_flow
from .matlab import case_in
from .tables import FIELDS, REFERENCE, Branch, Generator, Tables, tables

Source = str | os.PathLike[str] | Mapping[str, Any]

_MOST_MEGABYTES = 5
_HEADROOM = 1.2  # a rating over the apparent power, where the case gives none that could be true


def from_matpower(
    path: Source,
    model: Model | Mapping[int | str, Model],
    *,
    scr: float | None = None,
    xr: float = 10.0,
    ratings: float | Mapping[int | str, float] | None = None,
) -> Network:
    """Return the network of a MATPOWER case, with set-points that hold its power flow.

    Buses are ``bus1``, ``bus2``, ... by their numbers; generators and branches are ``gen1`` and ``branch1``, ... by
    their rows. Each load is the impedance that draws its power at the solved voltage. Reactive limits are not applied.
    Where a case does not determine a part's dynamics, the network's description and `caveats` say what was assumed.

    Parameters
    ----------
    path : str, Path or dict
        A ``.m`` or ``.mat`` file, or a dictionary from PYPOWER or from pandapower's ``to_ppc``. The plain arithmetic
        of a ``.m`` file is worked out, and any other statement is refused; no code is run.
    model : Model or dict
        What stands at each generator and at each negative load. A dictionary gives one for each bus, as ``2`` or
        ``"bus2"``. The network's nominal frequency is theirs.
    scr, xr : float, optional
        With `scr`, on the case's base, the generator that takes up the balance is a `source`. Without it the case is
        an island.
    ratings : float or dict, optional
        In MVA: for every generator, or for some by name or by bus. The others are rated at their PMAX, or at their
        mBase if that is a placeholder such as 9999.
    """
    with _naming(path):
        case = tables(_fields(path))
        branches = [part for one in case.branches for part in _branch(one)]
    given = _given_ratings(ratings, case)
    with _naming(path):
        flow = power_flow(case, {one.name: _stated_rating(one, given) for one in case.generators})

    sources = [] if scr is None else [_source(one, flow, scr, xr) for one in flow.slacks]
    # An island's angles are against its first device, so the reference's comes first.
    generators = [
        *([] if sources else flow.slacks),
        *(one for one in case.generators if one not in flow.slacks),
    ]
    embedded = _embedded_generation(case, flow)
    models = _models(model, generators, embedded, case)
    devices = [_generator(one, models[one.bus], abs(flow.S[one.name]), given) for one in generators]
    for number, S in embedded.items():
        device = parts.device(f"embedded{number}", models[number], _bus(number), rating=_HEADROOM * abs(S))
        note = f"a negative load, modelled as a generator with {_HEADROOM:g} times its apparent power as its rating"
        devices.append(_noted(device, note))
    feeding = _with_notes_on_the_case([*sources, *devices], case, flow)
    every_model = model.values() if isinstance(model, Mapping) else [model]
    f1 = next((one.values["f1"] for one in [*models.values(), *every_model] if isinstance(one, Model)), 50.0)
    network = Network([*feeding, *branches, *_loads_and_shunts(case, flow)], f1)
    held = {one.name: _held(one, flow) for one in generators}
    held |= {f"embedded{number}": {"P": S.real, "Q": S.imag} for number, S in embedded.items()}
    return network.dispatch(held) if held else network


def _naming(source: Source) -> contextlib.AbstractContextManager[None]:
    from ...io.files import as_path, naming  # that package builds on this one

    return contextlib.nullcontext() if isinstance(source, Mapping) else naming(as_path(source))


def _fields(source: Source) -> Mapping[str, Any]:
    from ...io.files import as_path, decode, read_bytes
    from ...io.response.arrays import variables_in

    if isinstance(source, Mapping):
        if "ext_grid" in source:
            raise FileError('this is a pandapower net. Give its dictionary: to_ppc(net, init="flat").')
        return source
    content = read_bytes(as_path(source), _MOST_MEGABYTES)
    if (variables := variables_in(content)) is None:
        return case_in(decode(content), FIELDS)
    structs = [name.removesuffix("baseMVA") for name in variables if name.rpartition(".")[2] == "baseMVA"]
    if len(structs := [name for name in structs if name.count(".") < 2]) > 1:
        raise FileError(
            f"it holds several cases: {', '.join(name.rstrip('.') or 'loose tables' for name in structs)}. Save one."
        )
    prefix = "".join(structs)
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def _bus(number: int) -> str:
    return f"bus{number:.0f}"


def _noted(part: Part, note: str) -> Part:
    return replace(part, notes=(*part.notes, note))


def _with_notes_on_the_case(feeding: list[Part], case: Tables, flow: CaseFlow) -> list[Part]:
    """Return the generators, with what concerns the whole case noted at those that take up the balance."""
    by_name = {part.name: part for part in feeding}
    for slack in flow.slacks:
        if case.buses[slack.bus].kind != REFERENCE:
            note = "takes up the balance, since the reference bus has no generator in service"
            by_name[slack.name] = _noted(by_name[slack.name], note)
    if case.idle_dc_lines:
        first = flow.slacks[0].name
        note = f"balances the case without the idle {', '.join(case.idle_dc_lines)}, since a network has no dc lines"
        by_name[first] = _noted(by_name[first], note)
    return list(by_name.values())


def _models(
    given: Model | Mapping[int | str, Model],
    generators: list[Generator],
    embedded: Mapping[int, complex],
    case: Tables,
) -> dict[int, Model]:
    buses = [*(one.bus for one in generators), *embedded]
    if not isinstance(given, Mapping):
        return dict.fromkeys(buses, given)
    named = {key if isinstance(key, str) else _bus(key): model for key, model in given.items()}
    known = dict.fromkeys(map(_bus, [*(one.bus for one in case.generators), *embedded]))
    for bus in sorted(named.keys() - known):
        raise ParameterError(f"{bus} has no generator in service. Those with one are {', '.join(known)}.")
    if missing := dict.fromkeys(bus for bus in map(_bus, buses) if bus not in named):
        kinds = "generators and negative loads" if missing.keys() & map(_bus, embedded) else "generators"
        raise ParameterError(f"give a model for the {kinds} at {', '.join(missing)} too.")
    return {bus: named[_bus(bus)] for bus in buses}


def _given_ratings(ratings: float | Mapping[int | str, float] | None, case: Tables) -> dict[str, float]:
    """Return the user's ratings by generator, per unit. One that names a generator overrules one for its bus."""
    if not isinstance(ratings, Mapping):
        ratings = {} if ratings is None else {one.name: ratings for one in case.generators}
    named = {key if isinstance(key, str) else _bus(key): value for key, value in ratings.items()}
    keys = {one.name: (_bus(one.bus), one.name) for one in case.generators}
    known = [key for own in keys.values() for key in own]
    for key in sorted(named.keys() - set(known)):
        raise ParameterError(f"ratings names {key}, which is no generator in service, nor a bus with one.")
    return {
        name: POSITIVE.check(f"the rating of {key}", named[key]) / case.base
        for name, own in keys.items()
        for key in own
        if key in named
    }


def _stated_rating(generator: Generator, given: Mapping[str, float]) -> float:
    choices = [given.get(generator.name, math.nan), generator.P_max, generator.m_base, 1.0]
    return next(rating for rating in choices if not math.isnan(rating))


def _generator(generator: Generator, model: Model, power: float, given: Mapping[str, float]) -> Part:
    rating, notes = _stated_rating(generator, given), []
    if generator.name not in given and math.isnan(generator.P_max):
        basis = "its mBase" if rating == generator.m_base else "the case's baseMVA"
        if power > _HEADROOM * rating:
            rating, basis = (
                _HEADROOM * power,
                f"{_HEADROOM:g} times its apparent power, which is far above its mBase",
            )
        notes = [f"without a real PMAX, so the import rated it at {basis}; ratings= overrules that"]
    return replace(
        parts.device(generator.name, model, _bus(generator.bus), rating=rating), notes=tuple(notes)
    )


def _source(generator: Generator, flow: CaseFlow, scr: float, xr: float) -> Part:
    name, bus, V = generator.name, _bus(generator.bus), flow.V[generator.bus]
    checked = parts.source(name, bus, scr, xr).values
    Z = cmath.rect(1 / checked["scr"], math.atan(checked["xr"]))
    V_g, theta_g = cmath.polar(V + Z * (flow.S[name] / V).conjugate())
    return parts.source(name, bus, scr, xr, V_g=V_g, theta_g=theta_g)


def _held(generator: Generator, flow: CaseFlow) -> dict[str, float]:
    S = flow.S[generator.name]
    active = {} if generator in flow.slacks else {"P": S.real}
    return active | ({"V": generator.V} if generator in flow.regulating else {"Q": S.imag})


def _branch(branch: Branch) -> Iterator[Part]:
    name, a, b, Z, Y, tap = (
        branch.name,
        _bus(branch.first),
        _bus(branch.second),
        branch.Z,
        branch.Y,
        branch.tap,
    )
    if Z.imag >= 0:
        main = parts.line(name, a, b, R=Z.real, X=Z.imag, B=max(Y.imag, 0), tap=tap)
        Y -= 1j * main.values["B"]
    else:
        between = f"{name}_bus" if Z.real else b
        main = parts.series_capacitor(name, a, between, X=-Z.imag)
        main = _noted(main, "a negative reactance, modelled as a series capacitor")
        yield from [parts.line(f"{name}_R", between, b, R=Z.real, X=0)] if Z.real else []
    if branch.shift:
        main = _noted(
            main, "a phase shift, as of a vector group, is left out, since it only turns the angles beyond it"
        )
    yield _noted(main, "negative charging, modelled as a reactor at each end") if Y.imag < 0 else main
    yield from _shunt(f"{name}_from", a, Y / 2 / tap**2)
    yield from _shunt(f"{name}_to", b, Y / 2)


def _embedded_generation(case: Tables, flow: CaseFlow) -> dict[int, complex]:
    """Return the power that negative loads and conductances give. As resistances they would make false modes."""
    found = {}
    for number, (_, load, shunt, _) in case.buses.items():
        if S := (-load if load.real < 0 else 0) - min(shunt.real, 0) * abs(flow.V[number]) ** 2:
            found[number] = complex(S)
    return found


def _loads_and_shunts(case: Tables, flow: CaseFlow) -> Iterator[Part]:
    for number, (_, load, shunt, _) in case.buses.items():
        bus, Y = _bus(number), load.conjugate() / abs(flow.V[number]) ** 2 if load.real >= 0 else 0j
        if Y.imag > 0:  # a leading load is a resistor beside a capacitor
            yield parts.capacitor(f"load{number}_B", bus, B=Y.imag)
            Y = complex(Y.real)
        if Y:
            yield parts.load(f"load{number}", bus, R=abs((1 / Y).real), X=abs((1 / Y).imag))
        yield from _shunt(f"shunt{number}", bus, shunt)


def _shunt(name: str, bus: str, Y: complex) -> Iterator[Part]:
    if Y.real > 0:
        yield parts.load(f"{name}_G", bus, R=1 / Y.real)
    if Y.imag > 0:
        yield parts.capacitor(name, bus, B=Y.imag)
    elif Y.imag < 0:
        yield parts.reactor(name, bus, X=-1 / Y.imag)
