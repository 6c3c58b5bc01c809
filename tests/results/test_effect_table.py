import numpy as np
import pytest
import torch
import xarray as xr
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.events.series import series_labels
from frap_torch.results.averages import shifted_rates

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
DAYS, LENGTH, SITES = 24, 30, {"Creek": 0.5, "Ridge": -0.5}


@pytest.fixture(scope="module")
def survey():
    """A strong covariate makes the probability at its mean far lower than the mean probability."""
    random = np.random.default_rng(0)
    warmth, wind = np.linspace(-2, 2, DAYS), random.normal(size=(DAYS, LENGTH))
    sky, site = np.resize(["clear", "clear", "fog"], DAYS), np.resize(list(SITES), DAYS)
    terms = {"warmth": 1.2 * warmth[:, None], "wind": -0.4 * wind, "fog": -0.5 * (sky == "fog")[:, None]}
    mean = -1.5 + sum(terms.values()) + np.vectorize(SITES.get)(site)[:, None]
    values = (mean + random.normal(size=mean.shape) > 0).astype(float)
    values[:6, 10:] = np.nan
    events = xr.DataArray(values, {"site": ("replicate", site)}, ("replicate", "interval"))
    options = {"noise": "independent", "chains": 2, "warmup": 100, "draws": 150, "progress": False}
    fit = ft.fit(events, covariates={"warmth": warmth, "sky": sky, "wind": wind}, groups="site", **options)
    return fit, fit.effects().droplevel(["series", "kind"]), mean, terms


def test_the_averages_are_those_of_a_sum_over_every_interval(survey):
    fit, table, _, _ = survey
    recorded, given, draws = fit.events.notnull(), fit.covariates, fit.posterior

    def rate(site=fit.groups, **changes):
        x = given | changes
        columns = {"warmth": x["warmth"], "sky: fog vs clear": x["sky"] == "fog", "wind": x["wind"]}
        mean = fit.trend() + draws["group_effects"].sel(group=site)
        for centre, (label, column) in zip(fit.predictors.mean[0], columns.items(), strict=True):
            mean = mean + draws["effects"].sel(covariate=label, drop=True) * (column - centre)
        return ndtr(mean).where(recorded).mean(("replicate", "interval")).to_numpy()

    for label, name in (("warmth", "warmth"), ("wind", "wind"), ("sky: fog vs clear", "sky")):
        row = table.loc[label]
        before, after = rate(**{name: row["from"]}), rate(**{name: row["to"]})
        expected = [before.mean(), after.mean(), *np.quantile(after - before, [0.025, 0.975])]
        found = row[["average_from", "average_to", "average_change_lower", "average_change_upper"]]
        np.testing.assert_allclose(found.astype(float), expected, atol=1e-4)
    creek, ridge = rate("Creek").mean(), rate("Ridge").mean()
    np.testing.assert_allclose(
        table.loc[list(SITES), "average_change"], [(creek - ridge) / 2, (ridge - creek) / 2], 1e-3
    )
    assert table["site"].tolist() == ["all sites"] * 3 + list(SITES)


def test_the_averaged_effect_is_the_true_one_and_brackets_the_observed_rate(survey):
    fit, table, mean, terms = survey
    row, recorded = table.loc["wind"], fit.events.notnull().to_numpy()
    before, after = (ndtr(mean - terms["wind"] - 0.4 * row[end])[recorded].mean() for end in ("from", "to"))
    assert row["average_change_lower"] < after - before < row["average_change_upper"]
    assert row["average_to"] < float(fit.events.mean()) < row["average_from"]
    assert row["prob_to"] < row["average_to"] / 2


@pytest.mark.parametrize("centre", [0.0, -4.0, -60.0])
def test_the_grid_keeps_even_small_rates(centre):
    random = np.random.default_rng(1)
    means, shifts = centre + random.normal(size=(3, 50)), random.normal(size=(3, 4))
    exact = ndtr(means[:, None] + shifts[..., None]).mean(-1)
    np.testing.assert_allclose(shifted_rates(torch.tensor(means).float(), shifts), exact, rtol=3e-3, atol=1e-200)


@pytest.mark.parametrize(
    ("coords", "attrs", "species", "sites"),
    [
        ({}, {}, ["Wren (N)", "S (rain)"], ["", ""]),
        ({}, {"site": "Bog"}, ["Wren (N)", "S (rain)"], ["Bog", "Bog"]),
        ({"site": ("series", ["N", "S"])}, {}, ["Wren", "rain"], ["N", "S"]),
        ({"site": ("replicate", ["a", "b"])}, {}, ["Wren (N)", "S (rain)"], ["all sites"] * 2),
    ],
)
def test_species_and_sites_come_apart(coords, attrs, species, sites):
    coords = {"series": ["Wren (N)", "S (rain)"]} | coords
    events = xr.DataArray(np.zeros((2, 2, 3)), coords, ("series", "replicate", "interval"), attrs=attrs)
    assert series_labels(events).to_dict("list") == {"species": species, "site": sites}
    assert series_labels(events[0]).loc["all"].tolist() == [species[0], sites[0]]
