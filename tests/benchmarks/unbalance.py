"""The cost of an unbalanced second beside a balanced one, in CPU seconds: the best of five runs."""

import time

import gfmctrl as gfm


def best(system, fault):
    inputs, times = gfm.sag(0.001, 0.999, to=0.8, fault=fault), []
    for _ in range(6):
        start = time.process_time()
        assert gfm.simulate(system, 1, **inputs).synchronised
        times.append(time.process_time() - start)
    return min(times[1:])


for name in ("rfpsc", "droop"):
    model = getattr(gfm.schemes, name)(P_ref=0.5)
    for kind, system in [("sampled", model.sampled(100e-6)), ("continuous", model)]:
        balanced, unbalanced = best(system, "abc"), best(system, "bc")
        print(
            f"{name}, {kind}: {balanced:.3f} s, and unbalanced {unbalanced:.3f} s: {unbalanced / balanced:.2f} times"
        )
