"""From a power flow to the signals that must be met, and the set-points that meet them."""

from collections.abc import Mapping

from .._checks import FINITE, FREQUENCY, POSITIVE, unknown
from ..errors import NotApplicableError, ParameterError
from .names import NetworkNames
from .structure import Structure

_ACTIVE = ("P_ref", "P_dc", "i_dc")
_OF_A_SOURCE, _OF_A_FOLLOWER = ("V_0", "V_ref", "Q_ref"), ("Q_ref", "V_0", "V_ref")


def flow_targets(
    structure: Structure, names: NetworkNames, flow: Mapping[str, Mapping[str, float]], f: float
) -> tuple[dict[str, float], list[str]]:
    """Return the arguments of `trim`."""
    if not (isinstance(flow, Mapping) and all(isinstance(wanted, Mapping) for wanted in flow.values())):
        raise ParameterError(
            'a power flow is a dictionary such as {"c1": {"V": 1.02}, "c2": {"P": 0.5, "Q": 0}}.'
        )
    targets: dict[str, float] = {}
    by: list[str] = []
    for name, wanted in flow.items():
        if name not in structure.devices:
            raise ParameterError(unknown("device", name, structure.devices))
        if wanted.keys() - {"P", "Q", "V"} or {"Q", "V"} <= wanted.keys() or not wanted:
            raise ParameterError(
                f"give {name} its P, and one of Q and V, not {', '.join(wanted) or 'nothing'}."
            )
        if "P" in wanted:
            targets[f"{name}.P_bus"] = FINITE.check(f"P of {name}", wanted["P"])
            by.append(_setpoint(names, name, _ACTIVE))
        if "Q" in wanted:
            targets[f"{name}.Q_bus"] = FINITE.check(f"Q of {name}", wanted["Q"])
        if "V" in wanted:
            bus = structure.devices[name].ends[0]
            if f"{bus}.V_abs" in targets:
                raise ParameterError(f"two devices hold the voltage of bus {bus}; give {name} its Q instead.")
            targets[f"{bus}.V_abs"] = POSITIVE.check(f"V of {name}", wanted["V"])
        if wanted.keys() - {"P"}:
            is_source = structure.terminals[name].forms_voltage
            by.append(_setpoint(names, name, _OF_A_SOURCE if is_source else _OF_A_FOLLOWER))

    for island in (island for island in structure.islands if island.adrift):
        listed = [one.owner for one in island.devices if one.owner in flow]
        slack = [name for name in listed if "P" not in flow[name]]
        if len(slack) > 1 or (len(listed) == len(island.devices) and not slack):
            raise ParameterError(
                f"in the island of {', '.join(listed)}, exactly one device takes up the balance and has no P, but "
                f"{len(slack)} have none."
            )
        for name in slack:
            targets[f"{name}.f"] = FREQUENCY.check("f", f)
            by.append(_setpoint(names, name, _ACTIVE))
    return targets, by


def _setpoint(names: NetworkNames, device: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if f"{device}.{choice}" in names.setpoints:
            return f"{device}.{choice}"
    raise NotApplicableError(
        f"device {device} has no set-point {' or '.join(choices)} to dispatch. Name your own in trim(targets, by)."
    )
