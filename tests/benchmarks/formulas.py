"""The length and error of `explain`'s formulas. Run: python tests/benchmarks/formulas.py [row ...]"""

import math
import sys
import time
from pathlib import Path

from formula_cases import OTHER_MODES, PAPER, PAPERS_MODES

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
        f"{formula.exact.imag / math.tau:.3g}",
        formula.size,
        *(f"{100 * share:.1f} %" for share in (formula.error, checked, formula.right_verdicts)),
        f"{seconds:.1f} s",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if not formula.holds:
        print(name, *formula.caveats, file=sys.stderr)

if not sys.argv[1:] or "paper" in sys.argv:
    for tolerance in (0.25, 0.33):
        formula = gfm.explain(gfm.schemes.psc_avc_cc(), 3.8, PAPER, tolerance, progress=False)
        gains, exact = dict(formula.samples.designs), formula.samples.exact
        design = gfm.closed_form.Design(
            X_f=0.1298, R=0.026, X_g=1 / gains.pop("scr"), k_p=3 * math.pi, **gains
        )
        paper = errors(gfm.closed_form.psc_avc_cc.poles_pi(design)[:, 0], exact)
        print(
            f"Scheme 3 at tolerance {tolerance}: {formula.size} operations, {formula.real_error:.1%} and "
            f"{formula.frequency_error:.1%}. (29) at the same points: {paper[0]:.1%} and {paper[1]:.1%}."
        )
