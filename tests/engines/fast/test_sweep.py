"""A sweep against dense algebra, its gradient against differences, and its evidence against quadrature."""

from itertools import pairwise

import numpy as np
import pytest
import torch
from scipy.linalg import block_diag, toeplitz
from scipy.special import log_ndtr, logsumexp
from scipy.stats import truncnorm

from frap_torch.engines.fast.blocks import Blocks
from frap_torch.engines.fast.layout import Layout
from frap_torch.engines.fast.probes import Prober, mean_evidence, pair_correction
from frap_torch.engines.fast.scores import Quantiles
from frap_torch.engines.fast.settling import settle
from frap_torch.engines.fast.sweep import Batch, Cut, Sweep
from frap_torch.events.arrays import from_model
from frap_torch.events.dates import with_dates
from frap_torch.model.noise.family import autocovariance
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Settings
from frap_torch.problem.terms import TERMS
from tests.support.toy_term import Ripple

CPU = torch.device("cpu")
NOISES = [("fgn", [1.8]), ("fgn", [-1.5]), ("ar1", [-1.5]), ("independent", []), ("layered", [1, 0, 0.5, 0.3, 1])]


def batch_of(problem, dtype=torch.float64):
    blocks = Blocks.of(problem.noise, Quantiles.of([problem.noise_prior]), problem.values.shape[2]).to(CPU, dtype)
    return Batch(torch.tensor(2 * problem.values[:, 0] - 1, dtype=dtype).nan_to_num(), blocks, Layout.of(problem))


def settled_at(batch, keys, scales, sweeps=25):
    sd = torch.ones_like(batch.signs)
    stand_ins = Cut.of(batch.signs, 0 * sd, sd).stand_ins(batch.signs, sd)
    for _ in range(sweeps):
        sweep = Sweep(batch, stand_ins, keys, scales)
        sweep.recentre(1)
        stand_ins = sweep.updated()
    return sweep


@pytest.fixture
def with_every_term(monkeypatch):
    """Two series of 5 x 70, which is four blocks and some padding, with gaps and a date that repeats."""
    monkeypatch.setattr("frap_torch.problem.terms.TERMS", [*TERMS, Ripple])
    monkeypatch.setattr("frap_torch.problem.priors.TERMS", [*TERMS, Ripple])
    random = np.random.default_rng(0)
    values = 1.0 * (random.normal(size=(2, 5, 70)).cumsum(-1) / 4 + random.normal(size=(2, 5, 70)) > 0.5)
    values[1, 1, 15:40], values[1, 3] = np.nan, np.nan
    events = with_dates(from_model(values), np.datetime64("2024-05-01") + np.array([0, 0, 1, 4, 9]))
    covariates = {"rain": random.normal(size=5), "wind": random.normal(size=(5, 70))}
    return lambda noise: Problem(
        [events], Settings(noise=noise, season=True, terms="ripple"), None, covariates, list("abbab")
    )


def dense_prior(problem, layout, noise, scales, series):
    """The covariance of one series' latents, the design of its coefficients, and their covariance."""
    designs, covariances, shape = [], [], problem.values.shape[2:]
    for term, place, own in layout.slots:
        units = torch.eye(place.stop - place.start, dtype=torch.float64)[:, None].expand(-1, len(problem.values), -1)
        designs.append(term.basis(term.fitted, torch.float64)(units)[:, series].expand(-1, *shape).flatten(1).T.numpy())
        precision = term.prior(CPU)(layout.quantiles(scales)[series, own])[0].numpy()
        covariances.append(np.diag(1 / precision[0]) if len(precision) == 1 else np.linalg.inv(precision))
    design, prior = np.hstack(designs), block_diag(*covariances)
    return (
        np.kron(np.eye(shape[0]), toeplitz(autocovariance(problem.noise, noise, shape[1]))) + design @ prior @ design.T,
        design,
        prior,
    )


def cells(values, series):
    return values[:, series].movedim(0, 1).flatten(1)[:, :70].flatten().double().numpy()


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize(("noise", "scores"), NOISES)
def test_a_sweep_agrees_with_dense_algebra(with_every_term, noise, scores, dtype):
    problem = with_every_term(noise)
    batch, scores = batch_of(problem, dtype), torch.tensor([[0] * len(scores), scores], dtype=torch.float64)
    scales = torch.linspace(-1, 1, 14, dtype=torch.float64).view(2, 7)
    sweep, values = (
        settled_at(batch, batch.blocks.keys(scores), scales, 2),
        problem.noise.constrain(batch.blocks.quantiles(scores)),
    )
    covariance, design, prior = dense_prior(problem, batch.layout, values[1], scales, 1)
    precision, pull, signs = (cells(x, 1) for x in (sweep.precision, sweep.pull, batch.signs))
    seen = signs != 0
    inverse = np.linalg.inv(covariance[seen][:, seen] + np.diag(1 / precision[seen]))
    slope, precision, pull, signs = inverse @ (pull / precision)[seen], precision[seen], pull[seen], signs[seen]
    near = covariance[seen][:, seen]
    mean, variance = near @ slope, np.diag(near - near @ inverse @ near)
    sd = (1 / variance - precision) ** -0.5
    centre = sd**2 * (mean / variance - pull)
    np.testing.assert_allclose(sweep.coefficients[1], prior @ design[seen].T @ slope, atol=3e-3)
    np.testing.assert_allclose(cells(sweep.sd, 1)[seen], sd, rtol=3e-3)
    np.testing.assert_allclose(cells(sweep.cut.depth, 1)[seen], signs * centre / sd, atol=5e-3)
    # The new stand-ins and the cavities give the moments of the cut normals.
    new, its_pull = (cells(x, 1)[seen] for x in sweep.cut.stand_ins(batch.signs, sweep.sd))
    wanted, spread = truncnorm.stats(-signs * centre / sd, np.inf, signs * centre, sd)
    np.testing.assert_allclose(1 / (new + sd**-2), spread, rtol=1e-2)
    np.testing.assert_allclose((its_pull + centre / sd**2) / (new + sd**-2), signs * wanted, atol=5e-3)
    first = (near - near @ inverse @ near)[:18, :18] / np.sqrt(np.outer(variance[:18], variance[:18]))
    np.testing.assert_allclose(np.triu(sweep.correlations()[0, 1, 0], 1), np.triu(first, 1), atol=3e-3)


