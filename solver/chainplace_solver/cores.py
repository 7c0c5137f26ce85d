"""How many cores this process can keep busy."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_OWN_PROC = Path("/proc/self")


def usable_cores() -> int:
    """The cores that it may run on, or its CPU quota rounded up if that is less. At least 1."""
    return max(1, min([_allowed_cores(), *_quotas(_OWN_PROC)]))


def _allowed_cores() -> int:
    try:
        return len(os.sched_getaffinity(0))
    except (AttributeError, OSError):  # macOS has no affinity.
        return os.cpu_count() or 1


def _quotas(proc: Path) -> Iterator[int]:
    """In cores, for each cgroup that has one. A parent's quota binds its children too."""
    for version, mount, group in _cpu_groups(proc):
        for folder in (mount / each for each in (group, *group.parents)):
            if version == 2:
                words = _read(folder / "cpu.max").split()
            else:
                words = [_read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
            try:
                quota, period = map(int, words)
            except ValueError:  # "max", or no such file.
                continue
            if quota > 0 and period > 0:
                yield -(-quota // period)


def _cpu_groups(proc: Path) -> Iterator[tuple[int, Path, PurePosixPath]]:
    """The cgroup version, a mount point, and the process's group relative to that."""
    groups = {}
    for line in _read(proc / "cgroup").splitlines():
        if match := re.fullmatch(r"\d+:([^:]*):(/.*)", line):
            if not match[1]:
                groups[2] = PurePosixPath(match[2])
            elif "cpu" in match[1].split(","):
                groups[1] = PurePosixPath(match[2])
    for line in _read(proc / "mountinfo").splitlines():
        if not (match := re.fullmatch(r"(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)", line)):
            continue
        root, mount, kind, options = map(_unescaped, match.groups())
        version = 2 if kind == "cgroup2" else 1
        if version in groups and (version == 2 or "cpu" in options.split(",")):
            group = groups[version]
            # A container may have only its own group mounted, under the host's name for it.
            if group.is_relative_to(root) and ".." not in group.parts:
                yield version, Path(mount), group.relative_to(root)


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except (OSError, ValueError):
        return ""
