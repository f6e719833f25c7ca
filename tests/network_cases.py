"""The islands of tests/data/networks, and small networks that several tests use."""

import functools
import json

import control
import numpy as np
from support import DATA, W1, as_complex

import gfmctrl as gfm
from gfmctrl import network as nw


def reference(name):
    return json.loads((DATA / "networks" / f"{name}.json").read_text())


def converter(p):
    blocks = [
        gfm.lcl_stage(X_f=p["Lf"], R_f=p["Rf"], B_c=p["Cf"], X_2=p["Lt"], R_2=p["Rt"], scr=5),
        gfm.with_speed(gfm.psc(k_p=p["Kp"] * W1)),
        gfm.reactive_droop(k_q=p["Kq"]),
        gfm.voltage_pi(G_a=p["Kpv"], k_i=p["Kiv"], B_dec=p["Cf"], k_ig=p["Kffv"], R_v=p["Rv"], X_v=p["Lv"]),
        gfm.current_pi(R_a=p["Kpc"], k_c=p["Kic"], X_dec=p["Lf"], k_E=p["Kffc"]),
    ]
    model = gfm.Model(blocks).insert(gfm.lowpass(p["omega_f"], name="P_filter"), "P")
    return model.insert(gfm.lowpass(p["omega_f_q"], name="Q_filter"), "Q")


def machine(p):
    names = {"R_s": "R_s", "X_l": "x_l", "H": "H", "D": "D", "droop": "Rd", "T_ch": "Tch", "T_sv": "Tsv"}
    names |= {f"{x}_{y}": x + y for x in "KT" for y in "AEF"}
    for axis in "dq":
        names |= {f"X_{axis}": f"x_{axis}", f"X_{axis}1": f"x_{axis}prim", f"X_{axis}2": f"x_{axis}sec"}
        names |= {f"T_{axis}1": f"T_{axis}prim", f"T_{axis}2": f"T_{axis}sec"}
    return gfm.schemes.machine(**{ours: p[theirs] for ours, theirs in names.items()})


def island(case):
    """The network with every set-point at no load."""
    voltages, parts = as_complex(case["voltages"]), []
    for k, p in enumerate(case["devices"]):
        model = converter(p) if p["model"] == "GridForming" else machine(p)
        parts.append(nw.device(f"g{k}", model, f"b{p['bus']}", rating=p["Sn"] / 100))
    for k, p in enumerate(case["lines"]):
        parts.append(
            nw.line(f"l{k}", f"b{p['from']}", f"b{p['to']}", R=p["r"], X=p["x"], B=p["b"], tap=p["tap"])
        )
    for k, bus in enumerate(case["buses"]):
        if bus["Pl"]:
            parts.append(nw.load(f"load{k}", f"b{k}", R=abs(voltages[k]) ** 2 / bus["Pl"]))
    return gfm.Network(parts)


def setpoints(case):
    names = {"Pref": "P_ref", "Qref": "Q_ref", "Vref": "V_0", "Vf_ref": "V_ref"}
    given = enumerate(case["setpoints"])
    return {f"g{k}.{names[key]}": value for k, own in given for key, value in own.items() if key in names}


def power_flow(case):
    flow = {}
    for k, device in enumerate(case["devices"]):
        bus = case["buses"][device["bus"]]
        flow[f"g{k}"] = {"V": bus["V"]} | ({"P": bus["Pg"]} if bus["type"] == "PV" else {})
    return flow


def on_source(model, n=1):
    stage = next(block for block in model.blocks.values() if block.law.port).parameters
    devices = [nw.device(f"c{k + 1}", model, "A") for k in range(n)]
    return gfm.Network([nw.source("grid", "A", stage["scr"], stage["xr"]), *devices])


def microgrid(**values):
    converter = gfm.schemes.psc(R_f=0.05)
    parts = [
        nw.source("grid", "G", scr=5, xr=5),
        nw.breaker("main", "G", "A"),
        nw.device("c1", converter.replace(k_p=6, P_ref=0.1), "A"),
        nw.line("ab", "A", "B", X=0.1),
        nw.device("c2", converter.replace(k_p=3, P_ref=0.2), "B", rating=0.5),
        nw.load("town", "B", R=1.25, X=0.2),
    ]
    return gfm.Network(parts, **values)


FORMING = [
    "psc",
    "psc_avc",
    "psc_avc_cc",
    "rfpsc",
    "droop",
    "virtual_machine",
    "oscillator",
    "observer",
    "machine",
]


