import numpy as np
import pyro
import pyro.distributions as dist
import pytest
import torch
from arviz_stats.base import array_stats
from pyro.contrib.autoname import scope
from pyro.infer import MCMC, NUTS, Predictive
from scipy import stats
from scipy.linalg import toeplitz
from torch.distributions import MultivariateNormal, kl_divergence

import frap_torch as ft
from frap_torch.pyro import FractionalGaussianNoise, StationaryNoise, frap_model, sample_events, sample_mixed_trend
from tests.support import dense

VALUES = {"layered": [0.2, 0.15, 0.3, 6.0, 0.8], "ar1": [-0.6], "independent": []}


@pytest.fixture(autouse=True)
def seeded():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def covariance(hurst, length):
    k, power = np.arange(length), 2 * float(hurst)
    return toeplitz(((k + 1) ** power - 2 * k**power + abs(k - 1) ** power) / 2)


@pytest.mark.parametrize(("length", "tolerance"), [(1, 1e-12), (40, 1e-10), (600, 1e-6)])
def test_log_prob_against_scipy_in_a_batch(length, tolerance):
    hurst = torch.tensor([0.1, 0.5, 0.93], dtype=torch.float64)
    loc = torch.linspace(-1, 1, length, dtype=torch.float64)
    value = torch.randn(2, 3, 4, length, dtype=torch.float64)
    got = FractionalGaussianNoise(hurst[:, None], length, loc).log_prob(value)
    assert got.shape == (2, 3, 4)
    for index, h in enumerate(hurst):
        exact = stats.multivariate_normal(loc, covariance(h, length)).logpdf(value[:, index].numpy())
        np.testing.assert_allclose(got[:, index], exact, rtol=tolerance)


@pytest.mark.parametrize(("hurst", "length"), [(0.2, 10), (0.5, 300), (0.85, 300)])
def test_gradients(hurst, length):
    value = torch.randn(length, dtype=torch.float64)

    def both(h, level):
        torch.manual_seed(1)
        noise = FractionalGaussianNoise(h, length, level)
        return noise.log_prob(value), noise.rsample().sum()

    assert torch.autograd.gradcheck(both, [torch.tensor(x, dtype=torch.float64).requires_grad_() for x in (hurst, 0.3)])


@pytest.mark.parametrize("length", [12, 300])
@pytest.mark.parametrize("noise", VALUES)
def test_every_family_has_the_dense_density_and_its_gradients(noise, length):
    values = torch.tensor(VALUES[noise], dtype=torch.float64, requires_grad=True)
    x = torch.randn(2, length, dtype=torch.float64)

    def density(values):
        return StationaryNoise(dict(zip(dense.VARIABLES[noise], values, strict=True)), length, 0.5).log_prob(x)

    sigma = dense.covariance(noise, np.squeeze(VALUES[noise]), length)
    exact = stats.multivariate_normal(np.full(length, 0.5), sigma).logpdf(x)
    np.testing.assert_allclose(density(values).detach(), exact, rtol=1e-6)
    assert not len(values) or torch.autograd.gradcheck(density, [values])


def test_the_layered_model_has_the_priors_of_fit_and_draws_events_from_its_layers():
    trace = pyro.poutine.trace(frap_model).get_trace([[1, 0, 0, 1]], noise="layered", basis_size=2)
    trace.compute_log_prob()
    priors = {
        "replicate_share": stats.beta(1, 3),
        "curve_fraction": stats.uniform,
        "short_time": stats.lognorm(1.2, 0, 4),
    }
    for name, prior in priors.items():
        assert trace.nodes[name]["log_prob"].item() == pytest.approx(prior.logpdf(trace.nodes[name]["value"]))
    values = [trace.nodes[name]["value"].item() for name in dense.VARIABLES["layered"]]
    normal = stats.multivariate_normal(trace.nodes["trend"]["value"], dense.covariance("layered", values, 4))
    latent = trace.nodes["magnitude"]["value"].numpy() * [1, -1, -1, 1]
    assert trace.nodes["fractional_noise"]["log_prob"].item() == pytest.approx(normal.logpdf(latent))

    count, fixed = 3000, {"replicate_share": 0.6, "curve_fraction": 0.25, "short_fraction": 0.5, "short_time": 3}
    samples = {name: torch.full((count,), x).double() for name, x in (fixed | {"hurst": 0.7}).items()}
    predictive = Predictive(frap_model, samples | {"white_coefficients": torch.zeros(count, 2).double()}, parallel=True)
    drawn = predictive(replicates=1, length=9, noise="layered", basis_size=2)
    np.testing.assert_allclose(drawn["level_share"], 0.45)
    both = 0.25 + np.arcsin(dense.correlation("layered", [0.45, 0.15, 0.2, 3, 0.7], 9)[1:]) / (2 * np.pi)
    found = (drawn["events"][:, 0, :1] * drawn["events"][:, 0, 1:]).mean(0).numpy()
    assert (abs(found - both) < 4 * np.sqrt(both * (1 - both) / count)).all()


