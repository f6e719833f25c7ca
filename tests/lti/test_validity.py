"""The caveat of a Padé delay outlives arithmetic on an admittance."""

import copy

import control
import numpy as np
import pytest

import gfmctrl as gfm
from gfmctrl import network as nw

W = 2 * np.pi * np.geomspace(1, 5000, 30)
ONE = control.ss([], [], [], np.eye(2))
CHANGES = {
    "scaled": lambda Y: 2 * Y * np.float64(3) / 4,
    "scaled by NumPy": lambda Y: np.float64(2) * Y,
    "rotated": lambda Y: np.array([[0, -1], [1, 0]]) * Y,
    "negated": lambda Y: -Y,
    "summed": lambda Y: sum([Y, Y]),
    "added to a system": lambda Y: ONE + Y - ONE,
    "taken from a system": lambda Y: ONE - Y,
    "multiplied": lambda Y: ONE * Y * Y,
    "inverted": lambda Y: (Y + ONE) ** -1,
    "divided": lambda Y: ONE / (Y + ONE),
    "parallel": lambda Y: control.parallel(ONE, Y),
    "fed back": lambda Y: control.feedback(Y, ONE),
    "indexed": lambda Y: Y[0, 0],
    "copied": lambda Y: 2 * copy.deepcopy(Y),
    "sampled": lambda Y: control.frd(2 * Y, W),
    "evaluated": lambda Y: control.frequency_response(Y, W),
    "added to samples": lambda Y: Y + control.frd(ONE, W),
    "fitted": lambda Y: gfm.fit(control.frd(Y, W)).system * 2,
}


def delayed(T=300e-6):
    return gfm.schemes.psc(scr=5).insert(gfm.delay(T), "v")


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_caveat_is_kept_and_the_numbers_are_python_controls(change):
    Y = delayed().admittance()
    changed, plain = change(Y), change(control.StateSpace(Y.A, Y.B, Y.C, Y.D))
    result = gfm.passivity(changed, (1, 5000))
    assert result.holds_below == Y.holds_below < 5000 and "Padé" in result.caveats[0]
    assert not gfm.passivity(plain, (1, 5000)).caveats
    np.testing.assert_allclose(changed(1j * W), plain(1j * W))


def test_a_sum_holds_where_both_do():
    short, long = delayed(100e-6).admittance(), delayed().admittance()
    assert (short + long).holds_below == (long + short).holds_below == long.holds_below < short.holds_below


def test_a_networks_views_have_the_caveat_of_the_devices_in_them():
    devices = [nw.device("c1", delayed(), "A"), nw.device("c2", gfm.schemes.psc(), "A")]
    net = gfm.Network([nw.source("g", "A", scr=5, xr=10), *devices])
    limits = [gfm.passivity(net.admittance(at), (1, 5000)).holds_below for at in ("c1", "A", "c2")]
    assert limits == [delayed().admittance().holds_below] * 2 + [np.inf]
