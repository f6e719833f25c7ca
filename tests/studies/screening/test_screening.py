import dataclasses
import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import gfmctrl as gfm
from gfmctrl.cli import main
from gfmctrl.io.suites.reader import load_suite
from gfmctrl.studies.screening import readings
from gfmctrl.studies.screening.effective import effective
from gfmctrl.studies.screening.small_signal import at_operating_point

JUMP = 'kind = "phase_jump"\nscr = 3\nxr = 6\nP = 0.5\nsteps = [{ degrees = -10 }]\n'
ISLAND = (
    'kind = "islanding"\nscr = 10\n'
    "steps = [{ plant = 0, copy = 1, copy_rating = 0.5, load = 1, power_factor = 0.95 }]\n"
)


@pytest.fixture
def suite(tmp_path):
    def write(test, frequency=50):
        head = f'version = 1\ntitle = "<b>Mine"\nsource = "Me."\nfrequency = {frequency}\n[[tests]]\nname = "$one$"\n'
        (tmp_path / "suite.toml").write_text(head + test)
        return tmp_path / "suite.toml"

    return write


def only(model, path, **options):
    return gfm.screen(model, path, progress=False, **options).outcomes[0]


def machine(H=3, D=40, **values):
    stage = gfm.power_stage(X_f=0.15, R_f=0.03, scr=3, xr=10)
    return gfm.Model([stage, gfm.vsm(H=H, D=D), gfm.voltage_source()], **values)


def test_droop_passes_miso():
    result = gfm.screen(gfm.schemes.droop(f1=60), "miso", progress=False)
    assert result.passed and not any(outcome.stand_ins for outcome in result.outcomes)
    assert "certifies nothing" in result.reason and "settling alone" in result.reason
    ramps = [r.values["power_change"] for r in result["MISO: Frequency ramps"].readings]
    assert ramps == pytest.approx(np.array([-1, 1, 1, -1]) / 60 / 0.03, rel=0.01)
    starts = [r.start for r in result["MISO: Frequency ramps"].readings]
    assert np.diff(starts) == pytest.approx([1 / 4 + 5] * 3)  # 1 Hz at 4 Hz/s, and the hold
    # Plant and copy share the load of 1 pu, which goes with V², and their set-points add up to 0.5 pu.
    island = result["MISO: Loss of the last machine"].readings[1].values
    excess = island["final_voltage"] ** 2 - 0.5
    assert island["final_frequency"] == pytest.approx(60 * (1 - 0.03 * excess / 1.5), abs=0.01)
    assert island["peak_current"] > 1 + excess / 1.5  # the copy's, on its own rating
    for reading in result["MISO: Loss of the last machine"].readings:
        assert [reading.trace.curves[name][0] for name in "QV"] == pytest.approx([0, 1], abs=1e-6)


def test_grid_following_fails_miso():
    result = gfm.screen(gfm.schemes.grid_following(f1=60), "miso", progress=False)
    jump, ramps, falling, island = result.outcomes
    assert not result and result.verdict == jump.verdict == falling.verdict == island.verdict == "failed"
    assert "must be at least 0.2 pu" in jump.reason
    assert ramps.verdict == "inconclusive" and "no droop" in ramps.reason
    assert "has lost" in falling.reason and "slips a pole" in falling.readings[-1].ending.words
    assert "nothing forms the voltage" in island.reason
    assert (result.effective.H, result.effective.D, result.effective.droop) == (0, 0, math.inf)


def test_phase_jump_of_a_source_behind_an_impedance(suite):
    """So heavy a machine stands still while the current answers as that of an RL branch does."""
    Z_g = (1 + 6j) / (3 * math.sqrt(37))
    Z, t = Z_g + 0.03 + 0.15j, np.linspace(0, 0.02, 2001)
    delta = brentq(lambda d: (np.exp(1j * d) * ((np.exp(1j * d) - 1) / Z).conjugate()).real
                   - 0.03 * abs((np.exp(1j * d) - 1) / Z) ** 2 - 0.5, 0, 1)  # fmt: skip
    v, grid = np.exp(1j * delta), np.exp(-1j * math.radians(10))
    i = (v - grid) / Z + (grid - 1) / Z * np.exp(-Z / Z.imag * 100 * np.pi * t)
    E = grid + Z_g * i + Z_g.imag / Z.imag * (v - grid - Z * i)
    change = (E * i.conjugate()).real - 0.5

    reading = only(machine(H=50, D=500), suite(JUMP)).readings[0]
    assert reading.values["power_peak"] == pytest.approx(change.max(), rel=0.005)
    assert reading.values["power_rise"] == pytest.approx(
        t[np.argmax(change > 0.9 * change.max())], abs=2.5e-4
    )


def test_power_is_set_at_the_pcc(suite):
    trace = only(gfm.schemes.droop(R_2=0.05), suite(JUMP)).readings[0].trace
    assert trace.curves["P"][0] == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize(("reactance", "X"), [(None, 0.15), (0.3, 0.3)])
def test_voltage_step_is_sized_by_the_reactance(suite, reactance, X):
    test = 'kind = "voltage_step"\nscr = 4\nP = 0\nsteps = [{ per_X = -0.15 }]\n'
    outcome = only(machine(), suite(test), reactance=reactance)
    assert outcome.readings[0].values["current_change"] == pytest.approx(0.15 * (X + 0.25) / 0.4, rel=0.01)
    assert bool(outcome.stand_ins) == (reactance is None)


def test_a_model_keeps_its_own_frequency(suite):
    test = 'kind = "frequency_ramp"\nscr = 10\nP = 0\nsteps = [{ from = 60.3, to = 59.7, rate = 4 }]\n'
    outcome = only(machine(D=50), suite(test, 60))
    assert outcome.readings[0].step == "50.25 to 49.75 Hz at 3.33 Hz/s"
    assert outcome.readings[0].values["power_change"] == pytest.approx(50 * 0.01, rel=0.002)
    assert "own 50 Hz" in outcome.stand_ins[0]


