"""Random systems of every kind, with users' own blocks among the library's."""

import numpy as np
from network_cases import scheme, without

import gfmctrl as gfm
from gfmctrl import network as nw


@gfm.block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
def damper(i, i_f, *, R_d, w_hp):
    return {"i_f": w_hp * (i - i_f)}, {"v": -R_d * (i - i_f)}


_SYNCHRONISING = {"inputs": {"P": float, "P_ref": float}, "outputs": {"theta": float}}


@gfm.block(**_SYNCHRONISING, states={"theta": float, "P_f": float})
def filtered_droop(P, theta, P_f, P_ref=0.0, *, k, w_c):
    return {"theta": k * (P_ref - P_f), "P_f": w_c * (P - P_f)}, {"theta": theta}


@gfm.block(**_SYNCHRONISING, states={"a": float})
def gain_last(P, a, P_ref=0.0, *, k):
    return {"a": P_ref - P}, {"theta": k * a}


@gfm.block(**_SYNCHRONISING, states={"a": float})
def wrapped(P, a, P_ref=0.0, *, k):
    return {"a": k * (P_ref - P)}, {"theta": (a + np.pi) % (2 * np.pi) - np.pi}


@gfm.block(**_SYNCHRONISING, states={"theta": float})
def clocked(P, theta, P_ref=0.0, *, k, g, g_0=0.0):
    """Droop, with a pull g − g_0 towards a common clock."""
    return {"theta": k * (P_ref - P) - (g - g_0) * theta}, {"theta": theta}


@gfm.block(**_SYNCHRONISING, states={"theta": float, "x": float})
def isochronous(P, theta, x, P_ref=0.0, *, k, k_s):
    w = k * (P_ref - P) + x
    return {"theta": w, "x": -k_s * w}, {"theta": theta}


@gfm.block(inputs={"E_s": complex}, states={"phi": float, "x": float}, outputs={"v": complex})
def frequency_damper(E_s, phi, x, *, K):
    """A PLL of its own, whose transient error moves the voltage."""
    q = (E_s * np.exp(-1j * phi)).imag
    return {"phi": 30 * q + x, "x": 200 * q}, {"v": K * q + 0j}


def own_converter(*controls, B_c=0.0, **setpoints):
    stage = gfm.power_stage(X_f=0.15, R_f=0.01, scr=5, xr=10, B_c=B_c)
    return gfm.Model([stage, *controls, gfm.voltage_source(), damper(R_d=0.2, w_hp=30)], **setpoints)


def random_own_converter(random):
    """Its gain `k` lies in series with `P` and `theta`, and in no other loop."""
    k = random.uniform(3, 15)
    laws = [filtered_droop(k=k, w_c=random.uniform(20, 300)), gain_last(k=k), wrapped(k=k), clocked(k=k, g=0)]
    extras = [frequency_damper(K=0.05)] * random.integers(2)
    return own_converter(laws[random.integers(len(laws))], *extras, B_c=0.05 * len(extras))


def random_model(random, forming=True):
    names = ["psc_avc", "rfpsc", "droop", "virtual_machine", "oscillator", "observer", "machine"]
    if random.random() < 0.4:
        model = random_own_converter(random)
    else:
        model = scheme(random.choice(names if forming else [*names, "grid_following", "machine"]))
        if "governor" in model.blocks and not forming and random.random() < 0.5:
            return without(model, "governor").replace(P_m=random.uniform(0, 0.5), V_ref=1.07)
    if "exciter" in model.blocks:  # two regulators that disagree would drive one machine out of step
        model = model.replace(V_ref=1.07)
    gains = [key for key in ("k_p", "G_a", "eta", "w_pll") if key in model.parameters]
    changed = {key: model.parameters[key] * np.exp(random.uniform(-0.7, 0.7)) for key in gains}
    return model.replace(P_ref=random.uniform(0, 0.5), **changed)


def random_parts(seed):
    """Two to four buses and two or three devices, the first with a user's own droop. Odd seeds are islands."""
    random = np.random.default_rng(seed)
    buses = [f"b{k}" for k in range(random.integers(2, 5))]
    pairs = [(buses[random.integers(k)], buses[k]) for k in range(1, len(buses))]
    pairs += [(buses[0], buses[-1])] * random.integers(2)
    models = [random_own_converter(random).replace(P_ref=random.uniform(0, 0.5))]
    models += [random_model(random, forming=False) for _ in range(random.integers(1, 3))]

    def bus():
        return str(random.choice(buses))

    parts = [nw.device(f"c{k}", one, bus(), rating=random.uniform(0.5, 1.5)) for k, one in enumerate(models)]
    for k, ends in enumerate(pairs):
        X, B, tap = random.uniform(0.03, 0.25), random.choice([0, 0.05]), random.choice([1, 0.97])
        parts.append(nw.line(f"l{k}", *ends, R=X * random.uniform(0.05, 0.5), X=X, B=B, tap=tap))
    parts.append(nw.load("works", bus(), R=random.uniform(1.2, 4), X=random.uniform(0.2, 1)))
    parts += [nw.capacitor("bank", bus(), B=random.uniform(0.05, 0.3))] * random.integers(2)
    parts += [nw.power_load("mill", bus(), P=random.uniform(0.05, 0.3), w_b=20)] * random.integers(2)
    grid = nw.source("grid", bus(), scr=random.uniform(2, 10), xr=random.uniform(3, 15))
    return parts if seed % 2 else [grid, *parts]
