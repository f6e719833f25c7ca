"""What the benchmarks share."""

import statistics
import time


def median_time(work, repeats=9):
    """Seconds per call, after one call that warms the caches."""
    return side_by_side(work, repeats=repeats)[0]


def side_by_side(*works, repeats=9, clock=time.perf_counter):
    """Median seconds for each. They take turns, so that a busy moment on the machine hits all alike."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            start = clock()
            work()
            own.append(clock() - start)
    return [statistics.median(own[1:]) for own in times]


def report(name, value, unit="", target=""):
    print(f"{name:<58}{value:>10.3g} {unit:<5}{target and f'(target {target})'}", flush=True)
