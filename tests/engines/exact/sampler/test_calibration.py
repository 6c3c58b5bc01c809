"""Calibration of the whole sampler. The data come from dense NumPy formulas, not from the package."""

from itertools import product

import numpy as np
import pytest
from scipy.special import expit, ndtr, ndtri

from frap_torch.engines import engine_for
from frap_torch.engines.exact.sampler.information import COMMON, difficulty
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from tests.support import dense
from tests.support.calibration import assert_calibrated

QUICK = {"data_sets": 120, "length": 12, "warmup": 150, "draws": 150, "basis_size": 8}
THOROUGH = {"data_sets": 400, "length": 30, "warmup": 300, "draws": 300, "basis_size": 32}


def sample(inputs, size, covariates=None, groups=None, **settings):
    settings |= {name: size[name] for name in ("warmup", "draws", "basis_size")}
    settings = Settings(chains=2, max_iterations=size["draws"], **settings)
    return engine_for(
        Problem(inputs, settings, None, covariates, groups), Execution(device="cpu", progress=False, cores=1)
    ).fits()


def draw_values(noise, rng):
    if noise == "layered":
        return dense.draw_layers(rng)
    return expit(rng.normal()) if noise == "fgn" else np.tanh(rng.normal() / 2)


def draw_trend(trend, size, rng):
    return dense.draw_trend(trend, size["length"], rng, size["basis_size"])


def with_gaps(events, rng):
    """Scattered gaps, a stretch that no replicate covers, and unequal numbers of replicates."""
    events = np.where(rng.random(events.shape) < 0.2, np.nan, events)
    events[..., 3:6] = np.nan
    events[..., -1, :][rng.random(events.shape[:-2]) < 0.5] = np.nan
    return events


def check_fit(size, trend, noise, gaps, dtype):
    rng, count = np.random.default_rng(0), size["data_sets"]
    values = np.array([draw_values(noise, rng) for _ in range(count)])
    mean, amplitude, scale = map(np.array, zip(*(draw_trend(trend, size, rng) for _ in values), strict=True))
    events = np.stack([dense.draw_events(noise, *truth, 4, rng) for truth in zip(values, mean, strict=True)])
    (fit,) = sample([with_gaps(events, rng) if gaps else events], size, trend=trend, noise=noise, dtype=dtype)
    check_ranks(fit, values, mean, amplitude, scale)


def check_rare(size, noise, rate, replicates):
    """Keeps the prior's data sets whose observed rate is near `rate`. Choosing by the data keeps calibration."""
    rng, kept = np.random.default_rng(0), []
    while len(kept) < size["data_sets"]:
        value, trend = draw_values(noise, rng), draw_trend("rate", size, rng)
        events = dense.draw_events(noise, value, trend[0], replicates, rng)
        if rate / 2 <= events.mean() <= 1.5 * rate:
            kept.append((events, value, *trend))
    events, *truths = map(np.array, zip(*kept, strict=True))
    assert (difficulty(events[:, None]) != COMMON).all()
    (fit,) = sample([events], size, noise=noise)
    check_ranks(fit, *truths)


