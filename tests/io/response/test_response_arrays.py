"""Responses in .mat and .npz files."""

import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from test_response_files import ENTRIES, F, Y, assert_is_y, read

import gfmctrl as gfm

LAST = np.moveaxis(Y, 0, -1)
TO_SEQUENCES = np.array([[1, 1j], [1, -1j]])
IN_SEQUENCES = TO_SEQUENCES @ Y @ np.linalg.inv(TO_SEQUENCES)


def mat(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def npz(**variables):
    np.savez_compressed(file := io.BytesIO(), **variables)
    return file.getvalue()


READ = {
    "frequency first": ({"f_Hz": F, "Y": Y}, {}),
    "frequency last": ({"Ydq_pu": LAST, "f": F[:, None]}, {"frequency_unit": "Hz"}),
    "an impedance": ({"w_rads": 2 * np.pi * F, "Z_dq": np.linalg.inv(Y)}, {}),
    "a vector for each": (
        {"f_Hz": F, **{f"Y{e}": y for e, y in zip(ENTRIES, LAST.reshape(4, -1), strict=True)}},
        {},
    ),
    "polar": ({"f_Hz": F, "Y_abs": abs(LAST), "Y_deg": np.angle(LAST, deg=True)}, {}),
    "a workspace": ({"f_Hz": F, "Y": Y, "t": np.arange(9.0), "Ts": 1e-4, "note": "unit 2"}, {}),
    "a choice": ({"f_Hz": F, "Zg": 2 * Y, "Yc": Y}, {"variable": "Yc", "quantity": "admittance"}),
    "other names": ({"f_Hz": F, "Y_conv": Y}, {"columns": "f_Hz Ydd Ydq Yqd Yqq"}),
    "one table": (
        {"data": np.column_stack([F, Y.reshape(4, 4)]).repeat(2, axis=0)},
        {"columns": "f_Hz Ydd Ydq Yqd Yqq"},
    ),
    "a remark": ({"f_Hz": F, "Y": Y * [[1, -1], [-1, 1]], "note": "q lags d"}, {}),
    "a remark in bytes": ({"f_Hz": F, "Y": Y * [[1, -1], [-1, 1]], "note": b"q lags d"}, {}),
    "a flag": ({"f_Hz": F, "Y": Y * [[1, -1], [-1, 1]], "q_lagging": True}, {}),
    "three ports": ({"f_Hz": F, "Y": np.pad(Y, [(0, 0), (1, 0), (1, 0)])}, {"ports": (2, 3)}),
    "sequences": ({"f_Hz": F, "Ypn": IN_SEQUENCES}, {"frame": "modified-sequence"}),
    "stationary": ({"f_Hz": F + 60, "Y": IN_SEQUENCES, "f1": 60}, {"frame": "stationary"}),
}


@pytest.mark.parametrize("save", [mat, npz])
@pytest.mark.parametrize(("variables", "options"), READ.values(), ids=READ)
def test_arrays_are_read(tmp_path, save, variables, options):
    assert_is_y(read(tmp_path, save(**variables), **options))


def test_any_name_may_come_first(tmp_path):
    assert_is_y(read(tmp_path, npz(**{"w (rad/s)": 2 * np.pi * F, "Y": Y})))


def test_each_struct_has_its_own_frequencies(tmp_path):
    content = mat(grid={"f_Hz": 2 * F, "Z": Y}, unit_2={"f_Hz": F, "Y": LAST})
    assert_is_y(read(tmp_path, content, variable="unit_2.Y"))


def test_the_start_of_a_sweep_is_no_nominal_frequency(tmp_path):
    assert read(tmp_path, npz(f_Hz=F, Y=Y, f1=0.5, f2=1500)).f1 is None


def test_a_scalar(tmp_path):
    assert_is_y(read(tmp_path, mat(f_Hz=F, Y=LAST[:1, :1])), Y[:, :1, :1])


REFUSED = [
    ({"f": F, "H": Y}, "option frequency_unit.*option quantity"),
    ({"f_Hz": F, "Y": Y, "Z": Y}, "option variable: Y or Z"),
    ({"f_Hz": F, "Y": abs(Y)}, "no phase or imaginary part"),
    ({"f_Hz": F[:2], "Y": Y[:2]}, "2×2×2, which does not settle"),
    ({"f_Hz": F, "Y": np.ones((4, 3, 3), complex)}, "ports 1, 2, 3, so give the option ports"),
    ({"f_Hz": F[:3], "Y": Y}, "named as the frequency"),
    ({"f_Hz": F, "Y": Y.reshape(4, 4)}, "4×4, which does not settle"),
    ({"f_Hz": F, "Y": Y * [[[1]], [[np.nan]], [[1]], [[1]]]}, "row 2, column 2"),
    ({"f_Hz": F, "Y_conj": Y}, "'conj'.*Here the columns are f_Hz, Y_conj 11"),
    ({"f_Hz": F, "Zpn": Y}, "no dq matrix"),
    ({"f_Hz": F, "Z_ab": Y}, "no dq matrix"),
    ({"f_Hz": F, "Y": Y, "valid": [1, 0, 1, 1]}, "may be spoilt"),
    ({"f_Hz": np.arange(50_001.0), "Y": np.zeros(50_001, complex)}, "limit of 50,000"),
]


@pytest.mark.parametrize("save", [mat, npz])
@pytest.mark.parametrize(("variables", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_unclear_arrays_are_refused(tmp_path, save, variables, message):
    with pytest.raises(gfm.FileError, match=message):
        read(tmp_path, save(**variables))


@pytest.mark.parametrize("save", [mat, npz])
def test_the_unpacked_size_is_bounded(tmp_path, save):
    with pytest.raises(gfm.FileError, match="limit of 60 MB"):
        read(tmp_path, save(f_Hz=F, Y=Y, waveform=np.zeros(7_600_000)))


def test_nothing_is_unpickled(tmp_path):
    with pytest.raises(gfm.FileError, match="'settings' is a pickled object"):
        read(tmp_path, npz(f_Hz=F, Y=Y, settings={"scr": 5}))


def test_version_7_3_is_told_how_to_save(tmp_path):
    with pytest.raises(gfm.FileError, match=r"version 7\.3.*'-v7'"):
        read(tmp_path, b"MATLAB 7.3 MAT-file, Platform: PCWIN64".ljust(512) + b"\x89HDF")


@given(save=st.sampled_from([mat, npz]), lost=st.integers(1, 200))
def test_a_file_that_was_cut_short_is_refused(tmp_path_factory, save, lost):
    with pytest.raises(gfm.FileError):
        read(tmp_path_factory.mktemp("cut"), save(f_Hz=F, Y=Y)[: -4 - lost])
