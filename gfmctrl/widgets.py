"""Sliders for a notebook."""

import contextlib
import html
import io
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ._checks import interval, optional_module
from ._display import pole
from .analysis import Modes, modes
from .design.points import Points
from .errors import GfmError, NotApplicableError, ParameterError
from .model.interface import System, require_system
from .network import Network
from .plots.style import BLUE, VERMILION
from .simulation.disturbance import disturb, has_power_loop, power_step

_STEPS = 200
_DURATION = 1.0  # s; the same for every setting, so that they can be compared


def explore(model: System, /, *names: str, **ranges: Sequence[float]) -> Any:
    """Return sliders that show the poles, the step response and the verdict live, in a Jupyter notebook.

    It needs ipywidgets, which the ``notebooks`` extra installs.

    Parameters
    ----------
    model : Model, SampledModel or Network
        A network shows its one-line diagram, and its devices' power after a small disturbance.
    *names : str
        Parameters or set-points whose sliders run from a third to three times their present value.
    **ranges : (float, float)
        Others with their ends, as in ``explore(model, scr=(1.5, 20), G_a=(1, 7))``.

    Returns
    -------
    ipywidgets.VBox
        Its attribute `model` is the model at the present setting, and `sliders` holds them by name.
    """
    require_system(model)
    widgets = optional_module("ipywidgets", "notebooks")
    present = {name: model.value(name) for name in (*names, *ranges)}
    if not present or any(present[name] in (0, float("inf")) for name in names):
        raise ParameterError("give each slider's range, as in explore(model, scr=(1.5, 20), P_ref=(-1, 1)).")
    ranges = {name: (present[name] / 3, present[name] * 3) for name in names} | ranges
    ends = {name: sorted(interval(f"the range of {name}", pair)) for name, pair in ranges.items()}
    Points.of(model, ends)
    sliders = {
        name: widgets.FloatSlider(
            min(max(present[name], low), high),
            min=low,
            max=high,
            step=(high - low) / _STEPS,
            description=name,
            readout_format=".4g",
            continuous_update=False,
            style={"description_width": "8em"},
            layout={"width": "36em"},
        )
        for name, (low, high) in ends.items()
    }
    verdict, picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "900px"})
    box = widgets.VBox([*sliders.values(), verdict, picture])
    box.sliders = sliders

    def update(_: object = None) -> None:
        try:
            box.model = model.replace(**{name: slider.value for name, slider in sliders.items()})
            verdict.value, picture.value = _view(box.model)
            picture.layout.visibility = "visible"
        except GfmError as error:
            verdict.value = _message("No result.", str(error), VERMILION)
            picture.layout.visibility = "hidden"

    for slider in sliders.values():
        slider.observe(update, "value")
    update()
    return box


def _view(model: System) -> tuple[str, bytes]:
    result, has_step = modes(model), has_power_loop(model)
    figure, content = Figure((9, 3.6), layout="constrained"), io.BytesIO()
    if isinstance(model, Network):
        _draw_network(figure, model, result)
    else:
        axes = figure.subplots(1, 1 + has_step, squeeze=False)[0]
        result.plot(axes[0])
        if has_step:
            power_step(model, _DURATION)[0].plot("P", ax=axes[1])
    figure.savefig(content, format="png", dpi=100)
    detail = ""
    if len(result.poles):
        k = int(result.damping.argmin())
        detail = (
            f"Least damped: {result.labels[k]}, {pole(result.poles[k])} rad/s, ζ = {result.damping[k]:.3g}."
        )
    detail = " ".join([detail, *model.caveats(), *result.caveats]).strip()
    colour = BLUE if result.stable else VERMILION
    return _message(f"{result.verdict.capitalize()}.", detail, colour), content.getvalue()


def _draw_network(figure: Figure, network: Network, result: Modes) -> None:
    figure.set_size_inches(9, 7)
    axes = figure.subplot_mosaic([["poles", "step"], ["diagram", "diagram"]])
    result.plot(axes["poles"])
    with contextlib.suppress(NotApplicableError):  # too large
        result.plot_network(ax=axes["diagram"])
    try:
        run, description = disturb(network, _DURATION)
        run.plot("*.P_bus" if network.circuit.stages else "*.V_abs", ax=axes["step"])
        axes["step"].set_xlabel(f"Time (s). {description}")
    except NotApplicableError:
        axes["step"].set_axis_off()


def _message(headline: str, detail: str, colour: str) -> str:
    return f'<b style="color:{colour}">{headline}</b> {html.escape(detail[:1].upper() + detail[1:])}'
