"""How much memory this process may still take, so that a result that cannot fit is refused before it is built."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..errors import ParameterError

_NEGLIGIBLE = 20_000_000  # bytes, for which it is not worth asking the system
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of the limit and of the use, and how the lines of the file cache begin in memory.stat.
_VERSION_2 = ("memory.max", "memory.current", "")
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")


def require_memory(needed: float, subject: str, remedy: str, working: float = 0) -> None:
    """Refuse a result of `needed` bytes unless it fits beside the `working` space that computing it takes."""
    if needed > _NEGLIGIBLE and needed > (free := max(free_memory() - working, 0)):
        raise ParameterError(
            f"{subject} needs {needed / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB is free. {remedy}"
        )


def free_memory() -> int:
    """Return the bytes left under the tightest limit: the machine's, the process's or its container's."""
    return min([psutil.virtual_memory().available, *_left_by_rlimits(), *_left_by_cgroups()])


def _left_by_rlimits() -> Iterator[int]:
    if sys.platform == "linux":  # Windows has none, and macOS does not enforce them
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken


def _left_by_cgroups() -> Iterator[int]:
    """Yield what the process's control group leaves, and each above it. A container sees its own as the root."""
    try:
        lines = _MEMBERSHIP.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, files = (_CGROUPS / "memory", _VERSION_1) if controllers else (_CGROUPS, _VERSION_2)
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # it is out of sight, or its limit is "max"
                yield _left_in(root / folder, *files)


def _left_in(folder: Path, limit: str, use: str, prefix: str) -> int:
    left = int((folder / limit).read_text()) - int((folder / use).read_text())
    counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    # The file cache counts as used, but is given up on demand.
    return left + sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
