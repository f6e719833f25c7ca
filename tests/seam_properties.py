"""What must hold whatever the answer is. Each property takes a seed; the tests try a few, and a benchmark many."""

import dataclasses

import control
import numpy as np
import pytest
from random_systems import random_model, random_own_converter, random_parts
from support import assert_same_poles

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.network import behaviour, terminal

MARGINS = ("gain_margin", "gain_margin_down", "phase_margin", "peak_sensitivity", "disk_margin")
S = 2j * np.pi * np.array([0.3, 2, 17, 140])


def same_poles(one, other):
    assert_same_poles(one, other, rtol=1e-6, atol=1e-6)


def assert_same_margins(one, other):
    one, other = gfm.margins(one), gfm.margins(other)
    assert one.verdict == other.verdict
    for name in MARGINS:
        assert getattr(one, name) == pytest.approx(getattr(other, name), rel=1e-4), name


def shuffled(items, random):
    return [items[k] for k in random.permutation(len(items))]


def with_blocks_shuffled(model, random):
    return gfm.Model(shuffled(list(model.blocks.values()), random), f1=model.values["f1"], **model.setpoints)


def order_and_names_of_parts_change_nothing(seed):
    random, parts = np.random.default_rng(seed), random_parts(seed)
    renamed = [
        dataclasses.replace(
            part,
            name=f"x{part.name[::-1]}",
            buses=tuple(f"n{9 - int(bus[1:])}" for bus in part.buses),
            model=part.model and with_blocks_shuffled(part.model, random),
        )
        for part in shuffled(parts, random)
    ]
    net, other = gfm.Network(parts), gfm.Network(renamed)
    same_poles(other.poles(), net.poles())
    assert other.operating_point()["f"] == pytest.approx(net.operating_point()["f"])
    for name in ("c0", "c1"):
        np.testing.assert_allclose(
            other.minor_loop(f"x{name[::-1]}")(S), net.minor_loop(name)(S), atol=1e-6, rtol=1e-5
        )
    np.testing.assert_allclose(other.loop("x0c.theta")(S), net.loop("c0.theta")(S), atol=1e-8, rtol=1e-5)


