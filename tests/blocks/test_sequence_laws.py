"""The negative-sequence blocks, against their transfer functions and in each kind of model."""

import numpy as np
import pytest
from hypothesis import given
from support import W1, S, assert_same_poles, floats, with_conjugates

import gfmctrl as gfm
from gfmctrl import network as nw

T_S = 100e-6
BLOCKS = {
    "separator": gfm.sequence_separator(name="new").rename(u="E"),
    "impedance": gfm.negative_sequence_virtual_impedance(R_neg=0.1, X_neg=0.2, name="new"),
    "admittance": gfm.negative_sequence_virtual_admittance(R_neg=0.5, X_neg=1, name="new"),
    "suppressor": gfm.negative_sequence_suppressor(k_neg=10, phi_neg=0.5, name="new"),
    "limiter": gfm.sequence_limiter(I_max=1.2, name="new"),
}
CASE = """
version = 2
ratings = { power = "10 kVA", line_voltage = "400 V", frequency = "50 Hz" }
circuit = { X_f = 0.13, R_f = 0.026, scr = 5 }
control = { scheme = "psc_avc_cc" }
blocks = [
    { type = "negative_sequence_virtual_impedance", R_neg = "1.6 ohm", X_neg = "5 mH" },
    { type = "negative_sequence_suppressor", k_neg = "80 ohm/s", phi_neg = "45 deg" },
    { type = "sequence_limiter", I_max = 1.2, insert = "i_ref" },
]
"""


def including(kind, model):
    return model.insert(BLOCKS[kind], "i_ref") if kind == "limiter" else model.add(BLOCKS[kind])


def sequences(s, w_s=150, w1=W1):
    """Two first-order band-passes, each fed with the input less the other's output."""
    forward, backward = w_s / (s + w_s), w_s / (s + 2j * w1 + w_s)
    loop = 1 - forward * backward
    return forward * (1 - backward) / loop, backward * (1 - forward) / loop


def gain(system, source, target, at):
    G = system[[f"{target}_d", f"{target}_q"], [f"{source}_d", f"{source}_q"]](at)
    return G[0, 0] + 1j * G[1, 0]


@pytest.mark.parametrize(
    ("kind", "source", "target", "law"),
    [
        ("separator", "E", "u_pos", sequences(S)[0]),
        ("separator", "E", "u_neg", sequences(S)[1]),
        ("impedance", "i", "v", -(0.1 - 0.2j) * sequences(S)[1]),
        ("admittance", "E", "i_ref", -sequences(S)[1] / (0.5 - 1j)),
        ("suppressor", "i", "v", -10 * np.exp(-0.5j) / (S + 2j * W1) * sequences(S)[1]),
        ("limiter", "i_ref", "i_lim", 1),
    ],
)
def test_each_law(kind, source, target, law):
    block = including(kind, gfm.schemes.psc_avc_cc(P_ref=0.5)).linear_blocks()["new"]
    np.testing.assert_allclose(gain(block, source, target, S), law, atol=1e-12)


@pytest.mark.parametrize("f1", [50, 60])
def test_the_sampled_separator_is_exact_by_tustin_and_errs_as_documented_by_euler(f1):
    w1, separator = 2 * np.pi * f1, gfm.sequence_separator().rename(u="i_bias")
    model = gfm.schemes.psc_avc_cc(f1=f1).add(separator)
    z = np.exp(-2j * w1 * T_S)
    tustin, euler = (
        model.sampled(T_S, method={"sequence_separator": method}).ss("i_bias", ["u_pos", "u_neg"])
        for method in ("tustin", "euler")
    )
    assert gain(tustin, "i_bias", "u_neg", z) == pytest.approx(1, abs=1e-9)
    assert gain(tustin, "i_bias", "u_pos", z) == pytest.approx(0, abs=1e-9)
    assert gain(euler, "i_bias", "u_neg", z) == pytest.approx(sequences((z - 1) / T_S, w1=w1)[1])
    assert abs(gain(euler, "i_bias", "u_neg", z)) == pytest.approx(150 / (150 - 2 * w1**2 * T_S), rel=0.01)


