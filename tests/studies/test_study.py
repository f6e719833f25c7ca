import numpy as np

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
