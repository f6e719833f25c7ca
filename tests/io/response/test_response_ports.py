"""Matrices of more than two ports."""

import numpy as np
import pytest
from test_response_files import F, Y, assert_is_y, read, table, text
from test_response_formats import NUMBERED, beside

import gfmctrl as gfm
from gfmctrl.cli import main

WITH_DC = np.pad(Y, [(0, 0), (1, 0), (1, 0)], constant_values=7)


def three_ports(name="Y{}{}_pu", numbers="123"):
    entries = [name.format(row, column) for row in numbers for column in numbers]
    return text(table(["re_{}", "im_{}"], values=WITH_DC, entries=entries), ";")


def touchstone():
    lines = [row.copy().view(float).tolist() for matrix in WITH_DC for row in matrix]
    return "# Hz Y RI R 1\n" + text([[F[k // 3]] * (k % 3 == 0) + line for k, line in enumerate(lines)], " ")


@pytest.mark.parametrize(
    ("content", "ports"),
    [
        (three_ports(), (2, 3)),
        (three_ports("Y({},{})"), "2,3"),
        (three_ports("Y[{}][{}]", "012"), [1, 2]),
        (touchstone(), "2 3"),
    ],
    ids=["pairs", "indices", "from zero", "Touchstone"],
)
def test_the_ports_are_asked_for(tmp_path, content, ports):
    with pytest.raises(gfm.FileError, match="option ports, which says which two are d and q"):
        read(tmp_path, content)
    assert_is_y(read(tmp_path, content, ports=ports))


def test_q_may_come_first(tmp_path):
    assert_is_y(read(tmp_path, text(table(values=Y[:, ::-1, ::-1], entries=NUMBERED)), ports=(2, 1)))


def test_names_that_settle_d_and_q_need_no_option(tmp_path):
    assert_is_y(read(tmp_path, three_ports(numbers="0dq")))
    assert_is_y(read(tmp_path, text(beside("sensor 33", F, table(entries=NUMBERED)))))


@pytest.mark.parametrize("ports", [(2, 2), (1, 2, 3), 2, (1.5, 2), (-1, 2), (3, 4), "d,q"])
def test_wrong_ports_are_refused(tmp_path, ports):
    with pytest.raises(gfm.GfmError, match=r"ports (must|is)"):
        read(tmp_path, three_ports(), ports=ports)


def test_the_command_asks_and_takes_the_answer(tmp_path, capsys):
    (file := tmp_path / "Y.csv").write_text(three_ports())
    assert main(["scan", str(file)]) == 2 and "give --ports" in capsys.readouterr().err
    assert main(["scan", str(file), "--ports", "2,3"]) == 0
    assert "ports 2 and 3 are d and q" in capsys.readouterr().out
