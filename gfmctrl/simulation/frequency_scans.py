"""Frequency responses measured on the nonlinear simulation, by multisine injection.

A run injects several small tones at once. After the transient has decayed, a least-squares sine fit gives the phasor
of each output at each tone.
"""

import contextlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import POSITIVE, finite_array
from .._display import pole, progress_bar
from .._verdict import Verdict
from ..engine.integration.curve import Curve
from ..errors import GfmError, GfmWarning, NotApplicableError, ParameterError
from ..lti.complex_vector import real_matrix
from ..lti.names import axes
from ..model.interface import System, require_system
from ..model.sampled.model import SampledModel
from . import trajectory
from .angles import unwrapped
from .sampled_stepper import Held, check_length
from .schedule import Stretch
from .steppers import require_simulable
from .stepping import Tolerances

_MOST_CYCLES = 300_000  # some minutes of work
_TIME_CONSTANTS = 12  # the slowest transient falls to 6e-6
_WIDEST_GROUP, _CLOSEST_TONES = 10.0, 1.02  # ratios of frequencies that are injected together
_RTOL = 1e-7
_SAME_CURRENT, _SMALL_MOVE = 0.1, 0.01  # pu or rad; more than the ripple of a zero-order hold explains
_POINTS_IN_A_PERIOD = 12  # of sampling, for the mean over it


def frequency_scan(
    model: System,
    f: ArrayLike,
    inputs: str | Iterable[str] | None = None,
    outputs: str | Iterable[str] | None = None,
    *,
    amplitude: float = 1e-5,
    settle: float | None = None,
    progress: bool = True,
) -> control.FrequencyResponseData:
    """Measure a frequency response by injecting small sinusoids into the nonlinear simulation.

    The linear model serves only to check stability and to choose the settling time.

    Parameters
    ----------
    model : Model, SampledModel or Network
        With a stable operating point.
    f : array_like
        Frequencies in Hz, in the dq frame, below half the sampling frequency if there is one.
    inputs, outputs : str or list of str, optional
        As for `Model.ss`. A network needs them. Without them the result is the 2×2 admittance, as
        `Model.admittance` defines it, measured at the PCC while the grid's source is perturbed. For a sampled model,
        it is that of the continuous current on a stiff bus; with them, the inputs are held and the outputs sampled.
    amplitude : float
        The largest value of the injection. Several frequencies share it, so scan one at a time to see what a
        large amplitude does.
    settle : float, optional
        Seconds before the measurement; 12 time constants of the slowest mode by default.
    progress : bool
        Whether a scan that takes more than two seconds shows a progress bar.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> model = gfm.schemes.psc_avc_cc(scr=2)
    >>> measured = frequency_scan(model, [1, 10], "P_ref", "P")
    >>> print(measured.magnitude.round(3), abs(model.ss("P_ref", "P")(1j * measured.omega)).round(3))
    [0.958 0.262] [0.958 0.262]
    """
    require_system(model)
    frequencies = np.atleast_1d(finite_array("f", f))
    if frequencies.ndim != 1 or not 0 < len(set(frequencies)) == len(frequencies) or frequencies.min() <= 0:
        raise ParameterError("f must be a list of distinct frequencies above 0, in Hz.")
    if (inputs is None) != (outputs is None):
        raise ParameterError("give both inputs and outputs, or neither for the admittance.")
    if (period := model.period) and 2 * period * frequencies.max() > 1 - 1e-9:
        raise ParameterError(
            f"f must stay below half the sampling frequency, {0.5 / period:g} Hz, but reaches {frequencies.max():g} Hz."
        )
    model.circuit.require_steady_frame("a scan")
    require_simulable(model)
    if model.is_network and inputs is None:
        raise NotApplicableError(
            "a network is scanned between signals, so give inputs and outputs. For a device's admittance, scan the "
            "device's own model."
        )
    slowest = _slowest_decay(model)
    if inputs is None and isinstance(model, SampledModel):
        model = _without_images(model)
        slowest = _slowest_decay(model)
    settle = _TIME_CONSTANTS / slowest if settle is None else POSITIVE.check("settle", settle)
    scan = _Injection(
        model, frequencies, POSITIVE.check("amplitude", amplitude), settle, progress, inputs is not None
    )
    if inputs is None or outputs is None:
        response, ins, outs = _admittance(scan), list(axes("E")), list(axes("i"))
    else:
        ins, outs = model.names.select(inputs), model.names.select(outputs)
        response = scan.measure(ins, outs)
    ins, outs = ([label.replace(".", "_") for label in side] for side in (ins, outs))  # as in a network's ss
    return control.frd(
        np.moveaxis(response, 0, -1), 2 * np.pi * frequencies, inputs=ins, outputs=outs, name="scan"
    )


