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
