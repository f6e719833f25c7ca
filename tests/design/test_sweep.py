import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R_F, W1, X_F, assert_same_poles, elaborate_model

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.engine.equilibrium.elimination import solve


def assert_equals_one_by_one(model, result, every=1):
    table = result.to_pandas()
    for k in range(0, len(table), every):
        row, poles = table.iloc[k], result.poles.reshape(len(table), -1)[k]
        single = model.replace(**{name: row[name] for name in result.axes})
        try:
            expected = single.poles()
        except (gfm.NoOperatingPointError, gfm.SingularError):
            assert not row.feasible and not row.stable and np.isnan([*poles, row.damping]).all()
            continue
        assert_same_poles(poles[: len(expected)], expected, rtol=1e-8)
        assert np.isnan(poles[len(expected) :]).all()
        assert row.feasible and row.stable == gfm.modes(single.ss()).stable
        assert row.damping == pytest.approx(min(-expected.real / abs(expected)), abs=1e-8)


def test_axes_are_in_keyword_order_and_points_equal_single_models():
    model = gfm.schemes.psc_avc_cc()
    result = gfm.sweep(
        model, scr=np.geomspace(0.6, 30, 60), V_g=1.02, G_a=np.linspace(1, 7, 40), P_ref=[0, 1]
    )
    assert result.poles.shape == (60, 40, 2, 5) and list(result.axes) == ["scr", "G_a", "P_ref"]
    assert 0 < result.stable.sum() < result.feasible.sum() < result.stable.size
    assert_equals_one_by_one(model.replace(V_g=1.02), result, every=53)


@pytest.mark.parametrize(
    "model",
    [
        elaborate_model(),
        gfm.schemes.psc_avc_cc().insert(gfm.current_limiter(1.1), "i_ref"),
        gfm.schemes.rfpsc(),
    ],
)
def test_paired_samples_of_any_model(model):
    rng = np.random.default_rng(1)
    values = {
        "scr": rng.uniform(1.2, 20, 150),
        "P_ref": rng.uniform(-1, 1, 150),
        "X_f": rng.normal(0.13, 0.01, 150),
    }
    result = gfm.sweep(model, paired=True, **values)
    assert result.stable.shape == (150,)
    assert_equals_one_by_one(model, result, every=7)


def test_next_to_the_power_limit():
    model, largest = gfm.schemes.psc_avc_cc(), 1.5  # |E|·V_g/X_g
    shares = 1 + np.outer([-1, 1], np.geomspace(1e-6, 1e-1, 60)).ravel()
    result = gfm.sweep(model.replace(scr=largest), P_ref=largest * shares)
    np.testing.assert_array_equal(result.feasible, shares < 1)
    assert_equals_one_by_one(model.replace(scr=largest), result, every=6)


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
def test_feasible_up_to_the_power_limit_at_any_voltages(seed):
    rng = np.random.default_rng(seed)
    scr, V_g, V_ref = rng.uniform([0.5, 0.4, 0.8], [10, 1.3, 1.2], (200, 3)).T
    shares = 1 + rng.choice([-1, 1], 200) * 10 ** rng.uniform(-5, 0, 200)
    P_ref = rng.choice([-1, 1], 200) * shares * V_ref * V_g * scr
    result = gfm.sweep(gfm.schemes.psc_avc_cc(), scr=scr, V_g=V_g, V_ref=V_ref, P_ref=P_ref, paired=True)
    np.testing.assert_array_equal(result.feasible, shares < 1)


def test_values_that_remove_states():
    model = gfm.schemes.psc_avc_cc(P_ref=0.1)
    result = gfm.sweep(model, k_i=[0, 100], scr=[3, 20, np.inf], B_c=[0.05, 0])
    assert result.poles.shape[-1] == 9 and result.stable[0, :2, 1].all() and not result.stable[1, 1, 1]
    assert_equals_one_by_one(model, result)


def test_a_lossless_circuit_is_not_called_stable():
    result = gfm.sweep(gfm.schemes.psc(k_p=0), R_f=[0, R_F], scr=np.linspace(1, 20, 70))
    assert not result.stable[0].any() and result.stable[1].all()
    np.testing.assert_allclose(result.decay[1], R_F * W1 / (X_F + 1 / result.axes["scr"]))


def test_closed_form_poles():
    model = gfm.schemes.psc_avc(P_ref=1, xr=9)
    result = gfm.sweep(model, scr=[0.5, 2], G_a=[0.1, 0.9])
    assert np.isnan(result.closed_form_poles[0]).all()
    np.testing.assert_allclose(
        result.closed_form_poles[1, 1], gfm.closed_form.poles(model.replace(scr=2, G_a=0.9))
    )


