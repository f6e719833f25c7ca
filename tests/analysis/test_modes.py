import control
import numpy as np
import pytest
from random_designs import random_design
from support import R_F, W1, X_F

import gfmctrl as gfm


def test_labels():
    def labels(model):
        return [label.split()[0] for label in gfm.modes(model).labels]

    assert labels(gfm.schemes.psc(scr=2)) == ["synchronous"] * 2 + ["non-oscillatory"]
    assert (
        labels(gfm.schemes.psc_avc_cc())
        == ["sub-synchronous"] * 2 + ["non-oscillatory"] + ["synchronous"] * 2
    )
    result = gfm.modes(gfm.schemes.psc(B_c=0.05))
    resonance = 50 * np.sqrt((1 / X_F + 10) / 0.05)
    found = result.frequency[np.array(result.labels) == "filter resonance"]
    np.testing.assert_allclose(sorted(found), np.repeat([resonance - 50, resonance + 50], 2), rtol=1e-3)


def test_shapes_of_an_oscillator():
    result = gfm.modes(control.ss([[0, 1], [-100, -2]], [[0], [1]], [[1, 0]], 0, states=["x", "speed"]))
    np.testing.assert_allclose(result.shapes["speed"], 1)
    np.testing.assert_allclose(result.shapes["x"], 1 / result.poles)


@pytest.mark.parametrize("model", [gfm.schemes.psc(k_p=0), gfm.schemes.psc_avc_cc(P_ref=0.5, B_c=0.05)])
def test_a_mode_keeps_its_shape_in_time(model):
    result, system, t = gfm.modes(model), model.ss(), np.linspace(0, 0.01, 5)
    shapes = np.array([result.shapes[state] for state in system.state_labels])
    np.testing.assert_allclose(abs(shapes).max(axis=0), 1)
    for shape, pole in zip(shapes.T, result.poles, strict=True):
        states = control.initial_response(system, t, shape.real).states
        np.testing.assert_allclose(states, np.outer(shape, np.exp(pole * t)).real, atol=1e-9)


def test_plain_system():
    result = gfm.modes(control.tf(1, [1, 2 * 0.1 * 360, 360**2]), f1=60)
    assert result.stable and result.labels[0] == "synchronous resonance" and not result.sensitivity
    np.testing.assert_allclose(
        [result.damping[0], result.frequency[0]], [0.1, 360 * np.sqrt(0.99) / 2 / np.pi]
    )
    assert gfm.modes(control.tf(1, [1, 0, 0])).verdict == "marginal"
    assert gfm.modes(control.tf(2, 1)).poles.size == 0


def test_participation_is_the_sensitivity_to_the_diagonal():
    system = gfm.schemes.psc_avc_cc(P_ref=0.5).ss()
    result = gfm.modes(system)
    moved = [np.linalg.eigvals(system.A + 1e-6 * np.diag(row)) for row in np.eye(5)]
    shifts = np.array([[abs(poles - p).min() for p in result.poles] for poles in moved])
    assert list(result.participation) == system.state_labels
    np.testing.assert_allclose(list(result.participation.values()), shifts / shifts.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_sensitivities_match_finite_differences(seed):
    model = random_design(seed).replace(R_f=0.02, xr=8, P_ref=0.15)
    result = gfm.modes(model)
    for name, value in {**model.parameters, "P_ref": 0.15, "V_ref": 1.0, "V_g": 1.0}.items():
        if value == 0 and name != "X_dec":  # the other zeros remove states
            assert np.isnan(result.sensitivity[name]).all()
            continue
        scale = value or 0.1
        up, down = (model.replace(**{name: value + scale * h}).poles() for h in (1e-5, -1e-5))
        nearest = [poles[abs(poles[:, None] - result.poles).argmin(axis=0)] for poles in (up, down)]
        np.testing.assert_allclose(
            scale * result.sensitivity[name], (nearest[0] - nearest[1]) / 2e-5, 1e-5, 1e-5
        )


def test_sensitivity_at_a_zero_that_removes_no_state():
    assert gfm.modes(gfm.schemes.psc(k_p=0, R_f=0)).sensitivity["R_f"] == pytest.approx(-W1 / (X_F + 0.1))


def test_the_table_says_what_to_turn():
    model = gfm.schemes.psc_avc_cc(R_f=R_F)
    gain = 100 * (gfm.modes(model.replace(G_a=3.003)).damping[0] - gfm.modes(model).damping[0])
    assert f"ζ: G_a {gain:+.2g}" in str(gfm.modes(model)).splitlines()[1]


def test_an_overflow_is_refused_by_name():
    huge = control.ss(1e308 * np.array([[-1, 1.7], [-1.7, -1]]), [[1], [0]], [[1, 0]], 0)
    with pytest.raises(gfm.NotApplicableError, match="modes broke down"):
        gfm.modes(huge)
