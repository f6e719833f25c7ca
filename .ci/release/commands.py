"""Fail if a command of a release exits with another status, or its JSON lacks a key.

Each release's `commands.json` maps command lines to their status and their keys. A nested key is written as a path, in
which ``[]`` stands for the items of a list. To record a new release, pass its command lines to ``--print`` on the
standard input.
"""

import contextlib
import functools
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import gfmctrl as gfm
from gfmctrl.cli import main

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "tests" / "data"


def write_inputs():
    for path in [*DATA.glob("case_version_*.toml"), *HERE.glob("*/*.toml")]:
        shutil.copy(path, path.name)
    admittance = gfm.schemes.psc_avc_cc(P_ref=0.5).admittance()
    gfm.write_frequency_response("converter.csv", admittance, np.geomspace(0.01, 2000, 300))


@functools.cache
def outcome(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
        status = main(shlex.split(line)[1:])
    result = json.loads(printed.getvalue() or "{}") if "--json" in line else {}
    return {"status": status, "keys": sorted(set(paths(result)))}


def paths(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}/{key}"
            yield from paths(item, f"{prefix}/{key}")
    elif isinstance(value, list):
        for item in value:
            yield from paths(item, f"{prefix}[]")


def losses(record):
    for line, released in json.loads(record.read_text("utf-8")).items():
        today, where = outcome(line), f"{record.parent.name}: {line}"
        if today["status"] != released["status"]:
            yield f"{where} exits with {today['status']}, not {released['status']}"
        for key in sorted(set(released["keys"]) - set(today["keys"])):
            yield f"{where} lacks the key {key}"


if __name__ == "__main__":
    records = sorted(HERE.glob("*/commands.json"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        if "--print" in sys.argv:
            print(json.dumps({line: outcome(line) for line in sys.stdin.read().splitlines()}, indent=1))
        elif not records:
            sys.exit("no release is recorded")
        else:
            sys.exit("\n".join(loss for record in records for loss in losses(record)) or None)