def test_signals_obey_the_power_flow():
    P, scr = np.linspace(-2.05, 2.05, 100)[:, None], np.linspace(1, 4, 90)  # more than one chunk
    result = gfm.sweep(gfm.schemes.psc_avc_cc(), P_ref=P.ravel(), scr=scr)
    result = pickle.loads(pickle.dumps(result))
    with np.errstate(invalid="ignore"):
        angle = np.arcsin(P / scr)  # |E| = V_g = 1 across a pure reactance
    assert np.isnan(angle).any() and result["Q"].dtype == float
    np.testing.assert_allclose(result["Q"], scr * (1 - np.cos(angle)), atol=1e-9)
    np.testing.assert_allclose(result["i"], scr * (1 - np.exp(-1j * angle)) / 1j, atol=1e-9)
    result["Q"][:] = 0
    np.testing.assert_array_equal(result.to_xarray("Q", "P_ref").Q, result["Q"])
    np.testing.assert_array_equal(result.to_pandas("i").i, result["i"].ravel())
    assert np.nanmax(result["Q"]) > 1


def test_signals_where_a_value_removes_states():
    model = gfm.schemes.psc_avc_cc(P_ref=0.1, k_i=0)
    result = gfm.sweep(model, k_i=[0, 100])
    without, full = model.operating_point(), model.replace(k_i=100).operating_point()
    assert set(full) > set(without)
    for name in full:
        np.testing.assert_allclose(result[name], [without.get(name, np.nan), full[name]], atol=1e-9)
    with pytest.raises(gfm.ParameterError, match="did you mean 'P_ref'"):
        result["P_rf"]


def test_xarray_and_pickle():
    model = gfm.schemes.psc_avc_cc()
    data = pickle.loads(pickle.dumps(gfm.sweep(model, scr=[2, 20], G_a=[1, 3, 6]))).to_xarray()
    assert_same_poles(data.poles.sel(scr=20, G_a=3), model.replace(scr=20).poles())
    samples = gfm.sweep(model, scr=[2, 20], G_a=[1, 3], paired=True).to_xarray()
    assert samples.stable.dims == ("sample",) and samples.scr[~samples.stable].item() == 20


@settings(max_examples=15)
@given(seed=st.integers(0, 999), m=st.integers(1, 7), n=st.sampled_from([1, 5, 300]))
def test_batched_elimination_equals_lapack(seed, m, n):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(n, m, m)) * 10.0 ** rng.integers(-3, 3, (n, m, 1)), rng.normal(size=(n, m))
    A[1::3, 0, 0] *= m == 1  # spoil the shared pivot in some
    A[4::7, -1] = 0
    regular = np.linalg.det(A) != 0
    with np.errstate(all="ignore"):
        x, sign = solve(A.transpose(1, 2, 0).copy(), b.T.copy())
    np.testing.assert_array_equal(sign, np.sign(np.linalg.det(A)))
    np.testing.assert_allclose(
        x.T[regular], np.linalg.solve(A[regular], b[regular, :, None])[..., 0], rtol=1e-6
    )
    assert np.isnan(x.T[~regular]).all()


def check_executor(executor):
    @gfm.block(inputs={"i": complex}, outputs={"v": complex})
    def local(i, *, R_x):
        return {"v": -R_x * i}

    R_x, scr = np.linspace(-0.05, 0.1, 100), np.linspace(1, 20, 100)
    result = gfm.sweep(gfm.schemes.psc(k_p=0).add(local(R_x=0)), R_x=R_x, scr=scr, executor=executor)
    np.testing.assert_allclose(result.decay, W1 * np.outer(R_F + R_x, 1 / (X_F + 1 / scr)))
    np.testing.assert_allclose(result["i"], 0, atol=1e-12)

    # Alone in an island, a converter feeds R + jX through its filter, and that current decays at ω₁·R/X.
    converter = gfm.schemes.psc(k_p=1e-9, X_f=0.1, R_f=0.02)
    net = gfm.Network([nw.device("c1", converter, "A"), nw.load("town", "A", R=1, X=0.2)])
    R, X = np.linspace(1, 3, 100), np.linspace(0.1, 1, 100)
    swept = gfm.sweep(net, town__R=R, town__X=X, executor=executor)
    np.testing.assert_allclose(swept.decay, W1 * np.outer(R + 0.02, 1 / (X + 0.1)), rtol=1e-8)
    np.testing.assert_allclose(
        swept["c1.P"], R[:, None] / abs(R[:, None] + 0.02 + 1j * (X + 0.1)) ** 2, rtol=1e-8
    )


def test_a_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        check_executor(pool)


def test_a_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        check_executor(client.get_executor())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "at least one list"),
        ({"SCR": [1, 2]}, "did you mean 'scr'"),
        ({"scr": [1, -2]}, "greater than 0"),
        ({"scr": [1, np.nan]}, "NaN"),
        ({"scr": []}, "flat list"),
        ({"scr": [[1, 2]]}, "flat list"),
        ({"scr": ["1"]}, "real numbers"),
        ({"k_p": [1], "psc__k_p": 2}, "twice"),
        ({"scr": [1, 2], "k_p": [1], "paired": True}, "equally many"),
        ({"scr": [1], "executor": 4}, "Executor"),
        (dict.fromkeys(["scr", "k_p", "X_f", "R_f"], np.linspace(1, 2, 1000)), "58,000.0 GB"),
    ],
)
def test_bad_input(values, message):
    with pytest.raises(gfm.ParameterError, match=message):
        gfm.sweep(gfm.schemes.psc(), **values)
