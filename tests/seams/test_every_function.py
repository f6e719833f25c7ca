"""Each public function, on each kind of system, answers or is refused with a remedy that works."""

import functools
import inspect
import re
import tempfile
from itertools import product
from pathlib import Path

import control
import numpy as np
import pytest
from user_blocks import droop, inner_loops, scheme_3_by_hand

import gfmctrl as gfm
from gfmctrl import closed_form
from gfmctrl import network as nw

CONVERTER = gfm.schemes.psc(P_ref=0.4, R_f=0.05, scr=3, xr=10)
GRID = nw.source("g", "A", scr=3, xr=10)
PAIR = [nw.device("c1", CONVERTER, "A"), nw.device("c2", CONVERTER, "A")]
SUITE = """version = 1
title = "Short"
source = "This test."
frequency = 50
tests = [{ name = "Jump", kind = "phase_jump", scr = 3, P = 0.3, steps = [{ degrees = 1 }] }]
"""


def samples(Y):
    return control.frd(Y, 2 * np.pi * np.geomspace(0.05, 3000, 80))


def with_dc_link():
    linked = CONVERTER.replace(P_ref=0).insert(gfm.modulator(), "v").insert(gfm.dc_link(0.05), "m")
    return linked.add(gfm.dc_voltage_control(w_dc=5, H_hat=0.05), i_dc=0.3)


def with_a_scan():
    net = gfm.Network([GRID, *PAIR])
    point = net.operating_point()
    flow = {"P": point["c2.P_bus"], "Q": point["c2.Q_bus"], "V": point["A.V_abs"]}
    return net.remove("c2").add(nw.scan("c2", gfm.fit(samples(net.admittance("c2"))), "A", **flow))


def with_a_port():
    controls = [droop(k_p=3 * np.pi), inner_loops(G_a=3, k_i=100, R_a=0.865)]
    return gfm.Model([gfm.power_stage(X_f=0.1298, R_f=0.026, scr=10), *controls], P_ref=0.4)


KINDS = {
    "L filter": lambda: CONVERTER,
    "LCL filter": lambda: gfm.schemes.droop(P_ref=0.4),
    "dc link": with_dc_link,
    "machine": lambda: gfm.schemes.machine(P_ref=0.5, V_ref=1.1),
    "own stage": lambda: scheme_3_by_hand(P_ref=0.4),
    "sampled": lambda: CONVERTER.sampled(2e-4),
    "network": lambda: gfm.Network([GRID, *PAIR]),
    "island": lambda: gfm.Network([nw.load("town", "A", R=1.2), *PAIR]),
    "network with a scan": with_a_scan,
}


@functools.cache
def system_of(kind):
    return KINDS[kind]()


def own(system, name):
    return f"c1.{name}" if isinstance(system, gfm.Network) else name


def gain(system):
    """Return a parameter's name, and a narrow range below its value."""
    name = "H" if "H" in system.parameters else own(system, "k_p")
    return name, (0.9 * system.value(name), system.value(name))


def load(system):
    return "i_dc" if "i_dc" in system.setpoints else own(system, "P_ref")


def limit(system):
    with pytest.raises(gfm.NoLimitError, match="stable over the whole range") as answer:
        gfm.stability_limit(system, *gain(system))
    return answer.value


def ride_through(system):
    def family(x):
        return {load(system): gfm.pulse(0, x, by=0.05)}

    return gfm.withstand(system, family, (0, 0.01), resolution=0.5, progress=False)


def screen(system):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "suite.toml")).write_text(SUITE, "utf-8")
        return gfm.screen(system, path, progress=False)


# The words after a colon tell the uses of one function apart.
CALLS = {
    "modes": gfm.modes,
    "passivity": gfm.passivity,
    "black_box": lambda x: gfm.black_box(samples(CONVERTER.admittance()), x),
    "design_rules": gfm.design_rules,
    "sweep": lambda x: gfm.sweep(x, **dict([gain(x)])),
    "stability_limit": limit,
    "tune": lambda x: gfm.tune(x, dict([gain(x)]), progress=False),
    "simulate": lambda x: gfm.simulate(x, 0.02, **{load(x): 0.45}),
    "simulate: linear": lambda x: gfm.simulate(x, 0.02, **{load(x): 0.45}).linear,
    "simulate: frequency": lambda x: gfm.simulate(x, 0.02, f_g=49.9),
    "simulate: sequences": lambda x: gfm.simulate(x, 0.03).sequences(own(x, "i")),
    "withstand": ride_through,
    "power_angle": gfm.power_angle,
    "power_angle: of one": lambda x: gfm.power_angle(x, device="c1" if isinstance(x, gfm.Network) else None),
    "frequency_scan": lambda x: gfm.frequency_scan(x, [20], load(x), own(x, "P"), settle=0.1),
    "frequency_scan: admittance": lambda x: gfm.frequency_scan(x, [20], settle=0.1),
    "derive": lambda x: gfm.derive(x, keep=[], symbolic_point=False),
    "explain": lambda x: gfm.explain(x, over=dict([gain(x)]), tolerance=0.5, progress=False),
    "explore": lambda x: gfm.explore(x, gain(x)[0]),
    "study": gfm.study,
    "screen": screen,
    "compare": closed_form.compare,
    "design_of": closed_form.design_of,
    "poles": closed_form.poles,
    "k_p_max": closed_form.k_p_max,
    "device": lambda x: gfm.Network([GRID, nw.device("d", x, "A")]).poles(),
}


