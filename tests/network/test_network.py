"""Networks against HERMESS, single models, and hand calculations."""

import pickle

import control
import numpy as np
import pytest
from network_cases import converter, island, microgrid, on_source, power_flow, reference, setpoints
from support import (
    R_F,
    W1,
    X_F,
    as_complex,
    assert_same_poles,
    assert_same_response,
    elaborate_model,
    with_conjugates,
)

import gfmctrl as gfm
from gfmctrl import network as nw


@pytest.mark.parametrize("name", ["three_converters", "machine_and_two_converters"])
@pytest.mark.parametrize("given", ["set-points", "power flow"])
def test_islands_match_hermess(name, given):
    case = reference(name)
    net = island(case)
    net = net.replace(**setpoints(case)) if given == "set-points" else net.dispatch(power_flow(case))
    point, poles = net.operating_point(), as_complex(case["eigenvalues"])
    assert point["f"] == pytest.approx(50, abs=1e-9)
    np.testing.assert_allclose([point[f"b{k}.V"] for k in range(5)], as_complex(case["voltages"]), atol=1e-9)
    assert_same_poles(net.poles(), np.delete(poles, abs(poles).argmin()), rtol=1e-7)


def with_capacitor_damping():
    stage = gfm.power_stage(X_f=X_F, R_f=R_F, scr=4, xr=8, B_c=0.05, currents=True)
    return gfm.schemes.psc(P_ref=0.5).swap("power_stage", stage).add(gfm.capacitor_current_damping(R_ad=0.4))


MODELS = {
    "scheme 3": lambda: gfm.schemes.psc_avc_cc(P_ref=0.5, xr=8),
    "stiff bus": lambda: gfm.schemes.psc(P_ref=0.5, scr=np.inf),
    "capacitor and delay": lambda: elaborate_model(P_ref=0.6),
    "capacitor current": with_capacitor_damping,
    "observer": lambda: gfm.schemes.observer(P_ref=0.7, R_d=0.1),
    "machine": lambda: gfm.schemes.machine(P_ref=0.6),
}


@pytest.mark.parametrize("name", MODELS)
def test_one_device_on_a_source_is_the_single_model(name):
    model = MODELS[name]()
    net = on_source(model)
    assert_same_poles(net.poles(), model.poles(), rtol=1e-8)
    for signal in ("P", "Q", "i", "E"):
        assert net.operating_point()[f"c1.{signal}"] == pytest.approx(
            model.operating_point()[signal], abs=1e-10
        )


@pytest.mark.parametrize("name", ["scheme 3", "capacitor and delay"])
def test_its_views_are_those_of_the_single_model(name):
    model = MODELS[name]()
    net = on_source(model)
    assert_same_response(net.admittance("c1"), model.admittance(), rtol=1e-7)
    assert_same_response(net.grid_impedance("c1"), model.grid_impedance(), rtol=1e-7)
    assert_same_response(net.minor_loop("c1"), model.minor_loop(), rtol=1e-7)
    assert_same_response(net.grid_impedance() * net.admittance(), model.minor_loop(), rtol=1e-7)
    assert_same_response(net.ss(["c1.P_ref", "grid.V_g"], "c1.i"), model.ss(["P_ref", "V_g"], "i"), rtol=1e-7)


def test_loops_and_sensitivities_are_those_of_the_single_model():
    model = MODELS["scheme 3"]()
    net = on_source(model)
    assert_same_response(net.loop("c1.theta"), model.loop("theta"), rtol=1e-7)
    assert_same_response(net.ss("c1.theta", "c1.P"), model.ss("theta", "P"), rtol=1e-7)
    ours, single = gfm.modes(net), gfm.modes(model)
    assert ours.labels == single.labels
    for key, name in {"c1.G_a": "G_a", "c1.P_ref": "P_ref", "grid.scr": "scr", "c1.X_f": "X_f"}.items():
        np.testing.assert_allclose(ours.sensitivity[key], single.sensitivity[name], rtol=1e-6)


@pytest.mark.parametrize("n", [2, 5, 20])
def test_equal_converters_split_into_a_common_mode_and_modes_between_them(n):
    model = gfm.schemes.psc_avc(P_ref=0.4, scr=4.0 * n, xr=10)
    together = model.replace(scr=4)
    E = together.operating_point()["E_s"]
    stiff = model.replace(scr=np.inf, V_g=abs(E), theta_g=np.angle(E))
    assert_same_poles(
        on_source(model, n).poles(), [*together.poles(), *np.tile(stiff.poles(), n - 1)], rtol=1e-7
    )


