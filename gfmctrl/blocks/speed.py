"""The speed of a frame as a signal, for blocks that give only its angle."""

import dataclasses
from functools import cache
from typing import Any

from ..engine.law import Law, returned_parts
from ..errors import WiringError
from ..model.block import Block


def with_speed(block: Block) -> Block:
    """Return the block with one more output, the speed of its frame in pu: speed = 1 + (dtheta/dt)/ω₁.

    Parameters
    ----------
    block : Block
        One with a real state `theta`, such as `psc`, `vsm`, `pll` or your own.

    Examples
    --------
    >>> import gfmctrl as gfm
    >>> gfm.with_speed(gfm.psc(k_p=9.42)).outputs
    ('theta', 'speed')
    """
    if not isinstance(block, Block) or block.law.states.get("theta") is not float:
        raise WiringError("with_speed takes a block with a real state theta, such as psc(k_p=9.42).")
    if "speed" in block.law.outputs:
        return block
    return dataclasses.replace(block, law=_with_speed(block.law), outputs=(*block.outputs, "speed"))


@cache
def _with_speed(law: Law) -> Law:
    function, uses_w1 = law.function, law.uses_w1

    def equations(w1: float, **values: Any) -> tuple[Any, Any]:
        rates, outputs = returned_parts(function(**values, **({"w1": w1} if uses_w1 else {})))
        return rates, {**outputs, "speed": 1 + rates["theta"] / w1}

    outputs, probes = {**law.outputs, "speed": float}, (*law.probes, "speed")
    return dataclasses.replace(law, function=equations, outputs=outputs, probes=probes, uses_w1=True)
