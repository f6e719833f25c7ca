"""Passivity within a band, of sampled converters, and where a Padé delay ends."""

import control
import numpy as np
import pytest
from pytest import approx

import gfmctrl as gfm
from gfmctrl.lti.band_limited import BandLimited

s = control.tf("s")
LAG = 1 / (s + 1) ** 2  # its real part is (1 − ω²)/(1 + ω²)²
HZ = 2 * np.pi


def band_limited(Y, f_max):
    return BandLimited(lambda x: Y(x)[:, None, None], Y.poles(), f_max, inputs=1, outputs=1)


def current_control(**values):
    @gfm.block(inputs={"i": complex}, outputs={"v": complex, "theta": float})
    def proportional(i, *, R_a):
        return {}, {"v": 1 - R_a * i, "theta": 0.0}

    return gfm.Model([gfm.power_stage(X_f=0.15, R_f=0, scr=10), proportional(R_a=0.5)], **values)


def test_proportional_control_is_not_passive_from_a_sixth_of_the_sampling_frequency():
    # In the stationary frame Re Y has the sign of cos(1.5·ω·T); the advance moves it to the dq frame.
    result = gfm.passivity(current_control().sampled(1e-4))
    assert result.nonpassive_bands[0][0] == approx(1e4 / 6, rel=1e-3)
    assert result.nonpassive_bands[-1][1] == approx(5000, rel=1e-3)
    assert result.band == (0, 5000) and not result.caveats
    assert gfm.passivity(current_control().sampled(1e-4), band=(0, 1600)).passive


def test_a_sampled_converter_against_a_dense_grid():
    Y = gfm.schemes.psc_avc_cc(P_ref=0.5).sampled(1e-4).admittance()
    result, f = gfm.passivity(Y), np.geomspace(0.01, 4999, 2000)
    index = result.index(f)
    assert (sum((f > low) & (f < high) for low, high in result.nonpassive_bands) == (index < 0)).all()
    assert result.worst <= index.min()
    assert gfm.plot_admittance(Y)[0, 0].lines[0].get_xdata().max() == approx(5000)


@pytest.mark.parametrize(("zeta", "depth"), [(1e-7, 1.0), (1e-3, 1e-4), (0.3, 1e-9)])
def test_narrow_bands_are_found_without_an_eigenproblem(zeta, depth):
    w = 1234.5
    Y = 1 - (1 + depth) * 2 * zeta * w * s / (s**2 + 2 * zeta * w * s + w**2)
    ((low, high),) = gfm.passivity(band_limited(Y, 5000)).nonpassive_bands
    assert HZ * (high - low) == approx(2 * zeta * w * np.sqrt(depth), rel=1e-2)


@pytest.mark.parametrize(
    "Y",
    [
        LAG,
        band_limited(LAG, 10),
        control.frd(LAG, np.geomspace(0.01, 100, 4000)),
        control.c2d(LAG, 1e-3, "tustin"),
    ],
)
def test_a_band_for_every_kind_of_system(Y):
    assert gfm.passivity(Y, band=(0, 0.9 / HZ)).worst == approx(0.19 / 1.81**2, rel=1e-4)
    assert gfm.passivity(Y, band=(0, 0.9 / HZ)).passive
    around = gfm.passivity(Y, band=(0.5 / HZ, 2 / HZ))
    assert np.ravel(around.nonpassive_bands) * HZ == approx([1, 2], rel=1e-4)
    assert around.worst == approx(-0.125, rel=1e-4)
    above = gfm.passivity(Y, band=(2 / HZ, np.inf))
    assert (above.worst, above.f_worst * HZ) == approx((-0.12, 2), rel=1e-4)
    assert around.plot().get_xlim() == approx((0.5 / HZ, 2 / HZ))


@pytest.mark.parametrize("band", [5, (1,), (2, 1), (-1, 1), (0, np.nan), "ab", (1j, 2), (20, 30)])
def test_bad_bands(band):
    with pytest.raises(gfm.ParameterError, match="band"):
        gfm.passivity(band_limited(LAG, 10), band=band)


def test_no_band_makes_an_unstable_system_passive():
    Y = 2 + 1 / (s - 1)
    assert not gfm.passivity(Y, band=(1, 2)).passive and not gfm.passivity(band_limited(Y, 10)).passive


def test_an_edge_beyond_the_pade_delay_is_flagged():
    model = current_control().insert(gfm.delay(150e-6), "v")
    for result in (gfm.passivity(model), gfm.passivity(model.admittance())):
        assert result.holds_below == approx(1.7 / (HZ * 150e-6), rel=0.03)
        assert f"the edge at {result.nonpassive_bands[0][1]:.5g} Hz" in str(result)
    assert not gfm.passivity(model, band=(0, 1500)).caveats
    assert not gfm.passivity(current_control()).caveats
