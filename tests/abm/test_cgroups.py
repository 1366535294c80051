"""Limits on memory and cores, read from mock trees laid out as Slurm and Docker lay theirs out."""

import math
import subprocess
import sys

import psutil
import pytest

from abm import cgroups, memory

V2 = "30 1 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "40 36 0:36 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "41 36 0:37 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


def tree(root, membership, mounts, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (
        files | {"proc/self/cgroup": membership, "proc/self/mountinfo": mounts}
    ).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}".strip() + "\n")
    return root


def test_a_jobs_limits_under_v2(tmp_path):
    files = {
        "slurm/memory.max": 9000,
        "slurm/job_7/memory.max": 4000,
        "slurm/job_7/memory.current": 1500,
        "slurm/job_7/memory.stat": "anon 1000\nactive_file 200\ninactive_file 300",
        "slurm/job_7/cpu.max": "150000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 10,
    }
    root = tree(tmp_path, "0::/slurm/job_7/step_0", V2, files)
    assert (cgroups.free_bytes(root), cgroups.cores(root)) == (3000, 1.5)


def test_a_jobs_limits_under_v1(tmp_path):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/slurm/memory.limit_in_bytes": 5000,
        "memory/slurm/memory.usage_in_bytes": 4500,
        "memory/slurm/memory.stat": "inactive_file 1\ntotal_inactive_file 500",
        "memory/slurm/job_7/memory.limit_in_bytes": 4000,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100,
        "cpu,cpuacct/other/cpu.cfs_quota_us": 300,
        "cpu,cpuacct/other/cpu.cfs_period_us": 100,
    }
    membership = "4:memory:/slurm/job_7\n2:cpu,cpuacct:/other\n0::/"
    root = tree(tmp_path, membership, V1.format("/"), files)
    assert (cgroups.free_bytes(root), cgroups.cores(root)) == (1000, 3)


def test_a_container_that_sees_only_its_own_subtree(tmp_path):
    files = {"memory/memory.limit_in_bytes": 4000}
    root = tree(tmp_path, "4:memory:/docker/ab", V1.format("/docker/ab"), files)
    assert (cgroups.free_bytes(root), cgroups.cores(root)) == (4000, math.inf)


def test_a_system_with_no_groups(tmp_path):
    assert cgroups.free_bytes(tmp_path) == cgroups.cores(tmp_path) == math.inf


def test_a_run_plans_on_half_of_the_lesser(monkeypatch):
    monkeypatch.setattr(cgroups, "free_bytes", lambda: 3000)
    assert memory.usable_bytes() == 1500
    monkeypatch.setattr(cgroups, "free_bytes", lambda: math.inf)
    assert memory.usable_bytes() == pytest.approx(psutil.virtual_memory().available / 2, rel=0.25)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells its limits in files")
def test_a_compiled_run_imports_neither_loky_nor_psutil():
    code = "import sys, broodcast; broodcast.run('honey', replicates=2); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"loky", "psutil"} & set(done.stdout.split())
