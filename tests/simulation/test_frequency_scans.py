import control
import numpy as np
import pytest
from support import EXAMPLES, R_F, W1, X_F, elaborate_model, scan_error

import gfmctrl as gfm
from gfmctrl import network as nw

F = np.geomspace(1, 100, 9)


@pytest.mark.parametrize("scr", [2, 10])
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_papers_examples(example, scr):
    model = EXAMPLES[example](scr)
    scan = gfm.frequency_scan(model, [*F, 3.8, 50], "P_ref", "P")
    assert scan_error(scan, model.ss("P_ref", "P")) < 0.005


@pytest.mark.parametrize(
    "model",
    [
        gfm.schemes.psc_avc_cc(scr=2, P_ref=0.8, xr=5),
        gfm.schemes.rfpsc(scr=np.inf, P_ref=0.5),
        elaborate_model(P_ref=0.5),
    ],
)
def test_admittance(model):
    scan = gfm.frequency_scan(model, F[::2])
    assert scan_error(scan, model.admittance()) < 0.005
    assert (scan.input_labels, scan.output_labels) == (["E_d", "E_q"], ["i_d", "i_q"])


def test_a_bare_inductor():
    Y = gfm.frequency_scan(gfm.schemes.psc(k_p=0, V_ref=1.1, theta_g=0.4), [30, 7, 7.001]).frdata
    s = 2j * np.pi * np.array([30, 7, 7.001])
    np.testing.assert_allclose(Y[0, 0] + 1j * Y[1, 0], 1 / (R_F + (s + 1j * W1) * X_F / W1), rtol=1e-4)


def test_injection_into_a_driven_signal_with_a_badly_scaled_filter():
    notch = control.tf([1, 0, 314**2], [1, 100, 314**2])
    model = gfm.schemes.psc_avc_cc(scr=2, P_ref=0.5).insert(notch, "P")
    signals = ["theta", "v_q"], ["theta", "v", "P"]
    assert scan_error(gfm.frequency_scan(model, [2, 15], *signals), model.ss(*signals)) < 1e-3


def test_a_large_amplitude_gives_the_describing_function():
    @gfm.block(inputs={"u": float}, outputs={"y": float}, probes="y")
    def cubic(u=0):
        return {"y": u + u**3}

    gain = gfm.frequency_scan(gfm.Model([cubic()]), 5, "u", "y", amplitude=2).frdata.item()
    assert gain == pytest.approx(1 + 3 / 4 * 2**2, rel=1e-6)


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ({"scr": 20}, ([1], "P_ref", "P"), r"unstable, with a pole at 0\.\d+ ± "),
        ({"scr": 14.58}, ([100], "P_ref", "P"), "limit is 300,000"),
        ({}, ([0, 1],), "above 0"),
        ({}, ([1, 1],), "distinct"),
        ({}, ([1], "P_ref"), "both"),
        ({}, ([1], "Pref", "P"), "did you mean"),
    ],
)
def test_refusals(values, arguments, message):
    with pytest.raises(gfm.GfmError, match=message):
        gfm.frequency_scan(gfm.schemes.psc_avc_cc(**values), *arguments)


def test_a_network_is_scanned_between_signals():
    net = gfm.Network([nw.source("g", "A", scr=5, xr=10), nw.device("c1", gfm.schemes.psc(P_ref=0.4), "A")])
    for source in ("c1.P_ref", "c1.theta"):
        scan, linear = gfm.frequency_scan(net, [5, 20], source, "c1.P"), net.ss(source, "c1.P")
        assert scan.frdata.ravel() == pytest.approx(linear(1j * scan.omega), rel=1e-3)
        assert (scan.input_labels, scan.output_labels) == (linear.input_labels, linear.output_labels)
