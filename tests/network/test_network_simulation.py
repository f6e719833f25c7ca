"""Networks in time, against single models, operating points and circuits solved by hand."""

import numpy as np
import pytest
from network_cases import microgrid, on_source
from support import W1

import gfmctrl as gfm
from gfmctrl import network as nw


@pytest.mark.parametrize("B_c", [0, 0.04])
def test_one_device_rides_events_as_the_single_model_does(B_c):
    model = gfm.schemes.psc_avc_cc(P_ref=0.5, scr=4, xr=8, B_c=B_c)
    events = {
        "V_g": gfm.pulse(0.02, 0.06, to=0.7),
        "f_g": gfm.step(0.1, to=49.8),
        "P_ref": gfm.ramp(0.1, 0.2, to=0.6),
    }
    single, joined = gfm.simulate(model, 0.3, **events), gfm.simulate(on_source(model), 0.3, **events)
    for name in ("P", "i", "theta"):
        np.testing.assert_allclose(joined[f"c1.{name}"], single[name], atol=1e-4)
    np.testing.assert_allclose(joined.linear["c1.P"], single.linear["P"], atol=1e-4)
    np.testing.assert_allclose(joined.abc("A.V"), single.abc("E"), atol=1e-4)
    np.testing.assert_allclose(joined.abc("c1.i"), single.abc("i"), atol=1e-4)


def test_opening_the_breaker_settles_at_the_islands_point():
    run = gfm.simulate(microgrid(), 3, main__closed=gfm.step(0.1, to=0))
    point = microgrid(main__closed=0).operating_point()
    assert (
        run.synchronised and abs(run["c1.theta"][-1]) > np.pi
    )  # it has left the grid behind, which is no slip
    for name in ("f", "c1.P", "c2.P", "B.V_abs"):
        assert run[name][-1] == pytest.approx(point[name], abs=1e-5)


def test_a_load_step_in_an_island_settles_at_the_new_point():
    net = microgrid(main__closed=0)
    run = gfm.simulate(net, 3, town__R=gfm.step(0.5, to=2))
    np.testing.assert_allclose(run["f"][run.time < 0.5], net.operating_point()["f"], atol=1e-5)
    assert run["f"][-1] == pytest.approx(net.replace(town__R=2).operating_point()["f"], abs=1e-5)


def test_a_bolted_fault_draws_the_current_of_the_source_and_clears_with_the_flux_kept():
    net = gfm.Network([nw.source("grid", "A", scr=5, xr=4), nw.reactor("coil", "A", R=0.2, X=2)])
    run = gfm.simulate(net, np.linspace(0, 0.06, 61), A__fault=gfm.pulse(0.01, 0.05, to=0))
    X_g = 0.2 / np.hypot(1, 1 / 4)
    Z_g, Z, t = X_g / 4 + 1j * X_g, 0.2 + 2j, run.time[10:51] - 0.01
    before = 1 / (Z_g + Z)
    fed, coasting = (
        1 / Z_g + (before - 1 / Z_g) * np.exp(-W1 * Z_g / X_g * t),
        before * np.exp(-W1 * Z / 2 * t),
    )
    np.testing.assert_allclose(run["A.i"][10:50], (fed - coasting)[:-1], atol=1e-4)
    assert run["grid.i"][50] == pytest.approx((X_g * fed[-1] + 2 * coasting[-1]) / (X_g + 2), abs=1e-4)


def test_a_converter_keeps_its_flux_when_a_fault_clears():
    model = gfm.schemes.psc(P_ref=0.3, scr=5)
    run = gfm.simulate(on_source(model), [0.05 - 1e-9, 0.05], A__fault=gfm.pulse(0.01, 0.05, to=0.01))
    flux = 0.1298 * run["c1.i_s"] - 0.2 * run["grid.i"]
    assert flux[1] == pytest.approx(flux[0], abs=1e-5) and abs(run["c1.i_s"][1] + run["grid.i"][1]) < 1e-9


def test_closing_on_a_dead_capacitor_shares_the_charge():
    parts = [
        nw.source("grid", "A", scr=5, xr=4),
        nw.capacitor("live", "A", B=0.3),
        nw.breaker("tie", "A", "B"),
        nw.capacitor("bank", "B", B=0.1),
        nw.load("bleed", "B", R=0.5),
    ]
    run = gfm.simulate(gfm.Network(parts), [0.2 - 1e-9, 0.2], tie__closed=gfm.pulse(0.01, 0.2, to=0))
    assert abs(run["B.V"][0]) < 1e-6 and run["B.V"][1] == pytest.approx(0.75 * run["A.V"][0], abs=1e-5)


def test_opening_one_of_two_lines_can_cost_synchronism():
    parts = [
        nw.source("grid", "G", scr=np.inf),
        nw.device("c1", gfm.schemes.psc(P_ref=1), "A"),
        nw.line("kept", "A", "G", R=0.05, X=1.2),
        nw.breaker("first", "A", "a"),
        nw.line("lost", "a", "g", R=0.02, X=0.4),
        nw.breaker("second", "g", "G"),
    ]
    run = gfm.simulate(gfm.Network(parts), 3, closed=gfm.step(0.1, to=0))
    assert run.status == "lost synchronism" and run["c1.theta"][-1] == pytest.approx(np.pi, abs=1e-6)
    assert not run["lost.i"][run.time >= 0.1].any()


def _load_angles(run):
    return {row[0]: [float(x) for x in row[1:]] for row in run.parts()[0].rows if "load angle" in row[0]}


def test_load_angles_are_against_the_grid_only_until_it_is_left():
    angles = _load_angles(gfm.simulate(microgrid(), 3, main__closed=gfm.step(0.1, to=0)))
    joined, apart = microgrid().operating_point(), microgrid(main__closed=0).operating_point()
    assert len(angles) == 3
    before = np.degrees(joined["c1.theta"])
    assert angles["load angle c1.theta against grid (°)"] == pytest.approx([before] * 4, abs=1e-2)
    after = np.degrees(apart["c2.theta"] - apart["c1.theta"])
    assert angles["load angle c2.theta against c1 (°)"][-1] == pytest.approx(after, abs=1e-2)


def test_powers_of_devices_and_branches_are_drawn_on_one_base():
    converter = gfm.schemes.psc(P_ref=0.8)
    net = gfm.Network([nw.source("grid", "A", scr=5, xr=10), nw.device("c", converter, "A", rating=0.25)])
    (panel,) = gfm.simulate(net, 0.01).panels("*.P", linear=True)
    assert panel.unit == "system pu"
    np.testing.assert_allclose(panel.curves["c"], 0.2, atol=1e-6)
    np.testing.assert_allclose(panel.curves["grid"], -0.2, atol=1e-6)
    np.testing.assert_allclose(np.abs(panel.predicted), 0.2, atol=1e-6)


def test_a_power_flow_tells_separate_islands_apart():
    buses, note, *_ = microgrid(main__closed=0).power_flow().parts()
    island = {row[0]: row[-1] for row in buses.rows}
    assert island["A"] == island["B"] != island["G"] and "not joined" in note
    assert "island" not in str(microgrid().power_flow())
