"""A user's text is shown as it was given. A missing glyph is a warning, and so fails these tests."""

import io

import matplotlib.pyplot as plt
import pytest

import gfmctrl as gfm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_labels_are_shown_as_given():
    # Matplotlib's default font lacks の, but it ships another that has it.
    Y, axes, labels = gfm.schemes.psc().admittance()[0, 0], None, ["_first", "の", "plain"]
    for label in labels:
        axes = gfm.plot_bode(Y, [1, 10], ax=axes, label=label)
    axes[0].figure.savefig(io.BytesIO())
    assert [text.get_text() for text in axes[0].get_legend().get_texts()] == labels


def test_a_character_that_no_font_has_is_spelt_out():
    axes = gfm.plot_admittance(gfm.schemes.psc().admittance(), [1, 10], label="a\U000e0fff")
    assert axes[0, 0].get_legend().get_texts()[0].get_text() == "a<U+E0FFF>"


def test_names_in_any_script_are_drawn():
    @gfm.block(inputs={"u": float}, states={"x": float}, outputs={"y": float}, probes="y")
    def lag(x, u=0.0, *, a):
        return {"x": u - a * x}, {"y": x}

    model = gfm.Model([lag(a=1, name="变流器の").rename(y="出力の")])
    for ax in (
        gfm.modes(model).plot_participation(),
        gfm.sweep(model, 变流器の__a=[1, 2]).plot(),
        gfm.simulate(model, 0.1).plot("出力の"),
    ):
        ax.figure.savefig(io.BytesIO())
