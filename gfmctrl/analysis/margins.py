"""Stability margins from exact crossovers.

Everything is computed from S = (I + L)⁻¹, which has no pole on the axis once the loop is stable. An eigenvalue
λ of L is μ = 1/(1 + λ) of S: it is real where μ is, and on the unit circle where Re μ = 1/2. In discrete time, S is
replaced by its exact image in continuous time, and the frequencies are mapped back.

For the disk margin: P. Seiler, A. Packard and P. Gahinet, "An introduction to disk margins", IEEE Control Systems
Magazine 40(5), 2020.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import control
import numpy as np
from scipy.optimize import minimize_scalar

from .._display import Part, Printable, Table, count, number
from .._verdict import Verdict
from ..lti.linear import Linear, span
from ..lti.poles import ordered, verdict
from ..lti.realisation.conversion import Matrices
from .loci import eigenloci, sample
from .loop_gain import loop_gain
from .passivity_index import Index
from .systems import TWO_PI, guarded, plus_mirrored, probes, zero_frequencies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOISE = 1e-13
_LARGEST_FACTOR = 1e7  # beyond it a crossing cannot be told from rounding, and a gain margin is infinite

Margin = tuple[float, float]  # its size and its frequency in Hz


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Printable):
    """The result of `margins`. Unless the loop is stable, every margin is 0.

    Each margin has its frequency in Hz under the same name with ``f_`` in front, NaN where there is none. For a
    MIMO loop the gain, phase and delay change alike in all channels.

    Attributes
    ----------
    verdict : str
        "stable", "marginal" or "unstable".
    poles : ndarray
        The closed loop's poles in rad/s. In discrete time they are ln(z)/T, without those at z = 0.
    gain_margin, gain_margin_down : float
        The factors by which the gain can be multiplied, and divided. They may be infinite.
    phase_margin : float
        The smallest lag or lead that destabilises, in degrees.
    delay_margin : float
        The shortest delay that destabilises, in seconds.
    peak_sensitivity : float
        The largest singular value of S = (I + L)⁻¹ over all frequencies.
    disk_margin : float
        The balanced disk margin, the inverse of the peak of S − I/2. For a MIMO loop it allows for any
        coupling between the channels, so it also holds for independent changes in each.
    """

    verdict: Verdict
    poles: np.ndarray
    _loop: Linear
    gain_margin: float = 0.0
    f_gain_margin: float = math.nan
    gain_margin_down: float = 0.0
    f_gain_margin_down: float = math.nan
    phase_margin: float = 0.0
    f_phase_margin: float = math.nan
    delay_margin: float = 0.0
    f_delay_margin: float = math.nan
    peak_sensitivity: float = math.inf
    f_peak_sensitivity: float = math.nan
    disk_margin: float = 0.0
    f_disk_margin: float = math.nan

    @property
    def stable(self) -> bool:
        """Whether the closed loop is stable."""
        return self.verdict == Verdict.STABLE

    def response(self) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies in Hz that resolve the loop, and its eigenvalues there, a branch in each column."""
        f, L = sample(self._loop)
        return f, eigenloci(L)

    def plot(self, ax: Iterable[Axes] | None = None) -> np.ndarray:
        """Draw the Bode plot of the loop (of its eigenvalues if MIMO) with the margins, on two axes."""
        from ..plots.loops import bode

        return bode(self, ax)

    def parts(self) -> list[Part]:
        if not self.stable:
            rightmost = self.poles[0]
            return [
                f"The closed loop is {self.verdict}, so it has no margins. Of its {count(len(self.poles), 'pole')}, "
                f"the rightmost is {number(complex(rightmost))} rad/s ({abs(rightmost.imag) / TWO_PI:.4g} Hz)."
            ]

        def factor(value: float, sign: str) -> str:
            return f"{sign}{value:.4g} ({20 * math.log10(value):.3g} dB)"

        alpha = self.disk_margin
        disk_gain = (2 + alpha) / (2 - alpha) if alpha < 2 else math.inf
        disk = f"{alpha:.4g} (×/÷{disk_gain:.3g} or ±{2 * math.degrees(math.atan(alpha / 2)):.3g}°)"
        rows = [
            ("gain margin, up", self.gain_margin, factor(self.gain_margin, "×"), self.f_gain_margin),
            (
                "gain margin, down",
                self.gain_margin_down,
                factor(self.gain_margin_down, "÷"),
                self.f_gain_margin_down,
            ),
            ("phase margin", self.phase_margin, f"{self.phase_margin:.4g}°", self.f_phase_margin),
            ("delay margin", self.delay_margin, f"{1e3 * self.delay_margin:.4g} ms", self.f_delay_margin),
            ("peak sensitivity", 0, factor(self.peak_sensitivity, ""), self.f_peak_sensitivity),
            ("disk margin", alpha, disk, self.f_disk_margin),
        ]
        cells = [
            [name, "unlimited" if math.isinf(size) else text, number(f, 4)] for name, size, text, f in rows
        ]
        return [Table(["margin", "value", "at (Hz)"], cells), "The closed loop is stable."]


