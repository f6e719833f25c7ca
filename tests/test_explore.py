import pytest

import gfmctrl as gfm


def test_sliders_change_the_verdict_and_the_picture():
    box = gfm.explore(gfm.schemes.psc_avc_cc(), "G_a", scr=(0.5, 30), P_ref=(-1, 1))
    *_, verdict, picture = box.children
    before = bytes(picture.value)
    assert (
        "Stable." in verdict.value and "-1.3775 ± 23.98j" in verdict.value and before.startswith(b"\x89PNG")
    )
    assert (box.sliders["G_a"].min, box.sliders["G_a"].max) == (1, 9)
    box.sliders["scr"].value = 20
    assert (
        "Unstable." in verdict.value and bytes(picture.value) != before and box.model.parameters["scr"] == 20
    )
    box.sliders["scr"].value, box.sliders["P_ref"].value = 0.6, 1
    assert (
        "largest power that can be transferred is 0.6" in verdict.value
        and picture.layout.visibility == "hidden"
    )
    box.sliders["scr"].value = 5
    assert "Stable." in verdict.value and picture.layout.visibility == "visible"


@pytest.mark.parametrize(
    ("names", "ranges", "message"),
    [
        ([], {}, "range"),
        (["P_ref"], {}, "range"),
        (["kp"], {}, "did you mean"),
        ([], {"scr": (-1, 2)}, "greater than 0"),
    ],
)
def test_bad_sliders(names, ranges, message):
    with pytest.raises(gfm.ParameterError, match=message):
        gfm.explore(gfm.schemes.psc(), *names, **ranges)


def test_a_network():
    nw, model = gfm.network, gfm.schemes.psc()
    network = gfm.Network([nw.source("grid", "A", 5, 10), nw.device("c1", model, "A")])
    box = gfm.explore(network, c1__k_p=(1, 200))
    assert "Stable" in box.children[-2].value and bytes(box.children[-1].value).startswith(b"\x89PNG")
    box.sliders["c1__k_p"].value = 200
    assert "Unstable" in box.children[-2].value
