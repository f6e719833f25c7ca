"""What cannot fit under the process's own limits is refused before it is built."""

import sys

import numpy as np
import psutil
import pytest

import gfmctrl as gfm
from gfmctrl.engine import memory

MB = 1_000_000


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Return a function that lays out the membership and the files of some control groups."""

    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    return lay_out


def group(folder, limit, used, cached=0):
    stat = f"anon 1\nactive_file {cached}\ninactive_file {cached}"
    return {f"{folder}/memory.max": limit, f"{folder}/memory.current": used, f"{folder}/memory.stat": stat}


def test_the_tightest_group_counts_and_its_cache_is_free(cgroups):
    cgroups(
        "0::/a/b/c",
        group("a", 90 * MB, 80 * MB, 5 * MB) | group("a/b", 70 * MB, MB) | group("a/b/c", "max", MB),
    )
    assert memory.free_memory() == 20 * MB


def test_a_container_of_version_1_sees_its_group_as_the_root(cgroups):
    files = {"limit_in_bytes": 50 * MB, "usage_in_bytes": 30 * MB, "stat": f"total_inactive_file {MB}"}
    cgroups(
        "5:cpu:/x\n4:memory:/docker/x\n0::/", {f"memory/memory.{name}": text for name, text in files.items()}
    )
    assert memory.free_memory() == 21 * MB


def test_without_groups_the_machine_decides(cgroups):
    assert memory.free_memory() == pytest.approx(psutil.virtual_memory().available, rel=0.5)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "measure"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_sweep_heeds_the_limits_of_the_process(kind, measure):
    import resource

    model, limit = gfm.schemes.psc_avc_cc(), getattr(resource, kind)
    before = resource.getrlimit(limit)
    resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), measure) + 300 * MB, before[1]))
    try:
        with pytest.raises(gfm.ParameterError, match=r"needs 0\.5 GB of memory, but 0\.[0-3] GB is free"):
            gfm.sweep(model, scr=np.linspace(2, 9, 6000), P_ref=np.linspace(0, 1, 1000))
    finally:
        resource.setrlimit(limit, before)


def test_a_run_that_cannot_be_kept_is_refused(cgroups):
    cgroups("0::/", group(".", 100 * MB, 0))
    with pytest.raises(gfm.ParameterError, match="at 2,000,000 times needs"):
        gfm.simulate(gfm.schemes.psc(), np.linspace(0, 1, 2_000_000))
    with pytest.raises(gfm.ParameterError, match="function for f_g needs"):
        gfm.simulate(gfm.schemes.psc(), 1e4, f_g=lambda t: 50.0)