def _slowest_decay(model: System) -> float:
    poles = model.solution.poles
    if (found := model.solution.verdict) != Verdict.STABLE:
        raise NotApplicableError(
            f"the operating point is {found}, with a pole at {pole(poles[0])} rad/s, "
            "so a simulation never settles. Scan on a grid where it is stable."
        )
    return float((-poles.real).min(initial=1e6))


def _without_images(model: SampledModel) -> SampledModel:
    """Return the converter at the same current on a stiff bus, which feeds no sampling images back, if it is stable."""
    with contextlib.suppress(GfmError):
        bus = model.on_stiff_bus()
        stage = bus.circuit.stage()
        source, current = [stage.signal("magnitude"), stage.signal("angle")], stage.signal("current")
        miss = model.operating_point()[current] - bus.operating_point()[current]
        if abs(miss) < _SAME_CURRENT and bus.solution.verdict == Verdict.STABLE:
            # The ripple of the hold differs there, so move the source a little to restore the current.
            moves = np.linalg.lstsq(bus.ss(source, current).dcgain(), [miss.real, miss.imag], 1e-3)[0]
            moved = bus.replace(**{key: bus.values[key] + x for key, x in zip(source, moves, strict=True)})
            return (
                moved if abs(moves).max() < _SMALL_MOVE and moved.solution.verdict == Verdict.STABLE else bus
            )
    warnings.warn(
        "the converter does not settle on a stiff bus, so it is scanned on its grid. That returns images of each "
        "frequency, so the scan departs from admittance() towards half the sampling frequency.",
        GfmWarning,
        stacklevel=3,
    )
    return model


def _admittance(scan: "_Injection") -> np.ndarray:
    stage = scan.model.circuit.stage()
    voltage, current = stage.signal("voltage"), stage.signal("current")
    response = scan.measure(
        [stage.signal("magnitude"), stage.signal("angle")], [*axes(voltage), *axes(current)]
    )
    steady = scan.model.operating_point()[voltage]
    to_pcc = real_matrix(abs(steady) / steady)
    return -to_pcc @ response[:, 2:] @ np.linalg.inv(to_pcc @ response[:, :2])


