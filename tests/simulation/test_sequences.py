"""The symmetrical components of a run, against waveforms and steady states that are known."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import floats

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.simulation.sequences import fit_sequences

CONVERTER = gfm.schemes.psc(P_ref=0.4, R_f=0.1, scr=3, xr=10)
PHASORS = st.builds(complex, floats(-1, 1), floats(-1, 1))


def three_phases(phi, V_1, V_2):
    """Phase b lags in the positive sequence, and leads in the negative one."""
    shifts = 2 * np.pi / 3 * np.arange(3)[:, None]
    return (V_1 * np.exp(1j * (phi - shifts)) + V_2 * np.exp(1j * (phi + shifts))).real


@settings(max_examples=25)
@given(V_1=PHASORS, V_2=PHASORS, f=floats(40, 65), jump=floats(-3, 3))
def test_two_pure_sequences_are_exact_at_uneven_times_and_across_a_jump(V_1, V_2, f, jump):
    time = np.cumsum(np.random.default_rng(0).uniform(1e-5, 8e-4, 250))
    phi = 2 * np.pi * f * time + jump * (time > 0.05)
    found = fit_sequences("x", time, three_phases(phi, V_1, V_2), phi)
    np.testing.assert_array_equal(found.time, time[time >= time[0] + 1 / f])
    np.testing.assert_allclose(found.positive, V_1, atol=1e-10)
    np.testing.assert_allclose(found.negative, V_2, atol=1e-10)
    assert found.distortion.max() < 1e-6


@pytest.mark.parametrize("f", [47.3, 50, 61])
def test_harmonics_and_an_offset_are_distortion_at_any_frequency(f):
    time = np.arange(500) * 2e-4
    phi = 2 * np.pi * f * time
    rest = three_phases(3 * phi, 0.02j, 0) + three_phases(5 * phi, 0, 0.03) + three_phases(0 * phi, 0.06, 0)
    found = fit_sequences("x", time, three_phases(phi, 1, 0.2j) + rest, phi)
    np.testing.assert_allclose(found.positive, 1, atol=2e-5)
    np.testing.assert_allclose(found.negative, 0.2j, atol=2e-5)
    np.testing.assert_allclose(found.distortion, 0.07, atol=2e-5)


@pytest.mark.parametrize("signal", ["i", "i_s", "lcl_stage.i_s"])
def test_a_vector_has_one_phasor_against_the_source_in_whatever_frame(signal):
    model = gfm.schemes.droop(P_ref=0.5)
    found = gfm.simulate(model.replace(theta_g=0.5), 0.03).sequences(signal)
    np.testing.assert_allclose(found.positive, model.operating_point()["i_s"], atol=1e-7)


def test_the_cycle_follows_the_grids_frequency():
    run = gfm.simulate(CONVERTER, 1.5, f_g=49)
    found = run.sequences("i")
    assert abs(found.positive[-1]) == pytest.approx(abs(run["i"][-1]), rel=1e-6)
    assert abs(found.negative[-1]) < 1e-6 and found.distortion[-1] < 1e-5


def test_the_cycle_follows_an_island_once_a_breaker_has_opened():
    grid = [nw.source("g", "G", scr=3, xr=10), nw.breaker("main", "G", "A")]
    net = gfm.Network([*grid, nw.device("c", CONVERTER, "A"), nw.load("town", "A", R=1)])
    run = gfm.simulate(net, 0.3, main__closed=gfm.step(0.05, to=0))
    assert run["f"][-1] < 49.5
    current, voltage = run.sequences("c.i"), run.sequences("A.V")
    assert voltage.positive[0] == pytest.approx(net.operating_point()["A.V"])
    assert current.positive[-1] == pytest.approx(run["c.i"][-1])
    assert voltage.positive[-1] == pytest.approx(current.positive[-1])  # across 1 pu
    assert abs(current.negative[-1]) < 1e-6 and current.distortion[-1] < 1e-5


def test_an_island_whose_converter_has_no_frame_is_measured_against_its_bus():
    net = gfm.Network([nw.device("c", gfm.schemes.observer(P_ref=0.3), "A"), nw.load("town", "A", R=2)])
    found = gfm.simulate(net, 0.05).sequences("A.V")
    np.testing.assert_allclose(abs(found.positive), net.operating_point()["A.V_abs"], rtol=1e-6)
    assert found.distortion.max() < 1e-5


def test_cycles_with_too_few_samples_are_left_out():
    close = np.linspace(0.5, 0.53, 31)
    found = gfm.simulate(CONVERTER, [0, 0.1, 0.2, *close, 0.6]).sequences("i")
    np.testing.assert_array_equal(found.time, close[20:])


@pytest.mark.parametrize("t", [0.015, [0.1], [0, 0.1], np.linspace(0, 0.2, 41), np.linspace(0, 0.2, 11)])
def test_a_run_without_a_well_sampled_cycle_is_refused(t):
    with pytest.raises(gfm.NotApplicableError, match="closer times"):
        gfm.simulate(CONVERTER, t).sequences("i")


def test_it_prints_and_plots():
    run = gfm.simulate(CONVERTER, 0.05)
    found, size = run.sequences("i"), abs(CONVERTER.operating_point()["i"])
    assert f"positive    {size:.5g}" in str(found)
    phases, magnitudes = found.plot()
    np.testing.assert_array_equal([line.get_ydata() for line in phases.lines], run.abc("i"))
    assert magnitudes.lines[0].get_ydata()[-1] == pytest.approx(size)
    plt.close(phases.figure)
    with pytest.raises(gfm.NotApplicableError, match="P is real"):
        run.sequences("P")


def test_a_stiff_source_shows_the_phasors_of_its_sag_off_the_nominal_frequency():
    stiff = CONVERTER.replace(scr=np.inf, theta_g=0.2, P_ref=0)
    found = gfm.simulate(stiff, 0.06, f_g=48.7, **gfm.sag(0.01, 0.06, to=0.7, fault="ag")).sequences("E")
    assert (found.positive[-2], found.negative[-2]) == pytest.approx((0.9, -0.1))


def test_the_components_of_an_unbalanced_current_are_motulators():
    digital = gfm.schemes.rfpsc(X_f=0.15, R_f=0, scr=1 / 0.35, P_ref=0.5).sampled(100e-6)
    found = gfm.simulate(digital, 0.3, V_neg=0.1).sequences("i")
    assert found.positive[-1] == pytest.approx(0.50591 + 0.06787j, abs=1e-5)
    assert found.negative[-1].conjugate() == pytest.approx(-0.058282 - 0.18821j, abs=1e-5)
    assert found.distortion[-1] == pytest.approx(abs(0.004282 + 0.004863j), abs=1e-5)  # the third harmonic
