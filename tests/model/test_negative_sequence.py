"""The negative-sequence impedance, against formulas and between kinds of system."""

import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from support import R_F, W1, X_F, floats

import gfmctrl as gfm
from gfmctrl import network as nw

STAGE = gfm.power_stage(X_f=X_F, R_f=R_F, scr=3, xr=10)
CONVERTER = gfm.schemes.rfpsc(P_ref=0.3, scr=3, xr=10)


def from_admittance(Y, Z_mirror, f=50):
    """Close the mirror frequency's loop by hand, through a grid whose impedance at 3f is `Z_mirror`."""
    (own, own_at_mirror), (cross, cross_at_mirror) = gfm.lti.complex_response(Y, [-2 * f, 2 * f])
    mirror_voltage = -Z_mirror * cross_at_mirror / (1 + Z_mirror * own_at_mirror)
    return 1 / np.conj(own + cross * np.conj(mirror_voltage))


@settings(max_examples=10)
@given(scr=floats(1, 20), R_a=floats(0.01, 1), theta_g=floats(-0.3, 0.3), V_g=floats(0.5, 1.1))
def test_a_voltage_source_shows_its_filter_and_its_active_resistance(scr, R_a, theta_g, V_g):
    model = gfm.Model(
        [STAGE, gfm.voltage_source(), gfm.cc(R_a)], theta=0, i_ref=0, scr=scr, theta_g=theta_g, V_g=V_g
    )
    assert model.negative_sequence_impedance() == pytest.approx(R_F + R_a + 1j * X_F)


def test_the_delay_of_a_sampled_controller_turns_its_active_resistance():
    model = gfm.Model([STAGE, gfm.voltage_source(), gfm.cc(0.5)], theta=0, i_ref=0).sampled(1e-4)
    expected = R_F + 1j * X_F + 0.5 * np.exp(-2j * W1 * 1.5e-4)  # the advance doubles the lag
    assert model.negative_sequence_impedance() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("scheme", "lead"), [("psc", 98), ("droop", 139), ("rfpsc", 143), ("psc_avc_cc", 168)]
)
def test_the_presets_currents_lead_by_the_reference_angles(scheme, lead):
    Z = getattr(gfm.schemes, scheme)(scr=3, P_ref=0.3).negative_sequence_impedance()
    assert np.angle(-1 / Z, deg=True) == pytest.approx(lead, abs=0.5)


def test_a_machine_shows_its_subtransient_reactance():
    assert gfm.schemes.machine(P_ref=0.3).negative_sequence_impedance().imag == pytest.approx(0.25, rel=0.01)


def test_the_third_harmonic_returns_through_the_grid():
    on_grid, Y = CONVERTER.negative_sequence_impedance(), CONVERTER.admittance()
    assert on_grid == pytest.approx(from_admittance(Y, (1 + 30j) / math.hypot(1, 10) / 3))
    assert on_grid != pytest.approx(from_admittance(Y, 0), rel=1e-3)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_controller_that_reads_the_grids_voltage_sees_only_its_positive_sequence(sampled):
    plain = gfm.Model([STAGE, gfm.voltage_source()], theta=0)
    reading = gfm.Model([STAGE, gfm.voltage_source().rename(V_ref="V_g")], theta=0)
    plain, reading = (x.sampled(2e-4) if sampled else x for x in (plain, reading))
    assert reading.negative_sequence_impedance() == pytest.approx(plain.negative_sequence_impedance())


def test_a_control_that_lets_no_current_flow_gives_infinity():
    resonant = control.tf([-20, 0], [1, 0, (2 * W1) ** 2])
    axes = [control.tf(resonant, inputs=f"i_{x}", outputs=f"v_{x}", name=x) for x in "dq"]
    model = gfm.Model([STAGE, gfm.voltage_source(), gfm.cc(0.5), *axes], theta=0, i_ref=0)
    assert model.negative_sequence_impedance() == math.inf
    found = gfm.study(model)
    assert "sees an open circuit" in str(found)
    assert found.to_dict()["negative_sequence"]["impedance"] == ["inf", 0]


def test_what_has_no_answer_is_refused():
    with pytest.raises(gfm.NotApplicableError, match="Shorten T_s"):
        CONVERTER.sampled(5e-3).negative_sequence_impedance()
    with pytest.raises(gfm.NotApplicableError, match="a block drives V_g"):
        CONVERTER.insert(gfm.lowpass(10), "V_g").negative_sequence_impedance()
    for model in (dead := gfm.Model([STAGE, gfm.voltage_source()], theta=0, V_g=0), dead.sampled(2e-4)):
        with pytest.raises(gfm.NotApplicableError, match="0 pu"):
            model.negative_sequence_impedance()


