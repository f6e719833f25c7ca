"""The exact poles of a sampled converter, as a check on the delay that stands in for sampling in an island.

Two equal converters on one bus have a difference mode, whose current circulates between them and leaves the bus's
voltage alone. Its poles are therefore those of one converter on a stiff bus. In their common mode they act as one
converter of their joint rating, on the grid or on the load.
"""

import contextlib
import math

from ..._verdict import Verdict
from ...errors import GfmError
from ...io.suites.suite import Procedure, Step
from ...model.interface import System
from .endings import Ending
from .experiments import UNITS, load_impedance
from .plant import Converter, Plant

_Grid = tuple[float, float | None]  # its SCR and X/R


def cross_check(plant: Plant, test: Procedure, scr: float, given: Step, network: System) -> Ending | None:
    """Return the ending of an islanding whose stand-in `network` cannot be trusted; None if it can."""
    systems = [network]
    with contextlib.suppress(GfmError):  # an island without an operating point fails by itself
        island = network.replace(**{"main.closed": 0})
        _ = island.solution
        systems.append(island)
    stand_in = Plant(plant.unsampled, plant.declared)
    joint, load = 1 + given["copy_rating"], load_impedance(given)

    def disagreement(where: str, grid: _Grid, *flow: float) -> Ending | None:
        exact, delayed = (p.delivering(p.on_grid(*grid), *flow) for p in (plant, stand_in))
        if (
            grid[0] == math.inf
            and given["plant"] == given["copy"]
            and exact.solution.verdict == Verdict.UNSTABLE
        ):
            return Ending(
                Verdict.FAILED, f"and its copy are unstable against each other ({_growth(exact)} {where})"
            )
        if exact.solution.verdict == delayed.solution.verdict:
            return None
        return Ending(
            Verdict.INCONCLUSIVE,
            f"cannot be judged with a delay in place of sampling: {where} it is {exact.solution.verdict}, "
            f"but {delayed.solution.verdict} with the delay",
        )

    stiff: _Grid = (math.inf, None)
    checks = [("on a stiff bus", stiff, _flow(plant, s, unit)) for s in systems for unit in UNITS]
    checks.append(("on the grid", (scr / joint, test.xr), _flow(plant, network, "plant")))
    # A source behind the load's impedance lets a model rest, and leaves its fast modes as they are in the island.
    on_load = (1 / (joint * abs(load)), max(load.imag / load.real, 1e-3))
    checks.append(("on the load's impedance", on_load, (0.0, 0.0, 1.0)))
    for where, grid, flow in checks:
        try:
            if ending := disagreement(where, grid, *flow):
                return ending
        except GfmError as error:
            cause = str(error).split(". ")[0].rstrip(".")
            return Ending(
                Verdict.INCONCLUSIVE, f"has no poles {where} to check the stand-in for sampling ({cause})"
            )
    return None


def _flow(plant: Plant, network: System, unit: str) -> tuple[float, float, float]:
    """Return the P, Q and V of one unit, on its own rating."""
    point = network.operating_point()
    P, Q = (point[f"{unit}.{plant.stage.signal(role)}"].real for role in ("active", "reactive"))
    return P, Q, abs(point["PCC.V"])


def _growth(model: Converter) -> str:
    pole = model.solution.poles[0]
    return f"a mode at {abs(pole.imag) / math.tau:.4g} Hz grows at {pole.real:.3g} 1/s"
