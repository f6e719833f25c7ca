"""What a file said of its samples outlives python-control's arithmetic on them."""

import copy
import functools
import pickle

import control
import numpy as np
import pytest

import gfmctrl as gfm
from gfmctrl.lti.metadata import metadata_of

BASES, F = gfm.PerUnit(5e3, 400, 60), np.geomspace(0.01, 3000, 200)
MODEL = gfm.schemes.psc_avc_cc(scr=3, xr=10, f1=60)
ONE = control.ss([], [], [], np.eye(2))
SAME = {
    "scaled": lambda Y: 2 * Y / 4 * np.float64(2),
    "negated": lambda Y: -(0 - Y),
    "added": lambda Y: Y + Y - Y,
    "summed": lambda Y: sum([Y, Y]) / 2,
    "parallel": lambda Y: control.parallel(Y, Y) * 0.5,
    "rotated": lambda Y: -np.eye(2) * Y * -np.eye(2),
    "indexed": lambda Y: Y[:, :],
    "converted": control.frd,
    "converted after copying": lambda Y: control.frd(copy.deepcopy(Y)),
    "pickled": lambda Y: 1 * pickle.loads(pickle.dumps(Y)),
    "evaluated": lambda Y: control.frequency_response(Y, Y.omega),
    "fed back": lambda Y: control.feedback(Y, np.zeros((2, 2))),
}
WITH_A_SYSTEM = {
    "filtered": lambda Y: control.tf(1, 1) * Y,
    "in series": lambda Y: control.series(Y, ONE),
    "after a system": lambda Y: ONE * Y,
    "after samples": lambda Y: control.frd(ONE, Y.omega) * Y,
    "added to a system": lambda Y: 0 * ONE + Y,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read the converter's or the grid's admittance from a file in siemens, in Z-tool's format."""
    folder = tmp_path_factory.mktemp("scans")
    Y, Z = (np.moveaxis(G(2j * np.pi * F), -1, 0) for G in (MODEL.admittance(), MODEL.grid_impedance()))
    for name, values in (("converter", Y), ("grid", np.linalg.inv(Z))):
        table = np.c_[F, values.reshape(-1, 4) / BASES.impedance]
        np.savetxt(folder / name, table, delimiter="\t", header="f\tdd\tdq\tqd\tqq", comments="")
    return functools.cache(
        lambda name="converter", **options: gfm.read_frequency_response(folder / name, **options)
    )


@pytest.mark.parametrize("change", [*SAME.values(), *WITH_A_SYSTEM.values()], ids=[*SAME, *WITH_A_SYSTEM])
def test_siemens_and_impedances_never_pass_for_an_admittance_in_per_unit(read, change, tmp_path):
    changed = change(read())
    np.testing.assert_allclose(changed.frdata, read().frdata)
    with pytest.raises(gfm.ParameterError, match=r"in SI|no unit"):
        gfm.black_box(changed, scr=3)
    with pytest.raises(gfm.ParameterError, match=r"in SI|no unit"):
        gfm.black_box(read(bases=BASES), change(read("grid")))
    with pytest.raises(gfm.ParameterError, match="impedance"):
        gfm.black_box(change(read(bases=BASES, as_impedance=True)), scr=3)
    gfm.write_frequency_response(tmp_path / "again.csv", changed)
    assert gfm.read_frequency_response(tmp_path / "again.csv").unit != "pu"


@pytest.mark.parametrize("name", ["scaled", "converted", "filtered"])
def test_the_frame_the_conventions_and_the_quantity_are_kept(read, name):
    change = (SAME | WITH_A_SYSTEM)[name]
    Y, grid = change(read(bases=BASES)), change(read("grid", bases=BASES))
    on_60_hz = gfm.black_box(Y, scr=3, xr=10)
    assert "60 Hz grid" in on_60_hz.reason and "q leads d" in on_60_hz.assumptions[0]
    expected = np.linalg.eigvals(np.moveaxis(MODEL.minor_loop()(2j * np.pi * F), -1, 0)).sum(axis=1)
    np.testing.assert_allclose(gfm.black_box(Y, grid).nyquist.loci.sum(axis=1), expected, rtol=1e-6)


def test_an_entry_and_its_inverse(read):
    Z = 1 / read()["i_d", "E_d"]
    assert (Z.quantity, Z.unit, Z.input_labels) == ("impedance", "SI", ["i"])


@pytest.mark.parametrize(
    ("join", "message"),
    [
        (lambda read: read() + read(bases=BASES), "per unit and the other in SI"),
        (lambda read: MODEL.grid_impedance() * read(), "per unit and the other in SI"),
        (lambda read: read() + read(as_impedance=True), "cannot be added"),
        (lambda read: read(bases=BASES) + read(bases=gfm.PerUnit(5e3, 400, 50)), "60 Hz and the other of 50"),
    ],
)
def test_samples_that_do_not_go_together_are_refused(read, join, message):
    with pytest.raises(gfm.ParameterError, match=message):
        join(read)


def test_a_unit_can_be_set_and_bare_numbers_are_said_to_be_taken_as_per_unit(read):
    by_hand = read() * 32.0
    by_hand.unit = "pu"
    assert metadata_of(control.frd(by_hand)).unit == "pu"
    bare = control.frd(by_hand.frdata, by_hand.omega)
    stated, assumed = (gfm.black_box(Y, MODEL) for Y in (by_hand, bare))
    assert stated.verdict == assumed.verdict == gfm.modes(MODEL).verdict
    assert "name no unit" in str(assumed) and "name no unit" not in str(stated)


@pytest.mark.parametrize(
    "convert",
    [
        lambda read: read() * BASES.impedance,
        lambda read: BASES.impedance * (2 * read()) / 2,
        lambda read: read(bases=BASES) / BASES.impedance * BASES.impedance,
    ],
)
def test_the_base_impedance_converts_to_per_unit(read, convert, tmp_path):
    Y, exact = convert(read), MODEL.admittance()(2j * np.pi * F)
    gfm.write_frequency_response(tmp_path / "pu.csv", Y)
    again = gfm.read_frequency_response(tmp_path / "pu.csv", bases=BASES)
    np.testing.assert_allclose(again.frdata, exact, rtol=1e-6)
    assert (MODEL.grid_impedance() * Y).unit == "pu"


def test_the_base_impedance_converts_back_and_its_misuse_leaves_no_unit(read):
    assert (read(as_impedance=True) / BASES.impedance).unit == "pu"
    assert (read(bases=BASES) / BASES.impedance).unit == "SI"
    assert (read() / BASES.impedance).unit is (read(bases=BASES) * BASES.impedance).unit is None


def test_a_guess_is_not_called_a_statement(read):
    guessed, told = read().conventions, read(q_axis="leads", unit="SI").conventions
    assert len(guessed) == 5 and all("guessed" in note for note in guessed)
    assert told[0] == "q leads d (as stated)" and not any("SI" in note for note in told)


def test_the_system_of_a_fit_keeps_its_siemens(tmp_path):
    f, file = np.geomspace(1, 1000, 40), tmp_path / "Y.csv"
    y = 1 / (0.5 + 2j * np.pi * f * 3e-3)
    np.savetxt(
        file, np.column_stack([f, y.real, y.imag]), delimiter=",", header="f_Hz,re_Y_S,im_Y_S", comments=""
    )
    system = gfm.fit(gfm.read_frequency_response(file)).system
    for given, factor in [((2 * system, f), 2), ((control.frd(system, 2 * np.pi * f),), 1)]:
        gfm.write_frequency_response(file, *given)
        again = gfm.read_frequency_response(file)
        assert again.unit == "SI" and again.frdata.ravel() == pytest.approx(factor * y)
