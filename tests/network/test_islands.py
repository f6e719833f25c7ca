"""Islands: their symmetry at any values, their loops, and the frequency that they report."""

import itertools

import control
import numpy as np
import pytest
from random_systems import clocked, filtered_droop, frequency_damper, gain_last, isochronous, own_converter
from support import assert_same_poles, assert_same_response

import gfmctrl as gfm
from gfmctrl import network as nw


def island(model):
    parts = [nw.device("c1", model, "A"), nw.device("c2", model, "B", rating=0.5)]
    return gfm.Network([*parts, nw.line("ab", "A", "B", R=0.02, X=0.1), nw.load("town", "B", R=0.9, X=0.2)])


@pytest.mark.parametrize("g_0", [0, 1.5])
def test_a_pull_towards_a_clock_counts_whatever_was_solved_before(g_0):
    free = island(own_converter(clocked(k=9.42, g=g_0, g_0=g_0), P_ref=0.3))
    assert_same_poles(free.poles(), island(own_converter(gfm.psc(k_p=9.42), P_ref=0.3)).poles(), rtol=1e-7)
    # At rest the pull is bounded, so the island keeps 50 Hz; and the common angle obeys dθ/dt = −(g − g_0)·θ,
    # but for the little by which the reactances make the load follow the frequency.
    assert free.replace(g=g_0 + 5).operating_point()["f"] == pytest.approx(50, abs=1e-9)
    pushed = free.replace(g=g_0 - 2)
    assert gfm.modes(pushed).verdict == "unstable" and pushed.poles()[0] == pytest.approx(2, rel=0.01)
    assert gfm.sweep(free, g=[g_0, g_0 - 2, g_0 + 5]).stable.tolist() == [True, False, True]
    assert np.isnan(gfm.modes(free).sensitivity["c1.g"]).all()


def test_the_frequency_of_a_pulled_converter_is_the_rate_of_its_angle():
    run = gfm.simulate(island(own_converter(clocked(k=9.42, g=5), P_ref=0.3)), 0.3, town__scale=1.2)
    turned = 2 * np.pi * np.trapezoid(run["f"] - 50, run.time)
    assert turned == pytest.approx(run["c1.theta"][-1] - run["c1.theta"][0], rel=1e-3) and turned < -0.1


def test_a_gain_may_follow_the_integrator_beside_a_pll():
    # k·∫e is ∫k·e.
    first, last = (
        island(own_converter(law, frequency_damper(K=0.05), B_c=0.05, P_ref=0.3))
        for law in (gfm.psc(k_p=9.42), gain_last(k=9.42))
    )
    assert_same_poles(last.replace(c2__k=5).poles(), first.replace(c2__k_p=5).poles(), rtol=1e-7)
    expected = gfm.modes(first).sensitivity["c1.k_p"]
    np.testing.assert_allclose(gfm.modes(last).sensitivity["c1.k"], expected, rtol=1e-5)


def test_whether_a_follower_forms_the_voltage_goes_by_its_own_gain():
    @gfm.block(inputs={"E": complex}, outputs={"Q_ref": float})
    def support(E, *, K):
        return {"Q_ref": K * (1 - abs(E))}

    def alone(K):
        model = gfm.schemes.grid_following().add(support(K=K))
        return gfm.Network([nw.device("pv", model, "A"), nw.load("town", "A", R=2)])

    alone(20)
    with pytest.raises(gfm.NoOperatingPointError, match="pv can only follow"):
        alone(1e-3).poles()


def droop(name, bus, k, w_c, rating=1):
    return nw.device(name, own_converter(filtered_droop(k=k, w_c=w_c), P_ref=0.4), bus, rating=rating)


def test_the_gain_margin_at_the_angle_is_where_the_poles_cross():
    parts = [droop("c1", "A", 6.28, 10), droop("c2", "B", 6.28, 300, rating=3)]
    net = gfm.Network([*parts, nw.line("ab", "A", "B", R=0.02, X=0.1), nw.load("town", "B", R=1.25)])
    net = net.dispatch({"c1": {"V": 1.0}, "c2": {"P": 0.2, "Q": 0.05}})
    margin = gfm.margins(net.loop("c1.theta")).gain_margin
    assert net.replace(c1__k=6.28 * margin).poles()[0].real == pytest.approx(0, abs=1e-6)
    assert_same_response(net.loop("c1.theta"), net.loop("c1.P"), rtol=1e-6)


