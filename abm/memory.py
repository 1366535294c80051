"""How much memory a run may plan to use."""

from contextlib import suppress
from pathlib import Path

from abm import cgroups

# Generous estimates, for refusing a run before it exhausts memory.
BYTES_PER_AGENT, BYTES_PER_STAY = 700, 500


def usable_bytes() -> float:
    """Half of what is free, which leaves room for copies and for other programs.

    A container or a cluster job is often allowed less than the machine has.
    """
    return min(_available_bytes(), cgroups.free_bytes()) / 2


def _available_bytes() -> int:
    """The machine's available memory. Linux tells it directly, which saves importing psutil."""
    with suppress(OSError):
        for line in Path("/proc/meminfo").read_text("ascii").splitlines():
            if line.startswith("MemAvailable:") and (kibibytes := int(line.split()[1])):
                return 1024 * kibibytes
    import psutil

    return psutil.virtual_memory().available
