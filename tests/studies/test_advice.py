"""A model and a network get their advice by the same rule on what may be retuned."""

from typing import Annotated

import pytest

import gfmctrl as gfm
from gfmctrl import network as nw

SIGNALS = {"inputs": {"P": float, "P_ref": float}, "states": {"theta": float}, "outputs": {"theta": float}}


def free(P, theta, P_ref=0.0, *, gain: float):
    return {"theta": gain * (P_ref - P)}, {"theta": theta}


def fixed(P, theta, P_ref=0.0, *, gain: Annotated[float, gfm.Quantity(hardware=True)]):
    return {"theta": gain * (P_ref - P)}, {"theta": theta}


@pytest.mark.parametrize(
    ("law", "analogue", "is_advised"), [(free, False, True), (fixed, False, False), (free, True, False)]
)
def test_hardware_in_a_users_block_is_left_alone(law, analogue, is_advised):
    base = gfm.schemes.psc()
    gain = 1.05 * gfm.stability_limit(base, "k_p", (1, 900))
    model = base.swap("psc", gfm.block(**SIGNALS, analogue=analogue)(law)(gain=gain))
    network = gfm.Network([nw.device("c", model, "A"), nw.source("grid", "A", scr=10)])
    remedy, retuning = gfm.study(model).review.remedy, gfm.study(network).network.retuning
    assert (remedy is not None and remedy.parameter == "gain") == is_advised
    assert (retuning is not None and retuning.parameter == "c.gain") == is_advised
