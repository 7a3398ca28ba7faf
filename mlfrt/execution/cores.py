"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """Those that it may run on, or fewer if its container or service has a CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(allowed, cpu_quota())), 1)


def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the least quota of this process's control group and of those above it, in cgroup v1 or v2."""
    quotas = [math.inf]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers == "" or "cpu" in controllers.split(","):
                group, top = PurePosixPath(name.lstrip("/")), root / "sys/fs/cgroup" / ("cpu" if controllers else "")
                quotas += [_quota_of(top / folder) for folder in (group, *group.parents)]
    return min(quotas)


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no quota is written "max" in v2, and -1 in v1
            quota, period = (int(word) for name in names for word in (group / name).read_text().split())
            if quota > 0:
                return quota / period
    return math.inf