@dataclass(frozen=True)
class _Injection:
    model: System
    f: np.ndarray
    amplitude: float
    settle: float
    progress: bool
    at_instants: bool  # whether a sampled model's inputs are held and its outputs sampled, as in its `ss`

    def measure(self, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
        """Return the response from each input to each output, with the frequencies along the first axis."""
        groups = _groups(self.f)
        cycles = [self.f[group].max() * self._duration(self.f[group]) for group in groups]
        if (total := len(inputs) * sum(cycles)) > _MOST_CYCLES:
            raise NotApplicableError(
                f"with {self.settle:.3g} s to settle, the scan would simulate {total:,.0f} cycles, and the limit is "
                f"{_MOST_CYCLES:,}. Damp the slowest mode, scan fewer or lower frequencies, or give settle=."
            )
        if period := self.model.period:
            check_length(len(inputs) * sum(self._duration(self.f[group]) for group in groups) / period)
        response = np.empty((len(self.f), len(outputs), len(inputs)), complex)
        with progress_bar("scan", total, self.progress) as bar:
            for k, label in enumerate(inputs):
                for group, work in zip(groups, cycles, strict=True):
                    response[group, :, k] = self._respond(label, outputs, self.f[group])
                    bar.update(work)
        return response

    def _respond(self, label: str, outputs: Sequence[str], f: np.ndarray) -> np.ndarray:
        model, source = self.model, label
        if label not in model.names.setpoints:
            source = f"{label}_injection"
            model = model.injected(label, source)
        w, size, steady = 2 * np.pi * f, self.amplitude / len(f), model.values[source]
        times, weights = self._readings(f)
        curve, period = Curve(0.0, steady, amplitude=size, w=w.tolist()), model.period
        tones = Stretch(
            0.0, times.max(), {source: Held(curve, period) if period and self.at_instants else curve}
        )
        tolerances = Tolerances(_RTOL, max(0.1 * _RTOL * size, 1e-14), 0.1 / f.max())
        run = trajectory.from_operating_point(model, [tones], times.ravel(), tolerances)
        if run.trouble:
            raise NotApplicableError(
                f"the scan {run.trouble.status}: {run.trouble.reason}. Lower the amplitude."
            )
        # The injection reaches a signal's readers, and is no part of what its drivers put out.
        own = {label: run.signals[source]} if source != label else {}
        measured = np.transpose([run.signals[y] - own.get(y, 0) for y in outputs])
        is_angle = [y in {frame.angle for frame in model.circuit.frames} for y in outputs]
        measured[:, is_angle] = unwrapped(measured[:, is_angle].T).T
        series = (_phasors(w, times[:, k], measured[k :: len(weights)]) for k in range(len(weights)))
        return np.tensordot(weights, list(series), 1) / size

    def _duration(self, f: np.ndarray) -> float:
        """Return the settling time plus 2/Δf, where Δf is the least gap among 0, the tones and the first image."""
        period = self.model.period
        images = [1 / period - f[-1]] if period else []
        return self.settle + float(2 / np.diff([0, *f, *images]).min())

    def _readings(self, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return series of times as columns, and the weight of each in the response.

        At one point of each sampling period, a signal is a pure sinusoid. The mean of those sinusoids over the
        period is its component at the injected frequency, free of images and ripple.
        """
        end = self._duration(f)
        times = np.linspace(self.settle, end, int(8 * f.max() * (end - self.settle)) + 32, endpoint=False)
        if not (period := self.model.period):
            return times[:, None], np.ones(1)
        instants = np.unique(np.ceil(times / period))[:, None]
        if self.at_instants:
            return instants * period, np.ones(1)
        nodes, weights = np.polynomial.legendre.leggauss(_POINTS_IN_A_PERIOD)
        return (instants + (nodes + 1) / 2) * period, weights / 2


def _phasors(w: np.ndarray, times: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Fit sinusoids and an offset to each column, and return their phasors against sin(w·t)."""
    basis = np.column_stack([np.sin(np.outer(times, w)), np.cos(np.outer(times, w)), np.ones(len(times))])
    fit = np.linalg.lstsq(basis, measured - measured[0])[0]
    return fit[: len(w)] + 1j * fit[len(w) : -1]


def _groups(f: np.ndarray) -> list[list[int]]:
    """Sort frequencies into groups that one run can tell apart in a few hundred cycles."""
    groups: list[list[int]] = []
    for k in np.argsort(f).tolist():
        fitting = (g for g in groups if _CLOSEST_TONES * f[g[-1]] <= f[k] <= _WIDEST_GROUP * f[g[0]])
        if (group := next(fitting, None)) is None:
            groups.append([k])
        else:
            group.append(k)
    return groups
