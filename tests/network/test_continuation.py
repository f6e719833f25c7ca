"""The operating point of networks with machines, compensation and weak sources."""

import pickle

import numpy as np
import pytest
from network_cases import two_areas, without
from support import assert_same_poles, assert_same_response

import gfmctrl as gfm
from gfmctrl import network as nw

MACHINE = gfm.schemes.machine(f1=60)
BARE = without(MACHINE, "governor", "exciter")


def field_voltage(V, S, X_d=1.8, X_q=1.7, R=0.0025):
    """From the phasor diagram."""
    current = np.conj(S / V)
    behind_q = V + (R + 1j * X_q) * current
    return abs(behind_q) - (X_d - X_q) * (current * abs(behind_q) / behind_q).imag


@pytest.mark.parametrize("kind", [nw.load, nw.reactor])
@pytest.mark.parametrize("is_island", [False, True])
def test_a_compensated_load_leaves_the_fields_their_sign(kind, is_island):
    Z = 1 / (1.4 - 1.6j)
    other = nw.device("h", MACHINE, "C") if is_island else nw.source("grid", "C", scr=4, xr=10)
    lines = [nw.line("ab", "A", "B", R=0.005, X=0.05), nw.line("cb", "C", "B", R=0.01, X=0.1)]
    works = [kind("works", "B", R=Z.real, X=Z.imag), nw.capacitor("bank", "B", B=1.4)]
    net = gfm.Network([nw.device("g", MACHINE, "A"), other, *lines, *works], f1=60)
    net = net.dispatch({"g": {"P": 0.7, "V": 1.0}} | ({"h": {"V": 1.0}} if is_island else {}))
    flow = net.power_flow()
    assert net.operating_point()["g.E_fd"] == pytest.approx(field_voltage(flow.voltage["A"], flow.power["g"]))
    assert gfm.modes(net).verdict == "stable" and not net.caveats()


def test_a_machine_without_controls_is_trimmed_and_dispatched_in_an_island():
    net = gfm.Network([nw.device("g", BARE, "A"), nw.load("town", "A", R=1.2, X=0.4)], f1=60)
    S = 1 / (1.2 - 0.4j)
    for held in (net.trim({"g.f": 60, "A.V_abs": 1}, ["g.P_m", "g.E_fd"]), net.dispatch({"g": {"V": 1}})):
        assert held.value("g.E_fd") == pytest.approx(field_voltage(1, S))
        assert held.value("g.P_m") == pytest.approx(S.real + 0.0025 * abs(S) ** 2)
        assert held.operating_point()["f"] == pytest.approx(60)


def test_an_island_that_nothing_balances_says_so():
    inertia = gfm.schemes.psc().swap("psc", gfm.vsm(H=3, D=0))
    with pytest.raises(gfm.GfmError, match="steady power of c1 hardly responds to the frequency"):
        gfm.Network([nw.device("c1", inertia, "A"), nw.load("town", "A", R=2)]).poles()


@pytest.fixture(scope="module")
def kundur():
    return two_areas(BARE)


def test_two_areas_under_manual_excitation_have_the_textbook_modes(kundur):
    # Kundur's example 12.6 has 719 MW at G3, and swings at 0.545, 1.087 and 1.117 Hz, with other load models.
    assert kundur.power_flow().power["G3"].real == pytest.approx(7.19, abs=0.07)
    found = gfm.modes(kundur)
    swings = sorted(
        (k for k in found.distinct() if 0.3 < found.frequency[k] < 2), key=found.frequency.__getitem__
    )
    np.testing.assert_allclose(found.frequency[swings], [0.545, 1.087, 1.117], rtol=0.01)
    assert [found.labels[k] == "inter-area mode" for k in swings] == [True, False, False]


def test_a_dispatch_past_the_steady_state_limit_is_kept(kundur):
    assert "dispatched" in kundur.caveats()[0] and gfm.modes(kundur).verdict == "unstable"
    same = [pickle.loads(pickle.dumps(kundur)), kundur.add(nw.capacitor("off", "b8", B=0))]
    for other in [*same, kundur.replace(G1__H=3)]:  # inertia does not move a steady state
        assert other.power_flow().voltage == pytest.approx(kundur.power_flow().voltage, abs=1e-7)
    assert_same_poles(gfm.sweep(kundur, G1__H=[3, 6.5]).poles[1], kundur.poles(), rtol=1e-6)


def test_the_study_of_two_areas_leads_with_their_swing():
    result = gfm.study(two_areas(MACHINE))
    k = result.network.critical[0]
    assert result.modes.labels[k] == "inter-area mode" and 0.5 < result.modes.frequency[k] < 0.65
    assert result.reason.index("inter-area mode of 0.5") < result.reason.index("circuit's own resonances")