def test_the_virtual_impedance_adds_to_an_inductor_and_the_suppressor_opens_it():
    stage = gfm.power_stage(X_f=0.2, R_f=0.15, scr=np.inf)
    source = gfm.Model([stage, gfm.voltage_source()], theta=0)
    plain, added, opened = (
        gain(model.admittance(), "E", "i", -2j * W1)
        for model in (source, including("impedance", source), including("suppressor", source))
    )
    assert added / plain == pytest.approx((0.15 - 0.2j) / (0.25 - 0.4j))
    assert opened == pytest.approx(0, abs=1e-9)


@given(P_ref=floats(-0.9, 0.9) | floats(0, 0), w_s=floats(20, 300))
def test_below_its_limit_the_limiter_only_adds_the_poles_of_its_filter(P_ref, w_s):
    model = gfm.schemes.psc_avc_cc(P_ref=P_ref)
    own = np.roots([1, 2 * (w_s + 1j * W1), 2j * W1 * w_s])
    limited = including("limiter", model).replace(w_s=w_s)
    assert_same_poles(limited.poles(), [*model.poles(), *with_conjugates(*own)], rtol=1e-8)


def test_a_balanced_overload_is_limited_to_the_circle_and_has_poles():
    model = including("limiter", gfm.schemes.grid_following(P_ref=1.2, Q_ref=0.9))
    point = model.operating_point()
    assert point["i_lim"] == pytest.approx(0.96 - 0.72j, abs=2e-5)
    assert point["windup"] == pytest.approx(10 * np.exp(1j * np.arctan(3)) * (0.24 - 0.18j), abs=2e-4)
    assert np.all(model.poles().real < 0)


@pytest.mark.parametrize(
    ("kind", "off"),
    [("limiter", {"I_max": np.inf}), ("suppressor", {"k_neg": 0}), ("impedance", {"R_neg": 0, "X_neg": 0})],
)
def test_a_block_that_is_switched_off_leaves_no_pole(kind, off):
    model = gfm.schemes.psc_avc_cc(P_ref=0.5)
    assert_same_poles(including(kind, model).replace(**off).poles(), model.poles())


def with_all(model):
    blocks = [
        gfm.negative_sequence_virtual_impedance(R_neg=0.1, X_neg=0.1, name="Z"),
        gfm.negative_sequence_virtual_admittance(R_neg=2, X_neg=2, name="Y"),
        gfm.negative_sequence_suppressor(k_neg=5, phi_neg=0.8, name="suppressor"),
        gfm.sequence_separator().rename(u="E"),
    ]
    return including("limiter", model.add(*blocks))


@pytest.mark.parametrize("f1", [50, 60])
def test_sampling_by_tustin_keeps_the_slow_poles(f1):
    model = with_all(gfm.schemes.droop(P_ref=0.5, f1=f1))
    digital = model.sampled(T_S, method=dict.fromkeys(["Z", "Y", "suppressor", "new"], "tustin"))
    assert digital.poles().real.max() == pytest.approx(model.poles().real.max(), rel=0.1)
    assert digital.poles().real.max() < 0


def test_an_island_keeps_its_operating_point():
    def island(converter):
        return gfm.Network([nw.device("c1", converter, "A"), nw.load("town", "A", R=2, X=0.2)])

    plain = gfm.schemes.droop(P_ref=0.3)  # short of the load, so the frequency is off nominal
    before, after = island(plain), island(with_all(plain))
    for signal in ("c1.P", "c1.speed", "A.V_abs"):
        assert after.operating_point()[signal] == pytest.approx(before.operating_point()[signal])
    assert len(after.poles()) == len(before.poles()) + 22
    assert after.poles().real.max() < 0


