"""Limits, read from folders laid out as the kernel lays them out."""

import os

import pytest

from rctv._runtime import cgroups, threads
from rctv._runtime.memory import available_memory

MB = 10**6
UNLIMITED_V1 = 9223372036854771712


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Takes /proc/self/cgroup, the mounts as (root, folder, type and options), and their files."""
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for variable in threads._THREAD_VARIABLES:
        monkeypatch.delenv(variable, raising=False)

    def lay_out(membership, mounts, files):
        lines = []
        for root, folder, kind in mounts:
            mount_point = str(tmp_path / folder).replace("\\", r"\134").replace(" ", r"\040")
            lines.append(f"35 24 0:30 {root} {mount_point} rw,nosuid shared:9 - {kind}")
        for name, content in {"cgroup": membership, "mountinfo": "\n".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        cgroups.cpu_quota.cache_clear()

    yield lay_out
    cgroups.cpu_quota.cache_clear()


def test_a_slurm_job_is_limited_by_a_group_above_its_own(system):
    system(
        "0::/slurm/job_7/step_0/task_0",
        [("/", "the groups", "cgroup2 cgroup2 rw,nsdelegate")],
        {
            "the groups/slurm/memory.max": 900 * MB,
            "the groups/slurm/cpu.max": "800000 100000",
            "the groups/slurm/job_7/memory.max": 50 * MB,
            "the groups/slurm/job_7/memory.current": 30 * MB,
            "the groups/slurm/job_7/memory.stat": f"inactive_file {15 * MB}\nactive_file {5 * MB}",
            "the groups/slurm/job_7/cpu.max": "250000 100000",
            "the groups/slurm/job_7/step_0/task_0/memory.max": "max",
            "the groups/slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "the groups/slurm/job_8/memory.max": MB,
        },
    )
    assert available_memory() == 40 * MB
    assert threads.thread_count() == 3


def test_version_1_has_a_tree_for_each_controller(system):
    system(
        "9:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/batch\n3:cpuset:/other\n0::/",
        [
            ("/", "memory", "cgroup cgroup rw,memory"),
            ("/", "cpu,cpuacct", "cgroup cgroup rw,cpu,cpuacct"),
            ("/", "unified", "cgroup2 cgroup2 rw"),
        ],
        {
            "memory/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/slurm/job_7/memory.limit_in_bytes": 50 * MB,
            "memory/slurm/job_7/memory.usage_in_bytes": 30 * MB,
            "memory/slurm/job_7/memory.stat": f"inactive_file 1\ntotal_inactive_file {10 * MB}",
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/batch/cpu.cfs_quota_us": 50000,
            "cpu,cpuacct/batch/cpu.cfs_period_us": 100000,
        },
    )
    assert available_memory() == 30 * MB
    assert threads.thread_count() == 1


@pytest.mark.parametrize(("own", "root"), [("/", "/"), ("/docker/1f", "/docker/1f"), ("/", "/x")])
def test_a_container_sees_its_own_group_as_the_top(system, monkeypatch, own, root):
    files = {"top/memory.max": 20 * MB, "top/cpu.max": "200000 100000"}
    system(f"0::{own}", [(root, "top", "cgroup2 cgroup rw")], files)
    assert available_memory() == 20 * MB
    assert threads.thread_count() == 2
    monkeypatch.setenv("RCTV_NUM_THREADS", "5")
    assert threads.thread_count() == 5


def test_without_control_groups_the_machine_is_the_limit(system):
    system("", [], {})
    assert available_memory() > 50 * MB
    assert threads.thread_count() == 64
