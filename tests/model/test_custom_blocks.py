import cmath
import math
import pickle
import subprocess
import sys

import control
import numpy as np
import pytest
from hypothesis import given
from support import R_F, W1, X_F, assert_same_poles, floats
from user_blocks import scheme_3_by_hand

import gfmctrl as gfm

LAWS = {
    "abs": lambda z, x: abs(z) + np.abs(x),
    "parts": lambda z, x: z.real * z.imag + 1j * np.imag(z.conjugate() * x) + np.conj(z),
    "division": lambda z, x: x / z + z / (2 + 1j) + 3 / x,
    "powers": lambda z, x: z**3 + z**-2 + abs(x) ** 1.5 + 2**x + z**0.3,
    "exp and log": lambda z, x: np.exp(z * x) + np.log(z) + np.log10(x * x),
    "roots": lambda z, x: np.sqrt(z) + np.sqrt(abs(x)) + np.hypot(x, z.real),
    "angles": lambda z, x: np.angle(z) + np.arctan2(x, z.real) + np.angle(z, deg=True) + np.deg2rad(x),
    "trigonometry": lambda z, x: np.sin(x) * np.cos(z.real) + np.tanh(x) + np.arctan(z.imag),
    "limits": lambda z, x: (
        np.minimum(x, 0.55555) + np.maximum(z.real, x + 1e-5) + np.clip(z.imag, -0.33333, 0.77777)
    ),
    "where": lambda z, x: np.where((x > 0) & (abs(z) < 1.11111), z, -2 * z) + np.sign(x) * (x <= 0.55555),
    "arrays": lambda z, x: np.array([1, 1j]) @ (np.array([[1, 2], [3, 4]]) @ np.array([z.real, x])),
}


@pytest.mark.parametrize("name", LAWS)
def test_traced_numpy_equals_numpy(name):
    law = LAWS[name]

    @gfm.block(inputs={"z": complex, "x": float}, outputs={"y": complex}, probes="y")
    def probe(z, x):
        return {"y": law(z, x)}

    @given(re=floats(0.1, 2), im=floats(-2, 2), x=floats(0.1, 2), sign=floats(-1, 1))
    def check(re, im, x, sign):
        z, x, h = complex(re, im), math.copysign(x, sign), 1e-6
        model = gfm.Model([probe()], z=z, x=x)
        assert model.operating_point()["y"] == pytest.approx(law(z, x), rel=1e-12)
        slopes = [
            (law(z + dz, x + dx) - law(z - dz, x - dx)) / (2 * h) for dz, dx in [(h, 0), (1j * h, 0), (0, h)]
        ]
        np.testing.assert_allclose([1, 1j] @ model.ss(["z", "x"], "y").D, slopes, rtol=1e-6, atol=1e-6)

    check()


@pytest.mark.parametrize(
    ("law", "remedy"),
    [
        (lambda z, x: ({"x": -x}, {"y": x if x > 0 else 0}), "np.where"),
        (lambda z, x: ({"x": -x}, {"y": max(x, 0)}), "np.maximum"),
        (lambda z, x: ({"x": -math.sin(x)}, {"y": x}), "np.sin"),
        (lambda z, x: ({"x": -x}, {"y": cmath.phase(z)}), "NumPy"),
        (lambda z, x: ({}, {"y": x}), "no derivative for the state x"),
        (lambda z, x: ({"x": -x}, {"Y": x}), "did you mean 'y'"),
        (lambda z, x: ({"x": z - x}, {"y": x}), r"declared float.*\.real"),
        (lambda z, x: ({"x": -x}, {"y": np.minimum(z, 1).real}), r"abs\(x\)"),
        (lambda z, x: ({"x": -x}, {"y": np.floor(x)}), "np.floor cannot be traced"),
        (lambda z, x: x, "two dictionaries"),
    ],
)
def test_untraceable_laws_name_the_block_and_the_remedy(law, remedy):
    @gfm.block(inputs={"z": complex}, states={"x": float}, outputs={"y": float}, probes="y")
    def mine(z, x):
        return law(z, x)

    with pytest.raises(gfm.BlockError, match=f"block mine: .*{remedy}"):
        gfm.Model([mine()], z=1)


@pytest.mark.parametrize("start", [1, -1])
def test_starting_values_choose_the_equilibrium_and_w1_follows_f1(start):
    @gfm.block(states={"x": float}, outputs={"y": float}, probes="y", start={"x": start})
    def two_wells(x, w1):
        return {"x": w1 * (4 - x * x)}, {"y": x}

    model = gfm.Model([two_wells()], f1=60)
    assert (model.operating_point()["y"], *model.poles()) == pytest.approx(
        (2 * start, -4 * start * 120 * np.pi)
    )


