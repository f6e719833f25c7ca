"""Fitted scans as devices, against the models that were scanned."""

import pickle

import control
import numpy as np
import pytest
from network_cases import microgrid, on_source, random_network, with_scan
from random_scans import Analyser, scanned_in
from support import W1, assert_same_poles, with_conjugates

import gfmctrl as gfm
from gfmctrl import network as nw

F = np.geomspace(0.2, 2000, 60)


def fitted(system, f=F, **record):
    samples = control.frd(system, 2 * np.pi * f)
    vars(samples).update(record)
    return gfm.fit(samples)


def coil(R, X):
    return gfm.lti.complex_tf(1, [X / W1, R + 1j * X], inputs="E", outputs="i")


def island():
    return microgrid(main__closed=0).dispatch({"c1": {"V": 1.0}, "c2": {"P": 0.3, "Q": 0.05}})


@pytest.mark.parametrize("build", [microgrid, island])
def test_a_scan_in_place_of_its_model_keeps_the_point_and_the_modes(build):
    net = build()
    clean, noisy = (with_scan(net, "c2", F, noise) for noise in (0, 0.01))
    assert clean.operating_point()["B.V"] == pytest.approx(net.operating_point()["B.V"], abs=1e-10)
    assert clean.operating_point()["c2.P"] == pytest.approx(net.operating_point()["c2.P_bus"])
    assert_same_poles(clean.poles(), net.poles(), rtol=1e-7)
    assert_same_poles(noisy.poles(), net.poles(), rtol=0.01)
    assert_same_poles(control.feedback(clean.minor_loop("c2"), np.eye(2)).poles(), net.poles(), rtol=1e-7)
    np.testing.assert_allclose(clean.admittance("c2")(70j), net.admittance("c2")(70j), rtol=1e-7)
    np.testing.assert_allclose(clean.impedance("A")(70j), net.impedance("A")(70j), rtol=1e-7)
    assert pickle.loads(pickle.dumps(clean)) == clean != noisy


def test_a_scan_with_an_integrator_on_a_weak_grid():
    # The integrator makes the fit singular at 0 Hz, and at this load constant P and Q would find another voltage.
    net = on_source(gfm.schemes.psc_avc_cc(P_ref=0.9, scr=1.1, xr=10))
    assert_same_poles(with_scan(net, "c1", F).poles(), net.poles(), rtol=1e-6)


def test_a_scanned_resistor_and_coil_count_by_their_rating():
    grid = nw.source("grid", "A", scr=5)
    V = abs(1 / (1 + 0.2j * 3 / 4))
    resistor = nw.scan(
        "r", fitted(control.ss([], [], [], np.eye(2) / 4)), "A", P=-(V**2) / 4, Q=0, V=V, rating=3
    )
    assert_same_poles(gfm.Network([grid, resistor]).poles(), with_conjugates(-W1 * (4 / 3 / 0.2 + 1j)))

    V = abs((1 + 0.5j) / (1 + 0.7j))
    S = -(V**2) / (2 - 1j)
    net = gfm.Network([grid, nw.scan("coil", fitted(coil(2, 1)), "A", P=S.real, Q=S.imag, V=V, rating=2)])
    assert_same_poles(net.poles(), with_conjugates(-W1 * (1 / 0.7 + 1j)))


def test_departures_and_poles_beyond_the_band_are_flagged():
    scanned = with_scan(island(), "c2", F)
    with pytest.warns(UserWarning, match=r"c2 was measured at .* 50 Hz, but its bus is at .* 50\.\d+ Hz"):
        scanned.replace(c1__P_ref=scanned.value("c1.P_ref") + 0.1).poles()
    scanned = with_scan(microgrid(), "c2", F)
    assert "its bus is at 1.0" in str(gfm.modes(scanned.replace(V_g=1.1)))
    narrow = with_scan(microgrid(), "c2", np.geomspace(0.2, 30, 40))
    assert "cover 0.2 to 30 Hz, and are extrapolated for 6 poles" in narrow.caveats()[0]
    assert "verdict may be wrong" in narrow.replace(k_p=100).caveats()[0]
    with pytest.warns(UserWarning, match="extrapolated"):
        gfm.stability_limit(narrow, "k_p", (2, 200))
    assert "extrapolated" in str(gfm.tune(narrow, {"k_p": (2, 20)}))
    assert "extrapolated" in gfm.study(narrow).caveats[0]


def test_a_pole_outside_the_band_gives_no_verdict():
    wide, narrow = (with_scan(microgrid(), "c2", f) for f in (F, np.geomspace(0.2, 30, 40)))
    for k_p, verdict in [(6, "stable"), (100, "unstable")]:  # the synchronous resonance decides, near 50 Hz
        assert gfm.modes(microgrid(k_p=k_p).replace(c2__k_p=3)).verdict == verdict
        assert gfm.modes(wide.replace(k_p=k_p)).verdict == verdict
        found = gfm.modes(narrow.replace(k_p=k_p))
        assert (found.verdict, found.stable) == ("inconclusive", False)
        assert "scan to above" in str(found)
    assert gfm.study(narrow, over={"k_p": [6, 100]}).verdict == "inconclusive"
    assert gfm.study(wide, over={"k_p": [6, 100]}).verdict == "unstable"


