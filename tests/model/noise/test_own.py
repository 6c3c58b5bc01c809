"""Families that `register_noise` makes from a correlation alone."""

import numpy as np
import pyro.distributions as dist
import pytest
import torch
import xarray as xr
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal
from torch.distributions.transforms import AffineTransform, SigmoidTransform

import frap_torch as ft
from frap_torch.base.cores.team import Team
from frap_torch.model.covariance import Direct, Woodbury, make_covariances
from frap_torch.model.covariance.circulant import colour, draw_noise
from frap_torch.model.mean.trends import make_trend
from frap_torch.model.noise import NOISES, choose_noise
from frap_torch.model.noise.family import Sampled
from frap_torch.model.priors import noise_prior
from frap_torch.pyro import StationaryNoise
from frap_torch.results.diagnostics import ess

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
CPU, UNIT = torch.device("cpu"), dist.Uniform(0.0, 1.0)
OF_RHO = dist.TransformedDistribution(dist.Normal(0.0, 1.0), [SigmoidTransform(), AffineTransform(-1.0, 2.0)])
FAMILIES = {
    "copy": (lambda lags, rho: rho**lags, {"rho": OF_RHO}),
    "real": (lambda lags, z: (z / 2).tanh() ** lags, {"z": dist.Normal(0.0, 1.0)}),
    "stretched": (
        lambda lags, length, power: torch.exp(-((lags / length) ** power)),
        {"length": dist.LogNormal(1.0, 1.0), "power": dist.Beta(2.0, 2.0)},
    ),
    "matern": (
        lambda lags, reach: (1 + 3**0.5 * lags / reach) * torch.exp(-(3**0.5) * lags / reach),
        {"reach": dist.Uniform(0.0, 20.0)},
    ),
    "wave": (
        lambda lags, fade, period: torch.exp(-lags / fade) * torch.cos(2 * torch.pi * lags / period),
        {"fade": dist.LogNormal(2.0, 1.0), "period": dist.Uniform(4.0, 40.0)},
    ),
    "fixed": (lambda lags: 0.5**lags, {}),
}
QUICK = {"basis_size": 3, "warmup": 100, "draws": 200, "progress": False}


def registered(name):
    ft.register_noise(name, *FAMILIES[name])
    return NOISES[name]


def members(name, length, stride=1):
    """The noise, positions, values by name, and covariances from the function itself."""
    noise = registered(name)(length * stride)
    position = noise_prior({}, noise).members(3.0)[:8]
    named = dict(zip(noise.variables(), noise.constrain(position).T, strict=True))
    by_lag = FAMILIES[name][0](stride * torch.arange(length).double(), **{k: x[:, None] for k, x in named.items()})
    return noise, position, named, np.stack([toeplitz(one) for one in by_lag.expand(len(position), -1)])


@pytest.mark.parametrize(
    ("name", "length", "stride", "form"),
    [
        *[("copy", 180, 1, Woodbury), ("real", 31, 3, Woodbury), ("stretched", 450, 1, Woodbury)],
        *[("fixed", 2, 1, Woodbury), ("matern", 90, 1, Direct), ("wave", 41, 2, Direct)],
    ],
)
def test_the_sampler_sees_the_covariance(name, length, stride, form):
    noise, position, _, sigmas = members(name, length, stride)
    basis, inverses = make_trend("rate", length, 4).basis, np.linalg.inv(sigmas)
    covariances = make_covariances(Sampled(noise, stride), basis, torch.float32, CPU)
    assert isinstance(covariances, form)
    covariance = covariances.at(position)
    floor, identity = covariance.white_sd.double().numpy() ** 2, torch.eye(length).repeat(len(position), 1, 1)
    np.testing.assert_allclose(covariance.pull(identity), floor * inverses, atol=1e-4)
    shape = covariance.excess.shape[2:]
    root = colour(
        covariance.excess, torch.eye(shape.numel()).view(-1, *shape).repeat(len(position), 1, *[1] * len(shape)), length
    )
    np.testing.assert_allclose((root.mT @ root).numpy() + floor * np.eye(length), sigmas, atol=1e-5)
    grams = basis.numpy().T @ inverses @ basis.numpy()
    scale, rows = abs(grams).max((1, 2), keepdims=True), basis.T.float().repeat(len(position), 1, 1, 1)
    for found in (covariance.gram(), covariance.between(covariances.transform(rows))[:, 0]):
        np.testing.assert_allclose(found.numpy() / scale, grams / scale, atol=1e-3)
    x = np.random.default_rng(0).normal(size=(len(position), 5, length)) @ np.linalg.cholesky(sigmas).mT
    fixed, quadratic = covariance.log_density(torch.from_numpy(x).float(), torch.full((len(x),), 2.0))
    np.testing.assert_allclose(quadratic, (x @ inverses * x).sum((1, 2)), rtol=1e-4)
    np.testing.assert_allclose(-fixed, np.linalg.slogdet(sigmas)[1], atol=2e-3)


