"""The tables of a MATPOWER case, as records of what is in service. Values are per unit on `baseMVA`.

Zimmerman, Murillo-Sánchez and Thomas, "MATPOWER: steady-state operations, planning, and analysis
tools for power systems research and education", IEEE Trans. Power Syst., 2011, doi:10.1109/TPWRS.2010.2051168.
"""

import cmath
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import unknown
from ...errors import FileError
from ..layout import MOST_BUSES
from .matlab import COLUMNS

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

_USED = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA"],
    "gen": ["GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"],
    "branch": ["F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF"],
}
_LIMITS = {"QMAX", "QMIN", "PMAX", "PMIN", "MBASE"}  # may be infinite, or NaN for "not given"
# What pandapower adds to a case. Only the branches' conductance has a counterpart in a network.
_CONDUCTANCE = "branch_g"
_NOT_MODELLED = {"tcsc", "svc", "ssc", "vsc", "bus_dc", *(f"branch_{x}_asym" for x in "rxgb")}
FIELDS = {"baseMVA", *_USED, _CONDUCTANCE, *_NOT_MODELLED}
_MOST_ROWS = 10 * MOST_BUSES


class Bus(NamedTuple):
    """`load` is the power that it draws, `shunt` its admittance, and `V` a guess of its voltage."""

    kind: int
    load: complex
    shunt: complex
    V: complex


class Generator(NamedTuple):
    """`P_max` is its rating as the case states it, and `m_base` its own base. Each is NaN where there is none."""

    name: str
    bus: int
    S: complex
    V: float
    P_max: float
    m_base: float


class Branch(NamedTuple):
    """`Y` is the shunt admittance of both ends together, and `shift` the phase shift in degrees."""

    name: str
    first: int
    second: int
    Z: complex
    Y: complex
    tap: float
    shift: float

    def __str__(self) -> str:
        return f"{self.name}, from bus{self.first} to bus{self.second},"


class Tables(NamedTuple):
    """`idle_dc_lines` are in service, but carry no power."""

    base: float
    buses: dict[int, Bus]
    generators: list[Generator]
    branches: list[Branch]
    idle_dc_lines: list[str]


def tables(case: Mapping[str, Any]) -> Tables:
    for name in sorted({"baseMVA", "bus", "gen", "branch"} - case.keys()):
        raise FileError(f"mpc.{name} is missing, so this is no MATPOWER case.")
    for name in sorted(_NOT_MODELLED & case.keys()):
        if _numbers(case, name).any():
            raise FileError(f"the case holds pandapower's {name}, which a network has no part for.")
    given = _numbers(case, "baseMVA").real
    if given.size != 1 or not 0 < (base := given.item()) < math.inf:
        raise FileError(f"mpc.baseMVA must be one number above 0, not {given.squeeze()!s:.40}.")
    listed = list(_rows(case, "bus"))
    for number, times in Counter(row.BUS_I for row in listed).items():
        if times > 1 or number < 0 or number % 1:
            raise FileError(f"bus numbers must be whole, not negative and different, and {number:g} is not.")
    buses = {int(row.BUS_I): _bus(row, base) for row in listed}
    live = {number: bus for number, bus in buses.items() if bus.kind != ISOLATED}
    if len(live) > MOST_BUSES:
        raise FileError(f"the case has {len(live):,} buses, and the limit is {MOST_BUSES:,}.")

    def in_service(table: str, status: str, *ends: str) -> Iterator[SimpleNamespace]:
        for row in _rows(case, table):
            numbers = {getattr(row, end) for end in ends}
            for number in numbers - buses.keys():
                raise FileError(f"{row.name}: {unknown('bus', f'{number:g}', map(str, buses))}")
            if getattr(row, status) > 0 and numbers <= live.keys():
                yield row

    dc_lines = list(in_service("dcline", "BR_STATUS", "F_BUS", "T_BUS"))
    for row in (row for row in dc_lines if row.PF):
        raise FileError(
            f"{row.name} carries power, but a network has no dc lines. Put a generator at each end."
        )
    shunts = _shunt_admittances(case)
    return Tables(
        base,
        live,
        [_generator(row, base) for row in in_service("gen", "GEN_STATUS", "GEN_BUS")],
        [_branch(row, shunts[row.index]) for row in in_service("branch", "BR_STATUS", "F_BUS", "T_BUS")],
        [row.name for row in dc_lines],
    )


def _numbers(case: Mapping[str, Any], name: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.asarray(case.get(name, []), complex))
    except (TypeError, ValueError):
        matrix = np.zeros((0, 0, 0))
    if matrix.ndim != 2:
        raise FileError(f"mpc.{name} is no matrix of numbers.")
    return matrix if matrix.size else np.zeros((0, 0))


