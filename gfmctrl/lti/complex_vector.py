"""Complex transfer functions, and their real 2×2 form.

A real 2×2 system acts on the vector u = u_d + j·u_q as y = G₊·u + G₋·u*. It is symmetric if G₋ = 0.

See L. Harnefors, "Modeling of three-phase dynamic systems using complex transfer functions and transfer matrices",
IEEE Trans. Industrial Electronics, 2007. For the modified sequence domain see A. Rygg, M. Molinas, C. Zhang and X.
Cai, "A modified sequence-domain impedance definition and its equivalence to the dq-domain impedance definition for
the stability analysis of AC power electronic systems", IEEE J. Emerging and Selected Topics in Power Electronics,
2016, doi:10.1109/JESTPE.2016.2588733.
"""

import re
from collections.abc import Sequence
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_array
from ..errors import NotApplicableError, ParameterError
from .names import axes
from .realisation.conversion import Matrices, companion, matrices, minimal, state_space

_J = np.array([[0.0, -1.0], [1.0, 0.0]])
_TO_COMPLEX = np.array([[1, 1j]])


def complex_ss(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike = 0,
    *,
    inputs: str | Sequence[str] = "u",
    outputs: str | Sequence[str] = "y",
    states: str | Sequence[str] | None = None,
    name: str | None = None,
) -> control.StateSpace:
    """Return the real form of a state-space system with complex coefficients.

    Parameters
    ----------
    A, B, C, D : array_like
        Complex matrices.
    inputs, outputs, states : str or list of str
        Names of the complex signals. Each ``x`` becomes ``x_d`` and ``x_q``.
    name : str, optional
        Name of the system.

    Examples
    --------
    >>> complex_ss(-1 - 2j, 1, 1, inputs="v", outputs="i").A
    array([[-1.,  2.],
           [-2., -1.]])
    """
    a, b, c, d = (
        finite_array(label, part, complex) for label, part in zip("ABCD", (A, B, C, D), strict=True)
    )
    n = len(np.atleast_1d(a))
    ins, outs = _listed(inputs), _listed(outputs)
    state_names = [f"x{k}" for k in range(n)] if states is None else _listed(states)
    if d.size == 1 and not d.any():
        d = np.zeros((len(outs), len(ins)))
    shapes = [(len(state_names),) * 2, (n, len(ins)), (len(outs), n), (len(outs), len(ins))]
    for label, part, shape in zip("ABCD", (a, b, c, d), shapes, strict=True):
        if part.size != shape[0] * shape[1] or (part.ndim > 1 and part.size and part.shape != shape):
            raise ParameterError(
                f"{label} has shape {part.shape}, but the named states, inputs and outputs need {shape}."
            )
    parts = Matrices(*map(np.reshape, (a, b, c, d), shapes))
    labels = [[axis for signal in group for axis in axes(signal)] for group in (ins, outs, state_names)]
    return state_space(real_form(parts), inputs=labels[0], outputs=labels[1], states=labels[2], name=name)


def complex_tf(
    num: ArrayLike, den: ArrayLike, *, inputs: str = "u", outputs: str = "y", name: str | None = None
) -> control.StateSpace:
    """Return the real 2×2 form of a proper transfer function with complex coefficients.

    Parameters
    ----------
    num, den : array_like
        Coefficients, highest power of s first.
    inputs, outputs : str
        Names of the complex signals.
    name : str, optional
        Name of the system.

    Examples
    --------
    An inductor in the dq frame, 1/(R + (s + jω₁)L):

    >>> R, L, w1 = 0.1, 0.01, 314.0
    >>> complex_tf(1, [L, R + 1j * w1 * L], inputs="v", outputs="i").output_labels
    ['i_d', 'i_q']
    """
    polynomials = [np.atleast_1d(finite_array(k, p, complex)) for k, p in (("num", num), ("den", den))]
    if any(polynomial.ndim > 1 for polynomial in polynomials):
        raise ParameterError("num and den must each be one list of coefficients.")
    return complex_ss(*companion(*polynomials), inputs=inputs, outputs=outputs, name=name)