@pytest.mark.parametrize(("name", "length"), [("copy", 450), ("stretched", 450), ("wave", 301), ("matern", 301)])
def test_the_innovations_give_the_density_by_least_squares_or_densely(name, length):
    _, _, named, sigmas = members(name, length)
    x = (np.linalg.cholesky(sigmas) @ np.random.default_rng(0).normal(size=(length, 1)))[..., 0]
    found = StationaryNoise(named, length, noise=name).log_prob(torch.from_numpy(x))
    quadratic = (x * np.linalg.solve(sigmas, x[..., None])[..., 0]).sum(1)
    np.testing.assert_allclose(found, -(np.linalg.slogdet(2 * np.pi * sigmas)[1] + quadratic) / 2, atol=0.01)


def test_the_filter_gives_an_orthant_probability_densely():
    noise, events = registered("wave")(11), np.array([[1, 1, 0, 0, 0, 1, 1, 1, 0, 0, 1]])
    found = ft.log_likelihood(events, mean=0.0, noise="wave", parameters={"fade": 10, "period": 6}, particles=1024)
    signs = 2 * events[0] - 1
    sigma = toeplitz(noise.correlation(torch.tensor([10.0, 6.0]), torch.arange(11.0))) * np.outer(signs, signs)
    exact = multivariate_normal(cov=sigma, seed=0, abseps=1e-6, maxpts=200_000).logcdf(np.zeros(11))
    assert abs(found.item() - exact) < 4 * found["mcse"].item() + 0.003


def test_draws_have_the_covariance_where_no_embedding_has():
    noise, position, _, sigmas = members("wave", 6)
    x = draw_noise(noise, noise.constrain(position), 20_000, 6, torch.Generator().manual_seed(0))
    assert abs(((x.mT @ x).numpy() / 20_000 - sigmas) / np.sqrt((1 + sigmas**2) / 20_000)).max() < 4.5


@pytest.mark.parametrize(("method", "dense"), [("exact", False), ("exact", True), ("fast", False), ("fast", True)])
def test_a_copy_of_ar1_has_its_posterior(monkeypatch, method, dense):
    registered("copy")
    if dense:
        monkeypatch.setattr("frap_torch.model.covariance._woodbury_holds", lambda *_: False)
        monkeypatch.setattr("frap_torch.engines.fast.blocks._holds", lambda *_: False)
    events = ft.simulate(rho=0.6, prob=0.3, length=50, replicates=6)
    options = QUICK | {"chains": 8, "max_iterations": 200, "method": method}
    fits = [ft.fit(events, noise=name, seed=seed, **options) for seed, name in enumerate(("ar1", "copy"))]
    for name in ("rho", "mean_prob"):
        draws = np.stack([fit.posterior[name] for fit in fits])
        for values in (draws, abs(draws - draws.mean())):
            error = np.sqrt((values.var((1, 2)) / ess(values)).sum())
            assert abs(np.diff(values.mean((1, 2)))) < 4 * error


