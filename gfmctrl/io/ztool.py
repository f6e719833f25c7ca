"""Z-tool's text format, whose header names no quantity and no unit."""

from collections.abc import Sequence
from itertools import dropwhile

from .header import ENTRIES
from .remarks import Remarks
from .table import Row

ZTOOL_NAMES = ("f", *ENTRIES)


def ztool_conventions(
    names: Sequence[str], sample: Row, title: Remarks, is_comment: bool
) -> dict[str, str] | None:
    """Guess the conventions of a table that looks like Z-tool's, and return None for any other."""
    plain = [name.lower().lstrip("# ") for name in dropwhile(lambda name: not name, names)]
    frequency = "".join(map(str, sample.cells[len(names) - len(plain) :][:1]))
    if plain[:1] != ["f"] or not frequency.lower().rstrip(") ").endswith(("j", "i")):
        return None
    guessed = {"frequency_unit": "Hz", "quantity": "admittance", "unit": "SI", "current": "in"}
    if len(plain) == 3 and plain[1].endswith("_d") and plain[2] == f"{plain[1][:-1]}q":
        return guessed | {"q_axis": "lags"}
    if tuple(plain) != ZTOOL_NAMES:
        return None
    # numpy.savetxt gives any complex table this look, but sets its header off with "# " and spaces.
    doubted = title.mentioned | title.raised
    if is_comment or {"quantity", "unit"} & doubted:
        doubted |= {"quantity", "unit"}
    return {
        option: value for option, value in (guessed | {"q_axis": "leads"}).items() if option not in doubted
    }
