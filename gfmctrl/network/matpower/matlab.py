"""The values that a MATPOWER case file assigns, by a recursive-descent reader of MATLAB's plain arithmetic.

It knows assignments, matrices, indices, ranges, comparisons and a few functions of numbers. It calls nothing else, and
any other statement is an error that names it.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC "
    "RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT MU_SF "
    "MU_ST MU_ANGMIN MU_ANGMAX",
}
COLUMNS = {table: names.split() for table, names in _COLUMNS.items()}
_CONSTANTS = {
    name: k for names in [["PQ", "PV", "REF", "NONE"], *COLUMNS.values()] for k, name in enumerate(names, 1)
}
# What these functions return; it is not all in the order of the columns.
_RETURNED = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
}
_BUILT_IN = {
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": True,
    "false": False,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")
    },
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    "size": lambda x: np.array([x.shape], float),
    "find": lambda x: (1.0 + np.flatnonzero(x.T)).reshape((1, -1) if len(x) == 1 else (-1, 1)),
}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{"|": np.logical_or, "&": np.logical_and, "==": np.equal, "~=": np.not_equal},
    **{
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
        "+": np.add,
        "-": np.subtract,
    },
    **{"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide, "^": np.power, ".^": np.power},
}
_BY_PRECEDENCE = [["|"], ["&"], ["==", "~=", "<", "<=", ">", ">="], [":"], ["+", "-"], ["*", "/", ".*", "./"]]
_WITHOUT_EFFECT = {"clc", "close", "format", "warning", "disp", "display", "fprintf", "save"}
_BLOCKS = {"if", "for", "while"}
_BLOCK_ENDS = {"end", "endif", "endfor", "endwhile"}
_KEYWORDS = {"switch", "try", "parfor", "do", "unwind_protect"}
_MOST_NUMBERS = 20_000_000  # in all the values that a file works out
_ADVICE = "No code is run here. Let MATPOWER write the numbers out: savecase('plain.m', loadcase('this.m'))."

_NUMBER = r"(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_BLANK = re.compile(r"(?:[^\S\n]|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>[A-Za-z_]\w*)|(?P<symbol>[=~<>]=|\.[*/^']|[\s\S])", re.A
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_ROW = re.compile(rf"[-+]?{_NUMBER}(?:(?:[ \t]*,[ \t]*|[ \t]+)[-+]?{_NUMBER})*+(?=[ \t]*[;\n\]%])", re.A)
_BLOCK_MARK = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class _Token(NamedTuple):
    """`kind` is "number", "row" for a whole row of plain numbers, "name", "text", or else the symbol itself."""

    kind: str
    text: str
    line: int
    is_spaced: bool


class _Unknown(Exception):
    """What the reader cannot work out."""


def case_in(text: str, fields: set[str]) -> dict[str, np.ndarray]:
    """Return those of the `fields` that a file gives its case. Its other fields, such as costs, are not needed."""
    lines = text.split("\n")
    reader, outputs, has_begun = _Evaluator(), ["mpc"], False
    for statement in _statements(_without_block_comments(lines)):
        first = statement[0]
        is_last = first.text in ("return", "end", "endfunction") or (first.text == "function" and has_begun)
        if is_last and not reader.open_blocks:
            break
        has_begun = True
        if first.text == "function":
            kinds = [token.kind for token in statement]
            returned = statement[1 : kinds.index("=")] if "=" in kinds else []
            outputs = [token.text for token in returned if token.kind == "name"] or outputs
            continue
        try:
            with np.errstate(all="ignore"):
                reader.apply(statement, outputs[0], fields)
        except (_Unknown, RecursionError) as error:
            cause = error if isinstance(error, _Unknown) else "it is nested too deeply"
            raise FileError(
                f"line {first.line}, {lines[first.line - 1].strip()!r:.90}: {cause}. {_ADVICE}"
            ) from None
    if reader.open_blocks:
        raise FileError(
            f"line {reader.open_blocks[-1].line}: no end closes this {reader.open_blocks[-1].text}."
        )
    prefix = f"{outputs[0]}." if "baseMVA" not in outputs else ""  # version 1 returns the tables one by one
    found = {name: reader.variables[prefix + name] for name in fields if prefix + name in reader.variables}
    for name in (name for name, value in found.items() if value is None):
        raise FileError(f"{prefix}{name} is no matrix of numbers.")
    return found


def _without_block_comments(lines: list[str]) -> str:
    depth, kept = 0, []
    for line in lines:
        mark = _BLOCK_MARK.fullmatch(line)
        depth = max(0, depth + (1 if mark[1] == "{" else -1)) if mark else depth
        kept.append("" if depth else line)
    return "\n".join([*kept, ""])


def _statements(text: str) -> Iterator[list[_Token]]:
    tokens: list[_Token] = []
    opened: list[str] = []
    at, line = 0, 1
    while True:
        blank = _BLANK.match(text, at)
        assert blank
        at, line, is_spaced = blank.end(), line + blank[0].count("\n"), bool(blank[0])
        if at == len(text):
            break
        last, in_list = tokens[-1].kind if tokens else "", opened[-1:] in (["]"], ["}"])
        follows_value = last in ("number", "name", ")", "]", "}", "'") and not (
            is_spaced and (in_list or len(tokens) == 1)
        )
        if in_list and last in ("[", ";", "\n") and (match := _ROW.match(text, at)):
            kind = "row"
        elif not follows_value and (match := _TEXT.match(text, at)):
            kind = "text"
        else:
            match = _TOKEN.match(text, at)
            assert match
            kind = match[0] if match.lastgroup == "symbol" else str(match.lastgroup)
        if kind in (";", ",", "\n") and not opened:
            yield from [tokens] if tokens else []
            tokens = []
        else:
            tokens.append(_Token(kind, match[0], line, is_spaced))
        if kind in _CLOSING:
            opened.append(_CLOSING[kind])
        elif opened and kind == opened[-1]:
            opened.pop()
        elif opened and kind == "=":
            break
        at, line = match.end(), line + (kind == "\n")
    if opened:
        target = "".join(token.text for token in tokens[:3]).partition("=")[0]
        raise FileError(f"line {tokens[0].line}: {target:.40} is cut short, since no {opened[-1]} closes it.")


def _is_text_or_container(tokens: list[_Token]) -> bool:
    """Whether a value is a text, or a cell or a struct of texts and numbers."""
    names = [token.text for token in tokens if token.kind == "name"]
    if names:
        return names == ["struct"] == [tokens[0].text]
    return bool(tokens) and (tokens[0].kind == "{" or any(token.kind == "text" for token in tokens))


class _Evaluator:
    """Works out statements one by one. A struct's field is a variable with a dot in its name.

    Each value is a matrix, or else None, which is refused only where it is read.
    """

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.open_blocks: list[_Token] = []
        self._tokens: list[_Token] = []
        self._at = 0
        self._numbers = 0
        self._target = ""
        self._ends: list[int] = []  # what `end` stands for in each open index

    def apply(self, statement: list[_Token], case: str, fields: set[str]) -> None:
        self._tokens, self._at = [*statement, _Token("", "", 0, False)], 0
        words = [token.text for token in statement]
        if words[0] in _KEYWORDS:
            raise _Unknown(f"{words[0]} is not followed")
        words = words[:-2] if words[-2:] == ["(", ")"] else words
        if self.open_blocks or words[0] in _BLOCKS:
            self._pass_over(statement, case, fields)
        elif words == ["define_constants"]:
            self.variables |= {name: np.full((1, 1), float(k)) for name, k in _CONSTANTS.items()}
        elif words[0] == "[" and words[-2:-1] == ["="] and words[-1] in _RETURNED:
            returned = zip((word for word in words[1:-3] if word != ","), _RETURNED[words[-1]], strict=False)
            self.variables |= {name: np.full((1, 1), float(k)) for name, k in returned}
        elif words in (["clear"], ["clear", "all"]):
            self.variables.clear()
        elif "=" not in words:
            if words[0] not in _WITHOUT_EFFECT and "".join(words) not in self.variables:
                raise _Unknown(f"{words[0]!r:.40} may change the case")
        elif words[:2] == [case, "."] and statement[2].kind == "name" and words[2] not in fields:
            try:
                self._assign()
            except _Unknown:  # costs and the like are not needed
                self._forget(f"{case}.{words[2]}")
                self.variables[f"{case}.{words[2]}"] = None
        else:
            self._assign()

    def _pass_over(self, statement: list[_Token], case: str, fields: set[str]) -> None:
        """Take a statement of a branch or a loop. Neither is followed, so what it may set becomes unknown."""
        words = [token.text for token in statement]
        if len(words) == 1 and words[0] in _BLOCK_ENDS:
            self.open_blocks.pop()
            return
        if words[0] in _BLOCKS:
            self.open_blocks.append(statement[0])
        if {"=", "return"}.isdisjoint(words) and words[0] in {"if", "elseif", "while", *_WITHOUT_EFFECT}:
            return
        if words in (["else"], ["break"], ["continue"]):
            return
        target = words[2 if words[1:2] == ["("] else 1 :] if words[0] == "for" else words
        is_assignment = words.count("=") == 1 and re.match(r"\w+ [=({.] .", " ".join(target))
        if is_assignment and target[0] not in (case, "else", "elseif", *_BLOCKS):
            name = target[0]
        elif (
            is_assignment
            and target[:2] == [case, "."]
            and target[2].isidentifier()
            and target[2] not in fields
        ):
            name = f"{case}.{target[2]}"
        else:
            raise _Unknown(f"{self.open_blocks[-1].text} is not followed, and this may change the case")
        self._forget(name)
        self.variables[name] = None

    def _assign(self) -> None:
        name = self._target = self._name()
        old = (
            self._value(name) if name in self.variables and self._next.kind == "(" else np.zeros((0, 0), bool)
        )
        indices = self._indices(old) if self._next.kind == "(" else None
        self._expect("=")
        right = self._tokens[self._at : -1]
        source = "".join(token.text for token in right) + "."
        copied = {
            key.replace(source, f"{name}.", 1): x
            for key, x in self.variables.items()
            if key.startswith(source)
        }
        if indices is None and (copied or _is_text_or_container(right)):
            self._forget(name)
            self.variables |= copied or {name: None}
            return
        value = self._expression()
        self._expect("")
        self._forget(name)
        self.variables[name] = value if indices is None else self._stored(old, indices, value)

    def _value(self, name: str) -> np.ndarray:
        if (value := self.variables[name]) is None:
            raise _Unknown(f"{name!r:.40} is no matrix that could be worked out")
        return value

    def _forget(self, name: str) -> None:
        for key in [key for key in self.variables if key == name or key.startswith(f"{name}.")]:
            del self.variables[key]

    def _stored(self, old: np.ndarray, indices: list[np.ndarray], value: np.ndarray) -> np.ndarray:
        if len(indices) != 2:
            raise _Unknown("give both a row and a column")
        rows, columns = indices
        if value.shape == (0, 0):  # = [] deletes
            whole = [np.array_equal(index, np.arange(n)) for index, n in zip(indices, old.shape, strict=True)]
            axis = 0 if whole[1] else 1
            if not any(whole) or indices[axis].max(initial=-1) >= old.shape[axis]:
                raise _Unknown("only whole rows or columns that exist can be deleted")
            return np.delete(old, indices[axis], axis)
        shape = [max(n, int(index.max(initial=-1)) + 1) for index, n in zip(indices, old.shape, strict=True)]
        self._count(max(shape[0] * shape[1], len(rows) * len(columns)))
        if value.size != 1 and [n for n in value.shape if n != 1] != [len(x) for x in indices if len(x) != 1]:
            raise _Unknown("the two sides differ in size")
        new = np.zeros(shape, np.result_type(old, value))
        new[: old.shape[0], : old.shape[1]] = old
        new[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(len(rows), len(columns))
        return new

    def _expression(self, level: int = 0, in_list: bool = False) -> np.ndarray:
        if level == len(_BY_PRECEDENCE):
            return self._signed(in_list)
        operands, signs = [self._expression(level + 1, in_list)], _BY_PRECEDENCE[level]
        while (sign := self._next.kind) in signs:
            # In a matrix, [1 -2] has two entries and [1 - 2] has one.
            if in_list and sign in "+-" and self._next.is_spaced and not self._tokens[self._at + 1].is_spaced:
                break
            self._at += 1
            operands.append(self._expression(level + 1, in_list))
            if sign != ":":
                operands = [self._combined(sign, *operands)]
        return operands[0] if len(operands) == 1 else self._range(operands)

    def _signed(self, in_list: bool, with_power: bool = True) -> np.ndarray:
        if (sign := self._next.kind) in ("+", "-", "~"):
            self._at += 1
            value = self._signed(in_list, with_power)
            return np.logical_not(value) if sign == "~" else (-1.0 if sign == "-" else 1.0) * value
        value = self._operand(in_list)
        while with_power and (sign := self._next.kind) in ("^", ".^", "'", ".'"):
            self._at += 1
            value = value.T if "'" in sign else self._combined(sign, value, self._signed(in_list, False))
        return value

    def _operand(self, in_list: bool) -> np.ndarray:
        token = self._next
        if token.kind == "name" and not (token.text == "end" and self._ends):
            return self._named(in_list)
        self._at += 1
        if token.kind in ("number", "row"):
            return np.array([re.sub("[dD]", "e", token.text).replace(",", " ").split()], float)
        if token.kind == "name":
            return np.full((1, 1), float(self._ends[-1]))
        if token.kind == "[":
            return self._matrix()
        if token.kind != "(":
            raise _Unknown(f"{token.text or 'its end'!r:.40} is not plain arithmetic")
        value = self._expression()
        self._expect(")")
        return value

    def _named(self, in_list: bool) -> np.ndarray:
        name = self._name()
        is_called = self._next.kind == "(" and not (in_list and self._next.is_spaced)
        if name in self.variables:
            value = self._value(name)
            if is_called and [token.kind for token in self._tokens[self._at + 1 : self._at + 3]] == [
                ":",
                ")",
            ]:
                self._at += 3
                return value.T.reshape(-1, 1)
            return self._picked(value, self._indices(value)) if is_called else value
        if name in _BUILT_IN and not is_called:
            return np.full((1, 1), _BUILT_IN[name])
        if name not in _FUNCTIONS or not is_called:
            raise _Unknown(f"{name!r:.40} is not known")
        self._at += 1
        arguments = [self._expression()]
        while self._next.kind == ",":
            self._at += 1
            arguments.append(self._expression())
        self._expect(")")
        self._count(arguments[0].size)
        if name == "size" and [x.tolist() for x in arguments[1:]] in ([[[1]]], [[[2]]]):
            return np.full((1, 1), float(arguments[0].shape[int(arguments[1].item()) - 1]))
        if len(arguments) > 1:
            raise _Unknown(f"{name} is worked out for one argument only")
        return _FUNCTIONS[name](arguments[0].astype(float))

    def _picked(self, value: np.ndarray, indices: list[np.ndarray]) -> np.ndarray:
        if len(indices) == 1 and 1 in value.shape:
            indices = [np.zeros(1, int), *indices][:: 1 if len(value) == 1 else -1]
        if len(indices) != 2:
            raise _Unknown("give both a row and a column")
        if any(index.max(initial=-1) >= n for index, n in zip(indices, value.shape, strict=True)):
            raise _Unknown("an index lies beyond the matrix")
        self._count(len(indices[0]) * len(indices[1]))
        return value[np.ix_(*indices)]

    def _indices(self, value: np.ndarray) -> list[np.ndarray]:
        """Read the indices into a matrix, and return them counted from 0."""
        found: list[np.ndarray] = []
        while self._next.kind != ")":
            self._expect("," if found else "(")
            size = value.size if not found and self._is_last_index() else value.shape[min(len(found), 1)]
            if self._next.kind == ":":
                self._at += 1
                found.append(np.arange(size))
                continue
            self._ends.append(size)
            index = self._expression().T.ravel()
            self._ends.pop()
            if index.dtype != bool and not ((index >= 1) & (index <= _MOST_NUMBERS) & (index % 1 == 0)).all():
                raise _Unknown(f"an index must be a whole number from 1 to {_MOST_NUMBERS:,}")
            found.append(np.flatnonzero(index) if index.dtype == bool else index.astype(int) - 1)
        self._at += 1
        return found

    def _is_last_index(self) -> bool:
        depth = 0
        for at in range(self._at, len(self._tokens)):
            kind = self._tokens[at].kind
            if not depth and kind in (",", ")"):
                return kind == ")"
            depth += (kind in _CLOSING) - (kind in _CLOSING.values())
        return True

    def _matrix(self) -> np.ndarray:
        rows: list[list[np.ndarray]] = [[]]
        while (kind := self._next.kind) != "]":
            if kind in (";", "\n", ","):
                self._at += 1
                rows += [[]] * (kind != ",")
                continue
            if rows[-1] and not (self._next.is_spaced or self._tokens[self._at - 1].kind == ","):
                raise _Unknown(f"row {sum(map(bool, rows))} of {self._target} holds {self._next.text!r:.40}")
            entry = self._operand(True) if kind == "row" else self._expression(in_list=True)
            self._count(entry.size)
            rows[-1] += [entry] if entry.size else []
        self._at += 1
        if any(len(entry) != len(row[0]) for row in rows for entry in row):
            raise _Unknown("the parts of a row differ in height")
        joined = [np.hstack(row) for row in rows if row]
        for k, row in enumerate(joined, 1):
            if (width := row.shape[1]) != joined[0].shape[1]:
                raise _Unknown(
                    f"row {k} of {self._target} has {width} values, and row 1 has {joined[0].shape[1]}"
                )
        return np.vstack(joined) if joined else np.zeros((0, 0))

    def _combined(self, sign: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        is_scalar = {
            "*": 1 in (left.size, right.size),
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not is_scalar.get(sign, True):
            raise _Unknown(f"{sign} between matrices is not worked out; .{sign} is")
        try:
            rows, columns = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise _Unknown(f"the two sides of {sign} differ in size") from None
        self._count(rows * columns)
        return _ELEMENTWISE[sign](left.astype(float), right.astype(float))

    def _range(self, bounds: list[np.ndarray]) -> np.ndarray:
        if len(bounds) > 3 or any(bound.size != 1 or bound.item() % 1 for bound in bounds):
            raise _Unknown("a range needs whole numbers")
        first, *steps, last = (int(bound.item()) for bound in bounds)
        step = steps[0] if steps else 1
        count = max(0, (last - first) // step + 1) if step else 0
        self._count(count)
        return first + step * np.arange(count, dtype=float)[None]

    def _name(self) -> str:
        words = [self._expect("name")]
        while self._next.kind == ".":
            self._at += 1
            words.append(self._expect("name"))
        return ".".join(words)

    def _expect(self, kind: str) -> str:
        token = self._next
        if token.kind != kind:
            raise _Unknown(f"{token.text or 'its end'!r:.40} is not plain arithmetic")
        self._at += 1
        return token.text

    def _count(self, numbers: int) -> None:
        self._numbers += numbers
        if self._numbers > _MOST_NUMBERS:
            raise FileError(f"the file works out more than the limit of {_MOST_NUMBERS:,} numbers.")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]
