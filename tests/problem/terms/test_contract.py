"""What every term of the mean must do. A term is held to all of it by being in `TERMS`."""

import signal
from dataclasses import replace
from functools import cache

import numpy as np
import pyro.distributions as dist
import pytest
import torch
import xarray as xr
from scipy.special import expit, log_ndtr, ndtr

import frap_torch as ft
from frap_torch.engines import engine_for
from frap_torch.engines.exact.job import Job
from frap_torch.engines.exact.sampler.loop import Run
from frap_torch.engines.exact.sampler.pace import Pace
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.problem.terms import TERMS, further_terms
from frap_torch.report.fit.methods import _model
from frap_torch.results.fitted import terms_in
from frap_torch.results.mean_draws import MeanDraws
from tests.support.toy_term import Ripple
from tests.support.watch import STALLS, Watch

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
KINDS, CPU, NAN = [*TERMS, Ripple], torch.device("cpu"), np.nan
HERE = Execution(device="cpu", cores=1, progress=False)
SWITCHES = {
    "season": {"season": True},
    "smooth": {"smooth": "wind"},
    "levels": {"profiles": 1, "series_levels": True},
}  # any other goes by its name
LARGE = dist.LogNormal(0.0, 0.3)  # an sd at which a term shows in few data
TINY = np.array([[[1, NAN, 0], [NAN, 0, NAN], [0, NAN, 1], [NAN] * 3]])
PACES = {  # at which one way of moving the mean with the latents does most of the work
    "carrying": Pace(1, 1, 3, 3, 2, noise_every=0, carry_noise_every=1, carry_mean_every=1, absence_every=2),
    "quantiles": Pace(1, 1, 3, 3, 0, noise_every=0, quantile_every=1),
}
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)


@pytest.fixture(autouse=True)
def registered():
    TERMS.append(Ripple)
    yield
    TERMS.remove(Ripple)


def problem_with(kinds, values, priors=None, **settings):
    """The events get dates with a repeat and a gap, and whatever else the terms need."""
    count, needs = values.shape[1], {need for kind in kinds for need in kind.needs}
    days = np.r_[0, 0, 3 : count + 1] + 365 * ("years" in needs) * (np.arange(count) // 2)
    events = with_dates(from_model(values), np.datetime64("2024-05-01") + days)
    covariates = {"wind": np.random.default_rng(0).normal(size=values.shape[1:])} if "covariates" in needs else None
    groups = np.resize(["a", "b", "b"], count) if "groups" in needs else None
    if groups is not None:
        events = events.assign_coords(
            latitude=("replicate", 50 + (groups == "a") / 2), longitude=("replicate", [3.0] * count)
        )
    for kind in kinds:
        settings |= SWITCHES.get(kind.name, {})
    asked = [kind.name for kind in kinds if kind.name in further_terms()]
    return Problem([events], Settings(terms=asked, **settings), priors, covariates, groups)


def small_problem(kind, noise="independent"):
    values = 1.0 * (np.random.default_rng(1).random((2, 7, 6)) < 0.4)
    values[0, 2, :3], values[1, 4] = NAN, NAN
    large = {name: LARGE for name in kind.scales if name.endswith("_sd")}
    return problem_with([kind], values, large, noise=noise, chains=2, warmup=8, draws=16, basis_size=3, dtype="float64")


@cache
def small_fit(kind):
    return engine_for(small_problem(kind), HERE).fits()[0]


def means_of(fit):
    """(chain, draw, series, replicate, interval): the trend, and each term's basis at its coefficients."""
    total = fit.trend().transpose("chain", "draw", "series", "interval").to_numpy()[..., None, :]
    for term in (term for term in terms_in(fit) if term.needs):  # `trend` has any that all replicates share
        coefficients = term.coefficients(fit.posterior, term.fitted, np.random.default_rng(0))
        addend = term.basis(term.fitted, torch.float64)(coefficients).numpy()
        assert addend.std() > 0.05
        total = total + addend.reshape(*total.shape[:2], *addend.shape[1:])
    return np.broadcast_to(total, (*total.shape[:2], *fit.events.shape))


def from_the_prior(term, priors, count, random):
    """The logs of its scales (draw, scale), and what it adds (draw, replicate, interval)."""
    means, sds = np.reshape(list(priors), (-1, 2)).T
    log_scales = random.normal(means, sds, (count, len(means)))
    precision, logdet = term.prior(CPU)(torch.from_numpy(log_scales))
    precision = precision.squeeze(1).diag_embed() if precision.shape[1] == 1 else precision
    root = torch.linalg.cholesky(precision)
    np.testing.assert_allclose(2 * root.diagonal(dim1=1, dim2=2).log().sum(1), logdet, atol=1e-5)
    normal = torch.from_numpy(random.normal(size=(*root.shape[:2], 1)))
    coefficients = torch.linalg.solve_triangular(root.mT, normal, upper=True).mT
    return log_scales, term.basis(term.fitted, torch.float64)(coefficients)[:, 0].numpy()


def features(hurst, parts):
    """First and second moments of H, and of each term's scales and values. They are bounded, for sound errors."""
    columns = [hurst[:, None]]
    for log_scales, addend in parts:
        columns += [log_scales / 2, np.broadcast_to(addend, (len(hurst), *TINY.shape[1:]))[:, :3].reshape(-1, 9)]
    first = np.tanh(np.concatenate(columns, 1))
    return np.c_[first, first**2]


def check_posterior(kinds, chains=160, method="exact", allowance=0, warmup=64):
    """Against rejection sampling, which knows of a term only its basis and its prior. `allowance` is in sds."""
    problem = problem_with(
        kinds, TINY, chains=chains, warmup=warmup, draws=160, max_iterations=160, basis_size=3, method=method
    )
    random, count, trend, lag = np.random.default_rng(0), 100_000, problem.trend, np.arange(3)
    priors = {trend: (trend.process.amplitude_prior, trend.process.length_scale_prior)}
    priors |= {term: term.scales.values() for term in problem.terms(0)}
    parts = [from_the_prior(term, own, count, random) for term, own in priors.items()]
    hurst = expit(random.normal(size=(count, 1)))
    by_lag = ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + abs(lag - 1) ** (2 * hurst)) / 2
    noise = random.normal(size=(count, 4, 3)) @ np.linalg.cholesky(by_lag[:, abs(lag[:, None] - lag)]).mT
    kept = (((sum(addend for _, addend in parts) + noise > 0) == TINY) | np.isnan(TINY)).all((1, 2))
    exact = features(hurst[kept, 0], [(scales[kept], addend[kept]) for scales, addend in parts])

    (fit,) = engine_for(problem, HERE).fits()
    mean, parts = MeanDraws(fit, 0), []
    for term in priors:
        names = getattr(term, "scale_names", term.scales)
        scales = np.reshape([np.log(fit.posterior[name]).values.ravel() for name in names], (len(names), mean.count))
        parts.append((scales.T, mean.addend(term.name, slice(None)).numpy()))
    sampled = features(fit.posterior["hurst"].values.ravel(), parts).reshape(chains, -1, exact.shape[1]).mean(1)
    error = np.sqrt(exact.var(0) / len(exact) + sampled.var(0) / chains) + 1e-6
    assert len(exact) > 500
    assert ((abs(sampled.mean(0) - exact.mean(0)) - allowance * exact.std(0)) / error).max() < 4