@pytest.mark.parametrize(("noise", "scores"), [NOISES[1], NOISES[2], NOISES[4]])
def test_the_gradient_agrees_with_differences_of_the_settled_evidence(with_every_term, noise, scores):
    batch, scales = batch_of(with_every_term(noise)), torch.zeros(2, 7, dtype=torch.float64)
    scores = torch.tensor([scores, scores], dtype=torch.float64)
    keys, change = batch.blocks.keys(scores), batch.blocks.slopes(scores).sum(1)
    up, down = (settled_at(batch, keys + step * change, scales).log_evidence() for step in (1e-3, -1e-3))
    gradient = (settled_at(batch, keys, scales).gradient() * change).sum(1)
    assert gradient.abs().min() > 0.1
    np.testing.assert_allclose(gradient, (up - down) / 2e-3, rtol=1e-3)


def tiny(values):
    """AR(1) noise and a constant mean, whose likelihood a grid gives."""
    problem = Problem([values], Settings(noise="ar1", basis_size=1))
    batch, zeros = batch_of(problem), torch.zeros(1, 2, dtype=torch.float64)
    return batch, zeros, float(problem.trend.prior(CPU)(batch.layout.quantiles(zeros))[0]) ** -0.5


def by_quadrature(values, rho, levels):
    """The log probability of the events at each level, by the forward recursion over Gauss-Legendre nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    nodes, weights, total = 4.5 * (nodes + 1), 4.5 * weights, np.zeros(len(levels))
    for row in values:
        points = [(2 * event - 1) * nodes - levels[:, None] for event in row]
        mass = weights * np.exp(-(points[0] ** 2) / 2) / np.sqrt(2 * np.pi)
        for before, after in pairwise(points):
            step = np.exp(-((after[:, None] - rho * before[..., None]) ** 2) / (2 - 2 * rho**2))
            mass = weights * np.einsum("la,lab->lb", mass, step) / np.sqrt(2 * np.pi * (1 - rho**2))
        total += np.log(mass.sum(1))
    return total


SPARSE = np.zeros((12, 10))
SPARSE[0, 2:5] = SPARSE[3, 7] = SPARSE[5, :2] = SPARSE[9, 4:8] = 1
LEVELS = np.linspace(-3.5, 0.5, 81)


@pytest.mark.parametrize("score", [-1.0, 0.0, 2.0])
def test_the_evidence_is_near_quadrature_and_the_correction_takes_most_of_the_rest(score):
    (batch, scales, sd), scores = tiny(SPARSE), torch.tensor([[score]], dtype=torch.float64)
    sweep, rho = settled_at(batch, batch.blocks.keys(scores), scales), np.tanh(score / 2)
    prior = -((LEVELS / sd) ** 2) / 2 + np.log(0.05 / sd / np.sqrt(2 * np.pi))
    if not score:
        np.testing.assert_allclose(
            by_quadrature(SPARSE, 0, LEVELS), 10 * log_ndtr(LEVELS) + 110 * log_ndtr(-LEVELS), atol=1e-4
        )
    error = logsumexp(by_quadrature(SPARSE, rho, LEVELS) + prior) - float(sweep.log_evidence())
    assert abs(error) < (0.5 if score else 0.02)  # of about 40
    if score:
        assert abs(error - float(pair_correction(sweep).sum())) < 0.5 * abs(error)


def test_the_probes_bring_the_level_nearer_to_quadrature():
    (batch, scales, sd), scores = tiny(SPARSE), torch.tensor([[2.0]], dtype=torch.float64)
    keys, logs = batch.blocks.keys(scores), by_quadrature(SPARSE, np.tanh(1), LEVELS) - (LEVELS / sd) ** 2 / 2
    weights, sweep = np.exp(logs - logsumexp(logs)), settled_at(batch, keys, scales)
    exact = np.array([weights @ LEVELS, np.sqrt(np.cov(LEVELS, aweights=weights, ddof=0))])

    def error(information, pull):
        variance = 1 / (float(information.dense) + sd**-2)
        return abs([float(pull[0, 0]) * variance, variance**0.5] - exact) / exact[1]

    plain, mended = (
        error(sweep.information, sweep.mean_pull),
        error(*mean_evidence(Prober(batch, sweep.updated(), keys, scales))),
    )
    assert (mended < 0.7 * plain).all()


def test_settling_finds_the_mode():
    batch, _, _ = tiny(SPARSE)
    found = settle(batch)
    assert found.done.all()

    def log_posterior(scores):
        sweep = settled_at(batch, batch.blocks.keys(scores[:, :1]), scores[:, 1:])
        return float(sweep.log_evidence() - scores.square().sum() / 2)

    mode = torch.cat([found.noise, found.scales], 1)
    assert all(
        log_posterior(mode + step) < log_posterior(mode) for step in torch.cat([torch.eye(3), -torch.eye(3)]) / 2
    )