@guarded
def margins(loop: control.LTI) -> Margins:
    """Return the stability and the margins of a loop gain L under negative feedback.

    Stability comes first, from the closed loop's eigenvalues. The crossovers and the peaks come from
    eigenproblems, so no frequency grid can miss one.

    Parameters
    ----------
    loop : control.StateSpace or control.TransferFunction
        Proper; SISO or square. A discrete-time loop is judged up to half its sampling frequency.

    Examples
    --------
    >>> result = margins(control.tf(2, [1, 3, 3, 1]))
    >>> print(result.stable, round(result.gain_margin, 6))
    True 4.0
    """
    L = loop_gain(loop)
    closed = L.closed()
    eigenvalues, sides = closed.located()
    poles = ordered(closed.as_poles(eigenvalues))
    if verdict(sides) != Verdict.STABLE:
        return Margins(verdict(sides), poles, L)
    S = closed.image()
    identity = np.eye(len(S.D))
    # An eigenvalue of S(jω) meets the conjugate of one where a Kronecker sum of S(s) and S(−s) is singular.
    own = Matrices(*(np.kron(M, identity) for M in S))
    mirror = Matrices(*(np.kron(identity, M) for M in S))
    difference = plus_mirrored(own, mirror._replace(C=-mirror.C, D=-mirror.D))
    total = plus_mirrored(own, mirror._replace(D=mirror.D - np.eye(len(mirror.D))))
    on_real_axis = _crossings(S, difference, lambda mu: mu.imag > _NOISE)
    on_unit_circle = _crossings(S, total, lambda mu: mu.real < 0.5 - _NOISE)
    disk_peak, f_disk = _peak(S._replace(D=S.D - identity / 2), L)
    up, down = _gain_margins(S, on_real_axis, L)
    phase, delay = _phase_and_delay_margins(S, on_unit_circle, L)
    disk = 1 / disk_peak if disk_peak else math.inf
    found = {
        "gain_margin": up,
        "gain_margin_down": down,
        "phase_margin": phase,
        "delay_margin": delay,
        "peak_sensitivity": _peak(S, L),
        "disk_margin": (disk, f_disk),
    }
    sizes = {name: size for name, (size, _) in found.items()}
    frequencies = {f"f_{name}": f for name, (_, f) in found.items()}
    return Margins(Verdict.STABLE, poles, L, **sizes, **frequencies)


