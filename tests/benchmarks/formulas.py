"""The length and error of `explain`'s formulas. Run: python tests/benchmarks/formulas.py [row ...]"""

import sys
import time
from pathlib import Path

from formula_cases import OTHER_MODES, PAPERS_MODES

import gfmctrl as gfm

sys.path.insert(0, str(Path(__file__).parents[1]))
from formula_check import errors, poles_at_random_points

print("| Mode | Order | Hz | Operations | Stated error | Checked error | Right verdicts | Time |")
print("| --- " * 8 + "|")
for row, (name, (build, mode, over)) in enumerate((PAPERS_MODES | OTHER_MODES).items()):
    if sys.argv[1:] and str(row) not in sys.argv[1:]:
        continue
    model, start = build(), time.process_time()
    formula = gfm.explain(model, mode, over, progress=False)
    seconds = time.process_time() - start
    checked = max(errors(*poles_at_random_points(model, formula, 200)))
    cells = [
        name if formula.holds else f"**Fails:** {name}",
        len(model.poles()),
        f"{formula.exact.imag / 6.283185:.3g}",
        formula.size,
        *(f"{100 * share:.1f} %" for share in (formula.error, checked, formula.right_verdicts)),
        f"{seconds:.1f} s",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if not formula.holds:
        print(name, *formula.caveats, file=sys.stderr)
