"""Print each measurement beside its target. The exit status is 1 if one is missed.

Name some groups to run only those, as in `python -m benchmarks exact leap`.
"""

import sys
from importlib import import_module

import llvmlite.binding as llvm
import loky

from benchmarks.measure import Loss, Measurement, Table, figure

_GROUPS = (
    *("exact", "leap", "hives", "engines", "stepped_mesa", "ages"),
    *("cluster", "start", "commands", "long_commands", "waiting", "field", "fitting"),
)


def main(groups: list[str]) -> int:
    if unknown := set(groups) - set(_GROUPS):
        sys.exit(f"There is no group {', '.join(unknown)}. Choose from {', '.join(_GROUPS)}.")
    wide = "with" if llvm.get_host_cpu_features().get("avx512f") else "without"
    print(f"{llvm.get_host_cpu_name()}, {wide} AVX-512, {loky.cpu_count()} cores")
    missed = False
    for group in groups or _GROUPS:
        for found in import_module(f"benchmarks.{group}").measurements():
            print(_table(found) if isinstance(found, Table) else _line(found), flush=True)
            missed |= isinstance(found, Measurement) and not found.met
    return int(missed)


def _line(found: Measurement) -> str:
    target = f"{'>=' if found.higher_is_better else '<='} {found.target:,}"
    verdict = "met" if found.met else "MISSED"
    return f"{found.what:56}{figure(found.value):>9}  {target:12}{verdict:8}{found.detail}"


def _table(table: Table) -> str:
    """As Markdown, with a loss in bold."""
    rows = [[f"**{c.text}**" if isinstance(c, Loss) else c for c in row] for row in table.rows]
    lines = (f"| {' | '.join(row)} |" for row in (table.head, ["---"] * len(table.head), *rows))
    return "\n".join(["", table.title, "", *lines, ""])


sys.exit(main(sys.argv[1:]))
