"""A network from a MATPOWER case."""

import cmath
import math
import os
from collections.abc import Iterator, Mapping

from .._checks import unknown
from ..errors import ParameterError
from ..model.model import Model
from . import parts
from .layout import MOST_BUSES
from .matpower_file import Generator, Tables, tables
from .matpower_flow import Flow, power_flow
from .network import Network
from .parts import Part

_MOST_MEGABYTES = 5


def from_matpower(
    path: str | os.PathLike[str],
    model: Model | Mapping[int | str, Model],
    *,
    scr: float | None = None,
    xr: float = 10.0,
) -> Network:
    """Return the network of a MATPOWER case file, with set-points that hold its power flow.

    Buses are ``bus1``, ``bus2``, ... by their numbers; generators and branches are ``gen1`` and ``branch1``, ... by
    their rows. Each load is the impedance that draws its power at the solved voltage. Reactive limits are not applied.
    It needs the extra ``gfmctrl[matpower]``.

    Parameters
    ----------
    path : str or Path
        A ``.m`` file of version 2 that states its tables as numbers.
    model : Model or dict
        What stands at each generator, rated at its PMAX. A dictionary gives one for each bus, as ``2`` or ``"bus2"``.
        The network's nominal frequency is theirs.
    scr, xr : float, optional
        With `scr`, on the case's base, the generator that takes up the balance is a `source`. Without it the case is
        an island.
    """
    from ..io.files import as_path, decode, naming, read_bytes  # that package builds on this one

    file = as_path(path)
    with naming(file):
        case = tables(decode(read_bytes(file, _MOST_MEGABYTES)))
        if len(case.buses) > MOST_BUSES:
            raise ParameterError(f"the case has {len(case.buses):,} buses, and the limit is {MOST_BUSES:,}.")
        branches = [
            parts.line(name, _bus(a), _bus(b), R=Z.real, X=Z.imag, B=B, tap=tap)
            for name, a, b, Z, B, tap in case.branches
        ]
        flow = power_flow(case)
    sources = [] if scr is None else [_source(one, flow, scr, xr) for one in flow.slacks]
    # An island's angles are against its first device, so the reference's comes first.
    generators = [
        *([] if sources else flow.slacks),
        *(one for one in case.generators if one not in flow.slacks),
    ]
    models = _models(model, generators, case)
    devices = [
        parts.device(one.name, models[one.bus], _bus(one.bus), rating=one.rating) for one in generators
    ]
    f1 = next((one.values["f1"] for one in [*models.values(), model] if isinstance(one, Model)), 50.0)
    network = Network([*sources, *devices, *branches, *_shunts(case, flow)], f1)
    return network.dispatch({one.name: _held(one, flow) for one in generators}) if generators else network


def _bus(number: int) -> str:
    return f"bus{number}"


def _models(
    given: Model | Mapping[int | str, Model], generators: list[Generator], case: Tables
) -> dict[int, Model]:
    if not isinstance(given, Mapping):
        return {one.bus: given for one in generators}
    named = {key if isinstance(key, str) else _bus(key): model for key, model in given.items()}
    known = dict.fromkeys(_bus(one.bus) for one in case.generators)
    for bus in sorted(named.keys() - known):
        raise ParameterError(unknown("bus with a generator in service", bus, known))
    if missing := dict.fromkeys(_bus(one.bus) for one in generators if _bus(one.bus) not in named):
        raise ParameterError(f"give a model for the generators at {', '.join(missing)} too.")
    return {one.bus: named[_bus(one.bus)] for one in generators}


def _source(generator: Generator, flow: Flow, scr: float, xr: float) -> Part:
    name, bus, V = generator.name, _bus(generator.bus), flow.V[generator.bus]
    checked = parts.source(name, bus, scr, xr).values
    Z = cmath.rect(1 / checked["scr"], math.atan(checked["xr"]))
    V_g, theta_g = cmath.polar(V + Z * (flow.S[name] / V).conjugate())
    return parts.source(name, bus, scr, xr, V_g=V_g, theta_g=theta_g)


def _held(generator: Generator, flow: Flow) -> dict[str, float]:
    S = flow.S[generator.name]
    active = {} if generator in flow.slacks else {"P": S.real}
    return active | ({"V": generator.V} if generator in flow.holders else {"Q": S.imag})


def _shunts(case: Tables, flow: Flow) -> Iterator[Part]:
    for number, (_, load, shunt, _) in case.buses.items():
        bus, Y = _bus(number), load.conjugate() / abs(flow.V[number]) ** 2
        if Y.imag > 0:  # a leading load is a resistor beside a capacitor
            yield parts.capacitor(f"load{number}_B", bus, B=Y.imag)
            Y = complex(Y.real)
        if Y:
            yield parts.load(f"load{number}", bus, R=abs((1 / Y).real), X=abs((1 / Y).imag))
        if shunt.real:
            yield parts.load(f"shunt{number}_G", bus, R=1 / shunt.real)
        if shunt.imag > 0:
            yield parts.capacitor(f"shunt{number}", bus, B=shunt.imag)
        elif shunt.imag < 0:
            yield parts.reactor(f"shunt{number}", bus, X=-1 / shunt.imag)