def test_a_case_file_gives_them_in_physical_units(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(CASE)
    model, ohm = gfm.load_case(path).model, 400**2 / 10e3
    expected = {"R_neg": 1.6 / ohm, "X_neg": W1 * 5e-3 / ohm, "k_neg": 80 / ohm, "phi_neg": np.pi / 4}
    assert {name: model.value(name) for name in expected} == pytest.approx(expected)


def suppressed_source():
    stage = gfm.power_stage(X_f=0.2, R_f=0.15, scr=np.inf)
    suppressor = gfm.negative_sequence_suppressor(k_neg=2, phi_neg=np.angle(0.15 + 0.2j))
    return gfm.Model([stage, gfm.voltage_source(), suppressor], theta=0)


def suppressed_decay(k_neg):
    """The slowest root of 1 + C/Z = 0."""
    s = np.polynomial.Polynomial([0, 1])
    lags = (s**2 + 2 * (150 + 1j * W1) * s + 300j * W1) * (s + 2j * W1) * (0.15 + 0.2j + 0.2 * s / W1)
    return -(lags + k_neg * (0.6 - 0.8j) * 150 * s).roots().real.max()


def test_a_sweep_finds_where_the_suppressor_turns_unstable():
    gains = [1, 10, 40, 160]
    expected = [suppressed_decay(k_neg) > 0 for k_neg in gains]
    assert list(gfm.sweep(suppressed_source(), k_neg=gains).stable) == expected
    assert expected[0] and not expected[-1]


def test_tuning_finds_the_fastest_suppressor():
    best = gfm.tune(suppressed_source(), {"k_neg": (1, 40)}, objective="speed", progress=False)
    fastest = max(suppressed_decay(k_neg) for k_neg in np.linspace(1, 40, 400))
    assert -best.model.poles().real.max() == pytest.approx(fastest, rel=0.02)


def test_explain_finds_that_the_filter_decays_at_its_bandwidth():
    model = including("limiter", gfm.schemes.psc_avc_cc())
    formula = gfm.explain(model, mode=94, over={"w_s": (100, 200)})
    assert formula(w_s=120).real == pytest.approx(-120, rel=0.01)


LAST_CYCLE = slice(-200, None)


def in_a_fault(model, to=0):
    """A run that ends 0.28 s into a fault from b to c, with 200 points in each cycle."""
    return gfm.simulate(model, np.arange(3000) * 1e-4, **gfm.sag(0.02, 1, to=to, fault="bc"))


def harmonics(run, signal):
    """The last cycle's Fourier coefficients in the stationary frame; 1 and −1 are the two sequences."""
    phases = run.abc(signal)[:, LAST_CYCLE]
    return np.fft.fft(2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3)) @ phases, norm="forward")


def distortion(run):
    return np.linalg.norm(np.delete(harmonics(run, "i"), [1, -1]))


@pytest.mark.parametrize("scheme", [gfm.schemes.psc_avc_cc, gfm.schemes.droop])
def test_in_a_bolted_fault_the_limiter_keeps_the_current_sinusoidal(scheme):
    model = scheme(P_ref=0.5, scr=5)
    run = in_a_fault(including("limiter", model))
    assert distortion(run) < 0.02
    assert distortion(in_a_fault(model.insert(gfm.inductive_limiter(1.2), "i_ref"))) > 0.1
    assert abs(run["i_lim"]).max() <= 1.2
    assert abs(run.abc("i")).max() <= 1.2
    assert abs(harmonics(run, "i_lim")[[1, -1]]).sum() == pytest.approx(1.2, abs=0.02)


@pytest.mark.parametrize("method", ["euler", "tustin"])
def test_so_does_the_sampled_limiter(method):
    model = including("limiter", gfm.schemes.psc_avc_cc(P_ref=0.5, scr=5))
    run = in_a_fault(model.sampled(T_S, method={"new": method}))
    assert distortion(run) < 0.02
    assert 1 < abs(run.abc("i")[:, LAST_CYCLE]).max() <= 1.2


def test_the_sampled_suppressor_removes_the_negative_sequence_in_its_frame():
    def negative(model):
        run = gfm.simulate(model, np.arange(10_000) * T_S, **gfm.sag(0.02, 2, to=0.8, fault="bc"))
        return abs(np.fft.fft(run["i"][LAST_CYCLE], norm="forward")[-2])

    plain = gfm.schemes.rfpsc(P_ref=0.5, scr=5)
    assert negative(plain.sampled(T_S)) > 0.2
    assert negative(including("suppressor", plain).sampled(T_S, method={"new": "tustin"})) < 1e-6
