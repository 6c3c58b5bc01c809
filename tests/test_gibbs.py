"""Thousands of exact draws from a joint distribution must stay exact under the steps, and must move."""

import re
from pathlib import Path

import numpy as np
import pyro.distributions as dist
import pytest
import torch
from arviz_stats.base import array_stats
from scipy.special import expit, logit

import frap_torch as ft
from frap_torch import gibbs
from frap_torch.base.cores.team import PREPARATIONS
from frap_torch.model.noise import NOISES
from tests.support import dense
from tests.support.watch import Watch

COUNT, LENGTH, BASIS = 3000, 6, 3
EXAMPLES = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/pyro.md").read_text(), re.DOTALL)


def trends(rng, shape):
    """From the prior: g (*shape, interval), and its scales."""
    drawn = zip(*(dense.draw_trend("rate", LENGTH, rng, BASIS) for _ in range(np.prod(shape))), strict=True)
    g, amplitude, scale = (torch.tensor(np.array(x)) for x in drawn)
    return g.view(*shape, LENGTH), {"amplitude": amplitude.view(shape), "length_scale": scale.view(shape)}


def roots(noise, values):
    lags = abs(np.arange(LENGTH)[:, None] - np.arange(LENGTH))
    return torch.linalg.cholesky(torch.tensor(dense.correlation(noise, values, LENGTH)[:, lags]))


def assert_kept_and_moved(before, after):
    """Each is a list of (COUNT, ...). Bounded functions of them, and their products, must keep their means."""
    old, new = (torch.cat([x.reshape(COUNT, -1) for x in state], 1).mul(0.5).tanh() for state in (before, after))
    change = torch.cat([new - old, (new[:, None] * new[..., None] - old[:, None] * old[..., None]).flatten(1)], 1)
    assert (change.mean(0).abs() / change.std(0)).max() * COUNT**0.5 < 4.5
    assert all(np.corrcoef(a, b)[0, 1] < 0.9 for a, b in zip(old.T, new.T, strict=True))


@pytest.mark.parametrize("noise", ["fgn", "cauchy"])
def test_the_latents_the_noise_the_trend_and_a_slope(noise):
    rng, generator = np.random.default_rng(0), torch.Generator().manual_seed(0)
    values = {"cauchy_scale": np.exp(1.5 * rng.normal(size=COUNT)), "hurst": rng.beta(3, 2, COUNT)}
    values = {name: torch.tensor(values[name]) for name in dense.VARIABLES[noise]}
    (trend, scales), slope = trends(rng, (COUNT,)), torch.tensor(rng.normal(0.5, 0.7, (COUNT, 2)))
    design, how = torch.tensor(rng.normal(size=(3, LENGTH, 2))), {"generator": generator, "noise": noise}

    def root():
        return roots(noise, torch.stack(list(values.values()), 1).squeeze(1))

    def shift():
        return (design * slope[:, None, None]).sum(-1)

    def state():
        white = torch.linalg.solve_triangular(root(), (latent - trend[:, None] - shift()).mT, upper=False)
        logs = [x.log() for x in (*values.values(), *scales.values())]
        return [*logs, trend[:, [0, 4]], slope, latent[:, 2, 0], white[:, 3], white.square().mean((1, 2)) - 1]

    latent = trend[:, None] + shift() + torch.tensor(rng.normal(size=(COUNT, 3, LENGTH))) @ root().mT
    events, before = (latent > 0).double(), state()
    events[:, 2], events[:, 0, 1] = np.nan, np.nan
    for _ in range(5):
        latent = gibbs.draw_latents(latent, trend[:, None] + shift(), events, values, **how)
        values = gibbs.draw_noise(
            latent - trend[:, None] - shift(), values, priors={"hurst": dist.Beta(3.0, 2.0)}, **how
        )
        trend, scales = gibbs.draw_trend(latent - shift(), scales, values, basis_size=BASIS, **how)
        slope = gibbs.draw_coefficients(latent - trend[:, None], design, values, prior_mean=0.5, prior_sd=0.7, **how)
    assert (((latent > 0) == events) | events.isnan()).all()
    assert_kept_and_moved(before, state())


def test_profiles_and_weights():
    rng, how = np.random.default_rng(1), {"generator": torch.Generator().manual_seed(0)}
    (profiles, scales), hurst = trends(rng, (COUNT, 2)), expit(rng.normal(size=COUNT))
    first = rng.normal(0.5, 0.4 / 2**0.5, 4 * COUNT)  # what N(0, 0.4^2 I) leaves along the simplex
    first = torch.tensor(first[abs(first - 0.5) < 0.5][: 3 * COUNT]).view(COUNT, 3)
    weights, values = torch.stack([first, 1 - first], -1), {"hurst": torch.tensor(hurst)}
    noise = torch.tensor(rng.normal(size=(COUNT, 3, 2, LENGTH))) @ roots("fgn", hurst).mT[:, None]
    latent = (weights @ profiles)[:, :, None] + noise

    def state():
        residual = (latent.mean(2) - weights @ profiles)[:, :2, 0]
        return [*(x.log() for x in scales.values()), profiles[..., 0], 6 * weights[:, :2, 0] - 3, 2 * residual]

    before = state()
    for _ in range(5):
        profiles, scales = gibbs.draw_trend(latent, scales, values, weights=weights, basis_size=BASIS, **how)
        weights = gibbs.draw_weights(latent, weights, profiles, values, weight_scale=0.4, **how)
    assert_kept_and_moved(before, state())


