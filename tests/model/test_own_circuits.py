"""What a model says of users' own stages and limiters."""

import numpy as np
import pytest

import gfmctrl as gfm

PORTS = {"inputs": {"v": complex}, "outputs": {"i": complex, "E": complex}, "probes": ["i", "E"]}


@gfm.block(states={"x": complex}, **PORTS)
def inductor(v, x, w1):
    return {"x": w1 / 0.2 * (v - 1 - (0.02 + 0.2j) * x)}, {"i": x, "E": (v + 1) / 2}


@gfm.block(states={"x": complex, "u": complex, "g": complex}, start={"u": 1}, **PORTS)
def lcl(v, x, u, g, w1):
    rates = {"x": (v - u - 0.1j * x) / 0.1, "u": (x - g - 0.05j * u) / 0.05, "g": (u - 1 - 0.1j * g) / 0.1}
    return {name: w1 * rate for name, rate in rates.items()}, {"i": x, "E": u}


@gfm.block(**PORTS)
def phasors(v):
    return {"i": (v - 1) / 0.2j, "E": (v + 1) / 2}


@pytest.mark.parametrize("stage", [inductor, lcl, phasors])
def test_voltages_of_two_stages_do_not_add_silently(stage):
    with pytest.warns(UserWarning, match="a and b each drive E"):
        gfm.Model([stage(name="a"), stage(name="b")], v=1 + 0.2j).operating_point()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stage", [inductor, lcl, phasors])
def test_rated_currents_of_two_branches_add(stage):
    both = gfm.Model([stage(name="a"), stage(name="b").rename(E="E_2")], v=1 + 0.2j)
    assert abs(both.operating_point()["i"]) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "law", [lambda u: np.clip(u, -0.8, 0.8), lambda u: np.angle(np.exp(1j * u * np.pi / 0.8)) * 0.8 / np.pi]
)
def test_a_sensor_s_range_is_not_the_largest_power(law):
    @gfm.block(inputs={"u": float}, outputs={"y": float})
    def sensor(u):
        return {"y": law(u)}

    with pytest.raises(gfm.NoOperatingPointError, match="law of sensor") as error:
        gfm.schemes.psc(P_ref=1).insert(sensor(), "P").poles()
    assert "largest power" not in str(error.value)
    assert error.value.limits["P_ref"] == pytest.approx(0.8, abs=1e-4)


def test_a_stage_whose_state_is_a_flux_has_the_same_admittance():
    @gfm.block(
        inputs={"v": complex, "theta": float, "V_g": float, "theta_g": float},
        states={"psi": complex},
        outputs={"P": float, "Q": float, "i_s": complex, "E_s": complex},
        port=gfm.Port(
            "E_s",
            "i_s",
            "P",
            "Q",
            "V_g",
            "theta_g",
            {"scr": np.inf},
            lambda p, w1: ([1 / p["scr"] / w1, 1j / p["scr"]], [1]),
        ),
    )
    def flux_stage(v, theta, psi, V_g=1.0, theta_g=0.0, *, X_f, R_f, scr, w1):
        v_s, v_g, X = v * np.exp(1j * theta), V_g * np.exp(1j * theta_g), X_f + 1 / scr
        i = psi / X
        E = ((v_s - R_f * i) / scr + X_f * v_g) / X
        S = E * i.conjugate()
        return {"psi": w1 * (v_s - v_g - R_f * i - 1j * psi)}, {"P": S.real, "Q": S.imag, "i_s": i, "E_s": E}

    by_current = gfm.schemes.psc(P_ref=0.7, scr=3)
    by_flux = by_current.swap("power_stage", flux_stage(X_f=0.1298, R_f=0.026, scr=3))
    s = 2j * np.pi * np.array([1, 20, 300])
    np.testing.assert_allclose(by_flux.admittance()(s), by_current.admittance()(s), rtol=1e-8)
    np.testing.assert_allclose(
        *(one.sampled(1e-4).admittance()(s) for one in (by_flux, by_current)), rtol=1e-3, atol=1e-3
    )
