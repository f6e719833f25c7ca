"""What several test modules share."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import gfmctrl as gfm

DATA = Path(__file__).parent / "data"
CASES = json.loads((DATA / "cases.json").read_text())
W1 = 100 * np.pi
X_F, R_F = 0.1298, 0.026
SCHEMES = [gfm.schemes.psc, gfm.schemes.psc_avc, gfm.schemes.psc_avc_cc]
S = np.array([0.3 + 2j, 31j, -5 + 200j, 700j])  # points at which to compare transfer functions


def floats(low, high):
    return st.floats(low, high).map(lambda x: round(x, 4))


def case_model(case):
    return getattr(gfm.schemes, case["scheme"])(**case["params"])


def as_complex(pairs):
    return np.asarray(pairs) @ [1, 1j]


def with_conjugates(*poles):
    return [q for p in poles for q in ([p, np.conj(p)] if np.imag(p) else [p])]


def assert_same_poles(actual, expected, rtol=1e-9, atol=0.0):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert len(actual) == len(expected)
    rows, columns = linear_sum_assignment(abs(actual[:, None] - expected))
    np.testing.assert_allclose(actual[rows], expected[columns], rtol=rtol, atol=atol)


def assert_same_response(actual, expected, rtol=1e-9):
    a, b = actual(S), expected(S)
    np.testing.assert_allclose(a, b, rtol=rtol, atol=1e-3 * rtol * abs(b).max())


def elaborate_model(**values):
    """An LC filter, a delay, measurement filters, reactive droop and a virtual admittance."""
    blocks = [
        gfm.power_stage(X_f=X_F, R_f=R_F, scr=5, xr=10, B_c=0.04),
        gfm.psc(k_p=6),
        gfm.reactive_droop(k_q=0.04),
        gfm.virtual_admittance(R_v=0.15, X_v=0.3),
        gfm.cc(R_a=0.6, k_c=40, X_dec=X_F),
        gfm.vff(),
    ]
    model = gfm.Model(blocks).insert(gfm.delay(1.5e-4), "v")
    model = model.insert(gfm.lowpass(300, name="P_filter"), "P").insert(
        gfm.lowpass(100, name="Q_filter"), "Q"
    )
    return model.insert(gfm.lowpass(200, name="E_filter"), "E", before="vff").replace(**values)


# The paper's examples by number, as functions of the grid. Example 4 is linearised about v = 1.
EXAMPLES = {
    1: lambda scr: gfm.schemes.psc(scr=scr, P_ref=1),
    2: lambda scr: gfm.schemes.psc_avc(scr=scr, P_ref=1),
    4: lambda scr: gfm.schemes.psc_avc_cc(scr=scr, k_i=0, P_ref=1).trim({"v": 1}, by="i_bias"),
    5: lambda scr: gfm.schemes.psc_avc_cc(scr=scr),
}


def scan_error(scan, system):
    """The largest relative error over the frequencies, in the matrix norm."""
    exact = system(1j * scan.omega, squeeze=False)
    return (np.linalg.norm(scan.frdata - exact, 2, axis=(0, 1)) / np.linalg.norm(exact, 2, axis=(0, 1))).max()