def test_an_island_shares_its_load_by_the_droops():
    point = microgrid(main__closed=0).operating_point()
    slip = 2 * np.pi * (point["f"] - 50)
    assert point["c1.P"] == pytest.approx(0.1 - slip / 6) and point["c2.P"] == pytest.approx(0.2 - slip / 3)
    # The line is lossless, and the load's reactance follows the frequency.
    taken = abs(point["B.V"]) ** 2 * (1 / (1.25 + 0.2j * point["f"] / 50)).real
    assert point["c1.P"] + 0.5 * point["c2.P"] == pytest.approx(taken) == point["town.P"]


def test_an_island_without_any_load_has_the_poles_of_its_one_loop():
    # Two equal sources behind 2·Z: the angle between them sees twice the droop over twice the impedance.
    converter = gfm.schemes.psc(R_f=0.05)
    net = gfm.Network([nw.device("c1", converter, "A"), nw.device("c2", converter, "A")])
    assert_same_poles(net.poles(), converter.replace(scr=np.inf).poles(), rtol=1e-8)


def test_series_and_parallel_capacitors_resonate_as_one():
    parts = [
        nw.source("grid", "A", scr=5),
        nw.series_capacitor("sc", "A", "B", X=0.1),
        nw.breaker("tie", "B", "C"),
        nw.capacitor("c1", "B", B=0.3),
        nw.capacitor("c2", "C", B=0.2),
        nw.reactor("coil", "C", X=4, R=0.4),
    ]
    p = np.polynomial.Polynomial([0, 1])  # s/ω₁ in the stationary frame
    coil = 0.4 + 4 * p
    roots = ((0.2 * p**2 + 0.1) * (0.5 * p * coil + 1) + p * coil).roots()
    assert_same_poles(gfm.Network(parts).poles(), with_conjugates(*(W1 * (roots - 1j))), rtol=1e-9)


def test_the_response_at_a_bus_is_that_of_its_branches_in_parallel():
    model = MODELS["scheme 3"]()
    s = 2j * np.pi * 37
    for net in (
        on_source(model),
        on_source(model.replace(B_c=0.04)),
        on_source(model).add(nw.load("r", "A", R=3)),
    ):
        parallel = net.admittance("c1")(s) + np.linalg.inv(net.grid_impedance("c1")(s))
        np.testing.assert_allclose(net.admittance("A")(s), parallel, rtol=1e-8)
        np.testing.assert_allclose(net.impedance("A")(s), np.linalg.inv(parallel), rtol=1e-8)


@pytest.mark.parametrize("closed", [0, 1])
def test_closing_any_loop_restores_the_poles(closed):
    net = microgrid(main__closed=closed)
    for L in (net.minor_loop("c1"), net.minor_loop("c2"), net.loop("c1.theta"), net.loop("c2.P")):
        assert_same_poles(control.feedback(L, np.eye(L.ninputs)).poles(), net.poles(), rtol=1e-7)
        assert abs(L(10j)).max() > 0.01


def test_an_islands_two_sides_balance_at_each_pole():
    net = microgrid(main__closed=0)
    Z, Y = net.grid_impedance("c2"), net.admittance("c2")
    for pole in net.poles():
        gains = np.linalg.svd(np.eye(2) + Z(pole) @ Y(pole), compute_uv=False)
        assert gains[1] < 1e-7 * gains[0]


def test_an_islands_sensitivities_match_differences():
    net = microgrid(main__closed=0)
    found = gfm.modes(net).sensitivity
    for name in ("c2.k_p", "town.R", "c2.rating", "c1.P_ref", "ab.X"):
        value = net.value(name)
        up, down = (gfm.modes(net.replace(**{name: value * k})).poles for k in (1 + 1e-5, 1 - 1e-5))
        np.testing.assert_allclose(found[name], (up - down) / (2e-5 * value), rtol=1e-4)


def test_one_name_sets_every_device_in_sweeps_and_limits():
    net = microgrid()
    swept = gfm.sweep(net, k_p=[2, 40], main__closed=[0, 1])
    for (row, column), poles in [(index, swept.poles[index]) for index in np.ndindex(2, 2)]:
        one = net.replace(c1__k_p=[2, 40][row], c2__k_p=[2, 40][row], main__closed=column)
        assert_same_poles(poles[~np.isnan(poles)], one.poles(), rtol=1e-8)
        assert swept["f"][row, column] == pytest.approx(one.operating_point()["f"])
    limit = gfm.stability_limit(net, "k_p", (2, 100))
    assert net.replace(k_p=limit).poles()[0].real == pytest.approx(0, abs=1e-6)
    assert pickle.loads(pickle.dumps(net.replace(k_p=4))) == net.replace(k_p=4)


