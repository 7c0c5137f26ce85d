"""How much memory an integer program may take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 6 << 30
# A daemon and its idle solver processes, which share a container's limit with the program.
_RESERVED_BYTES = 384 << 20
_LEAST_BYTES = 32 << 20

# Past memory.high the kernel throttles a process so hard that it might as well be killed.
_LIMIT_FILES = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}


def budget_bytes(process: Path = Path("/proc/self")) -> int:
    """Read anew each time, as a container may be resized while it runs."""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    room = min([machine, *_cgroup_limits(process)]) - _RESERVED_BYTES
    return max(_LEAST_BYTES, min(_MOST_BYTES, room // 2))


def _cgroup_limits(process: Path) -> Iterator[int]:
    for file in _limit_files(process):
        with suppress(OSError, ValueError):  # It is absent, or says "max".
            yield int(file.read_text())


def _limit_files(process: Path) -> Iterator[Path]:
    """Those of the process's cgroup and of each one above it, in versions 1 and 2."""
    try:
        groups = _memory_groups((process / "cgroup").read_text(errors="replace"))
        mounts = (process / "mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return
    for mount in mounts:
        place, _, system = mount.partition(" - ")
        if (kind := system.split(" ")[0]) in groups:
            root, mount_point = place.split(" ")[3:5]
            # A container sees only its own part of the tree, and may not see its own name.
            group = groups[kind]
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            for folder in (below, *below.parents):
                yield from (mount_point / folder / name for name in _LIMIT_FILES[kind])


def _memory_groups(listing: str) -> dict[str, Path]:
    groups = {}
    for line in listing.splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    return groups
