"""Z-tool's text format, whose header names no quantity and no unit."""

from collections.abc import Sequence
from itertools import dropwhile

from .header import ENTRIES
from .table import Row

ZTOOL_NAMES = ("f", *ENTRIES)


def ztool_conventions(names: Sequence[str], sample: Row, is_comment: bool) -> dict[str, str] | None:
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
    if is_comment:  # numpy.savetxt gives any complex table this look, but sets its header off with "# "
        del guessed["quantity"], guessed["unit"]
    return guessed | {"q_axis": "leads"}
