"""No run goes on for ever."""

import pytest

import gfmctrl as gfm
from gfmctrl.simulation import trajectory


@pytest.mark.parametrize(
    ("t", "options"),
    [
        (1e6, {"P_ref": lambda t: 0.1}),
        (1e6, {"f_g": lambda t: 50.0}),
        (1, {"max_step": 1e-9}),
        ([-1e6, 1], {"max_step": 1e-3}),
    ],
)
def test_too_many_forced_steps_are_refused(t, options):
    with pytest.raises(gfm.ParameterError, match=r"1e\+09 steps, and the limit is 100,000,000"):
        gfm.simulate(gfm.schemes.psc_avc_cc(), t, **options)


def test_a_sampled_run_is_refused_before_its_grid_angle_is_integrated():
    with pytest.raises(gfm.ParameterError, match="the limit is 10,000,000"):
        gfm.simulate(gfm.schemes.psc().sampled(1e-4), [0, 1e4], f_g=lambda t: 50.0)


def test_a_long_run_that_settles_is_not_refused():
    run = gfm.simulate(gfm.schemes.psc_avc_cc(), 1e6, P_ref=0.1)
    assert run.status == "completed" and run["P"][-1] == pytest.approx(0.1)


def test_a_run_that_never_settles_ends_at_the_limit_and_keeps_its_data(monkeypatch):
    @gfm.block(states={"z": complex}, outputs={"v": complex})
    def ringing(z):
        return {"z": 300j * z}, {"v": 0.01 * z}

    monkeypatch.setattr(trajectory, "MOST_SOLVER_STEPS", 5000)
    run = gfm.simulate(gfm.schemes.psc().add(ringing()), 1e3, initial={"ringing.z": 0.1})
    assert run.status == "failed" and "limit" in run.reason
    assert 0.2 < run.time[-1] < 100
