import ast
import io
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gfmctrl as gfm
from gfmctrl._spelling import spelt

ENCODINGS = ["ascii", "cp1252", "cp437", "gbk"]


def console(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Δi = −Y·ΔE", "Delta_i = -Y*Delta_E"),
        ("ω₁ ≤ 2π·50 s⁻¹", "omega1 <= 2pi*50 s^-1"),
        ("10² kΩ, 5 µF, μ ≈ λ", "10^2 kohm, 5 uF, mu ~= lambda"),
        ("×/÷1.15 or ±7.86°", "x or /1.15 or +/-7.86 deg"),
        ("Été 样", r"Ete \u6837"),
    ],
)
def test_symbols_are_spelt_out(text, expected):
    assert spelt(text, console("ascii")) == expected
    assert spelt(text, console("utf-8")) == text


@given(st.text(st.characters()), st.sampled_from([*ENCODINGS, "utf-8"]))
def test_any_text_can_be_written(text, encoding):
    console(encoding).write(spelt(text, console(encoding)))


def test_every_symbol_that_the_source_prints_has_a_spelling():
    for path in Path(gfm.__file__).parent.glob("*/**/*.py"):
        if path.parent.name in ("io", "plots"):  # characters to look for, and to draw
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [
            str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings
        ]
        symbols = {symbol for symbol in "".join(texts) if not symbol.isascii()}
        assert not [symbol for symbol in symbols if "\\" in spelt(symbol, console("ascii"))], path


@pytest.mark.parametrize("encoding", ENCODINGS[:2])
def test_results_print_with_their_columns_in_line(encoding, monkeypatch):
    model = gfm.schemes.psc()
    results = [gfm.modes(model), model.operating_point(), gfm.margins(model.loop("theta")), gfm.derive(model)]
    monkeypatch.setattr(sys, "stdout", console(encoding))
    print(*results, results, sep="\n", flush=True)
    header, first, *_ = sys.stdout.buffer.getvalue().decode(encoding).splitlines()
    assert "zeta" in header and header.index("main states") == first.index("p", header.index("zeta"))
