"""Frequency responses measured on the nonlinear simulation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import POSITIVE, finite_array
from .._display import pole, progress_bar
from ..engine.curve import Curve
from ..errors import NotApplicableError, ParameterError
from ..lti.complex_vector import real_matrix
from ..lti.names import axes
from ..model.interface import System, require_system
from . import trajectory
from .schedule import Stretch
from .stepping import Tolerances

MOST_CYCLES = 300_000  # some minutes of work
_TIME_CONSTANTS = 12  # the slowest transient falls to 6e-6
_WIDEST_GROUP, _CLOSEST_TONES = 10.0, 1.02  # ratios of frequencies that are injected together
_RTOL = 1e-7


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
    model : Model
        With a stable operating point.
    f : array_like
        Frequencies in Hz, in the dq frame.
    inputs, outputs : str or list of str, optional
        As for `Model.ss`. Without them the result is the 2×2 admittance, as `Model.admittance` defines it,
        measured at the PCC while the grid's source is perturbed.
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
    slowest = _slowest_decay(model)
    settle = _TIME_CONSTANTS / slowest if settle is None else POSITIVE.check("settle", settle)
    scan = _Scan(model, frequencies, POSITIVE.check("amplitude", amplitude), settle, progress)
    if inputs is None or outputs is None:
        response, ins, outs = _admittance(scan), list(axes("E")), list(axes("i"))
    else:
        ins, outs = model.names.select(inputs), model.names.select(outputs)
        response = scan.measure(ins, outs)
    return control.frd(
        np.moveaxis(response, 0, -1), 2 * np.pi * frequencies, inputs=ins, outputs=outs, name="scan"
    )


def _slowest_decay(model: System) -> float:
    poles = model.solution.poles
    if (found := model.solution.verdict) != "stable":
        raise NotApplicableError(
            f"the operating point is {found}, with a pole at {pole(poles[0])} rad/s, "
            "so a simulation never settles. Scan on a grid where it is stable."
        )
    return float((-poles.real).min(initial=1e6))


def _admittance(scan: "_Scan") -> np.ndarray:
    stage = scan.model.circuit.stage()
    voltage, current = stage.signal("voltage"), stage.signal("current")
    response = scan.measure(
        [stage.signal("magnitude"), stage.signal("angle")], [*axes(voltage), *axes(current)]
    )
    steady = scan.model.operating_point()[voltage]
    to_pcc = real_matrix(abs(steady) / steady)
    return -to_pcc @ response[:, 2:] @ np.linalg.inv(to_pcc @ response[:, :2])


@dataclass(frozen=True)
class _Scan:
    model: System
    f: np.ndarray
    amplitude: float
    settle: float
    progress: bool

    def measure(self, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
        """Return the response from each input to each output, with the frequencies along the first axis."""
        groups = _groups(self.f)
        cycles = [self.f[group].max() * (self.settle + _window(self.f[group])) for group in groups]
        if (total := len(inputs) * sum(cycles)) > MOST_CYCLES:
            raise NotApplicableError(
                f"with {self.settle:.3g} s to settle, the scan would simulate {total:,.0f} cycles, and the limit is "
                f"{MOST_CYCLES:,}. Damp the slowest mode, scan fewer or lower frequencies, or give settle=."
            )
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
        end = self.settle + _window(f)
        times = np.linspace(self.settle, end, int(8 * f.max() * _window(f)) + 32, endpoint=False)
        tones = Stretch(0.0, end, {source: Curve(0.0, steady, amplitude=size, w=w.tolist())})
        tolerances = Tolerances(_RTOL, max(0.1 * _RTOL * size, 1e-14), 0.1 / f.max())
        run = trajectory.from_operating_point(model, [tones], times, tolerances)
        if run.trouble:
            raise NotApplicableError(
                f"the scan {run.trouble.status}: {run.trouble.reason}. Lower the amplitude."
            )
        # The injection reaches a signal's readers, and is no part of what its drivers put out.
        own = {label: run.signals[source]} if source != label else {}
        measured = np.transpose([run.signals[y] - own.get(y, 0) for y in outputs])
        basis = np.column_stack([np.sin(np.outer(times, w)), np.cos(np.outer(times, w)), np.ones(len(times))])
        fit = np.linalg.lstsq(basis, measured - measured[0])[0]
        return (fit[: len(f)] + 1j * fit[len(f) : -1]) / size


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


def _window(f: np.ndarray) -> float:
    """Return two periods of the slowest beat among rising frequencies and zero."""
    return float(2 / np.diff(f, prepend=0).min())
