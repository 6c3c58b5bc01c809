"""The quantile step leaves exact draws exact, on data that say enough for its aim to matter.

Parameters and latents from the prior are a draw from the posterior of the events that those latents give.
"""

import numpy as np
import pytest
import torch

from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.adaptation import Clock
from frap_torch.engines.exact.sampler.steps.quantile import QuantileStep
from frap_torch.engines.exact.sampler.steps.scale import prior_quadratic
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from tests.support import dense

LENGTH, REPLICATES, BASIS = 6, 12, 3


def exact_chains(noise, count, rng):
    """One chain for each of `count` data sets, at the values that made them."""
    values = dense.draw_layers(rng, count) if noise == "layered" else 1 / (1 + np.exp(-rng.normal(size=count)))
    kernel, lag, frequency = rng.normal(np.log([0.5, 0.2]), [1, 0.75], (count, 2)), np.arange(LENGTH), np.arange(BASIS)
    amplitude, scale = np.exp(kernel).T[..., None]
    variance = amplitude**2 * np.sqrt(2 * np.pi) * scale * np.exp(-((np.pi / 2 * frequency * scale) ** 2) / 2)
    variance[:, 0] = 1.5**2 + variance[:, 0] / 2
    coefficients = np.sqrt(variance) * rng.normal(size=variance.shape)
    mean = coefficients @ np.cos(np.pi / 2 * np.outer(frequency, (lag + 0.5) / LENGTH + 0.5))
    root = np.linalg.cholesky(dense.correlation(noise, values, LENGTH)[:, abs(lag[:, None] - lag)])
    residual = rng.normal(size=(count, REPLICATES, LENGTH)) @ root.mT
    events = np.where((rng.random(residual.shape) < 0.15) & (lag > 0), np.nan, residual + mean[:, None] > 0)

    chains = Job(Problem([events], Settings(noise=noise, chains=1, basis_size=BASIS)), Execution(device="cpu")).start()
    state, model = chains.state, chains.model
    state.noise = model.noise.unconstrain(torch.from_numpy(values).view(count, -1))
    state.kernel, state.coefficients = (torch.from_numpy(x).unsqueeze(1) for x in (kernel, coefficients))
    state.precision, state.logdet = model.trend.precision(state.kernel)
    state.residual = torch.from_numpy(residual).float().unsqueeze(1)
    state.set_mean(model, chains.data)
    return chains


def features(chains):
    state, by_row = chains.state, chains.state.residual[:, 0].double()
    sizes = [prior_quadratic(state, chains.model, chains.data), by_row.var(2).mean(1), by_row.mean(2).square().mean(1)]
    first = torch.cat([state.noise, state.kernel[:, 0], state.mean[:, 0, 0, ::5], torch.stack(sizes, 1).log()], 1)
    return torch.cat([first, first.abs()], 1).numpy()


@pytest.mark.parametrize(
    ("noise", "count", "steps"),
    [
        ("layered", 3000, 6),
        pytest.param("layered", 20_000, 10, marks=pytest.mark.slow),
        pytest.param("fgn", 20_000, 10, marks=pytest.mark.slow),
    ],
)
@torch.inference_mode()
def test_exact_draws_stay_exact(noise, count, steps, monkeypatch):
    monkeypatch.setattr("frap_torch.engines.exact.sampler.quantiles.BLOCK", 4)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.steps.aiming.TRIES", 8)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.patches.COUNT", 12)
    chains = exact_chains(noise, count, np.random.default_rng(0))
    before, ratios, accept = features(chains), [], chains.random.accept
    chains.random.accept = lambda log_ratio: ratios.append(log_ratio.numpy()) or accept(log_ratio)
    step = QuantileStep(chains.model, chains.data, chains.model.dense, count)  # all share one measure of the curvature
    for _ in range(steps):
        step(chains.state, chains.tuning, Clock(0, 0), chains.random)
    # Under detailed balance, as many moves with a ratio above 1 are accepted as moves with a ratio below it.
    ratios = np.nan_to_num(ratios, nan=-np.inf)
    balance = np.where(ratios > 0, 1, -np.exp(ratios.clip(max=0))).mean(0)
    change = np.column_stack([features(chains) - before, balance])
    scores = change.mean(0) / change.std(0) * np.sqrt(count)
    print("largest score:", abs(scores).max())
    assert (change[:, 0] != 0).mean() > 0.8
    assert abs(scores).max() < 4
    assert (chains.data.sign * (chains.state.mean + chains.state.residual) > chains.data.sign_bound - 1e-5).all()
