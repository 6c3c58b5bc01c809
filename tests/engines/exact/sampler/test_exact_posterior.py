"""The sampler against rejection sampling from the prior, which is exact and feasible for a few observations."""

from functools import cache

import numpy as np
import pyro.distributions as dist
import pytest
from scipy.special import expit

import frap_torch as ft
from tests.support import dense

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
LENGTH, NAN = 5, np.nan
GAPS = np.array([[1, 1, NAN, 0, 0], [NAN, 1, 1, 1, 0], [NAN] * 5])
QUIET = np.array([[0, 0, 0, 0, 1], [0, 0, 0, 1, 1]])
ALTERNATING = np.array([[1, 0, 1, 0, 1], [0, 1, 0, NAN, NAN]])
DUTY_CYCLE = np.array([[1, NAN, 1, NAN, 1], [0, NAN, 0, NAN, 0]])
DAYS_DIFFER = np.array([[1, 1, 1, 1, 1], [0, 0, 0, 0, 0]])
MIXED = np.array([[[1, 1, NAN, 0, NAN], [NAN] * 5], [[0, NAN, 0, NAN, NAN], [0, NAN, NAN, NAN, NAN]]])
PARTLY_QUIET = np.array([[[0, NAN, NAN, NAN, 1], [NAN] * 4 + [0]], [[1, NAN, NAN, NAN, NAN], [0, NAN, NAN, NAN, NAN]]])


def draw_trends(trend, count, rng):
    lag = np.arange(LENGTH)
    if trend == "paper":
        amplitude, scale = np.exp(rng.normal(size=(2, count, 1)))
        kernel = (amplitude**2 * np.exp(-(lag**2) / (2 * scale**2)))[:, abs(lag[:, None] - lag)] + 0.001 * np.eye(
            LENGTH
        )
        curve = np.diff((np.linalg.cholesky(kernel) @ rng.normal(size=(count, LENGTH, 1)))[..., 0], prepend=0)
    else:
        amplitude, scale = 0.5 * np.exp(rng.normal(size=(count, 1))), 0.2 * np.exp(0.75 * rng.normal(size=(count, 1)))
        frequency = np.pi * np.arange(8) / 2
        sd = amplitude * np.sqrt(np.sqrt(2 * np.pi) * scale) * np.exp(-((frequency * scale) ** 2) / 4)
        sd[:, 0] = np.sqrt(1.5**2 + sd[:, 0] ** 2 / 2)
        curve = (sd * rng.normal(size=sd.shape)) @ np.cos(np.outer(frequency, (lag + 0.5) / LENGTH + 0.5))
    return curve, np.log(amplitude[:, 0]), np.log(scale[:, 0])


@cache
def prior_draws(trend, noise, profiles, flat, levels):
    """Parameters, and events for two series of two replicates."""
    rng, count, lag = np.random.default_rng(0), 600_000, np.arange(LENGTH)
    value = rng.uniform(0.5, 0.999, (count, 1)) if flat else expit(rng.normal(size=(count, 1)))
    by_lag = ((lag + 1) ** (2 * value) - 2 * lag ** (2 * value) + abs(lag - 1) ** (2 * value)) / 2
    if noise == "ar1":
        value = 2 * value - 1
        by_lag = value**lag
    if noise == "layered":
        value = dense.draw_layers(rng, count)
        by_lag = dense.correlation(noise, value, LENGTH)
    root = np.linalg.cholesky(by_lag[:, abs(lag[:, None] - lag)])
    curves, amplitude, scale = (
        np.stack(part, 1) for part in zip(*(draw_trends(trend, count, rng) for _ in range(profiles)), strict=True)
    )
    weights = rng.dirichlet(np.ones(profiles), (count, 2))
    keep = rng.random(count) < np.exp(-((weights**2).sum((1, 2)) - 2 / profiles) / (2 * 0.5**2))
    mean = weights @ curves
    if levels:
        mean += 1.5 * rng.normal(size=(count, 2, 1)) - mean.mean(-1, keepdims=True)
    events = mean[:, :, None] + (rng.normal(size=(count, 4, LENGTH)) @ root.mT).reshape(count, 2, 2, LENGTH) > 0
    found = features(value, mean[:, 0], amplitude.sum(1), scale.sum(1), weights)
    return found[keep], events[keep]


def features(value, mean, amplitude, scale, weights):
    """First and second moments, through a bounded map so that standard errors are reliable."""
    first = np.tanh(
        np.concatenate([value / (1 + abs(value)) * 2, mean[..., ::2] / 2, np.stack([amplitude, scale], -1) / 2], -1)
    )
    shares = [(weights[..., 0, :] ** 2).sum(-1), (weights[..., 0, :] * weights[..., -1, :]).sum(-1)]
    return np.concatenate([first, first**2, *([np.stack(shares, -1)] if weights.shape[-1] > 1 else [])], -1)