def test_a_weak_source_need_not_carry_the_mismatch_on_the_way():
    # Half way up, the generator's losses are a quarter of the final ones, and the rest is twice what the grid can take.
    model = gfm.schemes.psc(R_f=0.02)
    parts = [nw.device("c", model, "A", rating=100), nw.line("ab", "A", "B", R=0.002, X=0.002)]
    parts += [nw.load("town", "B", R=0.008)]
    current = 1 / (0.01 + 0.002j)
    net = gfm.Network([*parts, nw.source("grid", "A", scr=1, xr=10)])
    held = net.dispatch({"c": {"P": current.real, "V": 1.0}})
    assert held.power_flow().power["grid"] == pytest.approx(0, abs=1e-8) and not held.caveats()


def test_lossless_branches_are_named():
    ring = [
        nw.line("ab", "A", "B", X=0.1),
        nw.transformer("t", "A", "B", X=0.2),
        nw.line("spur", "B", "C", X=0.1),
    ]
    net = gfm.Network([nw.device("c", gfm.schemes.droop(), "A"), *ring, nw.load("town", "C", R=2)])
    found = gfm.modes(net)
    assert found.verdict == "marginal" and "lossless ab, t hardly" in found.caveats[0]
    assert "lossless ab, t" in gfm.study(net).reason
    assert gfm.modes(net.replace(t__R=0.002)).caveats == []


def test_a_series_capacitor_at_0_is_bypassed():
    model = gfm.schemes.psc(P_ref=0.4, scr=5, xr=10)
    parts = [
        nw.source("grid", "G", 5, 10),
        nw.series_capacitor("sc", "G", "A", X=0.05),
        nw.device("c", model, "A"),
    ]
    poles = gfm.sweep(gfm.Network(parts), sc__X=[0, 0.1]).poles[0]
    assert_same_poles(poles[~np.isnan(poles)], model.poles(), rtol=1e-8)


def test_a_machines_admittance_does_not_depend_on_the_grid_behind_its_flux():
    model = gfm.schemes.machine(P_ref=0.6, V_ref=1.1)
    assert_same_poles(gfm.margins(model.minor_loop()).poles, model.poles(), rtol=1e-7)
    net = gfm.Network([nw.source("grid", "A", scr=3, xr=10), nw.device("g", model, "A")])
    assert_same_response(net.admittance(stage="g"), model.admittance(), rtol=1e-7)


@pytest.mark.parametrize("K_A", [20, 400])
def test_a_machine_starts_with_its_field_beside_stiff_voltages(K_A):
    # At the default V_ref of 1, a proportional exciter on a bus at 1 pu would leave the machine no field to start from.
    machine = without(gfm.schemes.machine(K_A=K_A), "governor").replace(V_ref=1.01 + 1.4 / K_A, P_m=0.4)
    parts = [nw.source("grid", "A", np.inf, V_g=1.01), nw.device("g", machine, "A")]
    flow = gfm.Network(parts).power_flow()
    assert field_voltage(1.01, flow.power["g"]) == pytest.approx(1.4)
    assert gfm.sweep(gfm.Network(parts), K_A=[K_A, 2 * K_A])["g.E_fd"] == pytest.approx([1.4, 2.8])


def test_a_kept_dispatch_turns_with_its_source_and_goes_with_its_machine():
    machine = without(gfm.schemes.machine(), "exciter")
    net = gfm.Network([nw.source("grid", "A", 5, 10), nw.device("g", machine, "A")])
    kept = net.dispatch({"g": {"P": 0.8, "Q": -0.6}})
    assert_same_poles(kept.replace(grid__theta_g=1).poles(), kept.poles(), rtol=1e-6)
    assert kept.poles()[0].real > 0 and not kept.remove("g").add(nw.load("town", "A", R=2)).caveats()
    assert gfm.modes(kept.trim({"g.Q_bus": 0.2}, by="g.E_fd")).stable


def test_a_follower_does_not_make_a_swing_of_two_machines_an_inter_area_mode():
    parts = [
        part for bus in "AB" for part in (nw.device(f"g{bus}", MACHINE, bus), nw.load(f"l{bus}", bus, R=2))
    ]
    follower = nw.device("pv", gfm.schemes.grid_following(f1=60), "A", rating=0.001)
    net = gfm.Network([*parts, nw.line("ab", "A", "B", R=0.1, X=2), follower], f1=60, P_ref=0.5)
    assert "inter-area mode" not in gfm.modes(net).labels


@pytest.mark.parametrize("order", [1, -1])
def test_a_converter_keeps_in_step_with_the_strongest_source(order):
    sources = [nw.source("weak", "A", 0.05, 10), nw.source("strong", "A", 10, 10)][::order]
    net = gfm.Network([*sources, nw.device("c", gfm.schemes.psc(R_f=0.05, k_p=5), "A")])
    assert gfm.simulate(net, 0.5, weak__theta_g=gfm.ramp(0, 0.5, to=6)).status == "completed"
