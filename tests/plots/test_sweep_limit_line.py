"""The line of a damping map against the limit itself."""

import numpy as np
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import gfmctrl as gfm


def test_a_slow_mode_does_not_drag_the_line_to_the_last_stable_point():
    digital = gfm.schemes.psc_avc_cc(P_ref=0.5, B_c=0.04, xr=10).sampled(1e-4)
    periods = np.linspace(2e-5, 2e-4, 4)
    ax = gfm.sweep(digital, T_s=periods, scr=[5, 10]).plot(Figure().add_subplot())
    (line,) = (artist for artist in ax.collections if isinstance(artist, ContourSet))
    drawn = {scr: T_s for T_s, scr in line.allsegs[0][0]}
    limit = gfm.stability_limit(digital, "T_s", (2e-5, 8e-5))
    assert abs(drawn[10] - limit) < 0.1 * np.diff(periods)[0]
    assert "interpolated" in ax.get_legend().get_texts()[0].get_text()