@functools.cache
def scheme(name):
    return getattr(gfm.schemes, name)()


def random_network(seed, schemes=(*FORMING, "grid_following")):
    """Two to five buses, meshed at times, with two to four devices. Odd seeds are islands, and many are unstable."""
    random = np.random.default_rng(seed)
    buses = [f"b{k}" for k in range(random.integers(2, 6))]
    pairs = [(buses[random.integers(k)], buses[k]) for k in range(1, len(buses))]
    pairs += [(buses[0], buses[-1])] * random.integers(2)
    parts = []
    for k, ends in enumerate(pairs):
        X, B, tap = random.uniform(0.03, 0.3), random.choice([0, 0.05]), random.choice([1, 0.97])
        parts.append(nw.line(f"l{k}", *ends, R=X * random.uniform(0.03, 0.5), X=X, B=B, tap=tap))
    for k in range(random.integers(2, 5)):
        model = scheme(random.choice(schemes if k else [name for name in schemes if name in FORMING]))
        gains = [key for key in ("k_p", "G_a", "eta", "w_pll") if key in model.parameters]
        changed = {key: model.parameters[key] * np.exp(random.uniform(-1, 1.5)) for key in gains}
        model = model.replace(P_ref=random.uniform(0, 0.6), **changed)
        parts.append(nw.device(f"c{k}", model, str(random.choice(buses)), rating=random.uniform(0.4, 1.5)))
    for k in range(random.integers(1, 3)):
        R, X = random.uniform(1.5, 5), random.choice([0, 0.5])
        parts.append(nw.load(f"load{k}", str(random.choice(buses)), R=R, X=X))
    grid = nw.source("grid", buses[0], scr=random.uniform(2, 10), xr=random.uniform(3, 15))
    return gfm.Network(parts if seed % 2 else [grid, *parts])


def with_scan(net, name, f, noise=0.0):
    """The network with a device replaced by the fit of its admittance at `f`, with relative noise on each entry."""
    part, point, w = net.members[name], net.operating_point(), 2 * np.pi * f
    (bus,), rating = part.buses, part.values["rating"]
    Y = net.admittance(name)(1j * w) / rating
    Y *= 1 + noise * np.random.default_rng(0).normal(size=(*Y.shape, 2)) @ [1, 1j] / np.sqrt(2)
    P, Q = (point[f"{name}.{power}_bus"] / rating for power in "PQ")
    scan = nw.scan(name, gfm.fit(control.frd(Y, w)), bus, P=P, Q=Q, V=point[f"{bus}.V_abs"], rating=rating)
    return net.remove(name).add(scan)


def two_areas(machine, R_transformer=0.0003):
    """Example 12.6 of Kundur, Power System Stability and Control, at 60 Hz and on 100 MVA, with impedance loads."""
    parts = [
        nw.device(f"G{k}", machine.replace(H=6.5 if k < 3 else 6.175), f"b{k}", rating=9) for k in range(1, 5)
    ]
    for a, b in [(1, 5), (2, 6), (3, 11), (4, 10)]:
        parts.append(nw.transformer(f"T{a}", f"b{a}", f"b{b}", R=R_transformer, X=0.15 / 9))
    lines = [
        (5, 6, 25),
        (6, 7, 10),
        (7, 8, 110),
        (7, 8, 110),
        (8, 9, 110),
        (8, 9, 110),
        (9, 10, 10),
        (10, 11, 25),
    ]
    for k, (a, b, km) in enumerate(lines):
        parts.append(nw.line(f"l{k}", f"b{a}", f"b{b}", R=1e-4 * km, X=1e-3 * km, B=1.75e-3 * km))
    for bus, S, B, V in [(7, 9.67 + 1j, 2, 0.961), (9, 17.67 + 1j, 3.5, 0.971)]:
        Z = V**2 / S.conjugate()
        parts += [nw.load(f"L{bus}", f"b{bus}", R=Z.real, X=Z.imag), nw.capacitor(f"C{bus}", f"b{bus}", B=B)]
    flow = {
        "G1": {"P": 7, "V": 1.03},
        "G2": {"P": 7, "V": 1.01},
        "G3": {"V": 1.03},
        "G4": {"P": 7, "V": 1.01},
    }
    return gfm.Network(parts, f1=60).dispatch(flow)


def without(model, *names):
    return gfm.Model(
        [block for name, block in model.blocks.items() if name not in names], f1=model.values["f1"]
    )