@pytest.mark.parametrize("values", [{}, {"rho": -0.5}, {"hurst": [0.6, 0.7]}, {"hurst": [[0.6] * 3, [0.7] * 3]}])
def test_the_steps_keep_shapes_dtype_and_device_and_touch_nothing_else(values):
    latent, weights = (
        torch.randn(9, 2, 3, 4, generator=torch.Generator().manual_seed(1)).movedim(0, -1),
        torch.full((3, 2), 0.5),
    )
    events, scales, design, shared = (
        latent > 0,
        {"amplitude": 0.5, "length_scale": 0.2},
        latent[0, 0, ..., None],
        {"hurst": 0.7},
    )

    def run():
        how = {"generator": torch.Generator("cpu").manual_seed(0)}
        profiles, _ = gibbs.draw_trend(latent, scales, shared, weights=weights, **how)
        return [
            gibbs.draw_latents(latent, 0.3, events, values, **how),
            gibbs.draw_trend(latent, scales, values, **how)[0],
            gibbs.draw_coefficients(latent, design, values, **how),
            gibbs.draw_weights(latent, weights, profiles, shared, **how),
            *(x.float() for x in gibbs.draw_noise(latent, values, **how).values()),
        ]

    copy, state, first = latent.clone(), torch.get_rng_state(), run()
    with torch.device("meta"), Watch():
        again = run()
    assert [x.shape for x in first] == [(2, 3, 4, 9), (2, 3, 9), (2, 3, 1), (2, 3, 2), *map(np.shape, values.values())]
    assert all(a.dtype == torch.float32 and torch.equal(a, b) for a, b in zip(first, again, strict=True))
    assert torch.equal(copy, latent)
    assert torch.equal(state, torch.get_rng_state())


def test_the_noise_step_finds_a_narrow_conditional_from_afar():
    rng, generator = np.random.default_rng(0), torch.Generator().manual_seed(0)
    residual = torch.tensor(rng.normal(size=(100, 200)) @ np.linalg.cholesky(dense.covariance("fgn", 0.85, 200)).T)
    values = {"hurst": torch.tensor([0.3, 0.97])}
    for _ in range(40):
        values = gibbs.draw_noise(residual.expand(2, -1, -1), values, generator=generator)
    np.testing.assert_allclose(values["hurst"], 0.85, atol=0.01)  # its sd is 0.002


def test_the_manuals_examples_of_a_noise_and_a_sampler_run(monkeypatch):
    names = {}
    monkeypatch.setitem(NOISES, "stretched", None)  # so that the family is forgotten afterwards
    monkeypatch.setitem(PREPARATIONS, "noise stretched", None)
    exec(EXAMPLES[0] + EXAMPLES[1].replace("sample(events, wind)", "sample(events, wind, 2, 5, 7)"), names)
    assert abs(names["fit"].posterior["power"].mean() - 0.5) < 0.2
    assert names["posterior"]["slope"].shape == (2, 7, 3)


X, RNG, H = torch.zeros(2, 3, 5), {"generator": torch.Generator()}, {"hurst": 0.7}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gibbs.draw_noise(X.numpy(), H, **RNG), "float32 or float64 tensor"),
        (lambda: gibbs.draw_noise(X, H, generator=0), "torch.Generator"),
        (lambda: gibbs.draw_noise(X, {"hurst": 1.2}, **RNG), "inside the range"),
        (lambda: gibbs.draw_noise(X, {"hurst": [0.6] * 3}, **RNG), r"hurst has the shape \(3,\)"),
        (lambda: gibbs.draw_latents(X, X[0].T, X, H, **RNG), "mean has the shape"),
        (lambda: gibbs.draw_latents(X, 0.0, X + 2, H, **RNG), "0, 1 or NaN"),
        (lambda: gibbs.draw_trend(X, {"amplitude": 1.0}, H, **RNG), "amplitude and length_scale"),
        (lambda: gibbs.draw_coefficients(X, X[..., None], H, prior_sd=0.0, **RNG), "above 0"),
        (lambda: gibbs.draw_weights(X, torch.ones(2, 2), X[0, :2], H, **RNG), "add up to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ft.FrapError, match=message):
        call()


@pytest.mark.slow
def test_the_manuals_sampler_agrees_with_nuts():
    names = {}
    with torch.random.fork_rng():
        exec(EXAMPLES[1] + EXAMPLES[2], names)

    def quantities(draws):
        means = [logit(draws["hurst"].numpy()), draws["centre"].numpy(), *draws["slope"].permute(2, 0, 1).numpy()]
        return [*means, (means[0] - 1) ** 2, (means[1] - 0.5) ** 2, (means[2] - means[3]) ** 2]

    nuts = names["mcmc"].get_samples(group_by_chain=True)
    for first, second in zip(quantities(names["posterior"]), quantities(nuts), strict=True):
        error = np.hypot(array_stats.mcse(first), array_stats.mcse(second))
        print(f"{first.mean():.3f} against {second.mean():.3f}: {(first.mean() - second.mean()) / error:.1f} errors")
        assert abs(first.mean() - second.mean()) < 4 * error < 0.5 * first.std()
    assert names["in_a_gale"].shape == (600, 3, 3, 12)
    assert names["in_a_gale"].mean() > names["events"].mean()