def test_draws_have_the_mean_and_covariance():
    count, picked = 4000, [0, 1, 255, 256, 299]
    draws = FractionalGaussianNoise(torch.tensor([0.2, 0.9]), 300, 2.0).expand([1, 2]).sample([count])
    assert draws.shape == (count, 1, 2, 300)
    assert draws.dtype == torch.float32
    for hurst, noise in zip((0.2, 0.9), (draws[:, 0][..., picked] - 2).unbind(1), strict=True):
        exact = covariance(hurst, 300)[np.ix_(picked, picked)]
        assert (abs((noise.T @ noise).numpy() / count - exact) < 4 * np.sqrt((1 + exact**2) / count)).all()


def test_the_models_density_is_the_priors_times_the_normal_of_the_signed_latents():
    events = np.array([[1, 0, np.nan, 1, 0], [np.nan, 0, 0, 1, 1]])
    trace = pyro.poutine.trace(frap_model).get_trace(events, basis_size=3)
    value = {name: site["value"].numpy() for name, site in trace.nodes.items() if site["type"] == "sample"}
    latent = 2 * events - 1
    latent[~np.isnan(events)] *= value["magnitude"]
    latent[np.isnan(events)] = value["unrecorded"]
    hurst = value["hurst"]
    expected = (
        stats.multivariate_normal(value["trend"], covariance(hurst, 5)).logpdf(latent).sum()
        + stats.norm.logpdf(np.log(hurst / (1 - hurst)))
        - np.log(hurst * (1 - hurst))
        + stats.lognorm(1.0, scale=0.5).logpdf(value["amplitude"])
        + stats.lognorm(0.75, scale=0.2).logpdf(value["length_scale"])
        + stats.norm.logpdf(value["white_coefficients"]).sum()
    )
    assert trace.log_prob_sum().item() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("trend", ["rate", "paper"])
def test_predictive_draws_events_from_the_given_parameters(trend):
    count = 3000
    samples = {"hurst": torch.full((count,), 0.85).double(), "white_coefficients": torch.zeros(count, 6).double()}
    drawn = Predictive(frap_model, samples, parallel=True)(replicates=2, length=6, trend=trend, basis_size=6)["events"]
    assert drawn.shape == (count, 2, 6)
    both = 0.25 + np.arcsin(2**0.7 - 1) / (2 * np.pi)
    assert abs((drawn[..., 2] * drawn[..., 3]).mean() - both) < 4 * np.sqrt(both * (1 - both) / (2 * count))
    assert abs((drawn[:, 0, 2] * drawn[:, 1, 2]).mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / count)


@pytest.mark.parametrize("trend", ["rate", "paper"])
def test_nuts_moves_within_a_users_prior_and_feeds_predictive(trend):
    options = {"trend": trend, "basis_size": 4, "priors": {"hurst": dist.Uniform(0.6, 0.7)}}
    mcmc = MCMC(NUTS(frap_model, max_tree_depth=2), warmup_steps=15, num_samples=10, disable_progbar=True)
    mcmc.run([[1, 1, np.nan, 0, 0, 1]], **options)
    hurst = mcmc.get_samples()["hurst"]
    assert 0.6 < hurst.min() < hurst.max() < 0.7
    drawn = Predictive(frap_model, mcmc.get_samples())(replicates=3, length=6, **options)["events"]
    assert drawn.shape == (10, 3, 6)


