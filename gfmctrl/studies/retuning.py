"""Which control of a network to turn, so that a mode is better damped."""

from dataclasses import dataclass

import numpy as np

from .._display import pole
from ..analysis import Modes
from ..errors import GfmError
from ..lti.poles import damping
from ..network import Network

_CHANGE = 0.1  # as in `Modes.effects`
_MOST_TRIED = 3  # each costs the network's poles once more
# The least change of a damping ratio, or of a real pole over its size, that is worth retuning for.
_FELT = 1e-3
# What no setting changes, though it lies outside the power stage.
_HARDWARE = {"T_d", "H_dc", "V_max", "rotor.H", "rotor.D", "T_sv", "T_ch", "K_E", "T_E", "T_A"}


@dataclass(frozen=True)
class Retuning:
    """A change of one control parameter that damps a mode. It was tried on the network.

    Attributes
    ----------
    device, parameter : str
    value : float
        The parameter's new value, 10 % above or below the present one.
    pole : complex
        Where the mode then lies, in rad/s.
    verdict : str
        That of the whole network then, at its nominal point.
    """

    device: str
    parameter: str
    value: float
    pole: complex
    verdict: str


def retuning(network: Network, modes: Modes, k: int) -> Retuning | None:
    """Try the controls with the most effect on a mode. Return the first that helps it and spoils no other."""
    effects = _felt(network, modes, k)
    for name in sorted(effects, key=lambda name: -abs(effects[name]))[:_MOST_TRIED]:
        present = network.value(name)
        step = _CHANGE * present * np.sign(effects[name]) * (1 if modes.oscillates(k) else -1)
        try:
            solution = network.replace(**{name: present + step}).solution
            poles = solution.poles
        except GfmError:  # out of the parameter's range, or no operating point
            continue
        expected = modes.poles[k] + step * modes.sensitivity[name][k]
        moved = complex(poles[abs(poles - expected).argmin()])
        if _is_better(modes, k, moved, poles):
            return Retuning(name.partition(".")[0], name, float(present + step), moved, solution.verdict)
    return None


def advice(network: Network, modes: Modes, k: int, found: Retuning | None) -> str:
    """Say where a mode lies, and what to do about it."""
    is_spread = max(share[k] for share in modes.by_part.values()) < 0.2
    how = "is spread over many parts, led by" if is_spread else "lies mainly in"
    where, p = f"That mode {how} {modes.main_parts(k)}", modes.poles[k]
    if found:
        outcome = f"moves it to {pole(found.pole)} rad/s"
        if modes.oscillates(k):
            outcome = f"takes its damping ratio to {damping(np.array([found.pole]))[0]:.3g}"
        then = "" if modes.decays else f", and the network is then {found.verdict}"
        change = f"{found.parameter} from {network.value(found.parameter):.4g} to {found.value:.4g}"
        return f"{where}. To damp it, retune {found.device}: {change} {outcome}{then}."
    if np.count_nonzero(abs(modes.poles - p) <= 1e-7 * abs(p)) > 1:
        return f"{where}, but it is repeated, so like parts share it. Sweep a gain in all of them together."
    if not modes.effects(k):
        return f"{where}. Its sensitivities were not worked out, so sweep the gains there."
    if _felt(network, modes, k):
        return f"{where}. None of its strongest controls helped alone, at a change of 10 %; try gfm.tune."
    return f"{where}. No change of 10 % in one control parameter moves it much."


def _felt(network: Network, modes: Modes, k: int) -> dict[str, float]:
    """Return the effects of the devices' controls on a mode, where they are worth having."""
    controls = {
        network.names.short[f"{block.name}.{name}"]
        for block in network.wired
        if not block.law.port
        for name in block.parameters
        if _HARDWARE.isdisjoint({name, f"{block.law.name}.{name}"})
    }
    least = _FELT * (1 if modes.oscillates(k) else abs(modes.poles[k]))
    return {name: x for name, x in modes.effects(k).items() if name in controls and abs(x) >= least}


def _is_better(modes: Modes, k: int, moved: complex, poles: np.ndarray) -> bool:
    if not modes.decays:
        return bool(moved.real < modes.poles[k].real and poles.real.max() <= modes.poles[0].real + 1e-9)
    zeta = damping(np.array([moved]))[0]
    helps = zeta > modes.damping[k] if modes.oscillates(k) else moved.real < modes.poles[k].real
    return bool(helps and damping(poles).min() > 0.95 * modes.damping.min())
