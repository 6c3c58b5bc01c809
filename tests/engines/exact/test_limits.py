from itertools import accumulate

import pytest
import torch

import frap_torch as ft
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.limits import bytes_needed
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings


@pytest.mark.parametrize("options", [{}, {"noise": "layered", "season": True, "dtype": "float64"}])
def test_the_estimate_for_one_batch_covers_the_peak_of_its_tensors(options):
    events = ft.simulate(hurst=0.75, prob=0.03, series=24, length=60, replicates=100, dates="2020-01-01")
    job = Job(Problem([events], Settings(warmup=0, chains=2, **options)), Execution(device="cpu"))
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU], profile_memory=True) as profile:
        chains = job.start()
        chains.step()
    assert chains.pace.quantile_every
    changes = [one for one in profile.profiler.kineto_results.events() if one.name() == "[memory]"]
    peak = max(accumulate(one.nbytes() for one in sorted(changes, key=lambda one: one.start_ns())))
    assert peak < bytes_needed(job.values.shape, job.settings, job.columns, one_batch=True)[0] < 2 * peak