def test_the_minor_loop_does_not_depend_on_the_order():
    devices = [droop("c1", "A", 9.42, 100), droop("c2", "B", 25, 100, 0.3), droop("c3", "C", 3.14, 100, 2)]
    rest = [
        nw.line("ab", "A", "B", R=0.02, X=0.1),
        nw.line("bc", "B", "C", R=0.02, X=0.2),
        nw.load("town", "B", R=0.8),
    ]
    first, *others = (gfm.Network([*order, *rest]) for order in itertools.permutations(devices))
    for other in others:
        assert_same_response(other.minor_loop("c1"), first.minor_loop("c1"), rtol=1e-6)
    assert_same_poles(control.feedback(first.minor_loop("c1"), np.eye(2)).poles(), first.poles(), rtol=1e-7)


def test_without_current_the_minor_loop_is_the_product_and_its_gain_is_the_rating():
    parts = [
        droop("c1", "A", 40, 20, rating=0.1),
        nw.line("ab", "A", "B", R=0.02, X=0.1),
        droop("c2", "B", 150, 20),
    ]
    net = gfm.Network([*parts, nw.load("town", "B", R=1.25)]).dispatch(
        {"c1": {"P": 0, "Q": 0}, "c2": {"V": 1}}
    )
    Z, Y, L = net.grid_impedance("c1"), net.admittance("c1"), net.minor_loop("c1")
    for s in (0.3j, 20j, 900j):
        np.testing.assert_allclose(L(s), Y(s) @ Z(s), rtol=1e-6, atol=1e-9)
    assert_same_poles(
        control.feedback(7 * L, np.eye(2)).poles(), net.replace(c1__rating=0.7).poles(), rtol=1e-6
    )


def test_a_slow_secondary_control_takes_up_the_balance_and_costs_no_margin():
    def held(law):
        net = island(own_converter(gfm.psc(k_p=5))).remove("c1").add(nw.device("c1", own_converter(law), "A"))
        return net.dispatch({"c1": {"V": 1}, "c2": {"P": 0.2, "Q": 0}})

    slow, without = held(isochronous(k=5, k_s=0.05)), held(gfm.psc(k_p=5))
    assert slow.power_flow().power == pytest.approx(without.power_flow().power, abs=1e-8)
    found = gfm.margins(slow.minor_loop("c2"))
    assert_same_poles(found.poles, slow.poles(), rtol=1e-6)
    tenfold = slow.replace(c2__rating=5).dispatch({"c1": {"V": 1}, "c2": {"P": 0.2, "Q": 0}})
    assert gfm.modes(tenfold).stable and found.gain_margin > 10


def test_two_islands_each_lose_their_own_angle():
    one = island(own_converter(gfm.psc(k_p=9.42), P_ref=0.3))
    both = one.add(droop("far", "X", 5, 50), nw.load("hut", "X", R=3))
    assert_same_response(both.minor_loop("c2"), one.minor_loop("c2"), rtol=1e-6)


@pytest.mark.parametrize("small_load", [[], [nw.load("auxiliaries", "T", R=50)]])
def test_f_is_that_of_the_island_with_the_load(small_load):
    converter = gfm.schemes.droop(P_ref=0.4)
    parts = [nw.device("c1", converter, "T"), nw.breaker("trip", "T", "A"), nw.device("c2", converter, "A")]
    net = gfm.Network([*parts, nw.load("town", "A", R=1.25, X=0.1), *small_load])
    point = net.replace(trip__closed=0).operating_point()
    assert point["f"] == pytest.approx(50 * (1 - 0.03 * (point["c2.P"] - 0.4))) != point["c1.f"]
    run = gfm.simulate(net, 0.3, trip__closed=gfm.step(0.1, to=0))
    assert run["f"][-1] == run["c2.f"][-1] != run["c1.f"][-1]


def test_f_is_the_grids_once_the_only_converter_has_tripped():
    parts = [nw.device("c1", gfm.schemes.droop(P_ref=0.4), "T"), nw.breaker("trip", "T", "A", closed=0)]
    net = gfm.Network([*parts, nw.source("grid", "A", scr=5, xr=10), nw.load("town", "A", R=1.25)])
    assert net.operating_point()["f"] == 50 < net.operating_point()["c1.f"]
