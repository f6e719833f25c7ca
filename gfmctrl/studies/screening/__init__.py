"""Grid operators' tests of one converter.

Start at `screen`. `experiments` turns a suite's tests into runs of a `plant`, `readings` judges each step by its
`measures`, and `outcome` gives each test's verdict. `effective` fits the inertia, damping and droop.
"""

from .screen import Screening, screen

__all__ = ["Screening", "screen"]
