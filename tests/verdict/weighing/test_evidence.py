"""The evidence, against closed forms and brute force that share no code with the scan's."""

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from frap_torch.verdict.weighing.batch import FINE, weigh
from frap_torch.verdict.weighing.importance import refine
from frap_torch.verdict.weighing.likelihood import BandLikelihood
from frap_torch.verdict.weighing.models import MODELS, Candidate
from frap_torch.verdict.weighing.residuals import Series
from frap_torch.verdict.weighing.tempering import Streams, temper

CPU, WINDOW = torch.device("cpu"), 40


class Ridge:
    """One observation of x0 + x1 with a small error, in many independent rows. The third dimension is unused."""

    value, sd, rows = 2.0, 0.02, 40
    streams, used = torch.arange(rows), torch.tensor([1.0, 1, 0]).expand(rows, 3)[..., None]

    def density_of(self, rows):
        return lambda points: -0.5 * ((points[:, 0] + points[:, 1] - self.value) / self.sd) ** 2


def test_tempering_and_its_refinement_find_a_known_evidence_and_posterior():
    ridge, random = Ridge(), Streams(Ridge.streams, 0)
    variance = 2 + ridge.sd**2
    exact = np.log(ridge.sd / np.sqrt(variance)) - ridge.value**2 / (2 * variance)
    rough = temper(ridge, 300, random)
    fine = refine(ridge, rough, random, 400, 3, lambda evidence, error: error < 0)
    for found in (rough, fine):
        ratios = (found.log_evidence - exact).exp()
        moments = torch.stack([ratios - 1, found.points[:, 0].mean(1) - 1, found.points[:, 0].var(1) - 0.5])
        assert (moments.mean(1).abs() < 4 * moments.std(1) / ridge.rows**0.5).all()
    assert fine.log_evidence.std() < rough.log_evidence.std() / 3
    assert abs((fine.log_evidence.std() / fine.error.mean()).log()) < 4 / np.sqrt(2 * ridge.rows)


def prior_correlations(model, lags, random, count):
    """(draw, lag), from the manual's description of the prior."""

    def log_uniform(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), (count, 1)))

    a, c, hurst = random.beta(1, 2, (count, 1)), random.random((count, 1)), random.uniform(0.55, 0.98, (count, 1))
    layers = [np.exp(-lags / log_uniform(0.5, WINDOW / 2)) for _ in range(model.shorts)]
    if model.long == "fgn":
        layers.append(((lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + (lags - 1) ** (2 * hurst)) / 2)
    if model.long == "power":
        layers.append((1 + lags / log_uniform(0.5, 16)) ** (2 * hurst - 2))
    shares = random.dirichlet(np.ones(len(layers) + 1), count).T[..., None]
    within = sum(share * layer for share, layer in zip(shares, layers, strict=False))
    return a * (1 - c + c * np.exp(-0.5 * (lags / (0.15 * WINDOW)) ** 2)) + (1 - a) * within


@pytest.fixture(scope="module")
def weighed():
    random = np.random.default_rng(0)
    latents = random.normal(size=(12, WINDOW + 1))
    events = latents[:, 1:] + 0.6 * latents[:, :-1] + 0.4 * random.normal(size=(12, 1)) > 0.4
    return weigh([Series(1.0 * events)], FINE, 0, CPU)[0]


def brute_force(target, model, count):
    """The log evidence and its error, as the mean likelihood over the prior."""
    expected = target.link.expected(prior_correlations(model, target.link.lags, np.random.default_rng(1), count))
    errors = target.logs - np.log(expected + target.floor)
    log = -0.5 * (errors @ np.linalg.inv(target.covariance) * errors).sum(1)
    weights = np.exp(log - log.max())
    return logsumexp(log) - np.log(count), weights.std() / weights.mean() / np.sqrt(count)


def test_every_models_evidence_and_the_bayes_factor_agree_with_brute_force(weighed):
    exact, errors = np.transpose([brute_force(weighed.target, model, 60_000) for model in MODELS])
    posterior = weighed.posterior
    assert (abs(posterior.log_evidence - exact) < 4 * np.hypot(errors, posterior.errors)).all()
    factor = np.exp(exact[4:]).mean() / np.exp(exact[:4]).mean()
    assert abs(np.log(weighed.evidence.bayes_factor / factor)) < 4 * np.hypot(
        posterior.log_factor_mcse, errors[1:].max()
    )


def test_tempering_alone_agrees_with_brute_force(weighed):
    model, runs = Candidate(None, 1), 16
    likelihood = BandLikelihood([weighed.target] * runs, [model], CPU)
    found = temper(likelihood, 300, Streams(torch.arange(runs), 0)).log_evidence.numpy()
    exact, error = brute_force(weighed.target, model, 60_000)
    assert abs(np.exp(found - exact).mean() - 1) < 4 * np.hypot(error, found.std() / np.sqrt(runs))
