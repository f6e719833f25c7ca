import control
import numpy as np
import pytest
from random_designs import random_design
from support import CASES, R_F, W1, X_F, S, as_complex, assert_same_poles, assert_same_response, case_model

import gfmctrl as gfm


@pytest.mark.parametrize("case", CASES)
def test_reference_admittance(case):
    np.testing.assert_allclose(
        case_model(case).admittance()(20j * np.pi), as_complex(case["Y_10Hz"]), rtol=1e-7
    )


@pytest.mark.parametrize("seed", range(30))
def test_every_loop_closes_to_the_models_poles(seed):
    model = random_design(seed)
    for L in [*map(model.loop, ["theta", "P", "v", "v_q"]), model.minor_loop()]:
        assert_same_poles(control.feedback(L, np.eye(L.ninputs)).poles(), model.poles(), rtol=1e-8)
    product = [model.grid_impedance()(s) @ model.admittance()(s) for s in S]
    np.testing.assert_allclose([model.minor_loop()(s) for s in S], product, rtol=1e-8, atol=1e-12)


def test_psc_loop_is_the_integrator_times_40():
    model = gfm.schemes.psc_avc(scr=2, P_ref=1, k_p=7)
    plant = gfm.closed_form.psc_avc.plant(gfm.closed_form.design_of(model))
    assert_same_response(model.loop("theta"), plant * control.tf(7, [1, 0]))


@pytest.mark.parametrize("B_c", [0, 0.05])
def test_grid_impedance(B_c):
    f = np.array([-80.0, 0, 20])
    ratio = (f + 60) / 60
    expected = 1 / (1 / ((0.6 + 0.8j * ratio) / 2) + 1j * B_c * ratio)
    Z = gfm.schemes.psc(scr=2, xr=4 / 3, B_c=B_c, f1=60).grid_impedance()
    np.testing.assert_allclose(gfm.lti.complex_response(Z, f), [expected, 0 * f], atol=1e-12)


def test_infinite_scr_has_no_minor_loop_gain():
    model = gfm.schemes.psc(scr=np.inf, B_c=0.1)
    assert not model.minor_loop()(3j).any() and not model.grid_impedance()(3j).any()


def test_sequence_form():
    f = np.array([3.0, 20])
    branch = gfm.lti.sequence_response(gfm.schemes.psc(k_p=0).admittance(), f).frdata
    np.testing.assert_allclose(branch[0, 0], 1 / (R_F + 1j * X_F * (f + 50) / 50))
    np.testing.assert_allclose(branch[1, 1], 1 / (R_F + 1j * X_F * (f - 50) / 50))
    Y, T = gfm.schemes.psc_avc_cc(P_ref=0.5).admittance(), np.array([[1, 1j], [1, -1j]])
    expected = T @ Y(2j * np.pi * f[0]) @ np.linalg.inv(T)
    np.testing.assert_allclose(gfm.lti.sequence_response(Y, f).frdata[..., 0], expected)


def test_responses_to_the_grid():
    model = gfm.schemes.psc_avc_cc(P_ref=0.5, scr=3, k_p=8)
    by_angle, by_frequency = model.grid_response("angle"), model.grid_response("frequency")
    np.testing.assert_allclose(by_frequency(S), 2 * np.pi * by_angle(S) / S)
    assert by_frequency.dcgain() == pytest.approx(-2 * np.pi / 8)  # the droop
    # With E = 1, Q = scr − √((scr·V_g)² − P²).
    assert model.grid_response("voltage").dcgain() == pytest.approx(-9 / np.sqrt(9 - 0.25))
    unsynchronised = gfm.schemes.psc(k_p=0)
    np.testing.assert_allclose(
        unsynchronised.grid_response("frequency")(S), 2 * np.pi * unsynchronised.grid_response("angle")(S) / S
    )


def test_the_port_is_found_under_any_names():
    names = {"E": "u", "E_s": "pcc", "i_s": "flow", "V_g": "source", "theta": "delta"}
    model = gfm.schemes.psc_avc_cc(P_ref=0.5, k_p=0.03 * W1)
    blocks = [
        b.rename(**{k: v for k, v in names.items() if k in b.inputs + b.outputs})
        for b in model.blocks.values()
    ]
    assert_same_response(gfm.Model(blocks, P_ref=0.5).admittance(), model.admittance())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.loop("Q"), "no loop passes through Q"),
        (lambda m: m.loop("P_ref"), "no loop passes through P_ref"),
        (lambda m: m.loop("teta"), "did you mean 'theta'"),
        (lambda m: m.grid_response("phase"), "Choose from angle"),
        (lambda m: m.admittance("psc"), "unknown power stage"),
    ],
)
def test_bad_views(call, message):
    with pytest.raises(gfm.GfmError, match=message):
        call(gfm.schemes.psc())