def test_a_device_gives_its_models_impedance_on_the_systems_base():
    net = gfm.Network(
        [nw.source("g", "A", scr=6, xr=10, theta_g=0.4), nw.device("c", CONVERTER, "A", rating=2)]
    )
    assert net.negative_sequence_impedance("c") == pytest.approx(CONVERTER.negative_sequence_impedance() / 2)


def test_an_island_is_unbalanced_at_its_own_frequency():
    net = gfm.Network([nw.load("town", "A", R=1.2, X=0.3), nw.device("c", CONVERTER, "A")])
    f = net.operating_point()["f"]
    assert f < 49
    expected = from_admittance(net.admittance("c"), 1.2 + 0.9j * f / 50, f)
    assert net.negative_sequence_impedance() == pytest.approx(expected)


def test_a_scan_answers_as_its_device_does_within_its_band():
    grid = nw.source("g", "A", scr=3, xr=10)
    point = gfm.Network([grid, nw.device("c", CONVERTER, "A")]).operating_point()
    flow = {"P": point["c.P_bus"], "Q": point["c.Q_bus"], "V": point["A.V_abs"]}

    def scanned(top):
        samples = control.frd(CONVERTER.admittance(), 2 * np.pi * np.geomspace(0.05, top, 80))
        return gfm.Network([grid, nw.scan("c", gfm.fit(samples), "A", **flow)])

    expected = CONVERTER.negative_sequence_impedance()
    assert scanned(3000).negative_sequence_impedance() == pytest.approx(expected, rel=1e-4)
    with pytest.raises(gfm.NotApplicableError, match="outside the band"):
        scanned(90).negative_sequence_impedance()


@pytest.mark.parametrize(("R_a", "element"), [(0.05, "an inductor"), (0.5, "a resistor")])
def test_a_study_says_what_a_relay_sees(R_a, element):
    found = gfm.study(gfm.Model([STAGE, gfm.voltage_source(), gfm.cc(R_a)], theta=0, i_ref=0))
    assert found.to_dict()["negative_sequence"] == {
        "impedance": pytest.approx([R_F + R_a, X_F]),
        "current_lead": pytest.approx(180 - math.degrees(math.atan2(X_F, R_F + R_a))),
        "looks_like": element,
        "inductive": element == "an inductor",
    }
    assert f"it looks like {element}" in str(found)
    assert any(f"it looks like {element}" in str(one.parts) for one in found.sections(for_page=True))


def test_a_study_gives_it_for_each_device_and_only_if_it_is_stable():
    devices = [nw.device("c1", gfm.schemes.psc(R_f=0.05), "A"), nw.device("c2", CONVERTER, "A")]
    found = gfm.study(gfm.Network([nw.source("g", "A", scr=3, xr=10), *devices]))
    by_device = found.to_dict()["network"]["negative_sequence"]
    assert {name: one["inductive"] for name, one in by_device.items()} == {"c1": True, "c2": False}
    assert "Negative sequence" in str(found)
    assert gfm.study(gfm.schemes.psc(k_p=100)).to_dict()["negative_sequence"] is None


def simulated(system, voltage, current, duration=0.5):
    run = gfm.simulate(system, np.append(0, duration + np.arange(0, 0.021, 1e-5)), V_neg=1e-3j)
    return -run.sequences(voltage).negative[-1] / run.sequences(current).negative[-1]


@pytest.mark.parametrize("scheme", gfm.schemes.__all__)
def test_each_scheme_matches_a_simulation(scheme):
    model = getattr(gfm.schemes, scheme)(scr=3, xr=10, P_ref=0.3)
    port = map(model.circuit.stage().signal, ("voltage", "current"))
    assert model.negative_sequence_impedance() == pytest.approx(simulated(model, *port), rel=1e-3)


def test_a_sampled_model_matches_a_simulation_between_its_instants():
    model = gfm.schemes.droop(scr=3, P_ref=0.3).sampled(1e-4)
    assert model.negative_sequence_impedance() == pytest.approx(simulated(model, "E_pcc", "i_g"), rel=1e-3)


def test_a_network_matches_a_simulation_with_every_source_unbalanced():
    sources = [nw.source("g", "A", scr=3, xr=10), nw.source("h", "B", scr=2, xr=5, V_g=0.95, theta_g=0.6)]
    devices = [nw.device("c1", CONVERTER, "A"), nw.device("c2", gfm.schemes.psc_avc_cc(), "B")]
    net = gfm.Network([*sources, *devices, nw.line("tie", "A", "B", R=0.03, X=0.3)])
    assert net.negative_sequence_impedance("c1") == pytest.approx(simulated(net, "A.V", "c1.i"), rel=1e-4)