@pytest.mark.parametrize(
    ("trend", "noise", "events", "dtype", "flat"),
    [
        ("rate", "fgn", GAPS, "float32", False),
        ("rate", "fgn", QUIET, "float64", False),
        ("rate", "fgn", ALTERNATING, "float32", False),
        ("rate", "fgn", GAPS, "float32", True),
        ("paper", "fgn", DUTY_CYCLE, "float32", False),
        ("rate", "ar1", ALTERNATING, "float32", False),
        ("paper", "fgn", GAPS, "float32", False),
        ("rate", "fgn", MIXED, "float32", False),
        pytest.param("paper", "fgn", MIXED, "float64", False, marks=pytest.mark.slow),
        ("rate", "layered", GAPS, "float32", False),
        ("rate", "layered", DAYS_DIFFER, "float64", False),
        pytest.param("paper", "layered", DUTY_CYCLE, "float32", False, marks=pytest.mark.slow),
        pytest.param("rate", "layered", MIXED, "float32", False, marks=pytest.mark.slow),
    ],
)
def test_moments_match_rejection_sampling(trend, noise, events, dtype, flat, draws):
    check_moments(trend, noise, events, dtype, flat, draws=draws)


@pytest.mark.parametrize(
    ("trend", "noise", "events", "dtype"),
    [
        ("rate", "fgn", GAPS, "float32"),
        ("rate", "fgn", QUIET, "float64"),
        ("paper", "fgn", DUTY_CYCLE, "float32"),
        ("rate", "ar1", ALTERNATING, "float32"),
        ("rate", "fgn", MIXED, "float32"),
        ("rate", "layered", GAPS, "float32"),
    ],
)
def test_the_carrying_steps_match_rejection_sampling(trend, noise, events, dtype, carrying_only, draws):
    check_moments(trend, noise, events, dtype, draws=draws)


@pytest.mark.parametrize(
    ("trend", "noise", "events", "dtype"),
    [
        ("rate", "layered", GAPS, "float32"),
        ("rate", "fgn", QUIET, "float64"),
        ("rate", "layered", DAYS_DIFFER, "float32"),
        ("paper", "fgn", DUTY_CYCLE, "float32"),
        ("rate", "ar1", ALTERNATING, "float32"),
    ],
)
@pytest.mark.slow
def test_the_quantile_step_matches_rejection_sampling(trend, noise, events, dtype, quantiles_only):
    check_moments(trend, noise, events, dtype, draws=400)


@pytest.mark.parametrize("levels", [False, True])
def test_the_quiet_step_matches_rejection_sampling(levels, mostly_quiet, draws):
    check_moments("rate", "fgn", PARTLY_QUIET, "float32", levels=levels, draws=draws)


def check_moments(trend, noise, events, dtype, flat=False, levels=False, *, draws):
    mixed = events.ndim == 3
    drawn, simulated = prior_draws(trend, noise, 2 if mixed else 1, flat, levels)
    observed = events.reshape(-1, *events.shape[-2:])[:, :2]
    exact = drawn[((simulated[:, : len(observed)] == observed) | np.isnan(observed)).all((1, 2, 3))]

    options = {"trend": trend, "noise": noise, "dtype": dtype, "basis_size": 8, "progress": False, "cores": 1}
    options |= {
        "chains": 96,
        "warmup": draws // 2,
        "draws": draws,
        "max_iterations": draws,
        "priors": {"hurst": dist.Uniform(0.5, 0.999)} if flat else None,
    }
    options |= {"weight_scale": 0.5, "series_levels": levels} if mixed else {}
    fit = ft.fit_mixed(events, 2, **options) if mixed else ft.fit(events[None], **options)
    posterior = fit.posterior
    sampled = features(
        np.stack([posterior[name].to_numpy().reshape(96, -1) for name in dense.VARIABLES[noise]], -1),
        fit.trend().to_numpy()[:, :, 0],
        *(np.log(posterior[name].to_numpy()).sum(-1) for name in ("amplitude", "length_scale")),
        posterior["weights"].to_numpy() if mixed else np.ones((1, 1)),
    ).mean(1)  # the chains are independent, so their spread gives the standard error

    error = np.sqrt(exact.var(0) / len(exact) + sampled.var(0) / len(sampled))
    scores = (sampled.mean(0) - exact.mean(0)) / error
    print("largest score:", abs(scores).max())
    assert len(exact) > 500
    assert abs(scores).max() < 4