def order_of_blocks_changes_nothing(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    other = with_blocks_shuffled(model, random)
    same_poles(other.poles(), model.poles())
    np.testing.assert_allclose(other.admittance()(S), model.admittance()(S), rtol=1e-6, atol=1e-9)
    if "rotor" not in model.blocks:
        same_poles(gfm.modes(other.sampled(1e-4)).poles, gfm.modes(model.sampled(1e-4)).poles)


def earlier_work_changes_nothing(seed):
    def fresh(parts):
        terminal._TERMINALS.clear()
        behaviour._behaviour.cache_clear()
        return gfm.Network(parts)

    def with_other_gains(model):
        gains = {
            key: 3.0 * value or 1.0 for key, value in model.parameters.items() if key in ("k", "g", "k_p")
        }
        return model.replace(**gains)

    parts = random_parts(seed)
    expected = fresh(parts).poles()
    fresh([dataclasses.replace(part, model=part.model and with_other_gains(part.model)) for part in parts])
    same_poles(gfm.Network(parts).poles(), expected)


def two_ways_to_write_a_circuit_agree(seed):
    net = gfm.Network(random_parts(seed))
    works = net.members["works"]
    (bus,), R, X = works.buses, works.values["R"], works.values["X"]
    rest = net.remove("works")
    idle = [
        nw.capacitor("off", bus, B=0),
        nw.load("open", bus, R=np.inf),
        nw.power_load("none", bus, P=0, w_b=np.pi),
    ]
    ways = [
        rest.add(nw.reactor("works", bus, R=R, X=X)),
        rest.add(nw.load("works", bus, R=2 * R, X=2 * X, scale=2)),
        rest.add(nw.series_capacitor("bypassed", bus, "yard", X=0), nw.load("works", "yard", R=R, X=X)),
        rest.add(nw.line("cable", bus, "yard", R=R / 2, X=X), nw.load("works", "yard", R=R / 2)),
        net.add(*idle[:2]),
    ]
    for way in ways:
        same_poles(way.poles(), net.poles())
    same_poles(net.add(idle[2]).poles(), [*net.poles(), -np.pi])  # its filter still runs


def one_device_on_a_source_is_the_model(seed):
    random = np.random.default_rng(seed)
    scr, xr = random.uniform(2, 10), random.uniform(3, 15)
    model = random_model(random, forming=False).replace(scr=scr, xr=xr)
    net = gfm.Network([nw.source("grid", "A", scr, xr), nw.device("c", model, "A")])
    same_poles(net.poles(), model.poles())
    np.testing.assert_allclose(net.minor_loop(stage="c")(S), model.minor_loop()(S), rtol=1e-6, atol=1e-9)


def assert_margin_is_the_limit(system, prefix="", search=True):
    at_angle, at_power = system.loop(f"{prefix}theta"), system.loop(f"{prefix}P")
    assert_same_margins(at_angle, at_power)
    found, k = gfm.margins(at_angle), system.value(f"{prefix}k")
    if found.stable and found.gain_margin < 300:
        limit = k * found.gain_margin
        below, above = (system.replace(**{f"{prefix}k": limit * x}).poles()[0].real for x in (0.9999, 1.0001))
        assert below < 0 < above
        if search:
            assert gfm.stability_limit(system, f"{prefix}k", (k, 1.01 * limit)) == pytest.approx(
                limit, rel=1e-4
            )


def a_loop_has_the_same_margins_wherever_it_is_cut(seed):
    net = gfm.Network(random_parts(seed))
    if seed % 2:  # at the nominal frequency, the droop does not move the operating point
        net = net.trim({"c0.f": 50}, "c0.P_ref")
    assert_margin_is_the_limit(net, "c0.", search=seed % 10 < 2)  # a search takes seconds
    for loop in (net.loop("c0.theta"), net.minor_loop("c1")):
        same_poles(control.feedback(loop, np.eye(loop.ninputs)).poles(), net.poles())


def a_converters_loop_has_the_same_margins_wherever_it_is_cut(seed):
    random = np.random.default_rng(seed)
    model = random_own_converter(random).replace(P_ref=random.uniform(0, 0.8), scr=random.uniform(2, 10))
    assert_margin_is_the_limit(model)
    assert_margin_is_the_limit(model.sampled(1e-4))


def assert_step_is_linear(system, setpoint, output, size=1e-3, end=0.1):
    if system.poles().real.max() > 10:
        return
    run = gfm.simulate(system, end, **{setpoint: system.value(setpoint) + size})
    G = system.ss(setpoint, output)
    times = np.linspace(0, end, 1001)
    linear = control.step_response(G, times).outputs[::50]
    change = (np.interp(times[::50], run.time, run[output]) - system.operating_point()[output]) / size
    np.testing.assert_allclose(change[1:], linear[1:], atol=0.01 * abs(linear).max())


def a_small_step_follows_the_linear_model(seed):
    assert_step_is_linear(gfm.Network(random_parts(seed)), "c0.P_ref", "c0.P")


def a_converters_small_step_follows_the_linear_model(seed):
    model = random_model(np.random.default_rng(seed))
    for system in [model] if "rotor" in model.blocks else [model, model.sampled(1e-4)]:
        assert_step_is_linear(system, "P_ref", "P")


def assert_sweep_is_one_at_a_time(system, **axes):
    swept = gfm.sweep(system, paired=True, progress=False, **axes)
    for k, poles in enumerate(swept.poles):
        design = system.replace(**{name: values[k] for name, values in axes.items()})
        try:
            modes = gfm.modes(design)
        except gfm.NoOperatingPointError:
            assert not swept.feasible[k]
        else:
            same_poles(poles[~np.isnan(poles)], modes.poles)
            assert swept.stable[k] == modes.stable


def a_sweep_equals_one_design_at_a_time(seed):
    random, net = np.random.default_rng(seed), gfm.Network(random_parts(seed))
    axes = {
        "c0.k": random.uniform(2, 40, 4),
        "works.scale": random.uniform(0.2, 3, 4),
        "l0.B": [0.02, 0, 0.1, 0],
    }
    if "c0.g" in net.parameters:
        axes |= {"c0.g": [2, 0, 30, 2], "c0.g_0": [2, 0, 2, -20]}
    assert_sweep_is_one_at_a_time(net, **axes)


def a_converters_sweep_equals_one_design_at_a_time(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    for system in [model] if "rotor" in model.blocks else [model, model.sampled(1e-4)]:
        assert_sweep_is_one_at_a_time(system, scr=random.uniform(1, 10, 3), P_ref=random.uniform(-1, 1.5, 3))


OF_NETWORKS = [
    order_and_names_of_parts_change_nothing,
    earlier_work_changes_nothing,
    two_ways_to_write_a_circuit_agree,
    a_loop_has_the_same_margins_wherever_it_is_cut,
    a_small_step_follows_the_linear_model,
    a_sweep_equals_one_design_at_a_time,
]
OF_CONVERTERS = [
    order_of_blocks_changes_nothing,
    one_device_on_a_source_is_the_model,
    a_converters_loop_has_the_same_margins_wherever_it_is_cut,
    a_converters_small_step_follows_the_linear_model,
    a_converters_sweep_equals_one_design_at_a_time,
]
