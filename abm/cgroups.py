"""The limits that Linux's control groups put on this process, as in a container or a Slurm job.

The files are those of the kernel's guides to cgroup v1 and v2. A limit on any ancestor of the
process's own group holds for it too.
"""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

# For v2 and then v1: the files of the limit and of the use, and the entries of memory.stat for the
# cache of files, which counts as used but is given up on demand.
_MEMORY = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
# In v1, a group with no limit has one of nearly 2**63.
_UNLIMITED = 2**62


def free_bytes(root: Path = Path("/")) -> float:
    """The least memory that any of the groups has left. It is infinite if none has a limit."""
    least = math.inf
    for group in _groups("memory", root):
        for limit, use, file_cache in _MEMORY:
            with suppress(ValueError):  # The file is not there, or says "max".
                if (allowed := int(_text(group / limit))) > _UNLIMITED:
                    continue
                entries = map(str.split, _text(group / "memory.stat").splitlines())
                cached = sum(int(size) for name, size in entries if name in file_cache)
                used = max(0, int(_text(group / use) or 0) - cached)
                least = min(least, max(0, allowed - used))
    return least


def cores(root: Path = Path("/")) -> float:
    """The least quota of processor time among the groups, in cores. It is infinite if none."""
    least = math.inf
    for group in _groups("cpu", root):
        v1 = [_text(group / "cpu.cfs_quota_us"), _text(group / "cpu.cfs_period_us")]
        with suppress(ValueError):  # The files are not there, or say "max".
            quota, period = map(int, _text(group / "cpu.max").split() or v1)
            if quota > 0:
                least = min(least, quota / period)
    return least


@cache
def _groups(controller: str, root: Path) -> tuple[Path, ...]:
    """The folders of the process's groups and of their ancestors, as far as they are mounted."""
    own = {}
    folders: list[Path] = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(root / "proc/self/mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        kind, options = system.split()[0], system.split()[-1].split(",")
        if kind not in own or (kind == "cgroup" and controller not in options):
            continue
        # In a container, what is mounted is often a subtree and not the whole hierarchy.
        subtree, place = mount.split()[3:5]
        path_below = own[kind].relative_to(subtree) if own[kind].is_relative_to(subtree) else ""
        below = PurePosixPath(path_below)
        folders += (root / place.lstrip("/") / part for part in (below, *below.parents))
    return tuple(folders)


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
