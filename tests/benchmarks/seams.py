"""Try the properties of the seams on many seeds: python tests/benchmarks/seams.py [count] [first seed]."""

import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from seam_properties import OF_CONVERTERS, OF_NETWORKS

count, first = [*map(int, sys.argv[1:]), *(300, 0)[len(sys.argv) - 1 :]]
warnings.simplefilter("ignore")
failures = Counter()
for seed in range(first, first + count):
    for check in OF_NETWORKS + OF_CONVERTERS * (seed % 5 == 0):
        try:
            check(seed)
        except Exception as error:
            failures[check.__name__] += 1
            line = traceback.extract_tb(error.__traceback__)[1].lineno
            print(
                f"seed {seed}, {check.__name__}, line {line}: {' '.join(repr(error).split())[:300]}",
                flush=True,
            )
print(
    f"{count} networks, half of them islands, and a fifth as many converters: {failures.total()} failures",
    dict(failures),
)
