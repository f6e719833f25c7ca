"""What the benchmarks share."""

import statistics
import time


def median_time(work, repeats=9):
    """Seconds per call, after one call that warms the caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def report(name, value, unit="", target=""):
    print(f"{name:<58}{value:>10.3g} {unit:<5}{target and f'(target {target})'}", flush=True)
