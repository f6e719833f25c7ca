"""Build, solve and find the poles of chains of converters, beside the eigenvalues alone. Times are CPU seconds."""

import sys
import time
from pathlib import Path

import numpy as np

import gfmctrl as gfm
from gfmctrl import network as nw

sys.path.append(str(Path(__file__).parents[1]))
from network_cases import converter, reference

CONVERTER = reference("three_converters")["devices"][0]


def chain(n):
    """An island in which each converter differs a little from the others, and has a load and a line to the next."""
    model, parts = converter(CONVERTER), []
    for k in range(n):
        own = model.replace(P_ref=0.5 + 0.1 * np.sin(k), k_p=6 + np.cos(k))
        parts += [nw.device(f"c{k}", own, f"b{k}"), nw.load(f"load{k}", f"b{k}", R=2, X=0.2)]
        parts += [nw.line(f"line{k}", f"b{k - 1}", f"b{k}", R=0.02, X=0.1, B=0.04)] if k else []
    return gfm.Network(parts)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


if __name__ == "__main__":
    print("converters  states  set-up  eigvals  whole  allowed")
    for n in map(int, sys.argv[1:] or [100, 25, 50, 100, 200]):  # the first also traces and compiles
        A, set_up = timed(lambda n=n: chain(n).solution.A)
        _, alone = timed(lambda A=A: np.linalg.eigvals(A))
        print(
            f"{n:10}  {len(A):6}  {set_up:6.2f}  {alone:7.2f}  {set_up + alone:5.2f}  {1.5 * alone + 2:7.2f}"
        )
