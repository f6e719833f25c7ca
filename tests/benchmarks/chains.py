"""Time the first poles of long chains of blocks, which includes compiling. Run: python tests/benchmarks/chains.py"""

import sys
import time
from pathlib import Path

from timing import report

sys.path.insert(0, str(Path(__file__).parents[1]))
from chained_blocks import FORMS, LINKS, chain

for link in sys.argv[1:] or LINKS:
    for form, build in FORMS.items():
        for length in (4, 8, 16):
            start = time.process_time()
            build(chain(link, length)).poles()
            report(f"{length} × {link}, {form}", time.process_time() - start, "s")
