import control
import numpy as np
import pytest
from random_designs import random_design
from support import W1

import gfmctrl as gfm

s = control.tf("s")


def branch(R, L=1e-3):
    return gfm.lti.complex_tf(1, [L, R + 1j * W1 * L])


def test_rl_branch():
    f, result = np.array([-70, 0, 3, 50, 900]), gfm.passivity(branch(0.1))
    np.testing.assert_allclose(result.index(f), 0.1 / (0.01 + ((2 * np.pi * abs(f) + W1) * 1e-3) ** 2))
    assert result.passive and result.nonpassive_bands == [] and result.worst == 0


@pytest.mark.parametrize(
    "Y",
    [
        branch(0),
        1 / s,
        s / (s**2 + 9),
        2 + 3 * s,
        control.tf(1, 1),
        gfm.schemes.psc().grid_impedance(),
        gfm.schemes.psc(B_c=0.1).grid_impedance(),
    ],
)
def test_lossless_and_improper_elements_are_passive(Y):
    assert gfm.passivity(Y).passive


@pytest.mark.parametrize(
    ("Y", "reason"),
    [
        (s / (s - 1), "1 unstable pole"),  # its index is positive everywhere
        (-1 / s, "pole on the axis at 0 Hz"),
        (1 / s**3, "pole on the axis at 0 Hz"),
        (1 - s / (s**2 + W1**2), "pole on the axis at 50 Hz"),
        (2 - 3 * s, "term in s is negative"),
        (control.tf(-1, 1), "negative above 0 Hz"),
    ],
)
def test_not_passive(Y, reason):
    result = gfm.passivity(Y)
    assert not result.passive and reason in str(result)


@pytest.mark.parametrize("width", [10, 1e-2, 1e-5])
@pytest.mark.parametrize("depth", [2, 1.0001])
def test_narrow_band_has_exact_edges(width, depth):
    # Re Y = 1 − depth/(1 + x²), where x = (ω² − ω₁²)/(width·ω).
    result = gfm.passivity(control.ss(-depth * width * s / (s**2 + width * s + W1**2)) + 1)
    half = np.sqrt(depth - 1) * width / 2
    [band] = 2 * np.pi * np.array(result.nonpassive_bands)
    np.testing.assert_allclose(band - np.hypot(W1, half), [-half, half], rtol=1e-3)
    np.testing.assert_allclose(band, np.hypot(W1, half) + np.array([-half, half]), rtol=1e-10)
    assert (result.worst, result.f_worst) == (pytest.approx(1 - depth, abs=1e-6), pytest.approx(50))


def test_a_lossless_channel_does_not_widen_the_band_of_another():
    lossy = control.ss(1 - 2 * s / (s**2 + s + 25))
    both = gfm.passivity(gfm.lti.rotate(control.append(lossy, control.ss(1 / s)), 0.3))
    np.testing.assert_allclose(both.nonpassive_bands, gfm.passivity(lossy).nonpassive_bands, rtol=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_bands_and_worst_value_against_a_dense_grid(seed):
    Y, f = random_design(seed).admittance(), np.geomspace(0.01, 1e4, 3001)
    values, result = np.moveaxis(Y(2j * np.pi * f), -1, 0), gfm.passivity(Y)
    index = np.linalg.eigvalsh(values + values.conj().transpose(0, 2, 1))[:, 0] / 2
    inside = np.any([(low < f) & (f < high) for low, high in [(0, 0), *result.nonpassive_bands]], axis=0)
    clear = abs(index) > 1e-11 * abs(values).max(axis=(1, 2))
    np.testing.assert_array_equal(inside[clear], index[clear] < 0)
    assert result.worst <= index.min() + 1e-9
    if np.isfinite(result.worst):
        assert result.index(result.f_worst) == pytest.approx(result.worst)


def test_samples():
    result = gfm.passivity(control.frd([-1 + 5j, 3, 1, -1], 2 * np.pi * np.array([10, 20, 30, 40])))
    np.testing.assert_allclose(result.nonpassive_bands, [(10, 12.5), (35, 40)])
    assert not result.passive and result.index(15) == pytest.approx(1) and "stable" in result.assumptions[0]
    with pytest.raises(gfm.GfmError, match="10 to 40 Hz only"):
        result.index(50)
