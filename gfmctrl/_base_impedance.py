"""The number that converts between ohms and per unit. It stands apart so that `PerUnit` loads no python-control."""


class BaseImpedance(float):
    """Ohms that are known to be a base, so that a response scaled by them changes its unit."""
