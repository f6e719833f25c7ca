import numpy as np
import pytest

import gfmctrl as gfm


def test_the_released_imports_from_report_remain():
    from gfmctrl.report import BlackBox, Study, black_box, study

    assert (BlackBox, Study, black_box, study) == (gfm.BlackBox, gfm.Study, gfm.black_box, gfm.study)


def test_a_kink_is_stated_with_the_verdict_and_not_as_a_warning(tmp_path):
    free = gfm.schemes.psc_avc_cc(scr=3, P_ref=0.3, k_i=0).insert(gfm.current_limiter(5), "i_ref")
    result = gfm.study(free.replace(I_max=np.abs(free.operating_point()["i_ref"])))
    assert result.reason.count("kink of current_limiter") == 1
    assert "one-sided" in result.to_dict()["caveats"][0]
    assert result.sections(for_page=True)
    assert gfm.study(free).caveats == []


@pytest.mark.parametrize(("growth", "w", "verdict"), [(1e-5, 1e3, "unstable"), (1e-12, 0, "marginal")])
def test_a_point_of_the_ranges_has_the_verdict_that_it_has_alone(growth, w, verdict):
    # The damping ratios, −1e-8 and −1, would suggest the opposite verdicts.
    @gfm.block(states={"z": complex}, outputs={"v": complex})
    def mode(z, *, sigma):
        return {"z": (sigma + 1j * w) * z}, {"v": 0.01 * z}

    model = gfm.schemes.psc().add(mode(sigma=-1))
    assert gfm.study(model.replace(sigma=growth)).verdict == verdict
    assert gfm.study(model, {"sigma": [-1, growth]}).verdict == verdict
