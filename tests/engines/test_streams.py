"""Draws of different data must be independent, or a difference between them gets too narrow an interval."""

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.results.diagnostics import ess

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
OPTIONS = {"warmup": 40, "draws": 100, "chains": 4, "basis_size": 4, "progress": False}


@pytest.fixture(scope="module")
def sites():
    return ft.simulate(hurst=[0.7] * 4, prob=0.4, length=30, replicates=8, seed=3).to_numpy()


def assert_unrelated(first, second):
    """The correlation of independent chains has a variance of at most one over the larger effective size."""
    for name in ("hurst", "mean_prob"):
        pair = np.stack([posterior[name].to_numpy() for posterior in (first, second)])
        assert abs(np.corrcoef(pair.reshape(2, -1))[0, 1]) < 4 / np.sqrt(min(ess(pair).max(), pair[0].size))


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_fits_of_different_events_share_no_random_numbers(sites, method):
    assert_unrelated(*(ft.fit(events, method=method, **OPTIONS).posterior for events in sites[:2]))


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_nor_do_the_series_of_one_batch(sites, method):
    posterior = ft.fit(sites[:2], method=method, **OPTIONS).posterior
    assert_unrelated(posterior.isel(series=0), posterior.isel(series=1))


def test_nor_do_mixed_fits(sites):
    assert_unrelated(*(ft.fit_mixed(two, 1, **OPTIONS).posterior.isel(series=0) for two in (sites[:2], sites[2:])))