@each_kind
def test_the_posterior_is_exact(kind):
    check_posterior([kind])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.name != "levels"], ids=lambda kind: kind.name)
def test_the_fast_posterior_is_within_a_quarter_of_an_sd(kind):
    """Five recorded intervals are its worst case."""
    check_posterior([kind], method="fast", allowance=0.25)


@pytest.mark.parametrize("pace", [pytest.param("quantiles", marks=pytest.mark.slow), "carrying"])
def test_the_posterior_of_all_terms_together_is_exact(monkeypatch, pace):
    monkeypatch.setattr("frap_torch.engines.exact.sampler.chains.choose_pace", lambda *_: PACES[pace])
    # The terms start at zero, and among so many their sds take hundreds of iterations to forget that.
    check_posterior([kind for kind in KINDS if kind.name != "levels"], warmup=640)


@each_kind
def test_the_summary_the_diagnostics_and_the_methods_have_it(kind):
    fit = small_fit(kind)
    assert kind.name in fit.model.terms
    assert {*kind.scales, *[kind.name] * kind.summarised} <= set(fit.summary().index.get_level_values("variable"))
    assert all(f"{scale}_prior" in fit.settings for scale in kind.scales)
    assert terms_in(fit)[-1].phrase in _model(fit)
    random = np.random.default_rng(0)
    mixed = fit.posterior.isel(draw=np.arange(400) % 16).map(lambda x: x.copy(data=random.random(x.shape)))
    assert replace(fit, posterior=mixed).diagnostics()["converged"].all()
    for name in (kind.name, *kind.scales):
        stuck = mixed[name] + 9 * (mixed["chain"] == 0) * (0.2 + mixed[name].isel(chain=0, draw=0, drop=True))
        assert not replace(fit, posterior=mixed.assign({name: stuck})).diagnostics()["converged"].any()


