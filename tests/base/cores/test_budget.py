import math
import multiprocessing
import os

import psutil
import pytest
import torch

import frap_torch as ft
from frap_torch.base import cgroups
from frap_torch.base.cores import budget, mapping
from frap_torch.base.cores.budget import usable_cores


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    """Sixteen hardware threads on eight cores, of which this process may use twelve."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_", "SUBMITIT_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(12)), raising=False)
    monkeypatch.setattr(psutil, "cpu_count", lambda logical: 8)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 8)
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: math.inf)


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({}, 12),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "3,2"}, 3),
        ({"OMP_NUM_THREADS": "64"}, 12),
        ({"OMP_NUM_THREADS": "many"}, 12),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4),
        ({"SLURM_CPUS_ON_NODE": "6"}, 6),
        ({"SLURM_CPUS_ON_NODE": "6", "SLURM_STEP_NUM_TASKS": "6"}, 1),
        ({"SUBMITIT_LOCAL_JOB_ID": "77"}, 1),
    ],
)
def test_the_environment_limits_the_cores(monkeypatch, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert usable_cores() == cores
    assert usable_cores(5) == 5


@pytest.mark.parametrize(
    ("owner", "name", "value", "cores"),
    [
        (cgroups, "cpu_quota", 2.2, 2),
        (cgroups, "cpu_quota", 0.3, 1),
        (torch, "get_num_threads", 3, 3),
        (multiprocessing, "parent_process", "a sweep", 1),
    ],
)
def test_quotas_chosen_threads_and_sweeps_limit_them(monkeypatch, owner, name, value, cores):
    monkeypatch.setattr(owner, name, lambda: value)
    assert usable_cores() == cores


def test_workers_must_fit_in_memory(monkeypatch):
    monkeypatch.setattr(budget, "free_bytes", lambda device: 3.1e9)
    assert [budget.affordable_workers(0.6e9, reserved) for reserved in (0, 1e9, 4e9)] == [3, 2, 0]


@pytest.fixture
def asked(monkeypatch):
    """The cores that each stage beside the sampling asks for."""
    seen = []
    monkeypatch.setattr(mapping, "usable_cores", lambda asked: seen.append(usable_cores(asked)) or 1)
    return seen


def test_a_commands_choice_reaches_its_checks(frap, asked):
    brief = ["sampler.warmup=4", "sampler.draws=4", "report.html=false"]
    for command, cores in ((["fit", *brief], 3), (["fit", *brief], 2), (["report", brief[-1]], 5)):
        assert frap(*command, f"cores={cores}")[0] == 0
        assert set(asked) == {cores}
        asked.clear()
    assert "cores must be a whole number" in frap("fit", "cores=0")[1]


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_a_calls_choice_reaches_all_that_is_computed_from_its_result(asked, tmp_path):
    events = ft.simulate(prob=0.5, series=2, length=20, replicates=3)
    found = ft.assess_memory(events, groups="replicate", warmup=2, draws=4, basis_size=1, cores=1, progress=False)
    found.table, found.fit.effects(), ft.activity(found), ft.checks.predictive_check(found.fit, draws=200)
    assert len(asked) >= 5
    assert set(asked) == {1}
    asked.clear()
    found.fit.save(tmp_path / "fit.nc")
    assert len(ft.assess_memory(ft.load(tmp_path / "fit.nc"), cores=3, progress=False).table) == 2
    assert set(asked) == {3}