def split(system: control.LTI) -> tuple[control.StateSpace, control.StateSpace]:
    """Split a real 2×2 system into its symmetric and antisymmetric complex parts.

    Returns
    -------
    G_plus, G_minus : control.StateSpace
        The real forms of the complex transfer functions in y = G₊·u + G₋·u*. Each is minimal, so
        judge stability on `system` itself. The input of `G_minus` is u*.
    """
    plus, minus = (
        like(system, real_form(part), name=given_name(system, suffix))
        for part, suffix in zip(complex_parts(system), ("_plus", "_minus"), strict=True)
    )
    return plus, minus


def complex_response(system: control.LTI, f: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the complex parts of a real 2×2 system at positive or negative frequencies.

    Parameters
    ----------
    system : control.StateSpace or control.TransferFunction
    f : array_like
        Frequencies in Hz. A negative one is a vector that turns backwards.

    Returns
    -------
    G_plus, G_minus : ndarray
        G₊(j2πf) and G₋(j2πf), in the shape of `f`. The input exp(j2πft) gives the output
        G₊(j2πf)·exp(j2πft) + G₋(−j2πf)·exp(−j2πft).
    """
    frequencies = finite_array("f", f)
    s = 2j * np.pi * frequencies.ravel()
    if isinstance(system, control.TransferFunction) and system.isctime():  # which may be improper
        require_2x2(system)
        G = np.moveaxis(system(s, squeeze=False, warn_infinite=False), -1, 0)
        plus, minus = (_TO_COMPLEX @ G @ column / 2 for column in (_TO_COMPLEX.conj().T, _TO_COMPLEX.T))
    else:
        plus, minus = (part.at(s) for part in complex_parts(system))
    return plus.reshape(frequencies.shape), minus.reshape(frequencies.shape)


def sequence_response(system: control.LTI, f: ArrayLike) -> control.FrequencyResponseData:
    """Return a real 2×2 system in the modified sequence domain, [[pp, pn], [np, nn]].

    At the dq frequency `f` in Hz, p is the positive sequence at f + f1 and n the negative one at f − f1.
    """
    frequencies = np.sort(np.atleast_1d(finite_array("f", f)).ravel())
    pp, pn = complex_response(system, frequencies)
    nn, np_ = np.conj(complex_response(system, -frequencies))
    data, labels = np.array([[pp, pn], [np_, nn]]), ["p", "n"]
    return control.frd(data, 2 * np.pi * frequencies, inputs=labels, outputs=labels, name="sequence")


def complex_parts(system: Any) -> list[Matrices]:
    """Return minimal complex realisations of G₊ and G₋."""
    A, B, C, D = matrices(system).balanced()
    require_2x2(system)
    gain = float(np.linalg.norm(B) * np.linalg.norm(C))
    if isinstance(system, control.TransferFunction):
        gain *= 1e3  # coefficients hold fewer digits than matrices, so more counts as noise
    return [
        minimal(Matrices(A, B @ column, _TO_COMPLEX @ C, _TO_COMPLEX @ D @ column), gain)
        for column in (_TO_COMPLEX.conj().T / 2, _TO_COMPLEX.T / 2)
    ]


def real_matrix(matrix: ArrayLike) -> np.ndarray:
    """Replace each entry a + jb by [[a, −b], [b, a]]."""
    matrix = np.atleast_2d(matrix)
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, _J) + 0.0


def real_form(system: Matrices) -> Matrices:
    return Matrices(*map(real_matrix, system))


def like(system: control.LTI, parts: Matrices, **labels: Any) -> control.StateSpace:
    """Return `parts` under the signal names of `system`."""
    return state_space(parts, inputs=system.input_labels, outputs=system.output_labels, **labels)


def given_name(system: control.LTI, suffix: str = "") -> str | None:
    """Return the name that a user gave to `system`, or None for one that python-control made up."""
    return None if re.match(r"sys\[\d+\]", system.name) else system.name + suffix


def require_2x2(system: control.LTI) -> None:
    if (system.noutputs, system.ninputs) != (2, 2):
        raise NotApplicableError(
            f"a complex-vector system is 2×2, but {system.name} is {system.noutputs}×{system.ninputs}."
        )


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
