"""Peak currents against phase waveforms that are sampled densely."""

import numpy as np
import pytest
from hypothesis import given
from network_cases import on_source
from support import W1, floats

import gfmctrl as gfm
from gfmctrl.simulation.ride_through.phase_peaks import phase_peaks

PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
MODEL = gfm.schemes.psc(P_ref=0.5, scr=3, R_f=0.03).add(gfm.active_resistance(R_v=0.2, w_hp=30))


@given(floats(0, 1), floats(-np.pi, np.pi), floats(-np.pi, np.pi))
def test_two_sequences_peak_at_their_largest_phasor(share, first, second):
    positive, negative = (1 - share) * np.exp(1j * first), share * np.exp(1j * second)
    t = np.arange(0, 0.021, 2e-4)
    found = phase_peaks(t, positive + np.conj(negative) * np.exp(-2j * W1 * t), 50)
    assert found.max() == pytest.approx(abs(positive * PHASES + negative / PHASES).max(), rel=1e-3)


def test_a_peak_between_samples_is_found():
    t = np.arange(5) / 300  # each sample falls midway between two peaks
    found = phase_peaks(t, np.full(5, 2 * np.exp(1j * np.pi / 6)), 50)
    assert found == pytest.approx([np.sqrt(3), 2, 2, 2, 2])


@pytest.mark.parametrize("start", [0.1, 60.005])
@pytest.mark.parametrize("form", [lambda model: model, on_source], ids=["model", "network"])
def test_withstand_reports_the_phases(form, start):
    def family(x):
        return {"V_g": gfm.pulse(start, start + x, to=0), "P_ref": gfm.step(start + 0.5, by=0.01)}

    found = gfm.withstand(form(MODEL), family, (0, 0.02), progress=False)
    dense = gfm.simulate(MODEL, start + np.arange(0, 0.51, 1e-5), **family(0.02))
    assert found.peak_current == pytest.approx(abs(dense.abc("i_s")).max(), rel=1e-3)


@pytest.mark.parametrize(
    "system", [MODEL, MODEL.sampled(1e-4), on_source(MODEL)], ids=["model", "sampled", "network"]
)
def test_an_unbalanced_sag_peaks_below_its_vector(system):
    def family(x):
        return gfm.sag(0.1, 0.1 + x, to=0, fault="bc")

    found = gfm.withstand(system, family, (0, 0.05), progress=False)
    alone = MODEL if system.is_network else system
    dense = gfm.simulate(alone, np.arange(0, 0.3, 1e-5), **family(0.05))
    assert found.value == 0.05
    assert found.peak_current == pytest.approx(abs(dense.abc("i_s")).max(), rel=1e-3)
    assert found.peak_current < 0.98 * abs(dense["i_s"]).max()


@pytest.mark.parametrize("V_neg", [0.02j, gfm.step(0.1, to=0.02), lambda t: min(t, 0.02)])
def test_a_lasting_unbalance_gets_no_verdict(V_neg):
    with pytest.raises(gfm.NotApplicableError, match=r"V_neg stays at 0\.02 pu"):
        gfm.withstand(MODEL, lambda x: {"V_neg": V_neg}, (0, 1), lasts=0.1)


def test_an_unbalance_may_be_a_function_that_ends():
    found = gfm.withstand(MODEL, lambda x: {"V_neg": lambda t: x * (t < 0.05)}, (0, 0.1), lasts=0.06)
    assert found.value == 0.1