def _crossings(S: Matrices, singular_there: Matrices, side: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the frequencies at which an eigenvalue of S changes `side`, bisected to the last bit."""

    def tally(w: np.ndarray) -> np.ndarray:
        return side(np.linalg.eigvals(S.at(1j * w))).sum(axis=1)

    poles = np.linalg.eigvals(S.A)
    slow, fast = span(poles)
    w = probes(np.append(zero_frequencies(singular_there), abs(poles.imag)), slow * 1e-7, fast * 1e7)
    tallies = tally(w)
    changes = np.flatnonzero(np.diff(tallies))
    low, high = w[changes], w[changes + 1]
    while (high - low > 1e-15 * high).any():
        middle = (low + high) / 2
        is_before = tally(middle) == tallies[changes]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high


def _eigenvalues(S: Matrices, w: np.ndarray, loop: Linear) -> list[tuple[complex, float]]:
    """Return each eigenvalue of S at `w` and at the top of the band, with its true frequency."""
    rows = np.linalg.eigvals(np.concatenate([S.at(1j * w), S.D[None]]))
    frequencies = [*map(loop.unwarped, w.tolist()), loop.top]
    return [(complex(mu), frequency) for row, frequency in zip(rows, frequencies, strict=True) for mu in row]


def _smallest(candidates: Iterable[Margin]) -> Margin:
    return min(candidates, default=(math.inf, math.nan))


def _gain_margins(S: Matrices, w: np.ndarray, loop: Linear) -> tuple[Margin, Margin]:
    points = _eigenvalues(S, np.append(0.0, w), loop)
    # A real μ turns the closed loop singular at the gain μ/(μ − 1).
    gains = [
        (mu.real / (mu.real - 1), frequency / TWO_PI)
        for mu, frequency in points
        if abs(mu.imag) < 1e-5 * abs(mu * (mu - 1))
    ]
    up = _smallest((gain, f) for gain, f in gains if 1 < gain < _LARGEST_FACTOR)
    down = _smallest((1 / gain, f) for gain, f in gains if 1 / _LARGEST_FACTOR < gain < 1)
    return up, down


def _phase_and_delay_margins(S: Matrices, w: np.ndarray, loop: Linear) -> tuple[Margin, Margin]:
    lags = [
        (float(np.angle(1 - 1 / mu)) % TWO_PI, frequency)
        for mu, frequency in _eigenvalues(S, w, loop)
        if frequency < math.inf and abs(abs(1 - mu) - abs(mu)) < 1e-6 * abs(mu)
    ]
    phase = _smallest((math.degrees(min(lag, TWO_PI - lag)), frequency / TWO_PI) for lag, frequency in lags)
    delay = _smallest((lag / frequency, frequency / TWO_PI) for lag, frequency in lags)
    if (np.linalg.eigvals(S.D).real <= 0.5).any():  # |L(∞)| ≥ 1, so any delay destabilises
        delay = (0.0, loop.f_max)
    return phase, delay


def _peak(system: Matrices, loop: Linear) -> Margin:
    if not len(system.A):
        return float(np.linalg.norm(system.D, 2)), 0.0
    # The largest singular value of G is minus the passivity index of [[0, −2G], [0, 0]].
    (A, B, C, D), m = system, len(system.D)
    dilated = Matrices(A, np.hstack([0 * B, B]), np.vstack([-2 * C, 0 * C]), np.pad(-2 * D, ((0, m), (m, 0))))
    index = Index(Linear(dilated))
    peak, w = max(_likely_peak(system, index.poles), (float(np.linalg.norm(D, 2)), math.inf))
    lowest, w = index.descend(-peak, w)
    return -lowest, loop.unwarped(w) / TWO_PI


def _likely_peak(system: Matrices, poles: np.ndarray) -> tuple[float, float]:
    """Return a local peak and its frequency in rad/s. It only saves the level-set search some eigenproblems."""

    def gain(w: np.ndarray) -> np.ndarray:
        return np.linalg.svd(system.at(1j * w), compute_uv=False)[:, 0]

    grid = np.unique(np.append(abs(poles), np.geomspace(abs(poles).min() / 4, 4 * abs(poles).max(), 20)))
    k = int(gain(grid).argmax())
    if k in (0, len(grid) - 1):  # the gain may level off here, and rounding would pass for a peak
        return 0.0, 0.0
    found = minimize_scalar(
        lambda w: -gain(np.array([w]))[0], bounds=grid[[k - 1, k + 1]], options={"xatol": 1e-9 * grid[k]}
    )
    return -float(found.fun), float(found.x)