def test_a_part_can_be_used_twice_in_scopes():
    def model():
        for name in "ab":
            with scope(prefix=name):
                sample_events(torch.zeros(3), 0.7, [[0, 1, 1]])

    assert {"a/magnitude", "b/fractional_noise"} <= set(pyro.poutine.trace(model).get_trace().nodes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: frap_model(), "either events"),
        (lambda: frap_model([[0, 1]], replicates=2), "either events"),
        (lambda: frap_model(torch.tensor([[0, 2]])), "0, 1 or NaN"),
        (lambda: frap_model(np.zeros((2, 2, 5))), "inside pyro.plate"),
        (lambda: frap_model([[0, 1]], priors={"hurst": torch.distributions.Beta(2.0, 2.0)}), "pyro.distributions"),
        (lambda: FractionalGaussianNoise(0.7, 5, torch.zeros(4)), "last axis"),
        (lambda: StationaryNoise({"level_share": 0.7, "short_share": 0.7}, 5), "add up to"),
        (lambda: StationaryNoise({"rho": 0.7, "hurst": 0.7}, 5), "not both"),
        (lambda: frap_model([[0, 1]], noise="pink"), "not known"),
        (lambda: sample_events(torch.zeros(4), 0.7), "replicate, interval"),
        (lambda: sample_events(torch.zeros(3, 4), 0.7, torch.zeros(1, 4)), "does not fit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ft.FrapError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["fgn", "layered"])
def test_nuts_agrees_with_the_gibbs_sampler(noise):
    events = ft.simulate(hurst=0.8, mean=np.linspace(-1, 0.5, 20), replicates=4, seed=0)
    events[0, 5:9] = events[2, 17:] = np.nan
    gibbs = ft.fit(events, noise=noise, basis_size=6, draws=4000, progress=False).posterior
    tensor = torch.from_numpy(events.to_numpy())
    kernel = NUTS(frap_model, max_tree_depth=6, jit_compile=True, ignore_jit_warnings=True)
    mcmc = MCMC(kernel, warmup_steps=200, num_samples=1000, disable_progbar=True)
    mcmc.run(tensor, noise=noise, basis_size=6)
    nuts = mcmc.get_samples() | Predictive(frap_model, mcmc.get_samples())(tensor, noise=noise, basis_size=6)

    def quantities(draws):
        hurst, amplitude, scale, prob = (np.array(draws[x]) for x in ("hurst", "amplitude", "length_scale", "prob"))
        curve = [prob[..., interval].reshape(hurst.shape) for interval in (0, 10, 19)]
        layers = [np.log(np.array(draws[name])).reshape(hurst.shape) for name in dense.VARIABLES[noise][:-1]]
        return np.atleast_2d(hurst, (hurst - 0.75) ** 2, np.log(amplitude), np.log(scale), *curve, *layers)

    for first, second in zip(quantities(gibbs), quantities({k: v.numpy() for k, v in nuts.items()}), strict=True):
        error = np.hypot(array_stats.mcse(first), array_stats.mcse(second))
        assert abs(first.mean() - second.mean()) < 4 * error < first.std()


WIND, SKY = 5 + 2 * np.random.default_rng(0).normal(size=(6, 10)), ["clear", "fog", "clear", "clear", "fog", "clear"]
PREDICTORS = {"covariates": {"sky": SKY, "wind": WIND}, "groups": list("bbaacc")}


def test_effects_are_per_unit_of_covariates_centred_on_the_recorded_intervals():
    events = np.where(np.arange(60).reshape(6, 10) % 7 == 0, np.nan, 1.0)
    trace = pyro.poutine.trace(frap_model).get_trace(events, **PREDICTORS)
    value = {name: site["value"].numpy() for name, site in trace.nodes.items() if site["type"] == "sample"}
    columns = np.stack(np.broadcast_arrays(np.equal(SKY, "fog")[:, None], WIND), -1)
    recorded = columns[events == 1]
    np.testing.assert_allclose(value["effects"], value["white_effects"] / recorded.std(0))
    np.testing.assert_allclose(value["group_effects"], value["white_group_effects"] * value["group_sd"])
    mean = (
        value["trend"]
        + (columns - recorded.mean(0)) @ value["effects"]
        + value["group_effects"][[1, 1, 0, 0, 2, 2], None]
    )
    latent = np.zeros((6, 10))
    latent[events == 1], latent[events != 1] = value["magnitude"], value["unrecorded"]
    expected = (
        FractionalGaussianNoise(float(value["hurst"]), 10, torch.tensor(mean)).log_prob(torch.tensor(latent)).sum()
    )
    assert trace.nodes["fractional_noise"]["fn"].log_factor.item() == pytest.approx(expected.item(), rel=1e-5)
    drawn = Predictive(frap_model, num_samples=3, parallel=True)(replicates=6, length=10, **PREDICTORS)
    assert drawn["events"].shape == (3, 6, 10)


@pytest.mark.slow
def test_nuts_agrees_with_the_gibbs_sampler_on_effects():
    truth = {"effects": {"wind": -0.3, "sky": {"fog": 0.5}}, "group_effects": {"a": 0.6, "b": -0.6, "c": 0.0}}
    events = ft.simulate(hurst=0.7, mean=-0.2, length=10, replicates=6, **PREDICTORS, **truth)
    events[0, 5:9] = np.nan
    options = {"basis_size": 3, **PREDICTORS}
    gibbs = ft.fit(events, **options, draws=2000, progress=False).posterior
    kernel = NUTS(frap_model, max_tree_depth=6, jit_compile=True, ignore_jit_warnings=True)
    mcmc = MCMC(kernel, warmup_steps=150, num_samples=600, disable_progbar=True)
    mcmc.run(events, **options)
    nuts = mcmc.get_samples() | Predictive(frap_model, mcmc.get_samples(), parallel=True)(events, **options)

    def quantities(draws, chains):
        values = [np.array(draws[x]).reshape(chains, -1, size) for x, size in (("effects", 2), ("group_effects", 3))]
        scalars = [np.log(np.array(draws[x])).reshape(chains, -1, 1) for x in ("hurst", "group_sd")]
        return np.moveaxis(np.concatenate([*values, *scalars, (values[0] - [0.5, -0.3]) ** 2], -1), -1, 0)

    for first, second in zip(quantities(gibbs, 4), quantities({k: v.numpy() for k, v in nuts.items()}, 1), strict=True):
        error = np.hypot(array_stats.mcse(first), array_stats.mcse(second))
        print(f"{first.mean():.3f} against {second.mean():.3f}: {(first.mean() - second.mean()) / error:.1f} errors")
        assert abs(first.mean() - second.mean()) < 4 * error < first.std()


def test_the_moments_the_entropy_and_the_divergence_are_those_of_the_dense_normal():
    hurst, loc = torch.tensor([0.3, 0.9], dtype=torch.float64, requires_grad=True), torch.randn(3, 1, 7).double()
    first, second = FractionalGaussianNoise(hurst, 7, loc), StationaryNoise({"rho": 0.5}, 7, loc[0, 0])
    one = MultivariateNormal(loc, torch.tensor(np.array([covariance(h, 7) for h in hurst.detach()])))
    other = MultivariateNormal(loc[0, 0], torch.tensor(dense.covariance("ar1", 0.5, 7)))
    torch.testing.assert_close(
        (first.covariance_matrix, first.scale_tril, first.entropy()),
        (one.covariance_matrix, one.scale_tril, one.entropy()),
    )
    for p, q in ((first, second), (first, other), (one, second)):
        torch.testing.assert_close(kl_divergence(p, q), kl_divergence(one, other))
    assert torch.autograd.gradcheck(lambda h: kl_divergence(FractionalGaussianNoise(h, 7), second), [hurst])


def plated(events, **options):
    with pyro.plate("series", len(events)):
        frap_model(events, **options)


def test_the_density_in_a_plate_is_that_of_each_series_alone():
    events = 1.0 * (np.random.default_rng(0).random((3, 6, 10)) < 0.4)
    events[0, 1, 2:7] = events[1, 0, 0] = np.nan
    dates = np.datetime64("2024-05-01") + np.arange(6)
    options = {"noise": "layered", "basis_size": 2, "season": True, "dates": dates, **PREDICTORS}
    trace, total = pyro.poutine.trace(plated).get_trace(events, **options), 0
    values = {name: trace.nodes[name]["value"] for name in trace.stochastic_nodes if name != "series"}
    for at, one in enumerate(events):
        own, gaps = {name: x[at] for name, x in values.items()}, int(np.isnan(one).sum())
        for name, count, idle in (("magnitude", 60 - gaps, stats.halfnorm), ("unrecorded", gaps, stats.norm)):
            own[name], total = own[name][:count], total + idle.logpdf(own[name][count:]).sum()
        total += pyro.poutine.trace(pyro.condition(frap_model, own)).get_trace(one, **options).log_prob_sum().item()
    assert trace.log_prob_sum().item() == pytest.approx(total)
    assert Predictive(plated, num_samples=4, parallel=True)(events, **options)["prob"].shape == (4, 3, 10)


@pytest.mark.parametrize("scale", [0.2, 0.6])
def test_mixed_membership_has_the_prior_of_fit_mixed(scale):
    drawn = Predictive(sample_mixed_trend, num_samples=1000, parallel=True)(3, 2, 5, weight_scale=scale, basis_size=2)
    torch.testing.assert_close(drawn["trend"], drawn["weights"] @ drawn["profiles"])
    sd = scale / 2**0.5
    exact = stats.truncnorm(-0.5 / sd, 0.5 / sd, 0.5, sd)
    assert stats.kstest(drawn["weights"][..., 0].flatten(), exact.cdf).pvalue > 1e-3
    site = pyro.poutine.trace(sample_mixed_trend).get_trace(3, 2, 5, weight_scale=scale).nodes["weights"]
    np.testing.assert_allclose(np.diff(site["fn"].log_prob(site["value"])), np.diff(exact.logpdf(site["value"][:, 0])))


def test_nuts_runs_a_mixed_model():
    def model(events):
        trend = sample_mixed_trend(3, 2, 5, basis_size=2)
        with pyro.plate("series", 3):
            sample_events(trend[..., None, :], 0.7, events)

    mcmc = MCMC(NUTS(model, max_tree_depth=2), warmup_steps=15, num_samples=10, disable_progbar=True)
    mcmc.run(torch.eye(6, 5).view(3, 2, 5))
    weights = mcmc.get_samples()["weights"]
    assert weights.shape == (10, 3, 2)
    assert (weights.std(0) > 0).all()
