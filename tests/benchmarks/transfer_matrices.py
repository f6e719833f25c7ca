"""Verdicts on 1,000 minor loops as transfer matrices. Run: python tests/benchmarks/transfer_matrices.py"""

import sys
from collections import Counter, defaultdict
from multiprocessing import Pool
from pathlib import Path

import gfmctrl as gfm

sys.path.insert(0, str(Path(__file__).parents[1]))
from random_designs import transfer_matrix_outcomes, varied_design


def judge(seed):
    model = varied_design(seed)
    return gfm.modes(model).verdict, transfer_matrix_outcomes(model)


if __name__ == "__main__":
    verdicts, tallies = Counter(), defaultdict(Counter)
    with Pool(2) as pool:
        for seed, (verdict, outcomes) in enumerate(pool.imap(judge, range(1000))):
            verdicts[verdict] += 1
            for case, outcome in outcomes.items():
                tallies[case][outcome] += 1
                if outcome != "agrees":
                    print(f"design {seed}:", *case, outcome, flush=True)
    print("the models' verdicts:", verdicts)
    for case, tally in tallies.items():
        print(*case, tally)
