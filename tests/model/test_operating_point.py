import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import brentq, minimize_scalar
from support import R_F, X_F, floats

import gfmctrl as gfm


def power_curve(Z_c, Z_g, V, V_g):
    """P(theta) at the PCC between a source V behind Z_c and the grid, from phasors."""

    def power(theta):
        i = (V * np.exp(1j * theta) - V_g) / (Z_c + Z_g)
        return ((V_g + Z_g * i) * np.conj(i)).real

    return power


def extreme(power, sign):
    """The angle of the first maximum (or minimum) of the power on the way from zero."""
    angles = sign * np.linspace(0, np.pi, 2000)
    k = np.argmax(sign * power(angles))
    bracket = sorted([angles[k] - 0.01, angles[k] + 0.01])
    return minimize_scalar(lambda a: -sign * power(a), bounds=bracket, options={"xatol": 1e-10}).x


@given(floats(0.8, 30), floats(1, 50), floats(0, 2), floats(0.8, 1.2), floats(-1.5, 1.5))
def test_low_angle_branch_or_the_largest_power(scr, xr, G_a, V_g, share):
    assume(abs(share) > 0.3 and abs(abs(share) - 1) > 1e-4)
    Z_g = (1 + 1j * xr) / abs(1 + 1j * xr) / scr
    power = power_curve((R_F + 1j * X_F) / (1 + G_a), Z_g, 1, V_g)
    bottom, top = extreme(power, -1), extreme(power, 1)
    limit = power(top if share > 0 else bottom)
    model = gfm.schemes.psc_avc(scr=scr, xr=xr, G_a=G_a, V_g=V_g, P_ref=abs(share) * limit)
    if abs(share) < 1:
        theta = brentq(lambda a: power(a) - abs(share) * limit, bottom, top, xtol=1e-14)
        assert model.operating_point()["theta"] == pytest.approx(theta, abs=1e-9)
    else:
        with pytest.raises(gfm.NoOperatingPointError, match="largest power") as error:
            model.poles()
        assert error.value.limits["P_ref"] == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_next_to_the_power_limit(gap):
    # With its integrator the AVC holds E = 1, so P = scr·sin(theta).
    point = gfm.schemes.psc_avc_cc(scr=1.5, P_ref=1.5 * (1 - gap)).operating_point()
    assert point["theta"] == pytest.approx(np.arcsin(1 - gap), abs=1e-9)
    with pytest.raises(gfm.NoOperatingPointError, match=r"transferred is 1\.5 pu"):
        gfm.schemes.psc_avc_cc(scr=1.5, P_ref=1.5 * (1 + gap)).operating_point()


@pytest.mark.parametrize(("scr", "limit"), [(10, 0.22), (2, 0.73)])
def test_power_limit_without_the_integrator(scr, limit):
    with pytest.raises(gfm.NoOperatingPointError) as error:
        gfm.schemes.psc_avc_cc(k_i=0, scr=scr, P_ref=1).poles()
    assert error.value.limits["P_ref"] == pytest.approx(limit, abs=0.005)


@pytest.mark.parametrize("theta_g", [-3.0, 1.0, np.pi, 7.0])
def test_the_angle_follows_the_grid(theta_g):
    point = gfm.schemes.psc_avc_cc(scr=2, P_ref=1, theta_g=theta_g).operating_point()
    assert point["theta"] == pytest.approx(theta_g + np.pi / 6)


@pytest.mark.parametrize("gains", [{"scr": 20}, {"k_p": -5}])
def test_an_unstable_equilibrium_is_found(gains):
    model = gfm.schemes.psc_avc_cc(P_ref=0.5, **gains)
    assert model.poles()[0].real > 0
    assert model.operating_point()["theta"] == pytest.approx(np.arcsin(0.5 / model.parameters["scr"]))


def test_signals_and_states_by_any_spelling():
    point = gfm.schemes.psc_avc_cc(scr=2, P_ref=1).operating_point()
    assert point["i"] == point["i_d"] + 1j * point["i_q"] == pytest.approx(1 - 1j * np.tan(np.pi / 12))
    assert point["avc.x"] == point["x"] == point["avc_x"] == pytest.approx(point["i_ref"])
    assert "nothing" not in point and isinstance(point["P"], float)


def test_trim_reactive_power():
    model = gfm.schemes.psc_avc_cc(scr=2, P_ref=0.5).trim({"Q": 0.2}, by=["V_ref"])
    V = model.setpoints["V_ref"]
    assert abs(V - 0.5j * (0.5 - 0.2j) / V) == pytest.approx(1)  # the grid's voltage, seen from the PCC


def test_trim_where_the_untrimmed_model_has_no_operating_point():
    model = gfm.schemes.psc_avc_cc(k_i=0, P_ref=1).trim({"v": 1}, by="i_bias")
    assert model.operating_point()["i"] == pytest.approx(gfm.schemes.psc(P_ref=1).operating_point()["i"])


@pytest.mark.parametrize(
    ("targets", "by", "message"),
    [
        ({"E": 1}, "V_ref", "as many set-points as targets"),
        ({"Q": 0}, "Vref", "did you mean 'V_ref'"),
        ({"P": 0.3}, "V_ref", "V_ref cannot move P"),
        ({"theta": 2.5}, "P_ref", "no values of P_ref"),  # the high-angle branch
        ({"Q": -50}, "V_ref", "no values of V_ref"),
    ],
)
def test_trim_refuses(targets, by, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.schemes.psc().trim(targets, by=by)


@pytest.mark.parametrize("scheme", [gfm.schemes.psc, gfm.schemes.psc_avc_cc])
@pytest.mark.parametrize("P_ref", [0, 0.5])
def test_two_synchronisers_are_singular_at_any_load(scheme, P_ref):
    with pytest.raises(gfm.SingularError, match="share one error"):
        scheme(P_ref=P_ref).add(gfm.vsm(H=2, D=50)).poles()
