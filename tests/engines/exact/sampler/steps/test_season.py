"""The season's steps against importance sampling from the prior, in dense NumPy formulas."""

from functools import cache

import numpy as np
import pytest
import torch
import xarray as xr
from pyro.distributions import LogNormal
from scipy.special import ndtr, ndtri

import frap_torch as ft
from frap_torch.engines.exact.sampler.pace import Pace
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.steps.absence import SeasonChange, draw_change
from frap_torch.model.mean.season import Season
from tests.support import dense

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
NAN, CHAINS = np.nan, 64
# Out of order, with gaps, two replicates on one date, three with one outcome, and a date with nothing recorded.
DAYS = np.array([3, 0, 4, 4, 12, 7])
EVENTS = np.array(
    [
        [[0, 0, 0], [1, 0, NAN], [0, NAN, 0], [0, 1, NAN], [1, 1, NAN], [NAN] * 3],
        [[NAN] * 3, [1, NAN, NAN], [NAN] * 3, [NAN] * 3, [NAN, 0, NAN], [NAN] * 3],
    ]
)
WIND = np.array([[1.0, 0.5, -1], [0, 2, -1], [1, 1, 0], [-1, 0, 1], [0, -2, 1], [3, 3, 3]])
SITES = np.array([0, 1, 0, 1, 1, 0])
PRIORS = {"season_sd": (0.0, 0.7), "season_time": (np.log(6), 1.0)}


def features(season, sd, time, trend, value, effects):
    whole = np.concatenate([season, season + trend, np.diff(season), np.log(sd), np.log(time / 6), value, effects], -1)
    first = np.tanh(whole / 2)
    return np.concatenate([first, first**2, first[..., 6:7] * first[..., 14:]], -1)


@cache
def exact_moments(profiles, noise, predictors, count=200_000):
    """Their means and the variances of those."""
    rng, events, series = np.random.default_rng(0), EVENTS[:profiles], profiles
    sd, time = (np.exp(rng.normal(*PRIORS[name], (count, series, 1))) for name in PRIORS)
    dates, index = np.unique(DAYS, return_inverse=True)
    season = sd * rng.normal(size=(count, series, len(dates)))
    for at, gap in enumerate(np.diff(dates), 1):
        kept = np.exp(-gap / time[..., 0])
        season[..., at] = kept * season[..., at - 1] + np.sqrt(1 - kept**2) * season[..., at]
    amplitude, scale = (np.exp(rng.normal(np.log(x), y, (count, profiles))) for x, y in ((0.5, 1), (0.2, 0.75)))
    levels = rng.normal(size=(count, profiles)) * np.sqrt(1.5**2 + amplitude**2 * np.sqrt(2 * np.pi) * scale / 2)
    weights = rng.dirichlet(np.ones(profiles), (count, series))
    trend = weights @ levels[..., None]
    value = dense.draw_layers(rng, count) if noise == "layered" else 1 / (1 + np.exp(-rng.normal(size=count)))
    root = np.linalg.cholesky(dense.correlation(noise, value, 3)[:, abs(np.arange(3)[:, None] - np.arange(3))])
    mean = (trend + season[..., index])[..., None].repeat(3, -1)
    effects = np.empty((count, 0))
    if predictors:
        effects, recorded = rng.normal(size=(count, 3)), WIND[~np.isnan(events[0])]
        effects[:, 1:] *= np.exp(rng.normal(np.log(0.5), 1, (count, 1)))
        effects[:, 0] /= recorded.std()
        mean[:, 0] += effects[:, :1, None] * (WIND - recorded.mean()) + effects[:, 1 + SITES, None]
    weight = np.exp(-(weights**2).sum((1, 2)) / 2) * chance(events, mean, root, rng)
    weight /= weight.sum()
    assert 1 / (weight**2).sum() > 1500
    found = features(*(x[:, 0] for x in (season, sd, time, trend)), value.reshape(count, -1)[:, :1], effects)
    return weight @ found, weight**2 @ (found - weight @ found) ** 2


def chance(events, mean, root, rng):
    """An unbiased estimate of the events' probability: each latent in turn is drawn on the side that they allow."""
    total = np.ones(len(mean))
    for row in np.ndindex(events.shape[:2]):
        white = np.zeros((len(mean), 3))
        for at in range(np.flatnonzero(~np.isnan(events[row])).max(initial=-1) + 1):
            outcome, centre = events[row][at], mean[:, *row, at] + (root[:, at] * white).sum(1)
            sign, mass = (
                (1, 1) if np.isnan(outcome) else (2 * outcome - 1, ndtr((2 * outcome - 1) * centre / root[:, at, at]))
            )
            white[:, at] = -sign * ndtri((mass * rng.random(len(mean))).clip(1e-300))
            total *= mass
    return total


