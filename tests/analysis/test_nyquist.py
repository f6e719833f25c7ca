import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_designs import nyquist_outcomes, random_design, sampled_outcome
from support import W1

import gfmctrl as gfm

s = control.tf("s")
F = np.geomspace(0.01, 1e4, 600)


def sampled(L, f=F):
    return control.frd(L(2j * np.pi * f), 2 * np.pi * f)


# The loop, P, N and the poles on the axis in Hz. Each count is worked out from the characteristic polynomial.
LOOPS = [
    (-2 / (s / 100 + 1), 0, 1, []),
    (-10 / s, 0, 1, [0]),
    (10 / s, 0, 0, [0]),
    (-50 * s / (s**2 + W1**2), 0, 2, [50]),
    (50 * s / (s**2 + W1**2), 0, 0, [50]),
    (30 * (s + 10) / s**2, 0, 0, [0]),
    (1000 / (s**2 * (s + 10)), 0, 2, [0]),
    (30 / (s - 10), 1, -1, []),
    (5 / (s - 10), 1, 0, []),
    (3 * (s + 10) / (s + 100), 0, 0, []),
    (3 * (s - 100) / (s + 100), 0, 1, []),
    (9000 / (s + 10) ** 3, 0, 2, []),
]


@pytest.mark.parametrize(("L", "P", "N", "f_poles"), LOOPS)
def test_known_loops(L, P, N, f_poles):
    for result in (gfm.nyquist(L), gfm.nyquist(sampled(L), open_loop_unstable=P, f_poles=f_poles)):
        assert (result.open_loop_unstable, result.encirclements, result.closed_loop_unstable) == (P, N, P + N)
        assert result.stable == (P + N == 0)


@pytest.mark.parametrize(
    ("L", "on_axis"),
    [
        (1 / s**2, 2),
        (8 / (s + 1) ** 3, 2),
        (-1 / (s + 1), 1),
        (control.tf([-2, -1], [1, 2, 1]), 2),
        (control.ss(0, 0, 0, 0), 1),
    ],
)
def test_marginal(L, on_axis):
    result = gfm.nyquist(L)
    assert (result.verdict, result.closed_loop_unstable, result.closed_loop_marginal) == (
        "marginal",
        0,
        on_axis,
    )


@pytest.mark.parametrize(("gain", "verdict"), [(8 - 1e-6, "stable"), (8 + 1e-6, "unstable")])
def test_next_to_marginal(gain, verdict):
    assert gfm.nyquist(gain / (s + 1) ** 3).verdict == verdict


def test_lossless_circuit_without_control_is_marginal():
    result = gfm.nyquist(gfm.schemes.psc(R_f=0, k_p=0, B_c=0.05).minor_loop())
    assert (result.verdict, result.closed_loop_marginal) == ("marginal", 6)


def test_hidden_modes():
    result = gfm.nyquist(control.tf([1, -2], np.polymul([1, -2], [1, 3])))
    assert not result.stable and result.hidden == (pytest.approx(2),) and "Hidden" in str(result)
    assert not gfm.nyquist(1 / (s - 2)).hidden


def test_no_eigenvalue_of_the_closed_loop_is_used(monkeypatch):
    L = gfm.schemes.psc(k_p=30).loop("theta")
    monkeypatch.setattr(np.linalg, "eigvals", lambda M: np.zeros(len(M)))
    monkeypatch.setattr(
        "scipy.linalg.eig", lambda M, left: (-np.ones(len(M)), np.eye(len(M)), np.eye(len(M)))
    )
    assert gfm.nyquist(L).closed_loop_unstable == 2


@pytest.mark.parametrize("seed", range(100))
def test_count_equals_the_unstable_eigenvalues(seed):
    model = random_design(seed)
    assert "wrong" not in nyquist_outcomes(model, [model.loop("theta"), model.minor_loop()])
    assert "wrong" not in [sampled_outcome(model, n) for n in (100, 1000)]


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_clusters_of_poles_on_both_sides_of_the_axis(seed, m):
    rng = np.random.default_rng(seed)
    poles = rng.choice([-1, 1], 4) * 10 ** rng.uniform(-5, 0, 4) + 1j * (
        300 + rng.normal(size=4) * 10 ** rng.uniform(-3, 1)
    )
    closed, T = (
        gfm.lti.complex_ss(np.diag(poles), np.ones(4), np.ones(4)).A,
        np.linalg.qr(rng.normal(size=(8, 8)))[0],
    )
    B, C = rng.normal(size=(8, m)), rng.normal(size=(m, 8))
    L = control.ss(T @ closed @ T.T + B @ C, B, C, 0)
    assert gfm.nyquist(L).closed_loop_unstable == 2 * (poles.real > 0).sum()


def test_eigenloci_do_not_swap():
    first, second = control.ss(20 / (s + 10)), control.ss(3 * s / (s + 30) * (20 - s) / (s + 20))
    L = gfm.lti.rotate(control.append(first, second), 0.4)
    for result in (gfm.nyquist(L), gfm.nyquist(sampled(L))):
        loci = result.loci[:, np.argsort(-abs(result.loci[0]))]
        np.testing.assert_allclose(loci.T, [G(2j * np.pi * result.f) for G in (first, second)], atol=1e-9)


@pytest.mark.parametrize(
    ("L", "f", "where"),
    [
        (-10 / s, F, 0),  # an undeclared integrator
        (-50 * s / (s**2 + W1**2), F, 50),
        (-0.06 * s / (s**2 + 0.02 * s + W1**2), F, 50),  # a whole turn between two samples
        (9000 / (s + 10) ** 3, F[F < 2], np.inf),
        (control.tf(-3, 1), F, np.inf),
        (-2 / (s / 100 + 1), F[F > 20], 0),
    ],
)
def test_inconclusive_samples_name_the_band(L, f, where):
    result = gfm.nyquist(sampled(L, f))
    assert (result.verdict, result.stable, result.closed_loop_unstable) == ("inconclusive", False, None)
    assert any(low <= where <= high for low, high in result.refine)


def test_samples_that_contradict_the_assumed_poles():
    result = gfm.nyquist(sampled(30 / (s - 10)))
    assert result.verdict == "inconclusive" and "at least 1 unstable pole" in str(result)


def test_a_sample_on_a_declared_pole_is_left_out():
    f = np.arange(1.0, 400)
    with np.errstate(all="ignore"):
        data = control.frd(50j * f / (2500 - f**2) / (2 * np.pi), 2 * np.pi * f)
    assert gfm.nyquist(data, f_poles=[50]).stable
    with pytest.raises(gfm.GfmError, match="sample at 50 Hz"):
        gfm.nyquist(data)


def test_a_verdict_on_samples_names_its_band():
    samples = control.frd(control.tf([2], [0.01, 1]), 2 * np.pi * np.geomspace(0.1, 5000, 200))
    verdict = str(gfm.nyquist(samples)).splitlines()[-1]
    assert verdict.startswith("The closed loop is stable.") and "from 0.1 to 5000 Hz" in verdict
