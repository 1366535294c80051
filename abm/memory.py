"""How much memory a run may plan to use."""

import contextlib
from pathlib import Path

import psutil

# Generous estimates, for refusing a run before it exhausts memory.
BYTES_PER_AGENT, BYTES_PER_STAY = 700, 500

# A container or a cluster job is often allowed less than the machine has.
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_bytes() -> float:
    """Half of what is free, which leaves room for copies and for other programs."""
    free = psutil.virtual_memory().available
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()))
    return free / 2
