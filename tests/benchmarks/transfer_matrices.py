"""Verdicts on 1,000 minor loops as transfer matrices. Run: python tests/benchmarks/transfer_matrices.py"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import gfmctrl as gfm

sys.path.insert(0, str(Path(__file__).parents[1]))
from random_designs import transfer_matrix_outcomes, varied_design

verdicts, tallies = Counter(), defaultdict(Counter)
for seed in range(1000):
    model = varied_design(seed)
    verdicts[gfm.modes(model).verdict] += 1
    for case, outcome in transfer_matrix_outcomes(model).items():
        tallies[case][outcome] += 1
        if outcome != "agrees":
            print(f"design {seed}:", *case, outcome, flush=True)
print("the models' verdicts:", verdicts)
for case, tally in tallies.items():
    print(*case, tally)
