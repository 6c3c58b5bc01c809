import math

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.base import cgroups

NO_LIMIT = 9223372036854771712  # as v1 writes it
V1 = "5:cpu,cpuacct:/slurm/job_7/step_0\n4:memory:/slurm/job_7/step_0\n1:name=systemd:/\n0::/\n"
SYSTEMS = {
    "v1, with the limit on a group above": (
        V1,
        {
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": 5000,
            "memory/slurm/job_7/memory.stat": "cache 9\nrss 0\ntotal_cache 3000\ntotal_rss 1000",
            "cpu/slurm/job_7/step_0/cpu.cfs_quota_us": -1,
            "cpu/slurm/job_7/step_0/cpu.cfs_period_us": 100000,
            "cpu/slurm/job_7/cpu.cfs_quota_us": 250000,
            "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
        },
    ),
    "v1, in a container that sees only its own group": (
        V1,
        {
            "memory/memory.limit_in_bytes": 5000,
            "memory/memory.stat": "total_rss 1000",
            "cpu/cpu.cfs_quota_us": 250000,
            "cpu/cpu.cfs_period_us": 100000,
        },
    ),
    "v2": (
        "0::/jobs/a:b\n",
        {
            "jobs/a:b/memory.max": "max",
            "jobs/a:b/cpu.max": "250000 100000",
            "jobs/memory.max": 5000,
            "jobs/memory.stat": "anon 1000\nfile 3000",
            "jobs/cpu.max": "max 100000",
        },
    ),
}


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path)

    def lay_out(membership, files):
        for name, content in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}".rstrip() + "\n")

    return lay_out


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_limits_are_read_and_a_fit_beyond_them_is_refused(system, name):
    system(*SYSTEMS[name])
    assert (cgroups.bytes_left(), cgroups.cpu_quota()) == (4000, 2.5)
    with pytest.raises(ft.FrapError, match=r"0\.0 GB is free"):
        ft.fit(np.eye(8), device="cpu")


def test_without_cgroups_there_is_no_limit(system):
    assert (cgroups.bytes_left(), cgroups.cpu_quota()) == (math.inf, math.inf)
    system("nonsense", {})
    assert (cgroups.bytes_left(), cgroups.cpu_quota()) == (math.inf, math.inf)