def check_ranks(fit, values, mean, amplitude, scale):
    (count, length), noise = mean.shape, fit.settings["noise"]
    draws, trend_draws = fit.posterior.transpose("series", ...), fit.trend().transpose("series", ...).to_numpy()
    quantities = {
        "mean_prob": (ndtr(mean).mean(1), draws["mean_prob"].to_numpy()),
        "amplitude": (np.log(amplitude), np.log(draws["amplitude"].to_numpy())),
        "length_scale": (np.log(scale), np.log(draws["length_scale"].to_numpy())),
        "size of trend": (abs(mean[:, -1]), abs(trend_draws[..., -1])),
        # g has the ranks of the probability, without the ties where that rounds to 1.
        **{f"trend {i}": (mean[:, i], trend_draws[..., i]) for i in (0, 4, length // 2)},
    }
    for name, truth in zip(dense.VARIABLES[noise], values.reshape(count, -1).T, strict=False):
        quantities[name] = (np.arcsinh(truth), np.arcsinh(draws[name].to_numpy()))
    assert_calibrated(quantities)


def check_effects(size, noise):
    """A covariate by interval, one by replicate, and three groups."""
    rng, count, length, groups = np.random.default_rng(0), size["data_sets"], size["length"], np.arange(6) % 3
    covariates = {"wind": rng.normal(size=(6, length)), "moon": rng.normal(size=6)}
    columns = np.stack([np.broadcast_to((x - x.mean()).reshape(6, -1), (6, length)) for x in covariates.values()], -1)
    effects = rng.normal(size=(count, 2)) / columns.std((0, 1))
    # Three groups say little about their sd, so its ranks would mostly test the luck of its draws: stratify them.
    group_sd = 0.5 * np.exp(ndtri((rng.permutation(count) + rng.random(count)) / count))
    by_group, values = group_sd[:, None] * rng.normal(size=(count, 3)), [draw_values(noise, rng) for _ in effects]
    mean, amplitude, scale = map(np.array, zip(*(draw_trend("rate", size, rng) for _ in values), strict=True))
    whole = mean[:, None] + np.einsum("rip,sp->sri", columns, effects) + by_group[:, groups, None]
    events = np.stack([dense.draw_events(noise, *truth, 1, rng)[:, 0] for truth in zip(values, whole, strict=True)])
    (fit,) = sample([events], size, covariates, groups, noise=noise)
    check_ranks(fit, np.array(values), mean, amplitude, scale)
    draws = {name: x.to_numpy() for name, x in fit.posterior.transpose("series", ...).items()}
    assert_calibrated(
        {
            **{name: (effects[:, k], draws["effects"][..., k]) for k, name in enumerate(covariates)},
            "size of effect": (abs(effects[:, 0]), abs(draws["effects"][..., 0])),
            "group": (by_group[:, 0], draws["group_effects"][..., 0]),
            "group_sd": (np.log(group_sd), np.log(draws["group_sd"])),
        }
    )


def check_season(size, noise):
    """Two sites on dates with gaps in two years, and weather that lasts. Many dates have one outcome only."""
    rng, count = np.random.default_rng(0), size["data_sets"]
    distinct, index = np.array([0, 1, 2, 3, 6, 7, 15, 16, 17, 40, 365, 366]), np.r_[0:12, 0:4]
    rain = np.sin(distinct[index] / 5)
    sd, time = np.exp(rng.normal(np.log([0.7, 30]), [1, 1.2], (count, 2))).T
    root = np.linalg.cholesky(np.exp(-abs(distinct[:, None] - distinct) / time[:, None, None]))
    season = sd[:, None] * (root @ rng.normal(size=(count, 12, 1)))[..., 0]
    effect, values = rng.normal(size=count) / rain.std(), [draw_values(noise, rng) for _ in sd]
    mean, amplitude, scale = map(np.array, zip(*(draw_trend("rate", size, rng) for _ in values), strict=True))
    whole = mean[:, None] + (season[:, index] + effect[:, None] * (rain - rain.mean()))[..., None]
    events = np.stack([dense.draw_events(noise, *truth, 1, rng)[:, 0] for truth in zip(values, whole, strict=True)])
    events = with_dates(from_model(events), np.datetime64("2023-04-01") + distinct[index])
    (fit,) = sample([events], size, {"rain": rain}, noise=noise, season=True)
    check_ranks(fit, np.array(values), mean, amplitude, scale)
    draws = {name: x.to_numpy() for name, x in fit.posterior.transpose("series", ...).items()}
    level = draws["season"][..., 4] + fit.trend().transpose("series", ...).to_numpy()[..., 0]
    assert_calibrated(
        {
            "effect": (effect, draws["effects"][..., 0]),
            "season_sd": (np.log(sd), np.log(draws["season_sd"])),
            "season_time": (np.log(time), np.log(draws["season_time"])),
            **{f"season {k}": (season[:, k], draws["season"][..., k]) for k in (0, 7, 11)},
            "step": (abs(season[:, 2] - season[:, 1]), abs(draws["season"][..., 2] - draws["season"][..., 1])),
            "level": (season[:, 4] + mean[:, 0], level),
        }
    )


def check_mixed(size, trend, profiles, gaps, levels=False):
    """On quantities that do not depend on the profiles' labels."""
    rng, series, scale = np.random.default_rng(0), 4, 0.5
    inputs, truths = [], []
    for _ in range(size["data_sets"]):
        curves, amplitudes, _ = zip(*(draw_trend(trend, size, rng) for _ in range(profiles)), strict=True)
        weights = rng.dirichlet(np.ones(profiles), 200)
        weights = weights[rng.random(200) < np.exp(-(weights**2).sum(1) / (2 * scale**2))][:series]
        hurst, mean = draw_values("fgn", rng), weights @ np.array(curves)
        if levels:
            mean += 1.5 * rng.normal(size=(series, 1)) - mean.mean(1, keepdims=True)
        events = dense.draw_events("fgn", hurst, mean, 3, rng)
        inputs.append(with_gaps(events, rng) if gaps else events)
        truths.append(invariants(hurst, mean, weights, np.array(amplitudes)))
    found = []
    for fit in sample(inputs, size, trend=trend, profiles=profiles, weight_scale=scale, series_levels=levels):
        hurst, weights, amplitudes = (fit.posterior[name].to_numpy() for name in ("hurst", "weights", "amplitude"))
        found.append(invariants(hurst, fit.trend().to_numpy(), weights, amplitudes))
    assert_calibrated({name: ([t[name] for t in truths], [f[name] for f in found]) for name in truths[0]})


def invariants(hurst, mean, weights, amplitudes):
    return {
        "hurst": hurst,
        "trend": mean[..., 0, 8],
        "contrast": abs(mean[..., 1, 2] - mean[..., 2, 2]),
        "purity": (weights**2).sum(-1).mean(-1),
        "overlap": (weights[..., 0, :] * weights[..., 1, :]).sum(-1),
        "amplitude": np.log(amplitudes).sum(-1),
    }


@pytest.mark.parametrize(
    ("trend", "noise", "gaps", "dtype"),
    [
        ("rate", "fgn", False, "float32"),
        pytest.param("rate", "fgn", True, "float64", marks=pytest.mark.slow),
        ("paper", "fgn", True, "float32"),
        ("paper", "fgn", False, "float64"),
        ("rate", "ar1", True, "float32"),
        ("rate", "independent", False, "float32"),
        ("rate", "layered", True, "float32"),
    ],
)
def test_fit_is_calibrated(trend, noise, gaps, dtype):
    check_fit(QUICK, trend, noise, gaps, dtype)


@pytest.mark.parametrize("rate", [0.005, pytest.param(0.02, marks=pytest.mark.slow)])
def test_rare_events_are_calibrated(rate):
    check_rare(QUICK | {"data_sets": 80, "length": 40}, "fgn", rate, replicates=10)


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "rate"), [("fgn", 0.005), ("fgn", 0.02), ("layered", 0.02)])
def test_rare_events_are_calibrated_thoroughly(noise, rate):
    check_rare(THOROUGH | {"data_sets": 300, "length": 60}, noise, rate, replicates=10)


