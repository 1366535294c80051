"""Print each measurement beside its target. The exit status is 1 if one is missed."""

import sys

import llvmlite.binding as llvm
import loky

from benchmarks import commands, engines


def main() -> int:
    wide = "with" if llvm.get_host_cpu_features().get("avx512f") else "without"
    print(f"{llvm.get_host_cpu_name()}, {wide} AVX-512, {loky.cpu_count()} cores")
    missed = False
    for group in (engines, commands):
        for found in group.measurements():
            value = f"{found.value:,.0f}" if found.value >= 100 else f"{found.value:.3g}"
            target = f"{'>=' if found.higher_is_better else '<='} {found.target:,}"
            verdict = "met" if found.met else "MISSED"
            print(f"{found.what:48}{value:>9}  {target:12}{verdict:8}{found.detail}", flush=True)
            missed |= not found.met
    return int(missed)


sys.exit(main())