@each_kind
def test_predictions_have_it(kind):
    fit, row, at = small_fit(kind), 3, 4
    means = means_of(fit)
    np.testing.assert_allclose(np.broadcast_to(MeanDraws(fit, 1)[:], (32, 7, 6)), means[:, :, 1].reshape(32, 7, 6))
    given = {
        "covariates": {name: float(x[row, at]) for name, x in fit.covariates.items()} or None,
        "group": None if fit.groups is None else fit.groups.to_numpy()[row],
        "dates": fit.dates.to_numpy()[row] if {"dates", "years"} & set(kind.needs) else None,
    }
    np.testing.assert_allclose(fit.prob(**given).isel(interval=at), ndtr(means[..., row, at]), rtol=1e-6)
    np.testing.assert_allclose(fit.prob([0.5, at], **given).isel(time=1), ndtr(means[..., row, at]), rtol=1e-6)
    rows = [5, 1]  # as new replicates, whose dates span another range
    new = {"covariates": {name: x[rows] for name, x in fit.covariates.items()}, "groups": fit.groups}
    new["groups"] = None if fit.groups is None else fit.groups[rows]
    first = ft.forecast(fit, new=fit.events.isel(replicate=rows), **new, draws=32).isel(interval=0)
    np.testing.assert_allclose(first, ndtr(means[..., rows, 0]).mean((0, 1)), rtol=1e-4)


@each_kind
def test_simulation_and_the_likelihood_have_it(kind):
    fit = small_fit(kind)
    means, events = means_of(fit), fit.events.to_numpy()
    groups = ft.arviz_groups(fit, predictive_draws=16)
    exact = np.nansum(log_ndtr((2 * events - 1) * means), -1)
    found = groups["log_likelihood"]["events"].to_numpy().reshape(2, 16, -1)
    np.testing.assert_allclose(found, exact.reshape(2, 16, -1)[..., ~np.isnan(events).all(-1).ravel()], rtol=1e-4)
    # Simulated events must follow the term's part of their probability, beyond what the trend explains.
    prob, simulated = ndtr(means), groups["posterior_predictive"]["events"].to_numpy()
    own = np.where(np.isnan(events), 0, prob - ndtr(means - addends_of(fit, kind)))
    error = np.sqrt((own**2 * prob * (1 - prob)).sum())
    assert abs(np.nansum(own * (simulated - prob))) < 4 * error < (own**2).sum()


def addends_of(fit, kind):
    parts = [np.broadcast_to(MeanDraws(fit, k).addend(kind.name, slice(None)), (32, 7, 6)) for k in range(2)]
    return np.stack(parts, 1).reshape(2, 16, 2, 7, 6)


@each_kind
def test_it_is_saved_and_loaded(kind, tmp_path):
    fit = small_fit(kind)
    fit.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.posterior, fit.posterior)
    assert (loaded.model, str(loaded)) == (fit.model, str(fit))
    np.testing.assert_array_equal(means_of(loaded), means_of(fit))
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == kind.format_version


@each_kind
def test_a_run_with_it_resumes_to_the_same_draws(kind, tmp_path, monkeypatch):
    problem, saving, step = small_problem(kind), replace(HERE, checkpoint=tmp_path / "run.npz"), Run.step
    with monkeypatch.context() as patch:
        stop = lambda run: run.chains.iteration == 13 and signal.raise_signal(signal.SIGINT)  # noqa: E731
        patch.setattr(Run, "step", lambda run: (step(run), stop(run)))
        assert engine_for(problem, saving).fits()[0].partial
    other = small_problem(Ripple if kind is not Ripple else TERMS[0])
    with pytest.raises(ft.FrapError, match="belongs to another run"):
        engine_for(other, saving).fits()
    xr.testing.assert_identical(engine_for(problem, saving).fits()[0].posterior, small_fit(kind).posterior)


@each_kind
def test_it_keeps_the_sampler_on_its_device(kind):
    with torch.device("meta"), Watch():
        chains = Job(small_problem(kind, "fgn"), HERE).start()
        chains.pace = PACES["carrying"]
        with Watch() as watch:
            for _ in range(3):
                chains.step()
    assert not STALLS & set(watch.counts)


def test_a_fit_with_a_term_that_is_not_known_is_refused_and_never_opened_without_it(tmp_path, monkeypatch):
    small_fit(Ripple).save(tmp_path / "fit.nc")
    monkeypatch.setattr(Ripple, "name", "other")
    with pytest.raises(ft.FrapError, match="has ripple, which this frap_torch does not know"):
        ft.load(tmp_path / "fit.nc")


def test_a_term_that_the_events_cannot_support_is_refused():
    for name, words in (("ripple", "needs a date"), ("wobble", "no term wobble")):
        with pytest.raises(ft.FrapError, match=words):
            Problem([np.eye(3)], Settings(terms=[name]))