@functools.cache
def answer(call, system):
    return CALLS[call](system)


def quoted(match, system):
    """Run the code that a message gives."""
    return eval(match[1], {"gfm": gfm, "model": system})


# Those that call `assert_answers_or_helps` may uncover a second obstacle, whose own remedy must then work.
REMEDIES = {
    r"Use modes and stability_limit": lambda _, x, m: [answer("modes", x), answer("stability_limit", x)],
    r"gfm\.explain": lambda _, x, m: answer("explain", x),
    r"Use simulate or withstand": lambda _, x, m: [answer("simulate", x), answer("withstand", x)],
    r"[Uu]se ss\(\)": lambda _, x, m: x.ss(load(x), own(x, "P")),
    r"(model\.continuous(\.insert\(.*\))?)": lambda call, x, m: answer(call, quoted(m, x)),
    r"device's own\s+model": lambda call, x, m: answer(call, x.members["c1"].model),
    r"the device's model": lambda call, x, m: assert_answers_or_helps(call, x.remove("c2").add(PAIR[1])),
    r"Add a source": lambda call, x, m: assert_answers_or_helps(call, x.add(GRID)),
    r"gfm\.Port": lambda call, x, m: answer(call, with_a_port()),
    r"choose device= from c1": lambda _, x, m: assert_answers_or_helps("power_angle: of one", x),
    r'Give admittance\("(\w+)"\)': lambda _, x, m: gfm.passivity(x.admittance(m[1])),
    r'grid_impedance\("(\w+)"\)': lambda _, x, m: CALLS["black_box"](x.grid_impedance(m[1])),
    r"give inputs and outputs": lambda _, x, m: answer("frequency_scan", x),
}


def assert_answers_or_helps(call, system):
    try:
        result = answer(call, system)
    except gfm.NotApplicableError as error:
        message = str(error)
    else:
        assert str(result)
        return
    named = [(remedy, match) for words, remedy in REMEDIES.items() if (match := re.search(words, message))]
    assert named, f"no remedy in: {message}"
    for remedy, match in named:
        remedy(call, system, match)


NETWORKS = ["network", "island", "network with a scan"]
CASES = [case for case in product(CALLS, KINDS) if case not in product(["device"], NETWORKS)]  # a wrong type


@pytest.mark.parametrize(("call", "kind"), CASES)
def test_it_answers_or_names_a_remedy_that_works(call, kind):
    assert_answers_or_helps(call, system_of(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_a_function_of_views_names_views_that_the_system_has(kind):
    with pytest.raises(gfm.ParameterError, match="give a view") as refusal:
        gfm.margins(system_of(kind))
    views = list(re.finditer(r"(model\.\w+\(.*?\))", str(refusal.value)))
    assert views and all(quoted(view, system_of(kind)).ninputs for view in views)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_with_a_port_has_a_negative_sequence_impedance(kind):
    system = system_of(kind)
    if kind == "own stage":
        with pytest.raises(gfm.NotApplicableError, match=r"gfm\.Port"):
            system.negative_sequence_impedance()
        system = with_a_port()
    for device in system.circuit.devices:
        assert 0.1 < abs(system.negative_sequence_impedance(device)) < 1  # the filter, and some control


def test_every_public_function_that_takes_a_system_is_called():
    public = {name: getattr(module, name) for module in (gfm, closed_form, nw) for name in module.__all__}
    taking_a_system = {
        name
        for name, function in public.items()
        if inspect.isfunction(function)
        and any(
            re.search(r"\b(System|Model|Converter)\b", str(parameter.annotation))
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    taking_a_system.remove("from_matpower")  # which hands its models to `device`
    assert taking_a_system == {call.partition(":")[0] for call in CALLS}
