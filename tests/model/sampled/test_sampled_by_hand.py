"""Sampled models of a user's own blocks, against the timing rules written out in the stationary frame."""

import control
import numpy as np
import pytest
from support import W1

import gfmctrl as gfm

T, X_F, R_F, X_G = 4e-4, 0.15, 0.02, 0.2
X = X_F + X_G


@gfm.block(inputs={"E": complex, "i": complex, "P_ref": float}, outputs={"v": complex})
def law(E, i, P_ref=0.0):
    return {"v": 1 + 0.3 * (P_ref - i) + 0.2 * (E - 1)}


def circuit(v, i, angle, speed):
    e = np.exp(-1j * angle)
    E = e + X_G / X * (v - e - R_F * i)
    return W1 / X * (v - e - (R_F + 1j * speed * X) * i), {"i": i, "E": E, "P": (E * i.conjugate()).real}


MEASURED = {"i": complex, "E": complex, "P": float}


@gfm.block(
    inputs={"v": complex, "theta": float, "speed": float},
    states={"i": complex},
    outputs=MEASURED,
    analogue=True,
)
def in_its_frame(v, theta, speed, i):
    rate, measured = circuit(v, i, theta, speed)
    return {"i": rate}, measured


@gfm.block(
    inputs={"v": complex, "speed": float},
    states={"i": complex, "delta": float},
    outputs=MEASURED,
    analogue=True,
)
def with_its_angle(v, speed, i, delta):
    rate, measured = circuit(v, i, delta, speed)
    return {"i": rate, "delta": W1 * (speed - 1)}, measured


def by_hand(P_ref, delay, advance):
    """Return the current at the instants, as the controller reads it."""
    a, i_s, theta, currents = W1 * R_F / X, 0j, 0.0, []
    waiting = [1 + 0j] * (delay + 1)
    for k, reference in enumerate(P_ref):
        e, to_frame = np.exp(1j * W1 * k * T), np.exp(-1j * (W1 * k * T + theta))
        E = (e + X_G / X * ((waiting[0] + waiting[1]) / 2 - e - R_F * i_s)) * to_frame
        i = i_s * to_frame
        slip = 10 * (reference - (E * i.conjugate()).real)
        v = 1 + 0.3 * (reference - i) + 0.2 * (E - 1)
        waiting = [*waiting[1:], v / to_frame * np.exp(1j * advance * (delay + 0.5) * T * (W1 + slip))]
        decay = np.exp(-a * T)
        driven = waiting[0] * (1 - decay) / a - e * (np.exp(1j * W1 * T) - decay) / (a + 1j * W1)
        i_s, theta = decay * i_s + W1 / X * driven, theta + T * slip
        currents.append(i)
    return np.array(currents)


@pytest.mark.parametrize(("delay", "advance"), [(1, True), (2, False)])
def test_a_stage_in_the_converters_frame_follows_the_rules(delay, advance):
    model = gfm.Model([in_its_frame(), gfm.with_speed(gfm.psc(10)), law()], P_ref=0.3)
    run = gfm.simulate(model.sampled(T, delay, advance=advance), T * np.arange(100), P_ref=0.7)
    expected = by_hand([0.3] * 4000 + [0.7] * 100, delay, advance)[-100:]
    np.testing.assert_allclose(run["i"], expected, atol=1e-6)


def test_a_frame_that_the_circuit_turns_is_refused():
    @gfm.block(inputs={"P": float, "P_ref": float}, outputs={"speed": float})
    def droop(P, P_ref=0.0):
        return {"speed": 1 + 0.03 * (P_ref - P)}

    with pytest.raises(gfm.NotApplicableError, match=r"turns by with_its_angle\.delta"):
        gfm.Model([with_its_angle(), droop(), law()]).sampled(T)
    with pytest.raises(gfm.NotApplicableError, match="turns by theta"):
        gfm.Model([in_its_frame(), gfm.with_speed(gfm.psc(10)), law()]).sampled(T, analogue="psc")


def test_a_machine_turns_its_own_frame_under_real_commands():
    model = gfm.schemes.machine(P_ref=0.5)
    np.testing.assert_allclose(model.sampled(1e-6).poles()[: len(model.poles())], model.poles(), rtol=1e-4)


@pytest.mark.parametrize(("h", "T_s"), [(5, 1e-4), (13, 1e-4), (7, 5e-4)])
def test_tustins_rule_leaves_a_resonant_term_at_its_harmonic(h, T_s):
    blocks = [gfm.power_stage(0.1, 0.01, np.inf), gfm.cc(0.2), gfm.resonant(30, h)]
    digital = gfm.Model(blocks, i_ref=0, theta=0).sampled(T_s, method="tustin")
    both_sequences = np.exp(1j * W1 * T_s * np.array([h - 1, -h - 1]))
    d, q = digital.ss("V_g", "i")(both_sequences)
    np.testing.assert_allclose(d + 1j * q, 0, atol=1e-6)


def test_a_period_in_the_wrong_unit_is_named():
    with pytest.raises(gfm.NoOperatingPointError, match="T_s is in seconds"):
        gfm.schemes.rfpsc().sampled(100).poles()


class TestImages:
    @pytest.fixture
    def digital(self):
        return gfm.schemes.psc_avc_cc(P_ref=0.5, scr=3).sampled(1e-4)

    def test_the_admittance_on_a_grid_is_that_of_a_scan_there(self, digital):
        f = np.array([3000.0])
        with pytest.warns(UserWarning):
            scan = gfm.frequency_scan(digital, f)
        on_bus, on_grid = (Y(2j * np.pi * f) for Y in (digital.admittance().at, digital.admittance().on_grid))
        measured = np.moveaxis(scan.frdata, -1, 0)
        size = abs(measured).max(axis=(1, 2))
        assert (abs(on_grid - measured).max(axis=(1, 2)) < 0.01 * size).all()
        assert abs(on_bus - measured).max() > 0.3 * size[0]

    def test_passivity_and_the_study_warn_of_them(self, digital):
        assert "does not prove stability" in str(gfm.study(digital))
        assert gfm.passivity(digital.continuous).grid_dependent is None

    def test_a_band_that_is_passive_only_on_the_stiff_bus_is_named(self, digital):
        Y = control.ss([], [], [], 0.5 * np.eye(2)) + digital.admittance()
        result = gfm.passivity(Y)
        ((low, high),) = result.grid_dependent
        f = np.sqrt(low * high)
        on_grid = digital.admittance().on_grid(np.array([2j * np.pi * f]))[0]
        assert np.linalg.eigvalsh(on_grid + on_grid.conj().T)[0] / 2 + 0.5 < 0 < result.index(f)
        assert f"other sign from {low:g}" in str(result)

    def test_sums_and_multiples_are_admittances_but_products_are_refused(self, digital):
        Y, s = digital.admittance(), 2j * np.pi * np.array([30.0, 900.0])
        np.testing.assert_allclose((2 * Y + Y)(s), 3 * Y(s))
        with pytest.raises(gfm.NotApplicableError, match="images"):
            digital.grid_impedance() * Y
        with pytest.raises(gfm.ParameterError, match="2×2"):
            Y + control.tf(1, [1, 1])