@pytest.mark.parametrize("method", ["exact", "fast"])
@pytest.mark.parametrize(("name", "truth"), [("matern", {"reach": 3.0}), ("wave", {"fade": 10.0, "period": 12.0})])
def test_smooth_and_oscillating_noise_is_recovered(name, truth, method):
    registered(name)
    events = ft.simulate(noise=name, parameters=truth, prob=0.4, length=50, replicates=20)
    summary = ft.fit(events, noise=name, method=method, **QUICK).summary()
    for parameter, value in truth.items():
        assert abs(summary.loc[parameter, "mean"] - value) < 4 * summary.loc[parameter, "sd"] < value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fgn", *FAMILIES["copy"]), "name of a built-in model"),
        (("a/b", *FAMILIES["copy"]), "cannot be named"),
        (("x", FAMILIES["copy"][0], [UNIT]), "a dict of priors"),
        (("x", lambda lags, amplitude: amplitude**lags, {"amplitude": UNIT}), "is taken"),
        (("x", lambda lags, a: a**lags, {"a": 0.5}), "distribution of one number"),
        (("x", lambda lags, a: a**lags, {"a": dist.Bernoulli(0.5)}), "continuous"),
        (("x", lambda lags, a: (-lags / a).exp(), {"a": dist.LogNormal(7.5, 1.0)}), "31% of its prior lies outside"),
        (("x", lambda lags, b: b**lags, {"a": UNIT}), "failed .TypeError"),
        (("x", lambda lags, a: a.mean() ** lags, {"a": UNIT}), "mixes the entries"),
        (("x", lambda lags, a: 2 * a**lags, {"a": UNIT}), "not 1 at lag 0"),
        (("x", lambda lags, a: (a * lags).sin() / (a * lags), {"a": UNIT}), "not finite"),
        (("x", lambda lags, a: 1.0 * (lags < 1 + 4 * a), {"a": UNIT}), "not positive definite at a="),
    ],
)
def test_what_is_no_family_is_refused(arguments, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.register_noise(*arguments)
    assert "x" not in NOISES


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_singular_noise_and_too_long_a_window_are_refused(method):
    ft.register_noise("bell", lambda lags, width: torch.exp(-((lags / width) ** 2)), {"width": dist.Uniform(0.0, 9.0)})
    with pytest.raises(ft.FrapError, match=r"nearly singular at width=.*white noise"):
        ft.fit(np.eye(40), noise="bell", method=method)
    registered("wave")
    with pytest.raises(ft.FrapError, match=r"wave noise.* 400"):
        ft.fit(np.eye(2, 900), noise="wave", method=method)


def test_a_dic_that_the_filter_cannot_estimate_warns():
    registered("matern")
    events = ft.simulate(noise="matern", parameters={"reach": 18}, prob=0.3, length=120, replicates=10)
    with pytest.warns(ft.FrapWarning, match="too smooth for the particle filter"):
        ft.dic(ft.fit(events, noise="matern", method="fast", **QUICK), draws=32)


def test_no_draw_or_likelihood_comes_from_a_form_that_does_not_hold():
    registered("wave")
    values = {"noise": "wave", "parameters": {"fade": 900, "period": 7}}
    for call in (
        lambda: ft.simulate(length=500, **values),
        lambda: ft.log_likelihood(np.eye(2, 500), mean=0, **values),
    ):
        with pytest.raises(ft.FrapError, match="No quick form of wave noise is accurate over 500"):
            call()


def test_a_family_changes_no_other_choice_or_prior():
    ft.register_noise(
        "own", lambda lags, hurst, short_time: hurst ** (lags / short_time), {"hurst": UNIT, "short_time": UNIT}
    )
    registered("stretched")  # whose parameter `length` is also an argument of simulate
    chosen = ({"hurst": 0.7, "length": 9}, {"hurst": 0.7, "short_time": 2}, {})
    assert [choose_noise(arguments)[0].name for arguments in chosen] == ["fgn", "layered", "independent"]
    level = torch.tensor([0.25], dtype=torch.float64)
    quartiles = [float(noise_prior({}, NOISES[name]).quantile(level)[0, 0]) for name in ("fgn", "own")]
    assert quartiles == pytest.approx([-0.674, np.log(1 / 3)], abs=1e-3)


def test_a_worker_knows_the_family_as_last_registered():
    def lag_one(task, stop):
        from frap_torch.model.noise import get_noise

        return get_noise("own")(2).correlation(torch.empty(0), torch.ones(1)).item()

    for rho in (0.5, 0.25):
        ft.register_noise("own", lambda lags, rho=rho: rho**lags, {})
        found = []
        with Team(lag_one, [0], found.append, "frap_torch.base.errors") as team:
            team.grow(1, start=True)
            while not team.finished and not team._failure:
                with team._changed:
                    team._changed.wait(0.05)
        assert found == [rho]


def test_a_fit_opens_whole_without_its_family(tmp_path, quick):
    registered("stretched")
    events = ft.simulate(noise="stretched", parameters={"length": 3, "power": 0.6}, length=20, replicates=4, series=2)
    fit = quick(events, noise="stretched")
    fit.save(tmp_path / "fit.nc")
    known = NOISES.pop("stretched")
    with pytest.warns(ft.FrapWarning, match="'stretched', is not registered.*DIC"):
        opened = ft.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(opened.posterior, fit.posterior)
    assert {"length", "power"} < set(opened.summary().index.get_level_values("variable"))
    for needs_family in (ft.dic, ft.forecast, ft.checks.predictive_check, ft.arviz_groups):
        with pytest.raises(ft.FrapError, match="first call register_noise"):
            needs_family(opened)
    NOISES["stretched"] = known
    assert np.isfinite(ft.dic(opened, draws=32)["dic"]).all()


def test_a_fit_prints_and_reports_with_its_family_and_prints_without(tmp_path, quick):
    registered("stretched")
    fit = quick(np.eye(4, 20), noise="stretched")
    ft.write_report(fit, tmp_path / "report.html")
    assert "has stretched noise, a registered family" in (tmp_path / "report.html").read_text()
    del NOISES["stretched"]
    assert "Fit with stretched noise" in str(fit)
    assert "is not registered" in str(fit)
    assert np.isfinite(ft.activity(fit).by_time["rate"]).all()


def test_stored_work_notices_another_function_of_the_same_name(tmp_path, quick):
    ft.register_noise("own", lambda lags, a: a**lags, {"a": UNIT})
    fit = quick(np.eye(4, 20), noise="own", checkpoint=tmp_path / "run.npz")
    ft.register_noise("own", lambda lags, a: a ** lags.sqrt(), {"a": UNIT})
    with pytest.raises(ft.FrapError, match="now registered with another correlation"):
        ft.dic(fit)
    with pytest.raises(ft.FrapError, match="belongs to another run: noise_correlation"):
        quick(np.eye(4, 20), noise="own", checkpoint=tmp_path / "run.npz")