@given(scr=floats(1.5, 30), P_ref=floats(-1, 1))
def test_scheme_3_from_user_blocks_and_transfer_functions(scr, P_ref):
    preset = gfm.schemes.psc_avc_cc(scr=scr, P_ref=P_ref)
    assert_same_poles(scheme_3_by_hand(scr=scr, P_ref=P_ref).poles(), preset.poles(), rtol=1e-8)
    blocks = [
        preset.blocks["power_stage"],
        control.summing_junction(["P_ref", "-P"], "P_error"),
        control.tf(0.03 * W1, [1, 0], inputs="P_error", outputs="theta"),
        gfm.voltage_source().rename(v="error"),
        gfm.lti.complex_tf(-1, 1, inputs="E", outputs="error", name="measurement"),
        control.tf([3, 100], [1, 0], inputs="error", outputs="i_ref"),
        gfm.cc(R_a=0.865),
        control.tf(1, 1, inputs="E", outputs="v"),
    ]
    assert_same_poles(gfm.Model(blocks, P_ref=P_ref).poles(), preset.poles(), rtol=1e-8)


def test_a_complex_transfer_function_as_a_block():
    base = gfm.schemes.psc(P_ref=0.5)
    by_system = base.add(gfm.lti.complex_tf(-0.1 - 0.3j, 1, inputs="i", outputs="v"))
    assert_same_poles(by_system.poles(), base.add(gfm.virtual_impedance(0.1, 0.3)).poles())


def test_editing_turns_one_scheme_into_another():
    one, two = gfm.schemes.psc(P_ref=0.5, f1=60), gfm.schemes.psc_avc(P_ref=0.5, f1=60)
    assert one.add(gfm.avc(G_a=0.5).rename(i_ref="v")) == two
    assert two.remove("avc") == one
    three = one.swap("voltage_source", gfm.vff()).add(gfm.avc(G_a=3, k_i=100), gfm.cc(R_a=0.865))
    assert_same_poles(three.poles(), gfm.schemes.psc_avc_cc(P_ref=0.5, f1=60).poles())


def test_an_inserted_block_can_be_swapped_and_removed():
    plain = gfm.schemes.psc_avc_cc(P_ref=0.5)
    filtered = plain.insert(gfm.lowpass(900), "E", before="vff")
    assert filtered.remove("lowpass") == plain
    assert_same_poles(filtered.swap("lowpass", control.tf(900, [1, 900])).poles(), filtered.poles())


def test_a_filter_on_a_set_point_keeps_its_value():
    plain = gfm.schemes.psc(P_ref=0.8, V_ref=1.05)
    filtered = plain.insert(gfm.lowpass(7), "P_ref").insert(gfm.lowpass(9, name="slow"), "V_ref")
    assert_same_poles(filtered.poles(), [*plain.poles(), -7, -9])


def test_two_instances_are_addressed_by_name():
    model = gfm.schemes.psc().add(
        gfm.virtual_impedance(0.1, 0, name="a"), gfm.virtual_impedance(0.2, 0, name="b")
    )
    changed = model.replace(a__R_v=0.05, **{"b.R_v": 0.01}, k_p=0, scr=np.inf)
    assert_same_poles(changed.poles(), -(R_F + 0.06) * W1 / X_F + np.array([1j, -1j]) * W1)
    with pytest.raises(gfm.ParameterError, match=r"a\.R_v or b\.R_v"):
        model.replace(R_v=0)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.remove("pcs"), "did you mean 'psc'"),
        (lambda m: m.remove("cc"), "drives nothing"),
        (lambda m: m.insert(gfm.lowpass(1), "p"), "did you mean 'P'"),
        (lambda m: m.insert(gfm.lowpass(1), "Q"), "no block has Q"),
        (lambda m: m.insert(gfm.lowpass(1), "E", before="psc"), "reader of E"),
        (lambda m: m.insert(gfm.current_limiter(1), "P"), "real in block"),
        (lambda m: m.add(gfm.vff), "is a builder"),
        (lambda m: m.add(gfm.vff()), "given twice"),
        (lambda m: m.add(control.tf(1, [1, 1], 0.1, inputs="i", outputs="v")), "continuous"),
        (lambda m: m.replace(V_ref=1.1).add(gfm.reactive_droop(0.05)), "would be lost"),
    ],
)
def test_bad_edits(edit, message):
    with pytest.raises(gfm.GfmError, match=message):
        edit(gfm.schemes.psc_avc_cc())


def test_a_local_block_reaches_another_process():
    @gfm.block(inputs={"i": complex}, outputs={"v": complex})
    def local(i, *, R):
        return {"v": -R * i}

    model = gfm.schemes.psc(P_ref=0.5).add(local(R=0.1)).insert(gfm.delay(1e-4), "v")
    assert pickle.loads(pickle.dumps(model)) == model
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).poles()[0].real)"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(model), capture_output=True, check=True
    )
    assert float(done.stdout) == pytest.approx(model.poles()[0].real)
