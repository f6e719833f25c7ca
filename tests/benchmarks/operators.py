"""Each buildable scheme in the shipped suites: the tests that it does not pass, and the processor time."""

import sys
import time

import gfmctrl as gfm

SCHEMES = ["droop", "virtual_machine", "oscillator", "observer", "grid_following"]


def screen(name, suite, sampled=False):
    model = getattr(gfm.schemes, name)(f1={"miso": 60, "rte": 50}[suite])
    start = time.process_time()
    result = gfm.screen(model.sampled(100e-6) if sampled else model, suite, progress=False)
    seconds = time.process_time() - start
    print(f"{suite} {name}{', sampled' if sampled else ''}: {result.verdict} in {seconds:.1f} s (target 30)")
    for outcome in result.outcomes:
        if outcome.verdict != "passed":
            print(f"    {outcome.name}: {outcome.reason}")
    sys.stdout.flush()


if __name__ == "__main__":
    for suite in sys.argv[1:] or ["miso", "rte"]:
        for name in SCHEMES if suite == "miso" else ["droop"]:
            screen(name, suite)
        screen("droop", suite, sampled=True)