def check_moments(profiles, noise, predictors, draws=300):
    events = xr.DataArray(EVENTS[:profiles], dims=("series", "replicate", "interval"))
    options = {"covariates": {"wind": WIND}, "groups": SITES} if predictors else {}
    options |= {"season": True, "dates": np.datetime64("2023-12-28") + DAYS, "noise": noise, "basis_size": 1}
    options |= {"priors": {name: LogNormal(*map(float, prior)) for name, prior in PRIORS.items()}}
    options |= {"chains": CHAINS, "warmup": 120, "draws": draws, "max_iterations": draws, "cores": 1, "progress": False}
    fit = ft.fit_mixed(events, profiles, **options)
    found = {name: x.to_numpy().reshape(CHAINS, draws, -1) for name, x in fit.posterior.isel(series=0).items()}
    effects = np.concatenate([found["effects"], found["group_effects"]], -1) if predictors else found["season"][..., :0]
    own = (found[name] for name in ("season", *PRIORS))
    trend, value = fit.trend().to_numpy()[:, :, 0, :1], found[dense.VARIABLES[noise][0]]
    sampled = features(*own, trend, value, effects).mean(1)

    exact, variance = exact_moments(profiles, noise, predictors)
    scores = (sampled.mean(0) - exact) / np.sqrt(variance + sampled.var(0) / CHAINS)
    print("largest score:", abs(scores).max())
    assert abs(scores).max() < 4


@pytest.mark.parametrize(
    ("profiles", "noise", "predictors"),
    [
        (1, "fgn", True),
        pytest.param(2, "fgn", False, marks=pytest.mark.slow),
        pytest.param(1, "layered", False, marks=pytest.mark.slow),
    ],
)
def test_moments_match_importance_sampling(profiles, noise, predictors):
    check_moments(profiles, noise, predictors)


def test_the_absence_step_matches_importance_sampling(monkeypatch):
    """At this pace it does most of the moving of the season, in stretches as short as these dates need."""
    pace = Pace(1, 1, 4, 4, 0, noise_every=4, absence_every=1)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.chains.choose_pace", lambda *_: pace)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.steps.absence.STRETCHES", (2, 8, 3))
    monkeypatch.setattr("frap_torch.engines.exact.sampler.steps.absence.NEAR", 0)
    check_moments(1, "fgn", True)


def test_exact_draws_of_a_season_between_walls_stay_exact(monkeypatch):
    """They come from rejection sampling. The first date is present, and the other three make a long absence."""
    monkeypatch.setattr("frap_torch.engines.exact.sampler.steps.absence.NEAR", 0)
    rng, random, season = np.random.default_rng(0), Random(0, torch.device("cpu")), Season.on(np.arange(4))
    diagonal, beside, _ = season.precision(torch.tensor([0.0, 1.0], dtype=torch.float64))
    covariance, wall = np.exp(-abs(np.arange(4)[:, None] - np.arange(4)) / np.e), np.array([100, 0.5, -1, 1])
    before = rng.multivariate_normal(np.zeros(4), covariance, 40_000)
    before = before[rng.random(len(before)) < ndtr(wall - 2 * before).prod(1)]

    parts = (diagonal, beside, torch.zeros_like(diagonal), torch.from_numpy(wall), torch.full_like(diagonal, -2))
    at_zero, after = SeasonChange(*(part.expand(len(before), 1, -1) for part in parts)), torch.tensor(before[:, None])
    for turn in range(2, 6):
        after += draw_change(at_zero.after(season, after), season, torch.arange(4) == 0, random, turn)
    old, new = (np.hstack([x, x**2, np.diff(x) ** 2]) for x in (before, after[:, 0].numpy()))
    assert np.corrcoef(old[:, 3], new[:, 3])[0, 1] < 0.5
    assert (abs((new - old).mean(0)) < 4 * (new - old).std(0) / np.sqrt(len(old))).all()


@pytest.mark.slow
def test_the_carrying_steps_match_importance_sampling(carrying_only):
    check_moments(1, "fgn", True)


@pytest.mark.slow
def test_the_quantile_step_matches_importance_sampling(quantiles_only):
    check_moments(1, "fgn", True)


@pytest.mark.parametrize("days", [[0, 1], [5, 0, 1, 1, 400, 9, 401]])
def test_the_precision_is_the_inverse_of_the_covariance(days):
    season, distinct = Season.on(np.array(days)), torch.tensor(sorted(set(days)), dtype=torch.float64)
    diagonal, beside, logdet = season.precision(torch.tensor([1.3, 20.0], dtype=torch.float64).log())
    covariance = 1.3**2 * torch.exp(-(distinct[:, None] - distinct).abs() / 20)
    torch.testing.assert_close(diagonal.diag() + beside.diag(1) + beside.diag(-1), covariance.inverse())
    torch.testing.assert_close(logdet, -covariance.logdet())
    assert season.by_replicate(distinct).tolist() == days
    assert season.by_date(torch.ones(len(days))).tolist() == [days.count(day) for day in distinct]
