import numpy as np
import pytest
import torch

import frap_torch as ft
from frap_torch.engines.exact.cohorts import form_cohorts
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.information import difficulty
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings


def job_of(rates, **settings):
    events = np.random.default_rng(0).random((len(rates), 10, 180)) < np.array(rates)[:, None, None]
    return Job(Problem([events], Settings(draws=10, **settings)), Execution(device="cpu"))


def test_cohorts_hold_every_data_set_once_and_never_mix_classes():
    job = job_of(np.random.default_rng(1).permutation(np.geomspace(0.001, 0.5, 80)))
    cohorts, classes = [list(cohort.data_sets) for cohort in form_cohorts(job)], difficulty(job.values)
    assert sorted(np.concatenate(cohorts)) == list(range(80))
    assert all(len(set(classes[cohort])) == 1 for cohort in cohorts)
    for kind in set(classes):
        counts = [np.sort(job.values[cohort].sum((1, 2, 3))) for cohort in cohorts if classes[cohort[0]] == kind]
        assert len(counts) > 1
        assert np.ptp([len(own) for own in counts]) <= 1
        assert max(own[0] for own in counts) <= min(own[1] for own in counts)  # each has one of the rarest


@pytest.mark.parametrize(("series", "count"), [(1, 1), (4, 1), (15, 2), (200, 8)])
def test_cohorts_are_few_and_grow_with_the_job(series, count):
    assert len(form_cohorts(job_of([0.3] * series))) == count


def test_a_gpu_takes_each_class_whole():
    job = job_of([0.3] * 60 + [0.001] * 60)
    job.device = torch.device("cuda")
    assert [len(cohort.data_sets) for cohort in form_cohorts(job)] == [60, 60]


def test_no_two_cohorts_share_a_seed_even_across_neighbouring_seeds():
    jobs = [job_of([0.3] * 60, seed=seed) for seed in range(3)]
    seeds = [job.part(cohort.data_sets).settings.seed for job in jobs for cohort in form_cohorts(job)]
    assert len({*seeds, 0, 1, 2}) == len(seeds) + 3


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_each_series_gets_its_own_draws_back(quick):
    rates = np.array([0.995, 0.3, 0.005, 0.7, 0.01])
    events = ft.simulate(prob=rates[:, None], length=40, replicates=10)
    assert len(set(difficulty(events.to_numpy()[:, None]))) == 3
    fitted = quick(events, noise="independent", basis_size=1).posterior["mean_prob"]
    error = fitted.mean(("chain", "draw")) - events.mean(("replicate", "interval"))
    assert (abs(error) < 3 * fitted.std(("chain", "draw"))).all()