def test_a_band_that_starts_above_the_synchronising_mode_gives_no_verdict():
    # On a stiff bus the mode is near k_p/X_f, which is 4 Hz.
    late = gfm.modes(with_scan(microgrid(), "c2", np.geomspace(10, 2000, 40)))
    assert late.verdict == "inconclusive" and "starts too high" in str(late)
    assert gfm.modes(with_scan(microgrid(), "c2", np.geomspace(1, 2000, 40))).verdict == "stable"


def test_a_report_draws_a_scan(tmp_path):
    gfm.study(with_scan(microgrid(), "c2", F)).report(tmp_path / "report.html")
    assert "P_scan" in (tmp_path / "report.html").read_text()


def test_what_a_scan_cannot_tell_is_refused():
    scanned = with_scan(microgrid(), "c2", F)
    with pytest.raises(gfm.NotApplicableError, match="c2 cannot be simulated"):
        gfm.simulate(scanned, 0.1)
    with pytest.raises(gfm.NotApplicableError, match="scan of c2 alone"):
        scanned.remove("c1").replace(main__closed=0).poles()
    with pytest.raises(gfm.ParameterError, match="point at which it was measured"):
        scanned.replace(c2__P_scan=0.5)
    wrong_sign = nw.scan("coil", fitted(coil(2, 1)), "B", P=0.4, Q=0.2, V=1)
    with pytest.raises(gfm.NotApplicableError, match="Check the signs"):
        island().add(wrong_sign).poles()


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"unit": "SI"}, "is in SI"),
        ({"unit": None}, "unknown unit"),
        ({"quantity": "impedance"}, "is an impedance"),
        ({"f1": 60.0}, "built for 60 Hz"),
    ],
)
def test_a_scan_must_be_an_admittance_per_unit(record, message):
    with pytest.raises(gfm.ParameterError, match=message):
        microgrid().add(nw.scan("coil", fitted(coil(2, 1), **record), "B", P=-0.4, Q=-0.2, V=1))


@gfm.block(inputs={"i": complex}, states={"i_f": complex}, outputs={"v": complex})
def damper(i, i_f, *, R_d, w_hp):
    return {"i_f": w_hp * (i - i_f)}, {"v": -R_d * (i - i_f)}


@pytest.mark.parametrize(
    "analyser",
    [
        Analyser(floor=0.01, f_low=1, n=40),
        Analyser(floor=0.002, degrees=1, n=50),
        Analyser(floor=0.002, offset=5e-5, n=50),
    ],
)
def test_an_analysers_errors_leave_a_damped_network_damped(analyser):
    model = gfm.schemes.psc(X_f=0.15, R_f=0.01, P_ref=0.5).insert(gfm.lowpass(100), "P")
    model = model.add(damper(R_d=0.2, w_hp=30))
    net = gfm.Network([nw.source("g", "A", scr=4, xr=10), nw.device("c1", model, "A")])
    found = gfm.modes(scanned_in(net, "c1", analyser, seed=2))
    assert found.verdict == "stable"
    assert found.damping.min() == pytest.approx(gfm.modes(net).damping.min(), rel=0.05)


def test_an_offset_that_the_samples_cannot_rule_out_casts_doubt():
    net = random_network(30_011)  # the fit that follows the lag is the simpler, and rings up at 2 kHz
    analyser = Analyser(noise=0.01, floor=0.01, degrees=1, offset=50e-6, n=40)
    assert gfm.modes(net).verdict == "stable"
    assert gfm.modes(scanned_in(net, "c1", analyser, seed=30_011)).verdict != "unstable"


def test_a_network_has_the_doubt_of_black_box():
    model = gfm.schemes.psc_avc_cc(xr=10)
    limit = float(gfm.stability_limit(model, "scr", (5, 30)))
    samples = Analyser(floor=0.01, n=80).scan(model.admittance(), 0)
    alone = gfm.black_box(samples, scr=limit, xr=10)
    net = gfm.Network([nw.source("g", "A", scr=limit, xr=10), nw.scan("c1", alone.fit, "A", P=0, Q=0, V=1)])
    assert gfm.modes(net).verdict == alone.verdict == "inconclusive"
    assert "could be on either side" in alone.advice[0] and "could be on either side" in str(gfm.modes(net))
    verdicts = [gfm.study(net.replace(scr=5), over={"scr": [5, scr]}).verdict for scr in (8, limit, 30)]
    assert verdicts == ["stable", "inconclusive", "unstable"]


def test_a_lone_sample_leaves_a_network_in_doubt_too():
    samples = Analyser(noise=0.003, n=150).scan(gfm.schemes.psc().admittance(), 0)
    samples.frdata[..., abs(samples.omega - 2 * np.pi * 17).argmin()] *= 3
    net = gfm.Network(
        [nw.source("g", "A", scr=3, xr=10), nw.scan("c1", gfm.fit(samples), "A", P=0, Q=0, V=1)]
    )
    assert gfm.modes(net).verdict == "inconclusive" and "a lone sample" in str(gfm.modes(net))
