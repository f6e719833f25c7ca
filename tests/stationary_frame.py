"""Scheme 3 in phase quantities, sharing no code and no rotating-frame equations with the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

W1 = 100 * np.pi
PHASES = 2 * np.pi / 3 * np.arange(3)


def park(x, angle):
    return 2 / 3 * np.array([x @ np.cos(angle - PHASES), -x @ np.sin(angle - PHASES)])


def inverse_park(x, angle):
    return x[0] * np.cos(angle - PHASES) - x[1] * np.sin(angle - PHASES)


def phase_jump(times, jump, *, X_f, R_f, X_g, R_g, B_c, k_p, G_a, k_i, R_a, P_ref):
    """Jump from the steady state at t = 0, and return the phase currents and the power."""
    L_f, L_g, C = X_f / W1, X_g / W1, B_c / W1

    def evaluate(t, y, shift):
        i, angle, integral = y[:3], y[3], y[4:6]
        grid = np.cos(W1 * t + shift - PHASES)

        def command(e):
            reference = G_a * ([1, 0] - park(e, angle)) + integral
            return inverse_park(R_a * (reference - park(i, angle)), angle) + e

        if C:
            e, i_g = y[6:9], y[9:]
            network = [*(i - i_g) / C, *(e - grid - R_g * i_g) / L_g]
        else:  # the same slope of current in both inductors, which is affine in e

            def mismatch(e):
                return (command(e) - e - R_f * i) / L_f - (e - grid - R_g * i) / L_g

            slopes = np.transpose([mismatch(unit) - mismatch(np.zeros(3)) for unit in np.eye(3)])
            e, network = np.linalg.solve(slopes, -mismatch(np.zeros(3))), []
        power = 2 / 3 * e @ i
        turning = W1 + k_p * (P_ref - power)
        return [*(command(e) - e - R_f * i) / L_f, turning, *k_i * ([1, 0] - park(e, angle)), *network], power

    # The steady state by phasors: the AVC holds |E| = 1 on the d axis.
    def grid_current(delta):
        return (np.exp(1j * delta) - 1) / (R_g + 1j * X_g)

    delta = fsolve(lambda d: (np.exp(1j * d) * grid_current(d).conj()).real - P_ref, 0.1, xtol=1e-13)[0]
    E, i_g = np.exp(1j * delta), grid_current(delta)
    i = i_g + 1j * B_c * E
    integral = i / E * (1 + (R_f + 1j * X_f) / R_a)
    waves = [(phasor * np.exp(-1j * PHASES)).real for phasor in (i, E, i_g)]
    start = [*waves[0], delta, integral.real, integral.imag, *([*waves[1], *waves[2]] if C else [])]
    solution = solve_ivp(
        lambda t, y: evaluate(t, y, jump)[0], (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-10
    )
    return solution.y[:3], np.array(
        [evaluate(t, y, jump)[1] for t, y in zip(times, solution.y.T, strict=True)]
    )
