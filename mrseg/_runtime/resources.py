"""The cores and the memory that this process may use.

Containers and schedulers set their quotas through Linux's control groups (cgroups). joblib and
Dask read only the topmost group, and so miss the limit of a SLURM job or a systemd service.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")  # v2, v2 and v1


def available_cores() -> int:
    """A fraction of a core in a quota counts as a whole one."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return math.ceil(min(cores, _processor_quota()))


def available_memory() -> float:
    """In bytes, whatever is in use now. It is infinite where it is unknown, as on Windows."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _control_groups("memory"):
        for name in _MEMORY_LIMITS:
            limits += _numbers_in(group / name)
    return min(limit for limit in limits if limit > 0)


@cache
def _processor_quota() -> float:
    """In cores. Each group allows a quota of processor time in each period."""
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        version_1 = _numbers_in(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        match _numbers_in(group / "cpu.max") or version_1:
            case [quota, period] if quota > 0 and period > 0:
                quotas.append(quota / period)
    return min(quotas)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, since each of their limits holds."""
    # A line is "id:controllers:group". In cgroup v2 the controllers are left empty.
    memberships = re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROCESS / "cgroup"), re.M)
    groups = {name: Path(group) for names, group in memberships for name in names.split(",")}
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", _read(_PROCESS / "mountinfo"), re.M
    )
    for root, mount_point, kind, options in mounts:
        if kind == "cgroup" and controller not in options.split(","):
            continue
        group = groups.get(controller if kind == "cgroup" else "")
        # A container's mount may begin at its own group, and not at the topmost.
        if group and group.is_relative_to(_unescaped(root)):
            below = group.relative_to(_unescaped(root))
            yield from (_unescaped(mount_point) / each for each in (below, *below.parents))


def _unescaped(path: str) -> Path:
    """In the table of mounts, a space or a backslash is written as an octal number."""
    return Path(re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path))


def _numbers_in(*paths: Path) -> list[int]:
    """There are none if a file says "max", which means that there is no limit."""
    try:
        return [int(word) for path in paths for word in _read(path).split()]
    except ValueError:
        return []


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