def test_a_constant_power_load_has_the_nose_of_its_line():
    net = gfm.Network([nw.source("grid", "A", scr=2), nw.power_load("mill", "A", P=0.8, w_b=20, V_min=0.1)])
    assert net.operating_point()["A.V_abs"] == pytest.approx(np.sqrt(0.8))  # V⁴ − V² + (P·X)² = 0
    with pytest.raises(gfm.NoOperatingPointError, match=r"overloaded.*bus A.*mill\.P back to 1\b"):
        net.replace(mill__P=1.1, V_min=1e-3).poles()


def regulator():
    return gfm.schemes.psc().add(gfm.magnitude_avc(G_a=0, k_i=20))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda: [nw.source("grid", "A", 5), nw.load("town", "a", R=1)], "nothing connects bus"),
        (
            lambda: [nw.device("pv", gfm.schemes.grid_following(), "A"), nw.load("town", "A", R=1)],
            "pv can only follow",
        ),
        (
            lambda: [
                nw.source("grid", "A", 5),
                nw.device("c1", regulator(), "A"),
                nw.device("c2", regulator(), "A"),
            ],
            r"c1\.magnitude_avc\.x, c2\.magnitude_avc\.x.*Two integrators",
        ),
        (lambda: [nw.device("c1", gfm.schemes.psc().sampled(1e-4), "A")], r"gfm\.delay\(0\.00015\)"),
        (lambda: [nw.device("c1", gfm.schemes.psc(f1=60), "A")], "built for 60 Hz"),
        (lambda: [nw.source("A", "A", 5)], "names two things"),
        (lambda: [nw.source("g1", "A", np.inf), nw.source("g2", "A", np.inf)], "infinitely strong"),
        (lambda: [nw.load(f"l{k}", f"b{k}", R=1) for k in range(2001)], "limits are"),
    ],
)
def test_faults_are_explained_by_name(parts, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.Network(parts()).poles()


@pytest.mark.parametrize("bus", ["A", "B"])
def test_a_bolted_steady_fault_is_named(bus):
    devices = [nw.device(f"c{at}", gfm.schemes.psc(), at) for at in "AB"]
    parts = [*devices, nw.line("tie", "A", "B", R=0.01, X=0.1), nw.load("town", "B", R=2)]
    with pytest.raises(gfm.SingularError, match=f"bolted fault at bus {bus},"):
        gfm.Network(parts, **{f"{bus}.fault": 0}).poles()


def test_a_leaky_angle_in_an_island_is_no_overload():
    @gfm.block(inputs={"P": float}, states={"theta": float}, outputs={"theta": float})
    def leaky(P, theta):
        return {"theta": -9.42 * P - 0.01 * theta}, {"theta": theta}

    # Half of its rating would take an angle of −471 rad.
    parts = [nw.device("c1", gfm.schemes.psc().swap("psc", leaky()), "A"), nw.load("town", "A", R=2)]
    with pytest.raises(gfm.NoOperatingPointError, match=r"winds up.*c1.*leaky") as caught:
        gfm.Network(parts).poles()
    assert not caught.value.limits


def test_loads_rise_with_the_converters_that_feed_them():
    # The weak tie could never carry this load, which it would have to if the converter started alone from no load.
    parts = [
        nw.source("grid", "A", scr=0.3),
        nw.device("c1", gfm.schemes.psc(P_ref=1), "A"),
        nw.load("town", "A", R=2, X=0.1, scale=2),
    ]
    point = gfm.Network(parts).operating_point()
    assert point["town.P"] == pytest.approx(2 * point["A.V_abs"] ** 2 * (1 / (2 + 0.1j)).real)
    assert point["grid.P"] == pytest.approx(point["town.P"] - 1)


def test_a_collapsed_constant_power_load_is_named():
    # The line carries at most 1/(2X) = 1 pu. At V_min the load is 0.125 pu of resistance, so V² = 1/17.
    net = gfm.Network([nw.source("grid", "A", scr=2), nw.power_load("mill", "A", P=2, w_b=50)])
    assert "mill has collapsed to 0.243 pu" in net.caveats()[0] and "24%" in net.caveats()[0]
    assert not net.replace(mill__P=0.5).caveats()


@pytest.mark.parametrize("n", [50, 51])
def test_a_long_chain_of_equal_converters_and_loads_has_its_operating_point(n):
    model, parts = converter(reference("three_converters")["devices"][0]).replace(P_ref=0.5), []
    for k in range(n):
        parts += [nw.device(f"c{k}", model, f"b{k}"), nw.load(f"load{k}", f"b{k}", R=2, X=0.2)]
        parts += [nw.line(f"line{k}", f"b{k - 1}", f"b{k}", R=0.02, X=0.1, B=0.04)] if k else []
    point = gfm.Network(parts).operating_point()
    assert point["f"] == pytest.approx(50 * (1 + 0.02 * (0.5 - point[f"c{n - 1}.P"])))
    assert point["c0.P"] == pytest.approx(0.5, abs=0.05)
