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