def test_effects_are_calibrated():
    check_effects(QUICK | {"data_sets": 80}, "fgn")


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["fgn", "layered"])
def test_effects_are_calibrated_thoroughly(noise):
    check_effects(THOROUGH | {"data_sets": 300}, noise)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["fgn", "independent", "layered"])
def test_the_season_is_calibrated(noise):
    check_season(THOROUGH | {"data_sets": 240, "length": 12}, noise)


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "dtype"), [("fgn", "float64"), ("layered", "float32")])
def test_the_quantile_step_is_calibrated(noise, dtype, quantiles_only):
    check_fit(THOROUGH | {"data_sets": 240}, "rate", noise, True, dtype)


@pytest.mark.slow
def test_the_quantile_step_is_calibrated_with_a_season(monkeypatch):
    """At the pace that a whole season gets."""
    monkeypatch.setattr("frap_torch.engines.exact.sampler.pace.quantiles_pay", lambda *_: True)
    check_season(THOROUGH | {"data_sets": 240, "length": 14}, "layered")


def test_mixed_is_calibrated():
    check_mixed(QUICK | {"data_sets": 80}, "rate", 2, gaps=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trend", "noise", "gaps", "dtype"),
    [
        *product(["rate", "paper"], ["fgn"], [False, True], ["float32", "float64"]),
        ("rate", "ar1", True, "float32"),
        ("rate", "layered", False, "float32"),
        ("paper", "layered", True, "float64"),
    ],
)
def test_fit_is_calibrated_thoroughly(trend, noise, gaps, dtype):
    check_fit(THOROUGH, trend, noise, gaps, dtype)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trend", "gaps", "levels"), [("rate", False, False), ("paper", True, False), ("rate", False, True)]
)
def test_mixed_is_calibrated_thoroughly(trend, gaps, levels):
    check_mixed(THOROUGH | {"data_sets": 200, "length": 16}, trend, 3, gaps, levels)
