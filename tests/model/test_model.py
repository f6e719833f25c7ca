import pickle

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import (
    CASES,
    DATA,
    R_F,
    SCHEMES,
    W1,
    X_F,
    as_complex,
    assert_same_poles,
    assert_same_response,
    case_model,
)

import gfmctrl as gfm


def stage(**values):
    return gfm.power_stage(**{"X_f": X_F, "R_f": R_F, "scr": 10, **values})


@pytest.mark.parametrize("case", CASES)
def test_reference_designs(case):
    model = case_model(case)
    point = model.operating_point()
    expected = [case["theta"], as_complex(case["E"]), as_complex(case["i"])]
    np.testing.assert_allclose([point["theta"], point["E"], point["i"]], expected, atol=1e-7, rtol=0)
    assert_same_poles(model.poles(), as_complex(case["poles"]), rtol=1e-7)
    assert_same_poles(model.ss().poles(), as_complex(case["poles"]), rtol=1e-7)


@pytest.mark.parametrize("B_c", [0, 0.05])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_interconnected_blocks_equal_the_model(scheme, B_c):
    model = scheme(P_ref=0.6, scr=3, xr=8, B_c=B_c)
    ports = {"inputs": ["P_ref", "V_ref", "theta_g", "v"], "outputs": ["P", "Q", "E", "v"]}
    blocks, whole = list(model.linear_blocks().values()), model.ss(**ports)
    joined = gfm.interconnect(blocks, **ports, check_unused=False)
    assert_same_response(joined, whole)
    assert (joined.state_labels, joined.output_labels) == (whole.state_labels, whole.output_labels)
    if B_c or scheme is gfm.schemes.psc:  # no algebraic loop
        labels = {"inputs": whole.input_labels, "outputs": whole.output_labels}
        assert_same_response(control.interconnect(blocks, **labels, check_unused=False), whole, rtol=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_python_control_takes_our_systems(scheme):
    model = scheme(P_ref=0.5, scr=3)
    t, point, nonlinear = np.linspace(0, 0.3, 301), model.operating_point(), model.nlsys()
    linear = control.step_response(model.ss("P_ref", "P"), t).outputs
    u = point.inputs + 1e-3 * (np.array(nonlinear.input_labels) == "P_ref")
    tolerances = {"rtol": 1e-9, "atol": 1e-11}
    response = control.input_output_response(
        nonlinear, t, np.outer(u, np.ones_like(t)), point.states, solve_ivp_kwargs=tolerances
    )
    np.testing.assert_allclose((response.outputs["P"] - 0.5) / 1e-3, linear, atol=1e-3)
    assert control.bode_plot(model.ss("P_ref", "P")).axes.shape == (2, 1)
    plt.close("all")


def test_nlsys_takes_params():
    model = gfm.schemes.psc_avc(P_ref=0.5)
    point = model.replace(scr=3).operating_point()
    rates = model.nlsys().dynamics(0, point.states, point.inputs, params={"scr": 3})
    np.testing.assert_allclose(rates, 0, atol=1e-9)
    with pytest.raises(gfm.GfmError, match="k_i alters the states"):
        model.nlsys().dynamics(0, point.states, point.inputs, params={"k_i": 3})


def test_hand_built_model_equals_the_preset_in_any_order():
    blocks = [gfm.vff(), gfm.cc(R_a=0.865), gfm.avc(G_a=3, k_i=100), gfm.psc(k_p=0.03 * W1), stage()]
    assert_same_poles(gfm.Model(blocks, P_ref=0.5).poles(), gfm.schemes.psc_avc_cc(P_ref=0.5).poles())


def test_two_converters_and_other_names_in_one_model():
    names = {signal: f"{signal}2" for signal in stage().inputs + stage().outputs}
    second = [
        gfm.power_stage(X_F, R_F, 2, name="stage2").rename(**names),
        gfm.psc(5, name="psc2").rename(P="P2", theta="theta2", P_ref="load"),
        gfm.voltage_source(name="source2").rename(v="v2"),
    ]
    both = gfm.Model([*gfm.schemes.psc().blocks.values(), *second], load=1).replace(psc2__k_p=7)
    assert_same_poles(
        both.poles(), [*gfm.schemes.psc().poles(), *gfm.schemes.psc(scr=2, P_ref=1, k_p=7).poles()]
    )
    with pytest.raises(gfm.ParameterError, match=r"psc\.k_p or psc2\.k_p"):
        both.replace(k_p=1)


@pytest.mark.parametrize("B_c", [0, 0.1])
@pytest.mark.parametrize("f1", [50, 60])
def test_infinite_scr(f1, B_c):
    w1 = 2 * np.pi * f1
    alpha, k_p = w1 * R_F / X_F, 0.03 * w1
    expected = np.roots([1, 2 * alpha, alpha**2 + w1**2, k_p * w1**2 / X_F])
    assert_same_poles(gfm.schemes.psc(scr=np.inf, f1=f1, B_c=B_c).poles(), expected)


def test_zero_gains_remove_their_states():
    assert len(gfm.schemes.psc_avc_cc().replace(k_i=0).poles()) == 3
    assert len(gfm.schemes.psc_avc().replace(k_i=5).poles()) == 5
    alpha = W1 * R_F / (X_F + 0.1)
    assert_same_poles(gfm.schemes.psc(k_p=0).poles(), [-alpha + 1j * W1, -alpha - 1j * W1])


def test_linear_block_needs_no_model():
    avc = gfm.avc(G_a=3, k_i=100).ss()
    assert (avc.name, avc.input_labels) == ("avc", ["E_d", "E_q", "V_ref"])
    np.testing.assert_allclose(avc(2j), (3 + 100 / 2j) * np.array([[-1, 0, 1], [0, -1, 0]]))
    assert gfm.avc(G_a=3).ss().nstates == 0
    np.testing.assert_array_equal(gfm.voltage_source().ss().D, [[1], [0]])
    with pytest.raises(gfm.GfmError, match="power_stage is nonlinear"):
        stage().ss()


def test_models_are_immutable_and_pickle():
    model = gfm.schemes.psc_avc_cc(P_ref=0.5, i_bias=0.1j, f1=60)
    poles = model.poles()
    model.replace(scr=3)
    model.poles()[:] = 0
    model.parameters["scr"] = 1
    with pytest.raises(AttributeError, match="immutable"):
        model.scr = 3
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model != model.replace(scr=3) and hash(copy) == hash(model)
    np.testing.assert_array_equal([copy.poles(), model.poles()], [poles, poles])


def test_printing_shows_blocks_parameters_and_wiring():
    lines = [line.split() for line in str(gfm.schemes.psc_avc(P_ref=0.4)).splitlines()]
    assert ["avc", "E,", "V_ref", "v", "G_a=0.5,", "k_i=0"] in lines
    assert any("P_ref=0.4," in line for line in lines)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stage(X_f=-0.1), "X_f must be greater than 0, not -0.1"),
        (lambda: stage(R_f=-1), "R_f must be at least 0"),
        (lambda: stage(X_f=np.inf), "X_f must be finite"),
        (lambda: gfm.schemes.psc(k_p=np.nan), "k_p is NaN"),
        (lambda: gfm.schemes.psc(P_ref=np.nan), "P_ref is NaN"),
        (lambda: gfm.schemes.psc_avc_cc(i_bias=np.nan), "i_bias must be finite"),
        (lambda: gfm.schemes.psc().replace(scr=0), "scr must be greater than 0"),
        (lambda: gfm.schemes.psc(f1=0), "f1 must be greater than 0"),
        (lambda: gfm.schemes.psc(scr="10"), "scr must be a number, not the str '10'"),
        (lambda: gfm.schemes.psc(scr=[1, 2]), "scr must be a number, not the list"),
        (lambda: gfm.schemes.psc(P_ref=1j), "P_ref must be a real number"),
        (lambda: gfm.schemes.psc(kp=3), "'kp'; did you mean 'k_p'"),
        (lambda: gfm.schemes.psc().replace(SCR=3), "'SCR'; did you mean 'scr'"),
        (lambda: gfm.schemes.psc(theta=1), "theta is driven by a block"),
        (lambda: gfm.schemes.psc(k_p=1, psc__k_p=2), "given twice"),
        (lambda: gfm.avc(Ga=3), "'Ga'; did you mean 'G_a'"),
        (lambda: gfm.avc(), "avc needs a value for G_a"),
        (lambda: gfm.psc(1, P_ref=1), "give it to the Model"),
        (lambda: gfm.psc(1).rename(p="P_f"), "did you mean 'P'"),
        (lambda: gfm.Model([]), "at least one block"),
        (lambda: gfm.Model([stage(), gfm.psc(1), gfm.vff]), "vff is a builder"),
        (lambda: gfm.Model([stage(), gfm.psc(1), gfm.vff(), gfm.vff()]), "block vff is given twice"),
        (
            lambda: gfm.Model([stage(), gfm.psc(1), gfm.avc(3), gfm.vff()]),
            "i_ref of block avc drives nothing",
        ),
        (lambda: gfm.Model([stage(), gfm.voltage_source()]), "nothing drives theta"),
        (lambda: gfm.Model([stage(), gfm.psc(1), gfm.cc(1)]), "nothing drives i_ref,"),
        (
            lambda: gfm.Model([stage(), gfm.psc(1).rename(P="E"), gfm.vff()]),
            "E is real in block psc but complex",
        ),
        (lambda: gfm.schemes.psc_avc_cc(scr=np.inf).poles(), r"singular.*avc\.x"),
        (lambda: gfm.schemes.psc_avc(G_a=-(X_F + 0.1) / 0.1).poles(), "loop through E_d, v_d is singular"),
        (lambda: gfm.schemes.psc(V_g=0).poles(), "singular"),
        (lambda: gfm.schemes.psc().ss("Pref", "P"), "did you mean 'P_ref'"),
        (lambda: gfm.schemes.psc().operating_point()["Theta"], "did you mean 'theta'"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(gfm.GfmError, match=message):
        call()


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_algebraic_loops_of_different_sizes_keep_apart(order):
    @gfm.block(inputs={"a": float, "u": float}, outputs={"a": float}, probes="a")
    def single(a, u, *, k):
        return {"a": 3 * k * a + 2 * u}

    @gfm.block(inputs={"b": complex, "u": float}, outputs={"b": complex}, probes="b")
    def double(b, u, *, g):
        return {"b": (2 + 3j) * g * b + 5 * u}

    blocks = [single(k=0.1), double(g=0.1)]
    point = gfm.Model([blocks[k] for k in order], u=1).operating_point()
    assert (point["a"], point["b"]) == pytest.approx((2 / 0.7, 5 / (0.8 - 0.3j)))


def test_a_model_pickled_by_the_first_release_loads():
    old = pickle.loads((DATA / "model_by_release.pickle").read_bytes())
    new = gfm.schemes.psc_avc_cc(scr=8, P_ref=0.4).insert(gfm.lowpass(w_c=3000), "E")
    assert old.parameters == new.parameters
    assert_same_poles(old.poles(), new.poles())
    assert_same_poles(old.remove("lowpass").poles(), new.remove("lowpass").poles())


def test_a_law_pickled_by_value_is_found_where_the_first_release_kept_it():
    current = pickle.dumps(gfm.delay(1e-4), protocol=0)
    old = pickle.loads(current.replace(b"cgfmctrl.engine.tracing.law\n", b"cgfmctrl.model.law\n"))
    assert b"cgfmctrl.engine.tracing.law\n" in current
    assert old == gfm.delay(1e-4)
