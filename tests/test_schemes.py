"""The schemes that claim to be buildable."""

import numpy as np
import pytest

import gfmctrl as gfm

WEAKEST = {"droop": 1.5, "virtual_machine": 1.5, "oscillator": 1.5, "observer": 1.5, "grid_following": 3}


@pytest.mark.parametrize("T_s", [None, 100e-6], ids=["continuous", "sampled"])
@pytest.mark.parametrize("name", WEAKEST)
def test_default_gains_are_stable_and_damped(name, T_s):
    model = getattr(gfm.schemes, name)()
    lossless = 1e9  # infinity would compile the equations a second time
    grids = {"scr": np.geomspace(WEAKEST[name], 30, 9), "xr": [3, 10, lossless]}
    result = gfm.sweep(model.sampled(T_s) if T_s else model, P_ref=np.linspace(-1, 1, 9), **grids)
    assert result.feasible.ravel()[1:].all()  # all but full power drawn from the weakest, most resistive grid
    assert (result.stable == result.feasible).all()
    assert np.nanmin(result.damping) > 0.16
    poles = result.poles[abs(result.poles) < 2000]
    assert (-poles.real / abs(poles)).min() > 0.27


@pytest.mark.parametrize("name", ["droop", "virtual_machine", "oscillator"])
def test_the_droop_is_three_percent(name):
    at_rest = getattr(gfm.schemes, name)(f1=60).ss("theta_g", "P")
    s = 1e-4j
    assert at_rest(s) / s * 120 * np.pi == pytest.approx(-1 / 0.03, rel=1e-3)


def test_decoupling_and_estimates_follow_the_filter_unless_given():
    assert gfm.schemes.droop(X_f=0.12).value("X_dec") == 0.12
    assert gfm.schemes.droop(B_c=0.06).value("B_dec") == 0.06
    assert gfm.schemes.droop(X_f=0.12, X_dec=0.11).value("X_dec") == 0.11
    assert gfm.schemes.observer(X_f=0.12, X_2=0.08).value("X_hat") == pytest.approx(0.3)
    with pytest.raises(gfm.ParameterError, match="X_f"):
        gfm.schemes.grid_following(X_f="large")


def test_at_60_hz_the_damping_follows_the_resonance_over_the_sampling_frequency():
    def lowest(T_s, **hardware):
        digital = gfm.schemes.observer(f1=60, **hardware).sampled(T_s)
        grids = {"scr": [1.5, 30], "xr": [3, 1e9]}
        return np.nanmin(gfm.sweep(digital, P_ref=[-1, 0, 1], **grids).damping)

    assert 0.05 < lowest(100e-6) < 0.15
    assert lowest(100e-6, X_f=0.12, B_c=0.06, X_2=0.06) > 0.15
    assert lowest(83e-6) > 0.15
