import os
from pathlib import Path

import control
import numpy as np
import pytest
from support import DATA

import gfmctrl as gfm

F = np.unique([*np.geomspace(0.01, 3000, 1200), *np.linspace(45, 65, 400)])
# Two scans from Z-tool's 2L_VSC example. They are under the GPL, so they are not part of this project.
ZTOOL = Path(os.environ.get("ZTOOL_SCANS", Path(__file__).parents[3] / "shared" / "outside" / "ztool"))


def sampled(system, f=F):
    return control.frd(system, 2 * np.pi * f)


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (gfm.schemes.psc_avc_cc(scr=3, P_ref=0.5), "stable"),
        (gfm.schemes.psc_avc_cc(scr=10, xr=10), "stable"),
        (gfm.schemes.psc_avc_cc(scr=20, xr=10), "unstable"),
        (gfm.schemes.psc(scr=2, P_ref=1, xr=20), "stable"),
        (gfm.schemes.psc_avc(scr=1.5, G_a=1, f1=60), "unstable"),
    ],
)
def test_a_written_admittance_gives_the_models_verdict(tmp_path, model, verdict):
    converter, grid = tmp_path / "converter.xlsx", tmp_path / "grid.csv"
    gfm.write_frequency_response(converter, model.admittance(), F)
    gfm.write_frequency_response(grid, model.grid_impedance(), np.geomspace(0.005, 2000, 37))
    known = {"open_loop_unstable": int((model.admittance().poles().real > 1e-6).sum())}
    strength = {name: model.parameters[name] for name in ("scr", "xr", "f1")}
    results = [
        gfm.black_box(converter, **known, **how) for how in (strength, {"grid": model}, {"grid": grid})
    ]
    assert {gfm.modes(model).verdict, *(result.verdict for result in results)} == {verdict}
    assert results[2].nyquist.f[-1] <= 2000


@pytest.mark.parametrize("scr", [2, 10, 25])
def test_critical_scr_at_no_load(scr):
    result = gfm.black_box(sampled(gfm.schemes.psc_avc_cc().admittance()), scr=scr)
    assert result.critical_scr == pytest.approx(14.586, abs=2e-3)
    assert result.critical_factor == pytest.approx(scr / result.critical_scr)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_converter_that_is_unstable_alone_is_not_called_stable(noise):
    model = gfm.schemes.psc(k_p=40, scr=5, xr=100)
    Y = sampled(model.admittance())
    Y.frdata *= 1 + noise * np.random.default_rng(0).normal(size=Y.frdata.shape)
    assumed, told = (gfm.black_box(Y, model, open_loop_unstable=n) for n in (None, 2))
    assert assumed.verdict == "unstable" and assumed.nyquist.open_loop_unstable == 2
    assert told.verdict == gfm.modes(model).verdict == "unstable"


def test_no_critical_scr_where_there_is_none():
    result = gfm.black_box(sampled(gfm.schemes.psc().admittance()), scr=5, xr=10)
    assert result.stable and result.critical_scr is None


def test_without_a_grid_there_is_no_verdict():
    result = gfm.black_box(DATA / "motulator_rfpsc_admittance.csv")
    assert (result.verdict, result.stable, result.passivity.passive) == ("not checked", False, False)
    assert "q leads d" in repr(result)


def test_a_grid_resonance_that_the_samples_miss_is_inconclusive():
    model = gfm.schemes.psc(B_c=0.05, xr=30)
    Y, Z = model.admittance(), model.grid_impedance()
    assert gfm.black_box(sampled(Y, F[F < 300]), model).verdict == "inconclusive"
    assert gfm.black_box(sampled(Y), sampled(Z, np.geomspace(0.01, 3000, 40))).verdict == "inconclusive"
    resolved = gfm.black_box(sampled(Y, np.unique([*F, *np.arange(600.0, 1100, 0.5)])), model)
    assert resolved.stable and resolved.critical_scr is None


@pytest.mark.parametrize(
    ("converter", "options", "message"),
    [
        (DATA / "motulator_rfpsc_admittance.csv", {"scr": 2}, "option unit"),
        (DATA / "ztool_rl_branch.txt", {"scr": 2}, "option bases"),
        (None, {"grid": DATA / "ztool_rl_branch.txt"}, "converter is in pu and the grid in SI"),
        (None, {"scr": 2, "grid": gfm.schemes.psc()}, "once"),
        (None, {"xr": 2}, "once"),
        (None, {"scr": -2}, "greater than 0"),
        (None, {"grid": sampled(gfm.schemes.psc().grid_impedance(), F[-9:] * 9)}, "neither is extrapolated"),
        (gfm.schemes.psc(), {"scr": 2}, "2×2"),
    ],
)
def test_bad_input(converter, options, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.black_box(converter or sampled(gfm.schemes.psc().admittance()), **options)


@pytest.mark.skipif(not ZTOOL.is_dir(), reason="set ZTOOL_SCANS to a folder with Z-tool's 2L_VSC scans")
def test_pscad_scans():
    result = gfm.black_box(*(ZTOOL / f"PSCAD_case#Y_AC#PCC-{k}#.txt" for k in (1, 2)))
    assert result.stable and result.passivity.nonpassive_bands == [(1, pytest.approx(49, abs=0.5))]


def test_a_scalar_file_is_named_as_one(tmp_path):
    gfm.write_frequency_response(tmp_path / "z.csv", control.tf(1, [1, 1]), F[:20])
    with pytest.raises(gfm.ParameterError, match=r"one scalar .* four entries"):
        gfm.black_box(tmp_path / "z.csv")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("n", [1000, 5000])
def test_noise_does_not_set_the_order_of_a_pole(order, n):
    f, s = np.geomspace(0.01, 2000, n), control.tf("s")
    loop = sampled(30 * (s + 10) ** (order - 1) / s**order, f)  # closes to s + 30, or to s² + 30s + 300
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(size=(n, 2)) @ [0.01, 0.01j]
        result = gfm.nyquist(control.frd(loop.frdata * (1 + noise), loop.omega), f_poles=[0])
        assert f"(order {order})" in result.assumptions[1] and result.verdict != "unstable"


def test_advice_is_not_given_once_it_is_followed():
    s = control.tf("s")
    loop = sampled(1 / s / (s / 0.005 + 1), np.geomspace(0.01, 100, 300))
    assert "give f_poles=[0]" in str(gfm.nyquist(loop))
    followed = gfm.nyquist(loop, f_poles=[0])
    assert followed.verdict == "inconclusive" and "give f_poles" not in str(followed)
