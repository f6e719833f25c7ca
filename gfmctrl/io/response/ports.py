"""Choosing the d and q ports of a matrix whose entries are numbered."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FileError, Option, ParameterError
from .header import Column, read_columns

Ports = tuple[str, ...]  # the digits of d and of q

_ENTRY = re.compile(r"(.*(?<!\d))(\d)[\s_,\]\[]*(\d)(?!\d)(.*)")


def checked_ports(ports: str | Sequence[int] | None) -> Ports | None:
    if ports is None:
        return None
    digits = tuple(re.findall(r"[-\w.]+", " ".join(map(str, ports)) if isinstance(ports, Sequence) else ""))
    if not (len(digits) == len(set(digits)) == 2 and all(re.fullmatch("[0-9]", digit) for digit in digits)):
        raise ParameterError(Option("ports", "ports"), " must be the two port numbers of d and q, as in 2,3.")
    return digits


def port_columns(names: Sequence[str], ports: Ports | None) -> list[Column]:
    """Read a header, with the chosen `ports` as 1 and 2. The entries of any other port are skipped."""
    matches = [_ENTRY.fullmatch(str(name)[:200]) for name in names]
    # The names of one matrix differ only in their numbers, unlike "bus 12" beside "T 25".
    stems = [{m.group(1, 4) for m in matches if m and m[2] == m[3] == port} for port in "12"]
    entries = {k: m for k, m in enumerate(matches) if m and m.group(1, 4) in stems[0] & stems[1]}
    present = sorted({port for entry in entries.values() for port in entry.group(2, 3)})
    has = f"the ports {', '.join(present)}" if present else "no numbered ports"
    if ports is None and len(present) > 2:
        meaning = f", which says which two are d and q, as in {','.join(present[-2:])}."
        raise FileError(f"its matrix has {has}, so give ", Option("ports"), meaning)
    if ports is None:
        return read_columns(names)
    if not set(ports) <= set(present):
        raise FileError(Option("ports"), f" is {','.join(ports)}, but the file has {has}.")
    renamed = list(names)
    for k, entry in entries.items():
        pair = "".join(str(ports.index(port) + 1) for port in entry.group(2, 3) if port in ports)
        renamed[k] = f"{entry[1]}{pair}{entry[4]}" if len(pair) == 2 else "x"
    return [c if c.name == "x" else replace(c, name=str(names[c.index])) for c in read_columns(renamed)]
