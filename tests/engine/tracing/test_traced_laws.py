"""A law means what it means in plain NumPy: at corners, in saturation and at infinite parameters too."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_poles

import gfmctrl as gfm

UNARY = {
    "abs": abs,
    "square": np.square,
    "sin": np.sin,
    "tanh": np.tanh,
    "arctan": np.arctan,
    "clip": lambda a: np.clip(a, -0.5, 0.5),
    "signed limit": lambda a: np.sign(a) * np.minimum(abs(a), 0.7),
    "halves": lambda a: np.clip(a, 0, 0.6) + np.clip(a, -0.6, 0),
    "dead zone": lambda a: np.where(abs(a) > 0.3, a - 0.3 * np.sign(a), 0),
    "logistic": lambda a: 1 / (1 + np.exp(-3 * a)),
    "steep logistic": lambda a: 1 / (1 + np.exp(900 * (np.tanh(a) + 2))),
    "steep ratio": lambda a: np.exp(100 * (np.tanh(a) + 5)) / (1 + np.exp(100 * (np.tanh(a) + 5))),
    "room": lambda a: np.sqrt(np.maximum(0.81 - a**2, 0)),
    "clipped room": lambda a: np.sqrt(0.25 - np.clip(a, -0.5, 0.5) ** 2),
    "table": lambda a: np.interp(a, [-1, -0.2, 0, 0.4, 1.1], [-2, -0.2, 0, 0.4, 0.1]),
    "signed square": lambda a: a * abs(a),
    "phases": lambda a: ((a + 0.3j) * np.exp(-2j * np.pi / 3 * np.arange(3))).imag[1],
}
BINARY = {
    "sum": np.add,
    "difference": np.subtract,
    "product": np.multiply,
    "quotient": lambda a, b: a / (1 + b**2),
    "minimum": np.minimum,
    "maximum": np.maximum,
    "angle": lambda a, b: np.angle(2 + np.tanh(a) + 1j * b),
    "polar limit": lambda a, b: (np.exp(1j * np.angle(a + 1j * b)) * np.minimum(abs(a + 1j * b), 0.8)).real,
    "vector square": lambda a, b: (abs(a + 1j * b) * (a + 1j * b)).imag,
}
LEAVES = st.sampled_from(["x", "y"])


def branches(inner):
    return st.tuples(st.sampled_from(list(UNARY)), inner) | st.tuples(
        st.sampled_from(list(BINARY)), inner, inner
    )


def evaluate(tree, **leaves):
    if isinstance(tree, str):
        return leaves[tree]
    return (UNARY | BINARY)[tree[0]](*(evaluate(branch, **leaves) for branch in tree[1:]))


def as_model(law, **values):
    """A model whose one output is the law."""

    @gfm.block(inputs={"x": float, "y": float}, outputs={"u": float}, probes="u")
    def probe(x, y):
        return {"u": law(x, y)}

    return gfm.Model([probe()], **values)


@settings(max_examples=30)
@given(tree=branches(LEAVES | branches(LEAVES)))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_random_laws_have_numpy_s_values_and_slopes(tree):
    def law(x, y):
        return evaluate(tree, x=x, y=y)

    model, h = as_model(law, x=0, y=0), 1e-7
    for x, y in [(0.0, 0.0), (0.0, 0.13), (0.11, -0.23), (1.9, 0.07), (-2.3, 3.1)]:
        here = model.replace(x=x, y=y)
        assert here.operating_point()["u"] == pytest.approx(law(x, y), rel=1e-9, abs=1e-12)
        ahead, behind = (
            np.array([law(x + d, y) - law(x, y), law(x, y + d) - law(x, y)]) / d for d in (h, -h)
        )
        if np.allclose(ahead, behind, atol=1e-5):
            np.testing.assert_allclose(here.ss(["x", "y"], "u").D[0], ahead, rtol=1e-5, atol=1e-5)


def damped(saturate, **values):
    @gfm.block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
    def damper(i, i_f, *, R_v, w_hp):
        return {"i_f": w_hp * (i - i_f)}, {"v": -R_v * saturate(i - i_f)}

    return gfm.schemes.psc(k_p=20, **values).add(damper(R_v=0.2, w_hp=30))


def on_axes(saturate):
    return lambda c: saturate(c.real) + 1j * saturate(c.imag)


@pytest.mark.parametrize(
    "saturate",
    [
        on_axes(UNARY["signed limit"]),
        on_axes(UNARY["halves"]),
        on_axes(UNARY["table"]),
        on_axes(lambda x: (x > 0) * x + (x < 0) * x),
        lambda c: np.exp(1j * np.angle(c)) * np.minimum(abs(c), 0.5),
        lambda c: np.where(abs(c) > 0, c / (abs(c) + (abs(c) == 0)) * np.tanh(abs(c)), 0),
        lambda c: c + c * abs(c),
    ],
)
def test_kinks_that_cancel_have_the_true_slope(saturate):
    model, linear = damped(saturate), gfm.schemes.psc(k_p=20).add(gfm.active_resistance(0.2, 30))
    loads = {"P_ref": [0, 0.5]}
    np.testing.assert_allclose(gfm.sweep(model, **loads).poles, gfm.sweep(linear, **loads).poles, rtol=1e-7)
    assert_same_poles(model.ss().poles(), linear.poles(), rtol=1e-7)
    found, expected = gfm.modes(model), gfm.modes(linear)
    assert "one-sided" not in str(found)
    np.testing.assert_allclose(found.sensitivity["R_v"], expected.sensitivity["R_v"], rtol=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_a_real_kink_is_named_and_judged_on_its_worse_side(side):
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def bent(x, u=0.0):
        return {"x": u - x + 3 * np.maximum(side * x, 0) * side}, {"y": x}

    model = gfm.Model([bent()])
    result = gfm.modes(model)
    assert (result.verdict, result.poles[0]) == ("unstable", pytest.approx(2))
    assert "kink of bent" in str(result) and "one-sided" in str(model.operating_point())
    with pytest.warns(UserWarning, match="one-sided"):
        assert model.ss().poles() == pytest.approx([2])


def test_a_limiter_exactly_at_its_edge_is_one_sided():
    free = gfm.schemes.psc_avc_cc(scr=3, P_ref=0.8, k_i=0).insert(gfm.current_limiter(5), "i_ref")
    edge = abs(free.replace(P_ref=0.3).operating_point()["i_ref"])
    assert "one-sided" in str(gfm.modes(free.replace(P_ref=0.3, I_max=edge)))
    assert "one-sided" not in str(gfm.modes(free.replace(P_ref=0.3, I_max=edge * (1 + 1e-6))))


@pytest.mark.parametrize("law", [on_axes(np.sign), on_axes(lambda x: np.sign(x) * np.sqrt(abs(x))), abs])
def test_a_jump_a_cusp_or_a_cone_has_no_linear_model(law):
    with pytest.raises(gfm.GfmError, match=r"damper.* no (finite value or )?derivative"):
        damped(law).poles()


def test_a_steep_switch_that_is_off_changes_nothing():
    @gfm.block(inputs={"i": complex}, outputs={"v": complex})
    def threshold(i, *, k):
        return {"v": -0.3 * i / (1 + np.exp(-k * (abs(i) ** 2 - 1.44)))}

    plain = gfm.schemes.psc(P_ref=0.5, scr=3)
    for poles in gfm.sweep(plain.add(threshold(k=100)), k=[100, 300, 500, 1000, 1e5]).poles:
        assert_same_poles(poles, plain.poles())


def test_a_priority_limiter_rides_through_a_sag():
    def run(floor):
        @gfm.block(inputs={"i_ref": complex}, outputs={"i_lim": complex})
        def limiter(i_ref):
            d = np.clip(i_ref.real, -1.2, 1.2)
            room = np.sqrt(np.maximum(1.44 - d**2, floor))
            return {"i_lim": d + 1j * np.clip(i_ref.imag, -room, room)}

        controls = [gfm.psc(9), gfm.virtual_admittance(0.15, 0.3), gfm.cc(0.6), gfm.vff()]
        model = gfm.Model([gfm.power_stage(0.13, 0.02, 5, 10), *controls], P_ref=0.5)
        model = model.insert(limiter(), "i_ref").insert(gfm.delay(1e-4), "v")
        return gfm.simulate(
            model.insert(gfm.lowpass(5000), "E", before="vff"), 0.3, V_g=gfm.pulse(0.1, 0.2, to=0.2)
        )

    plain = run(0)
    assert plain.status == "completed" and plain["i_lim"].real.max() == 1.2
    np.testing.assert_allclose(plain["P"], run(1e-12)["P"], atol=1e-4)


def test_arrays_of_signals_have_numpy_s_parts():
    def law(x, y):
        phases = (x + 1j * y) * np.exp(-2j * np.pi / 3 * np.arange(3))
        phases += 0.1
        return (
            abs(phases.real[1]) + np.sum(np.clip(np.imag(phases), -0.2, 0.2)) + (np.eye(3) @ phases).imag[2]
        )

    assert as_model(law, x=0.5, y=0.3).operating_point()["u"] == pytest.approx(law(0.5, 0.3))


@pytest.mark.parametrize(
    "law",
    [
        lambda x, y: (np.eye(2) @ [x + 1j * y, x]).imag[0],
        lambda x, y: x if isinstance(x, float) else 2 * x,
        lambda x, y: x * np.random.default_rng().random(),
    ],
)
@pytest.mark.parametrize(
    "use", [gfm.Model.operating_point, gfm.Model.nlsys, lambda m: gfm.sweep(m, x=[0, 1])]
)
def test_a_trace_that_means_something_else_is_refused(law, use):
    with pytest.raises(gfm.BlockError, match=r"block probe.*plain numbers"):
        use(as_model(law, x=0, y=0))


def test_a_variable_that_changed_since_the_trace_is_noticed():
    gain = [0.1]

    @gfm.block(inputs={"i": complex}, outputs={"v": complex})
    def resistor(i):
        return {"v": -gain[0] * i}

    gfm.schemes.psc().add(resistor()).poles()
    gain[0] = 0.2
    with pytest.raises(gfm.BlockError, match="has changed"):
        gfm.schemes.psc().add(resistor()).poles()


@pytest.mark.parametrize(
    ("law", "value", "limit"),
    [
        (lambda R: np.hypot(R, 0.7) / R, np.inf, 1),
        (lambda R: R / np.sqrt(4 * R**2 + 1), np.inf, 0.5),
        (lambda R: R * np.sqrt(1 / R**2 + 3), 0, 1),
        (lambda R: (R + 2) / (3 * R + 1), np.inf, 1 / 3),
        (lambda R: (1 + 1 / R) ** R, np.inf, np.e),
        (lambda R: R * np.sin(1 / R), np.inf, 1),
        (lambda R: np.log(np.exp(R) + 1) / R, np.inf, 1),
    ],
)
def test_a_parameter_at_zero_or_infinity_gives_the_limit_or_a_refusal(law, value, limit):
    @gfm.block(inputs={"u": float}, outputs={"y": float}, probes="y")
    def scaled(u, *, R):
        return {"y": u * law(R + 0 * u) + u * law(R * u)}

    try:
        y = gfm.Model([scaled(R=value)], u=1).operating_point()["y"]
    except gfm.BlockError as error:
        assert "no finite limit" in str(error)
    else:
        assert y == pytest.approx(2 * limit)


def test_a_signal_may_be_named_w1():
    @gfm.block(inputs={"w1": float}, outputs={"P_ref": float})
    def own(w1):
        return {"P_ref": 0.001 * w1}

    for source in (own(), control.tf(0.001, [0.01, 1], inputs="w1", outputs="P_ref")):
        model = gfm.schemes.psc(scr=3).insert(gfm.delay(1e-4), "v").add(source, w1=100)
        assert model.operating_point()["P"] == pytest.approx(0.1)


def test_a_table_may_hold_parameters_and_is_checked():
    @gfm.block(inputs={"u": float}, outputs={"y": float}, probes="y")
    def curve(u, *, top):
        return {"y": np.interp(u, [0, 1, 3], [0, top, 1], left=-5)}

    for u in (-1, 0.5, 2, 4):
        y = gfm.Model([curve(top=2)], u=u).operating_point()["y"]
        assert y == pytest.approx(np.interp(u, [0, 1, 3], [0, 2, 1], left=-5))
    with pytest.raises(gfm.BlockError, match="must be finite and rise"):
        as_model(lambda x, y: np.interp(x, [1, 0], [0, 1]), x=0, y=0)
    with pytest.raises(gfm.BlockError, match="the limit is 500"):
        as_model(lambda x, y: np.interp(x, np.arange(501), np.arange(501)), x=0, y=0)


def test_joined_nonlinear_systems_keep_their_own_parameters():
    weak, strong = (gfm.schemes.psc(scr=scr).nlsys("P") for scr in (2, 10))
    inputs = [[(0, k), (1, k)] for k in range(4)]
    both = control.interconnect(
        [weak, strong], False, inplist=inputs, outlist=[(0, 0), (1, 0)], check_unused=False
    )
    x, u = np.array([0.3, 0.1, 0.2]), gfm.schemes.psc().operating_point().inputs
    alone = [*weak.dynamics(0, x, u), *strong.dynamics(0, x, u)]
    assert both.dynamics(0, [*x, *x], u) == pytest.approx(alone)
    assert both.dynamics(0, [*x, *x], u, params={"scr": 2}) == pytest.approx(2 * alone[:3])
    assert weak.params["scr"] == 2


def imaginary_parts(*values):
    return np.asarray(values).imag


@pytest.mark.parametrize(
    "law",
    [
        lambda x, y: np.array([x + 1j * y, x]).imag[0],
        lambda x, y: abs(np.array([[x + 1j * y], [2j * x]]).real).sum(),
        lambda x, y: np.real([1j * x - y, x])[0],
        lambda x, y: np.sin(np.array([x, y])) @ [1, 2],
        lambda x, y: np.linalg.norm(np.array([x + 1j * y, 2j])),
        lambda x, y: imaginary_parts(x, 1j * x * y)[1],
    ],
)
def test_arrays_built_in_a_law(law):
    model, x, y, h = as_model(law, x=0.5, y=0.3), 0.5, 0.3, 1e-6
    slopes = np.array([law(x + h, y) - law(x - h, y), law(x, y + h) - law(x, y - h)]) / (2 * h)
    assert model.operating_point()["u"] == pytest.approx(law(x, y))
    np.testing.assert_allclose(model.ss(["x", "y"], "u").D[0], slopes, atol=1e-8)
    assert law.__globals__["np"] is np


def with_limit(law, L, x):
    @gfm.block(inputs={"x": float}, outputs={"u": float}, probes="u")
    def limiter(x=0.0, *, L):
        return {"u": law(x, L)}

    return gfm.Model([limiter(L)], x=x)


def circular(x, L):
    return x * np.minimum(1, L / abs(x + 0j))


@pytest.mark.parametrize(
    "law",
    [
        circular,
        lambda x, L: x * np.minimum(1, L / abs(x)),
        lambda x, L: x * np.minimum(1, L / np.maximum(abs(x), 1e-12)),
        lambda x, L: L * np.tanh(x / L),
        lambda x, L: L * np.arctan(x / L),
    ],
)
@pytest.mark.parametrize("x", [0, -7])
def test_a_limiter_without_a_limit_passes_its_input(law, x):
    model = with_limit(law, np.inf, x)
    assert (model.operating_point()["u"], model.ss("x", "u").D[0, 0]) == pytest.approx((x, 1))


@pytest.mark.parametrize("law", [lambda x, L: L**3 * (np.tanh(x / L) - x / L), lambda x, L: np.tanh(L / x)])
def test_a_limit_that_rests_on_more_than_the_form_is_refused(law):
    with pytest.raises(gfm.BlockError, match="no finite limit"):
        with_limit(law, np.inf, 0.5).operating_point()


def test_a_limit_of_zero_passes_nothing_at_rest():
    assert with_limit(circular, 0, 0).ss("x", "u").D[0, 0] == 0


def test_functions_of_a_law_still_share_their_variables():
    held = 0

    def hold(value):
        nonlocal held
        held = value

    def law(x, y):
        hold(x * y)
        return 2 * held

    assert as_model(law, x=0.5, y=0.3).operating_point()["u"] == pytest.approx(0.3)


WRITTEN_WITH_NUMPY = {
    "or": lambda x, y: x * ((x > 0) + (y > 0)),
    "or of ands": lambda x, y: x * ((x > 0) * (y > 0) + (x > 0.5) + np.True_),
    "count": lambda x, y: x * (1 * (x > 0) + (y > 0) + sum([x > 0, y > 0])),
    "count in a list": lambda x, y: x * (np.sum([x > 0, y > 0]) + np.mean([x > 0, y > 0])),
    "count in an array": lambda x, y: x * ((x > np.arange(3) / 4).sum() + np.cumsum([x > 0, y > 0])[1]),
    "extremes": lambda x, y: np.max([0.1, 0.2, x, y]) + 3 * np.min((x, y)),
    "largest phase": lambda x, y: abs(((x + 1j * y) * np.exp(2j * np.pi / 3 * np.arange(3))).real).max(),
    "extremes by axis": lambda x, y: np.max(np.array([[x, y], [0.5, x * y]]), axis=1).sum(),
    "extreme of a matrix": lambda x, y: np.amin(np.array([[x, y], [0.5, x * y]])),
    "polynomial": lambda x, y: np.polyval([2, y, -1, 0.5], x),
    "cases": lambda x, y: np.select([x > 1, y > 0, x < -1], [x * y, -y, 4], default=x),
    "wrap": lambda x, y: (5 * x + np.pi) % (2 * np.pi) - np.pi,
    "remainder": lambda x, y: np.mod(x, y) + 7 % (3 + x),
}


@pytest.mark.parametrize("law", WRITTEN_WITH_NUMPY.values(), ids=WRITTEN_WITH_NUMPY)
def test_truth_values_extremes_cases_and_remainders_are_numpy_s(law):
    x, y = np.random.default_rng(3).uniform(-2, 2, (2, 30))
    model = as_model(law, x=0.7, y=0.4)
    found = gfm.sweep(model, x=x, y=y, paired=True)["u"]
    assert found == pytest.approx(np.array(list(map(law, x, y))), abs=1e-12)
    ahead, behind = (law(np.float64(0.7 + h), np.float64(0.4)) for h in (1e-6, -1e-6))
    assert model.ss("x", "u").D[0, 0] == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


def test_a_remainder_is_smooth_at_half_its_period_and_zero_at_a_multiple():
    assert as_model(WRITTEN_WITH_NUMPY["wrap"], x=0, y=0).ss("x", "u").D[0, 0] == pytest.approx(5)
    model = as_model(lambda x, y: x % 2, x=0.5, y=0)
    assert gfm.sweep(model, x=[-4, 2, 6, 1000])["u"] == pytest.approx(0, abs=1e-12)
