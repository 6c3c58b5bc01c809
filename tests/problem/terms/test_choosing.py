"""Which further terms a fit gets, and what they leave to the others."""

import numpy as np
import pytest
import torch

import frap_torch as ft
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.model.mean.cosines import cosine_prior, cosines
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Settings

RANDOM = np.random.default_rng(0)
PLAIN = from_model(1.0 * (RANDOM.random((48, 12)) < 0.3))
DATED = with_dates(PLAIN, np.datetime64("2024-04-01") + np.arange(48) % 24)
POOLED = DATED.assign_coords(site=("replicate", np.repeat(["north", "south"], 24)))
TWO_YEARS = with_dates(PLAIN, np.datetime64("2024-04-01") + np.arange(48) % 24 + 365 * (np.arange(48) // 24))
WEATHER = {"wind": RANDOM.gamma(2, size=(48, 12)), "rain": np.arange(48) % 2, "heat": RANDOM.normal(size=48)}


@pytest.mark.parametrize(
    ("events", "groups", "terms"),
    [
        (PLAIN, None, None),
        (DATED[:10], None, None),
        (DATED, None, ["drift"]),
        (DATED, "replicate", ["drift"]),
        (POOLED, None, ["drift", "site_curves", "site_seasons"]),
        (PLAIN, np.arange(48) % 3, ["site_curves"]),
        (TWO_YEARS, None, ["drift", "years"]),
        (PLAIN.assign_coords(replicate=np.arange(1970, 2018).astype(str)), None, ["years"]),
    ],
)
def test_auto_takes_what_the_data_allow(events, groups, terms):
    assert Problem([events], Settings(terms="auto"), groups=groups).settings.terms == terms
    assert Problem([events], Settings(), groups=groups).settings.terms is None


@pytest.mark.parametrize(
    ("events", "options", "words"),
    [
        (PLAIN, {"terms": ["drift"]}, "drift needs a date"),
        (POOLED[:24], {"terms": ["site_curves"]}, "site_curves needs several sites"),
        (PLAIN, {"terms": ["site_seasons"], "groups": np.arange(48) % 3}, "site_seasons needs a date"),
        (DATED, {"terms": ["years"]}, "years needs replicates that are years"),
        (DATED, {"terms": ["drfit"]}, "no term drfit. Did you mean drift"),
        (DATED, {"terms": 3}, "terms must be auto or a list"),
        (DATED, {"smooth": ["wind"]}, "'wind', which is not among the covariates"),
        (DATED, {"smooth": ["rain"], "covariates": WEATHER}, "'rain', which needs at least 3 numbers"),
    ],
)
def test_what_the_data_cannot_support_is_refused_by_name(events, options, words):
    with pytest.raises(ft.FrapError, match=words):
        ft.fit(events, **options)


def test_the_terms_leave_the_trend_the_season_the_groups_and_the_straight_lines_alone():
    problem = Problem([POOLED], Settings(terms="auto", smooth="auto"), None, WEATHER)
    assert problem.settings.smooth == ["wind", "heat"]
    added = {}
    for term in problem.terms(0)[2:]:
        basis = term.basis(term.fitted, torch.float64)
        added[term.name] = (
            basis(torch.from_numpy(RANDOM.normal(size=(1, 1, basis.size)))).expand(1, 1, 48, 12).view(2, 24, 12)
        )
    for name, axes in {"drift": (1, 2), "site_curves": (0, 2), "site_seasons": (0, 1)}.items():
        assert added[name].std() > 0.5
        assert all(added[name].mean(axis).abs().max() < 1e-12 for axis in axes)
    wind = term.basis(term.fitted, torch.float64).by_interval[0, 0].flatten(1).numpy()
    np.testing.assert_allclose(wind @ (WEATHER["wind"] - WEATHER["wind"].mean()).ravel(), 0, atol=1e-3)


def test_the_cosines_have_a_squared_exponential_covariance():
    places, scales = np.linspace(0.3, 0.7, 9), torch.tensor([0.5, 0.12], dtype=torch.float64).log()
    basis, (precision, _) = cosines(places, 15), cosine_prior([15], 1, torch.device("cpu"))(scales)
    covariance, constant = basis / precision.numpy() @ basis.T, 0.25 * np.sqrt(2 * np.pi) * 0.12 / 1.3
    np.testing.assert_allclose(
        covariance + constant, 0.25 * np.exp(-(((places[:, None] - places) / 0.12) ** 2) / 2), atol=1e-3
    )


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_a_site_that_the_fit_has_not_seen_gets_its_curves_from_the_prior():
    fit = ft.fit(POOLED, terms="auto", method="fast", noise="independent", draws=16, progress=False)
    new = POOLED[:2].assign_coords(site=("replicate", ["north", "east"]))
    assert ((prob := ft.forecast(fit, new=new, draws=64)) > 0.05).all()
    assert (prob < 0.7).all()