def test_damping_is_that_of_the_swing_and_ignores_hidden_modes():
    @gfm.block(inputs={"P": float}, states={"x": float, "y": float}, outputs={"idle": float}, probes=["idle"])
    def ringing(P, x, y):
        return {"x": y, "y": P - 100 * x - 0.1 * y}, {"idle": x}

    model = machine(H=5, D=60, scr=1 / 0.35, xr=math.inf)
    swing = 60 / (2 * math.sqrt(2 * 5 * 100 * np.pi / 0.5))
    assert at_operating_point(model.add(ringing())).least_damping((0.1, 10)) == pytest.approx(swing, rel=0.02)
    assert at_operating_point(model.sampled(1e-4)).least_damping((0.1, 10)) == pytest.approx(swing, rel=0.02)
    assert at_operating_point(model).least_damping((5, 10)) == 1


@pytest.mark.parametrize(("H", "D", "scr"), [(3, 40, 3), (5, 100, 10), (8, 20, 2)])
def test_effective_values_of_a_virtual_machine(H, D, scr):
    found = effective(machine(H, D, scr=scr, P_ref=0.3))
    # The line's own lag, which a swing equation lacks, takes a few per cent off the damping.
    assert abs(found.H / H - 1) < 0.03 and abs(found.D / D - 1) < 0.06
    assert found.droop == pytest.approx(1 / D, rel=1e-3)


def test_effective_values_without_inertia():
    droop = effective(gfm.schemes.psc(k_p=5, scr=5))
    assert (droop.H, droop.droop) == (0, pytest.approx(5 / (100 * np.pi), rel=1e-3))


def test_a_delay_is_named_where_it_stands_in_for_sampling(suite):
    outcome = only(machine(D=100).sampled(1e-4), suite(ISLAND))
    assert outcome.verdict == "passed" and "delay block of 150 µs" in outcome.stand_ins[0]


@pytest.mark.parametrize(
    ("values", "test", "verdict", "words"),
    [
        ({}, JUMP.replace("P = 0.5", "P = [0.5, 5]"), "inconclusive", "no operating point to start from"),
        ({"D": -1}, JUMP, "failed", "unstable before the first step"),
        ({"D": 2}, JUMP.replace("}]", "}, { degrees = 10 }]\ninterval = 1"), "inconclusive", "still moves"),
        (
            {},
            'kind = "scr_jump"\nP = 1\nsteps = [{ from = 3, to = 0.5 }]',
            "failed",
            "no operating point left",
        ),
        (
            {},
            'kind = "frequency_ramp"\nscr = 2\nP = 1\nsteps = [{ from = 50, to = 48, rate = 4 }]',
            "failed",
            "slips",
        ),
        (
            {},
            'kind = "voltage_step"\nscr = 3\nP = 0\nsteps = [{ pu = 0.001 }]\n'
            'require = [{ measure = "current_rise", at_most = 1 }]',
            "inconclusive",
            "has no value",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*5 pu is implausible")
def test_what_does_not_pass(suite, values, test, verdict, words):
    outcome = only(machine(**values), suite(test))
    assert outcome.verdict == verdict and words in outcome.reason


def test_a_solver_failure_is_inconclusive(suite, monkeypatch):
    real = readings.trial

    def failing(*arguments):
        run = dataclasses.replace(real(*arguments).run, status="failed", reason="the solver stalls")
        return readings.UNDECIDED, run

    monkeypatch.setattr(readings, "trial", failing)
    outcome = only(machine(), suite(JUMP + 'require = [{ measure = "power_peak", at_least = 0.1 }]'))
    assert outcome.verdict == outcome.checks[0].verdict == "inconclusive" and "stalls" in outcome.reason


def test_bad_arguments():
    for arguments in [("droop",), (machine(), []), (machine(), ["miso", "miso"]), (machine(), 3)]:
        with pytest.raises(gfm.ParameterError):
            gfm.screen(*arguments)


@pytest.mark.parametrize(("P", "least", "status"), [(0.5, 0.2, 0), (0.5, 2, 1), (5, 0.2, 3), (0.5, "'x'", 2)])
@pytest.mark.filterwarnings("ignore:.*5 pu is implausible")
def test_the_command(suite, tmp_path, capsys, P, least, status):
    case, page = tmp_path / "case.toml", tmp_path / "page.html"
    case.write_text(
        'version = 1\n[ratings]\nfrequency = 50\n[circuit]\nX_f = 0.15\nR_f = 0.03\nscr = 5\n[control]\nscheme = "psc"'
    )
    test = JUMP.replace("0.5", str(P)) + f'require = [{{ measure = "power_peak", at_least = {least} }}]'
    report = ["--report", str(page)] if status in (1, 3) else []
    assert main(["test", str(case), "--suite", str(suite(test)), "--json", *report]) == status
    if status != 2:
        printed = json.loads(capsys.readouterr().out)
        assert (
            printed["passed"] == (status == 0) and printed["tests"][0]["requirements"][0]["at_least"] == least
        )
    if report:
        text = page.read_text("utf-8")
        assert "certifies nothing" in text and "<b>" not in text
        assert text.count("<img") == (2 if status == 1 else 1)


def test_a_printed_suite_can_be_read(capsys, tmp_path):
    assert main(["test", "--print-suite", "rte"]) == 0
    (tmp_path / "copy.toml").write_text(capsys.readouterr().out, "utf-8")
    assert load_suite(tmp_path / "copy.toml") == load_suite("rte")
    assert main(["test"]) == 2
