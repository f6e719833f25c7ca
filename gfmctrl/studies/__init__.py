"""Whole studies, which run many analyses and give one verdict. `report` renders them as pages.

Start at `study`. `review` and `objections` add its warnings, `advice` what to retune, and `network_study` what a
network needs. `black_box` studies a measured admittance, and `screening` runs grid operators' tests.
"""

from .black_box import BlackBox, black_box
from .screening import Screening, screen
from .study import Study, study

__all__ = ["BlackBox", "Screening", "Study", "black_box", "screen", "study"]
