"""Time the command's start beside a full import. Run: python tests/benchmarks/startup.py"""

import os
import statistics
import subprocess
import sys

from timing import report


def processor_time(*words, repeats=5):
    """Median seconds of processor time for a fresh interpreter."""
    times = []
    for _ in range(repeats):
        before = os.times()
        subprocess.run([sys.executable, *words], stdout=subprocess.DEVNULL, check=True)
        after = os.times()
        times.append(
            after.children_user + after.children_system - before.children_user - before.children_system
        )
    return statistics.median(times)


report("Python alone", processor_time("-c", "pass"), "s")
for command in ("--help", "scan --help", "example"):
    report(f"gfmctrl {command}", processor_time("-m", "gfmctrl", *command.split()), "s", "0.3")
report("importing every public name", processor_time("-c", "from gfmctrl import *", repeats=3), "s")
