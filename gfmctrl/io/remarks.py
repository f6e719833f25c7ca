"""What the lines above a table say about its conventions."""

import re
from dataclasses import dataclass

from ..errors import FileError

_AXIS = r"\b([dq])(?:[ _-]?axis)"
_RELATION = r"\W+(?:is\W+)?(?:90\W*(?:deg\w*)?\W*)?(lead|ahead|lag|behind)\w*"
# A bare "Q lagging" is about reactive power, so the word axis or the other axis must be there.
_ORDER = re.compile(rf"{_AXIS}{_RELATION}|\b([dq]){_RELATION}\W+(?:of\W+|the\W+)*[dq]\b")
_HINTS = {
    "q_axis": re.compile(r"^(?=.*\b(?:ax[ie]s|frame|dq|park)\b).*\b(?:lead|ahead|lag|behind)", re.MULTILINE),
    "current": re.compile(
        r"\b(?:generator|source|active)\W+(?:sign\W+)?convention|current.*\b(?:out|outwards?|leaving)\b"
    ),
}
_OTHER_DOMAIN = re.compile(
    r"sequence\W+(?:domain|frame|admittance|impedance)|alpha\W*beta|αβ|stationary\W+frame"
)
_SCALED = re.compile(
    r"(?<!\d)(?<!\d )\b"  # after a number it is the unit of that number
    r"([mμu]S|[mk](?:Ω|[Oo]hms?)|[mk][AV]/[AV]|[AV]/k[AV]|(?i:(?:milli|micro|kilo)\W?(?:siemens|ohms?)))\b"
)
_NOMINAL = re.compile(r"\b(?:nominal|fundamental|rated|f_?[01n]\b)[a-z _]{0,12}\W*(\d+(?:\.\d+)?)\W*hz")


@dataclass(frozen=True)
class Remarks:
    """The conventions that a title settles, and those that it speaks of without settling them."""

    q_axis: frozenset[str]
    raised: frozenset[str]
    f1: float | None
    scaled_unit: str | None
    other_domain: str | None

    def check(self, has_unit: bool) -> None:
        """Refuse a table whose header would be misread in the light of its title."""
        remedy = "give the option columns, which names each column with its unit"
        if self.other_domain:
            raise FileError(
                f"its title says {self.other_domain!r}, so this is no dq matrix. If it is one, {remedy}."
            )
        if self.scaled_unit and not has_unit:
            raise FileError(
                f"its title speaks of {self.scaled_unit}, but the header has no unit, so {remedy}."
            )


def read_remarks(lines: list[str]) -> Remarks:
    text = "\n".join(line[:500] for line in lines)
    folded = text.lower()
    order = {
        "leads" if ((a or c) == "q") == ((b or d) in ("lead", "ahead")) else "lags"
        for a, b, c, d in _ORDER.findall(folded)
    }
    nominal, scaled, domain = _NOMINAL.search(folded), _SCALED.search(text), _OTHER_DOMAIN.search(folded)
    return Remarks(
        frozenset(order),
        frozenset(option for option, hint in _HINTS.items() if hint.search(folded)),
        float(nominal[1]) if nominal else None,
        scaled[1] if scaled else None,
        domain[0] if domain else None,
    )