def _rows(case: Mapping[str, Any], table: str) -> Iterator[SimpleNamespace]:
    """Yield the used columns of each row, with its `index` and its `name`."""
    matrix, columns = _numbers(case, table).real, COLUMNS.get(table, _USED[table])
    if len(matrix) > _MOST_ROWS:
        raise FileError(f"mpc.{table} has {len(matrix):,} rows, and the limit is {MOST_BUSES:,} buses.")
    for k, row in enumerate(matrix.tolist()):
        named = dict(zip(columns, row, strict=False))
        for column in _USED[table]:
            if column not in named:
                raise FileError(f"mpc.{table} has only {len(row)} columns, and lacks {column}.")
            if column not in _LIMITS and not math.isfinite(named[column]):
                raise FileError(f"row {k + 1} of mpc.{table} has {named[column]} for {column}.")
        yield SimpleNamespace(index=k, name=f"{table}{k + 1}", **named)


def _shunt_admittances(case: Mapping[str, Any]) -> np.ndarray:
    """Return G + jB of each branch. pandapower gives G in a field, in a 24th column, or as a complex B."""
    branches, conductances = _numbers(case, "branch"), _numbers(case, _CONDUCTANCE).ravel()
    if branches.shape[1] < len(_USED["branch"]):
        return np.zeros(len(branches))  # refused with its rows
    if "internal" in case and branches.shape[1] == 26:
        conductances = branches[:, 23]
        if branches[:, [21, 22, 24, 25]].any():
            raise FileError(
                "the case holds branches that differ in their two directions, as no circuit's do."
            )
    if len(conductances) not in (0, len(branches)) or not np.isfinite(conductances).all():
        raise FileError(
            f"{_CONDUCTANCE} needs one number for each branch. Drop the branches that are out of service."
        )
    return 1j * branches[:, COLUMNS["branch"].index("BR_B")] + (conductances if len(conductances) else 0)


def _bus(row: SimpleNamespace, base: float) -> Bus:
    if row.BUS_TYPE not in (PQ, PV, REFERENCE, ISOLATED):
        raise FileError(f"bus{row.BUS_I:.0f} has the type {row.BUS_TYPE:g}, and the types are 1 to 4.")
    guess = cmath.rect(row.VM if row.VM > 0 else 1.0, math.radians(row.VA))
    return Bus(int(row.BUS_TYPE), complex(row.PD, row.QD) / base, complex(row.GS, row.BS) / base, guess)


def _generator(row: SimpleNamespace, base: float) -> Generator:
    if row.PMIN < 0 and row.PMAX <= 0:
        raise FileError(
            f"{row.name} at bus{row.GEN_BUS:.0f} is a dispatchable load. Give its power as the bus's Pd and Qd."
        )
    stated = row.PMAX or max(abs(row.QMAX), abs(row.QMIN))  # a synchronous condenser has no active power
    m_base = row.MBASE if 0 < row.MBASE < math.inf else math.nan
    P_max = (
        stated
        if stated > (0 if row.PMAX else abs(row.PG)) and not _is_placeholder(stated, m_base)
        else math.nan
    )
    return Generator(
        row.name, int(row.GEN_BUS), complex(row.PG, row.QG) / base, row.VG, P_max / base, m_base / base
    )


def _is_placeholder(limit: float, m_base: float) -> bool:
    """Whether a limit in MW stands for "none": 999, 9999.9, 1e4 and the like, far above the unit's own base."""
    is_round = re.fullmatch(r"9{3,}(\.9+)?|10{4,}", f"{limit:f}".rstrip("0").rstrip("."))
    return limit >= 1e6 or bool(is_round and not limit <= 2 * m_base)


def _branch(row: SimpleNamespace, Y: complex) -> Branch:
    Z, tap = complex(row.BR_R, row.BR_X), row.TAP or 1.0
    branch = Branch(row.name, int(row.F_BUS), int(row.T_BUS), Z, complex(Y), tap, row.SHIFT)
    problems = {
        "has no impedance. Join its buses into one": not Z,
        "has a negative resistance, which would make false unstable modes": min(Z.real, Y.real) < 0,
        "has a negative reactance behind a tap. That is a leg of a three-winding transformer and no series capacitor, "
        "so the case does not determine its dynamics": Z.imag < 0 and tap != 1,
    }
    for problem in filter(problems.__getitem__, problems):
        raise FileError(f"{branch} {problem}.")
    return branch
