"""What the title and the comments of a table say about its conventions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import FileError
from .table import Row

_MOST_LINES = 400
_AXIS = r"\b([dq])(?:[ _-]?axis)"
_RELATION = r"\W+(?:is\W+)?(?:90\W*(?:deg\w*)?\W*)?(lead|ahead|lag|behind)\w*"
# A bare "Q lagging" is about reactive power, so the word axis or the other axis must be there.
_ORDER = re.compile(rf"{_AXIS}{_RELATION}|\b([dq]){_RELATION}\W+(?:of\W+|the\W+)*[dq]\b")
# "q axis leads: no" and "q_lagging = True" are answers, which are left to the user.
_FLAG = re.compile(
    r"(?:lead|ahead|lag|behind)[\w ]{0,12}[\"']?\s*[:=?,]?\s*[\"']?(?:no|false|off|0)\b(?![.\d])"
)
_HINTS = {
    "q_axis": re.compile(
        r"^(?=.*\b(?:ax[ie]s|frame|dq|park)\b).*\b(?:lead|ahead|lag|behind)|\b[dq] (?:does )?not (?:lead|lag)"
        r"|\bd ?- ?j ?q\b|_?d ?- ?j[ *·]?\w?_?q\b|\bq[ _-]?axis\W+(?:is )?(?:reversed|inverted|flipped)"
        rf"|\b[dq]_(?:axis_)?(?:lead|lag)|\b[dq]\b.{{0,8}}{_FLAG.pattern}"
        r"|\b[dq]\b.*(?:(?:nach|vor)eil|\beilt\b)|(?:nach|vor)eilend\w* [dq]\b",
        re.MULTILINE,
    ),
    "current": re.compile(
        r"\b(?:generator|source|active)\W+(?:sign\W+)?(?:convention|reference direction)"
        r"|current.*\b(?:out|outwards?|leaving)\b"
        r"|(?:current.*(?:positive|direction)|positive.*current).*\b(?:into|towards?|to) (?:the )?(?:grid|network)"
        r"|(?:convention|direction)\W+(?:is )?(?:generator|source|active|out)\b"
        r"|\b(?:current|i) (?:\w+ ){0,3}(?:from (?:the )?(?:converter|inverter|vsc|dut)|(?:in)?to (?:the )?grid)\b"
        r"|\by ?= ?- ?[δd∆]?i ?/|\bz ?= ?- ?[δd∆]?[euv] ?/|\bsign\W*[:=] ?-"
        r"|erzeuger\W?(?:z\w+hl|pfeil)|\bezs\b|stromrichtung|strom\b.*\b(?:aus dem|heraus|ins netz|in das netz)\b"
    ),
}
_MATRIX = r"[\W_]+(?:reference\W+)?(?:frame|domain|coordinates|admittance|impedance|matrix|scan)"
_OTHER_FRAME = re.compile(
    rf"(?<!binary )(?<!test )(?<!length )(?<!prbs )\bseq(?:uence)?{_MATRIX}|alpha[\W_]*beta|α\W*β"
    rf"|\b(?:stationary|p[/ -]?n|ab|abc){_MATRIX}|\bphase\W(?:domain|coordinates)|modified\W+sequence"
    r"|\b(?:frame|domain|coordinates)\W*[:=]\W*(?:seq\w*|stationary|pn|abc?)\b"
    r"|\bseq(?:uence|uenz)?: (?:pos|neg|zero|mit|gegen|null|[pn]\b|[+-])"
    r"|sequenz(?:bereich|admittanz|impedanz|matrix)|(?:ruhend|ortsfest|statorfest|station.r)\w* (?:koord|bezugs)"
)
# Enough to doubt entries that are only numbered, though "positive-sequence voltage" describes the operating point.
_FRAME_HINT = re.compile(
    r"\b(?:pos(?:itive)?|neg(?:ative)?|zero|modified)[\W_]*seq(?:uences?)?\b(?!\W+(?:volt|curr|contr|pll))"
    r"|symmetrical components|sequence components|mirror\W+frequenc\w+|\bpos\w*\W+(?:and\W+)?neg\w*|\+/- ?seq\w*"
    r"|symmetrische\w* komponenten"
    r"|\b[yz]?_?(?:pp|pn|np|nn)\b(?!\W*\d)|\bstationary\b(?! (?:operat|state|point))|(?:mit|gegen)system"
)
_Q_FIRST = re.compile(
    r"(?<![\w/-])qd0?[ _-](?:ref\w* )?(?:frame|order|ax[ie]s|domain)"
    r"|(?:order|axes|frame)\W+q\W*d0?\b(?!\W+(?:dq|qq|dd))"
)
_NO_NUMBER = r"(?<!\d)(?<!\d )"  # after a number it is the unit of that number
_SCALED_UNIT = re.compile(
    rf"{_NO_NUMBER}\b([mμunk]S|[mkMμu](?:Ω|[Oo]hms?)|[mk][AV]/[AV]|[AV]/k[AV]"
    r"|(?i:(?:milli|micro|kilo|mega|nano)\W?(?:siemens|ohms?|mhos?)))\b"
)
_SCALED_FREQUENCY = re.compile(rf"{_NO_NUMBER}\b(?:[km]hz|krad|kilohertz)\b|harmonic (?:order|number)")
_VALUES = r"(?:values?|data|entries|admittances?|impedances?|magnitudes?|results?|columns?|parts?|[yz])"
_NOT_ONE = r"(?!1(?:\.0*)?(?![\w.^]))"
_ALTERED = re.compile(
    "|".join(
        [
            rf"\b(?:scaled|multiplied|divided|multiply|divide)\b.{{0,30}}?\b(?:by|with) {_NOT_ONE}\S+",
            rf"\b(?:scal(?:e|ing)(?:[ _]factor)?|multiplier)[^\w\n]+(?:of )?{_NOT_ONE}\d\S*(?<!:\d)(?<!:\d\d)(?!\S)",
            r"(?<![\w.])(?<!\d )(?<!probe )(?:[x×*]|times) ?(?:10+\b|1e[-+]?\d)(?! probe)\S*",
            rf"(?<!grid )\b{_VALUES} ?(?:[×*/]|x |times) ?\d[\d.e^+-]*(?![\w/.]| [a-z]{{4}})",
            r"\bin units of \d\S*|\bin (?:thousand|hundred)\w*|\b(?:units?|factor)\W+(?:10{2,}\b|1e[-+]?\d|10\^)\S*",
            rf"\b{_VALUES}\W+(?:are |is )?(?:in )?(?:%|per ?cent)|(?:^| )[(\[]?%[)\]]? [(\[]?%",
            rf"\b{_VALUES}\W+(?:are |is |has been )?(?:scaled|inverted|negated|reversed|swapped)",
            r"\bconj(?:ugated?s?)?\b(?!\W+(?:pole|pair|zero|eigen|symm))|\btransposed?\b(?! (?:over\w+ )?line)",
            r"\bnegated\b|\bsigns?\b.{0,30}\b(?:revers|flipp|invert|chang)ed|\b(?:opposite|reversed|inverted) sign",
            rf"\b(?:minus|negative of|inverse of|reciprocal of|log(?:10|arithm)? of) (?:the )?{_VALUES}\b",
            r"(?:^|[\s(:])-(?:(?:y|im|re|[yz](?:dd|dq|qd|qq))\b(?! ?[*·]| ?[δd]?[euv]\b|-)|z(?! ?[\w*·-]))",
            r"(?:^| )[yz]\*(?! ?[\w(])",
            r"\b(?:exp|e\^)\W*- ?[ij]\W?(?:w|ω|omega)\W?t|column[ -]major|\bphase\b.{0,20}\blag\w* (?:is )?positive",
            rf"\bs[ -]?parameters?\b|\bscattering\b|\b{_VALUES}\b[^\d\n]{{0,12}}(?:per |/)(?:km|metre|meter|mile)\b",
            r"\bnormali[sz]ed (?:to|by) (?:the |its )?(?:peak|max|dc|first)\w*(?! (?:phase|volt|curr))",
            r"\b(?:skaliert|multipliziert|dividiert|geteilt durch|konjugiert|transponiert|negiert|kehrwert)\w*",
            rf"\b(?:skalierung\w*|faktor)[^\w\n]+{_NOT_ONE}\d\S*|\bvorzeichen\w*|\bin prozent|\bwerte (?:in %|mal \d+)",
        ]
    ),
    re.MULTILINE,
)
# "Voltage divided by 100" is about the test rig, and not about the response.
_OTHER_SUBJECT = re.compile(
    r"\b(?:voltage|current|power|time|plot|axis)s? (?:is |are )?(?:scaled|multiplied|divided|normali[sz]ed)"
)
_NORMALISED = re.compile(r"(?<!not )\bnormali[sz](?:ed|ation)\b|(?<!nicht )\bnormiert")
_STATEMENT = re.compile(
    r"^\W*(?:(?:all|dq|the|converter|output)\W+)*(?:(admittance|impedance)s?|values|data)(?: matrix)?"
    r"(?: are| is)?(?: in | ?[(\[])(p\.?u\b|per.unit|ohms?\b|ω|siemens|s\b)",
    re.MULTILINE,
)
# What a title may mention that speaks against a guess.
_MENTIONS = {
    "quantity": re.compile(r"impedan[cz]|ohm"),
    "unit": re.compile(rf"{_NO_NUMBER}\b(?:p\.?u\b|per.unit)"),
    "frequency_unit": re.compile(rf"{_NO_NUMBER}\brad/s"),
    "magnitude": re.compile(rf"{_NO_NUMBER}\b(?:db|decibels?)\b"),
}
_NOMINAL = re.compile(
    r"\b(?:nominal|fundamental|rated|(?:nenn|netz|grund)frequenz|f_?[01n]\b)[a-z _]{0,12}\W*(\d+(?:\.\d+)?)\W*hz"
)
FRAMES = (
    "If it pairs a positive sequence with its mirror, give the option frame: modified-sequence where the frequencies "
    "are those of the dq frame, or stationary, with the option f1, where they are those of the phases."
)
_UNLESS = "If that does not apply to these numbers, delete the remark or give the option columns"


@dataclass(frozen=True)
class Remarks:
    """The prose around a table: the conventions that it settles, and the doubts that it raises."""

    text: str

    def _find(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.search(_OTHER_SUBJECT.sub("", self.text.lower()))

    @property
    def q_axis(self) -> set[str]:
        return {
            "leads" if ((a or c) == "q") == ((b or d) in ("lead", "ahead")) else "lags"
            for a, b, c, d in _ORDER.findall(_FLAG.sub("", self.text.lower()))
        }

    @property
    def f1(self) -> float | None:
        return float(nominal[1]) if (nominal := self._find(_NOMINAL)) else None

    @property
    def raised(self) -> set[str]:
        """The options that have a default, of which it speaks."""
        return {option for option, hint in _HINTS.items() if self._find(hint)}

    @property
    def mentioned(self) -> set[str]:
        """The options that cannot be guessed in its light."""
        return {option for option, mention in _MENTIONS.items() if self._find(mention)}

    @property
    def statement(self) -> dict[str, str]:
        """What a line such as "Impedance in per unit" says."""
        found = set(_STATEMENT.findall(self.text.lower()))
        if len(found) != 1:
            return {}
        quantity, unit = found.pop()
        return {"unit": "pu" if unit.startswith("p") else "SI"} | ({"quantity": quantity} if quantity else {})

    def check_frame(self, is_named_dq: bool) -> None:
        if found := self._find(_OTHER_FRAME) or (not is_named_dq and self._find(_FRAME_HINT)):
            raise FileError(
                f"its title says {found[0]!r}, so this is no dq matrix. {FRAMES} {_UNLESS}, with dq names."
            )

        if not is_named_dq and (found := self._find(_Q_FIRST)):
            raise FileError(
                f"its title says {found[0]!r}, so the entry 11 may be qq. Give the option columns, with dq names."
            )

    def check_values(self) -> None:
        if found := self._find(_ALTERED):
            raise FileError(
                f"its title says {found[0].strip()[:60]!r}, so the numbers may not be what the header calls them. "
                f"Export the plain values. {_UNLESS}."
            )

    def check_units(self, stated: Mapping[str, str]) -> None:
        """Refuse a multiple of a unit that the header leaves out."""
        doubts = {"unit": _SCALED_UNIT.search(self.text), "frequency_unit": self._find(_SCALED_FREQUENCY)}
        for option, found in doubts.items():
            if found and option not in stated:
                raise FileError(
                    f"its title speaks of {found[0]}, but the header has no unit, so give the option columns, which "
                    "names each column with its unit."
                )

    def check_normalisation(self, unit: str | None) -> None:
        is_per_unit = unit == "pu" or (unit is None and "unit" in self.mentioned)
        if not is_per_unit and (found := self._find(_NORMALISED)):
            raise FileError(
                f"its title says {found[0]!r}, so the values are not in SI. If they are in per unit of the "
                f"converter's rating, give the option unit: pu. {_UNLESS}."
            )


def read_remarks(rows: Sequence[Row]) -> Remarks:
    return Remarks("\n".join(" ".join(map(str, row.cells))[:500] for row in rows[:_MOST_LINES]))
