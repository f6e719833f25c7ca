"""Data that no machine has are named, wherever they enter."""

import pickle

import numpy as np
import pytest

import gfmctrl as gfm
from gfmctrl import network as nw

MACHINE = gfm.schemes.machine(V_ref=1.1, P_ref=0.5)  # X_l 0.2, X_d2 0.25, X_d1 0.3, X_d 1.8


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"X_l": 0.3, "X_d2": 0.3}, "X_l < X_d2"),
        ({"X_l": 0.28}, "X_l < X_d2 and X_l < X_q2, but has X_l"),
        ({"X_d2": 0.35}, "X_d2 ≤ X_d1"),
        ({"X_q1": 1.8}, "X_q1 ≤ X_q"),
        ({"T_d1": 0.03, "T_d2": 8}, "T_d2 ≤ T_d1"),
    ],
)
def test_impossible_data_are_named(values, message):
    model = MACHINE.replace(**values)
    net = gfm.Network([nw.source("g", "A", scr=5, xr=10), nw.device("diesel", MACHINE, "A")]).replace(
        **values
    )
    for attempt in (
        lambda: gfm.modes(model),
        lambda: model.trim({"Q": 0}, by="V_ref"),
        lambda: gfm.modes(model.sampled(1e-3)),
        lambda: gfm.simulate(MACHINE, 0.1, **values),
        lambda: gfm.Network([nw.source("g", "A", scr=5, xr=10), nw.device("diesel", model, "A")]).poles(),
    ):
        with pytest.raises(gfm.ParameterError, match=message):
            attempt()
    with pytest.raises(gfm.ParameterError, match=f"diesel.*{message}"):
        net.poles()


def test_salient_poles_and_edits_through_impossible_data_are_accepted():
    assert gfm.modes(MACHINE.replace(X_q1=1.7, T_q1=0.01)).stable
    edited = MACHINE.replace(X_l=0.26).replace(X_d2=0.28, X_q2=0.28)
    assert gfm.modes(pickle.loads(pickle.dumps(edited))).stable


def test_sweeps_and_limits_give_no_verdict_on_impossible_data():
    with pytest.warns(UserWarning, match="2 of 4 designs have impossible data.*X_l < X_d2"):
        swept = gfm.sweep(MACHINE, X_d2=[0.15, 0.22, 0.3, 0.4])
    assert swept.feasible.tolist() == swept.stable.tolist() == [False, True, True, False]
    assert np.sort_complex(swept.poles[1]) == pytest.approx(
        np.sort_complex(MACHINE.replace(X_d2=0.22).poles())
    )
    with pytest.raises(gfm.ParameterError, match=r"stable up to X_l = 0\.25\..*X_l < X_d2"):
        gfm.stability_limit(MACHINE, "X_l", (0.1, 0.4))
