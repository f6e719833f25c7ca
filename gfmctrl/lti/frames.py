"""Changes of reference frame."""

import control
import numpy as np

from .._checks import FINITE, FREQUENCY
from ..errors import NotApplicableError
from .complex_vector import complex_parts, complex_ss, given_name, like, real_form, real_matrix, require_2x2
from .realisation.conversion import Matrices, matrices


def to_dq(system: control.LTI, f1: float = 50.0) -> control.StateSpace:
    """Move a stationary-frame system to the dq frame: s → s + jω₁.

    Parameters
    ----------
    system : control.StateSpace or control.TransferFunction
        A symmetric 2×2 system, or a SISO one that acts on both axes.
    f1 : float
        Frequency of the dq frame, in Hz.

    Examples
    --------
    >>> inductor = to_dq(control.tf(1, [1, 0], inputs="v", outputs="i"))
    >>> print(inductor.input_labels, abs(inductor.poles()).round(2))
    ['v_d', 'v_q'] [314.16 314.16]
    """
    return _shifted(system, 2 * np.pi * FREQUENCY.check("f1", f1))


def to_stationary(system: control.LTI, f1: float = 50.0) -> control.StateSpace:
    """Move a dq-frame system to the stationary frame: s → s − jω₁. The inverse of `to_dq`."""
    return _shifted(system, -2 * np.pi * FREQUENCY.check("f1", f1))


def rotate(system: control.LTI, angle: float) -> control.StateSpace:
    """Express a 2×2 system in a frame whose d axis leads the present one by `angle` radians."""
    A, B, C, D = matrices(system)
    require_2x2(system)
    turn = real_matrix(np.exp(1j * FINITE.check("angle", angle)))
    states = system.state_labels if isinstance(system, control.StateSpace) else None
    return like(
        system, Matrices(A, B @ turn, turn.T @ C, turn.T @ D @ turn), states=states, name=given_name(system)
    )


def _shifted(system: control.LTI, w: float) -> control.StateSpace:
    A, B, C, D = matrices(system)
    if system.issiso():
        names = [labels[0].removesuffix("[0]") for labels in (system.input_labels, system.output_labels)]
        return complex_ss(
            A - 1j * w * np.eye(len(A)), B, C, D, inputs=names[0], outputs=names[1], name=given_name(system)
        )
    plus, minus = complex_parts(system)
    if len(minus.A) or abs(minus.D).max() > 1e-12 * abs(D).max():
        raise NotApplicableError(
            f"{system.name} treats its two axes differently, so it is not time-invariant in another "
            "frame. Use split() and shift its symmetric part."
        )
    shifted = plus._replace(A=plus.A - 1j * w * np.eye(len(plus.A)))
    return like(system, real_form(shifted), name=given_name(system))
