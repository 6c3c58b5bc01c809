"""The steps on covariates and groups against rejection sampling from the prior."""

from functools import cache

import numpy as np
import pytest
import torch

from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.model.mean.design import Columns, Design
from frap_torch.model.priors import scale_prior
from frap_torch.problem.priors import with_defaults
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from tests.support import dense

NAN, CHAINS = np.nan, 64
EVENTS = np.array(
    [[[1, 1, 0], [0, NAN, 0], [1, 1, NAN], [NAN] * 3], [[NAN, 0, NAN], [NAN] * 3, [1, NAN, NAN], [NAN] * 3]]
)
BY_INTERVAL = np.array([[[1.0, 0.5, -1], [0, 2, -1], [1, 1, 0], [3, 3, 3]]])
BY_REPLICATE = np.array([[0.5, -1, 1, 2], [1, 0, 1, 0], [0, 1, 0, 1]])  # a covariate, and two groups


def features(effects, group_scale, trend, value):
    first = np.tanh(np.concatenate([effects, group_scale[..., None], trend, value[..., None]], -1) / 2)
    return np.concatenate([first, first**2, first[..., 2:3] * first[..., 5:6]], -1)


@cache
def rejection_sample(profiles, noise, count=600_000):
    rng, events, series = np.random.default_rng(0), EVENTS[:profiles], profiles
    group_scale = np.log(0.5) + rng.normal(size=(count, series))
    effects = rng.normal(size=(count, series, 4)) * np.where(
        [0, 0, 1, 1], np.exp(group_scale)[..., None], [1, 0.7, 0, 0]
    )
    amplitude, scale = (
        np.exp(mean + sd * rng.normal(size=(count, profiles))) for mean, sd in np.c_[np.log([0.5, 0.2]), [1, 0.75]]
    )
    levels = rng.normal(size=(count, profiles)) * np.sqrt(1.5**2 + amplitude**2 * np.sqrt(2 * np.pi) * scale / 2)
    weights = rng.dirichlet(np.ones(profiles), (count, series))
    keep = rng.random(count) < np.exp(-((weights**2).sum((1, 2)) - series / profiles) / 2)
    trend = weights @ levels[..., None]
    value = dense.draw_layers(rng, count) if noise == "layered" else 1 / (1 + np.exp(-rng.normal(size=count)))
    root = np.linalg.cholesky(dense.correlation(noise, value, 3)[:, abs(np.arange(3)[:, None] - np.arange(3))])
    latent = rng.normal(size=(count, series, 4, 3)) @ root.mT[:, None] + trend[..., None]
    latent += effects[..., :1, None] * BY_INTERVAL + (effects[..., 1:] @ BY_REPLICATE)[..., None]
    keep &= (((latent > 0) == events) | np.isnan(events)).all((1, 2, 3))
    return features(effects[:, 0], group_scale[:, 0], trend[:, 0], value.reshape(count, -1)[:, 0])[keep]


@pytest.mark.parametrize(("profiles", "noise"), [(1, "fgn"), (2, "fgn"), (1, "layered")])
def test_moments_match_rejection_sampling(profiles, noise, draws):
    check_moments(profiles, noise, draws)


def test_the_carrying_steps_match_rejection_sampling(carrying_only, draws):
    check_moments(1, "fgn", draws)


@torch.inference_mode()
def check_moments(profiles, noise, count):
    events = EVENTS[:profiles]
    settings = Settings(noise=noise, basis_size=1, chains=CHAINS, warmup=count // 2, draws=count, profiles=profiles)
    job = Job(Problem([events], settings), Execution(device="cpu"))
    columns = (torch.from_numpy(x).expand(1, profiles, *x.shape) for x in (BY_INTERVAL, BY_REPLICATE))
    job.design = Design(*columns, (Columns("wind", 1, 1.0), Columns("moon", 1, 0.7), Columns("sites", 2, "group_sd")))
    job.scale_prior = scale_prior(with_defaults(None, job.problem.trend.process), job.design.scales)
    run = Run(job.start(), settings.draws)
    while not run.finished:
        run.step()
    draws = {name: values[0].double().numpy() for name, values in run.draws().items()}
    trend, value = (
        draws["weights"] @ draws["coefficients"],
        job.problem.noise.constrain(run.draws()["noise"])[0, ..., 0].numpy(),
    )
    sampled = features(draws["effects"][:, :, 0], draws["scales"][:, :, 0, 0], trend[:, :, 0], value).mean(1)

    exact = rejection_sample(profiles, noise)
    error = np.sqrt(exact.var(0) / len(exact) + sampled.var(0) / CHAINS)
    assert len(exact) > 1500
    assert abs((sampled.mean(0) - exact.mean(0)) / error).max() < 4
