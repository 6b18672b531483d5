"""The limits of Linux's control groups, v1 and v2, through which Slurm and containers set theirs.

A limit on the process's own group, or on any group above it, applies.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# A limit's file, the file of what counts against it, and the prefix of that in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def memory_left() -> float:
    """Bytes until the nearest limit; infinite without one. Cached files can be dropped."""
    left = math.inf
    for group in _groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if limit := _numbers(group / limit_file):
                cached = re.findall(
                    rf"^{prefix}(?:in)?active_file (\d+)$", _text(group / "memory.stat"), re.M
                )
                used = sum(_numbers(group / usage_file)) - sum(map(int, cached))
                left = min(left, limit[0] - max(used, 0))
    return max(left, 0)


@cache
def cpu_quota() -> float:
    """How many cores' worth of time the process may use; infinite without a quota."""
    cores = math.inf
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            match [number for name in names for number in _numbers(group / name)]:
                case [quota, period] if quota > 0 and period > 0:
                    cores = min(cores, quota / period)
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of those above it, as far as they are mounted."""
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(_PROCESS / "cgroup"), re.M):
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", _text(_PROCESS / "mountinfo"), re.M
    )
    for root, mount_point, kind, options in mounts:
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container may have only its own group mounted, under the host's name for it.
            inside = PurePosixPath()
            with suppress(ValueError):
                inside = own[kind].relative_to(_unescaped(root))
            yield from (Path(_unescaped(mount_point), part) for part in (inside, *inside.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _numbers(path: Path) -> list[int]:
    """The whole numbers in a file. "max" and −1, which mean no limit, are left out."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
