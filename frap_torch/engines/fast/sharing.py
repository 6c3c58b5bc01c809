"""Widening the draws of either engine, where replicates of one date move together, as nearby sites do.

The model takes them to be independent, and so counts what they share once for each. The fit is kept, as in a sandwich
estimate. Each draw then moves as the fit would if the sites had shared one more helping of noise on every date.

A replicate's *score* is the slope of its log evidence in its level, in each cosine of its curve and in each covariate
that varies within it, scaled to unit variance. Their correlation between sites is estimated for a few bands of those.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import gammaincc
from torch import Tensor

from frap_torch.base.cores.budget import thread_count
from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.base.devices import CPU, free_bytes
from frap_torch.base.errors import FrapError
from frap_torch.engines.assembly import Outcome
from frap_torch.engines.fast.blocks import Blocks
from frap_torch.engines.fast.layout import Layout
from frap_torch.engines.fast.scores import Quantiles
from frap_torch.engines.fast.settling import posterior_root, settled_at
from frap_torch.engines.fast.sweep import NUMBERS_PER_CELL, Batch, Sweep
from frap_torch.events.calendar import replicate_occasions
from frap_torch.model.mean.season import Season
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution

BANDS = (0, 1, 3, 7, 15)  # the first cosine of each
FALSE_ALARMS = 0.01  # the chance that the draws of independent sites are widened
LEAST_DATES = 4  # with several replicates
FLIPS, MOST_NUMBERS = 200, 2_000_000


class Widened(NamedTuple):
    """For one series."""

    factor: float  # on the variance of what the sites have in common. NaN if it could not be measured.
    moves: Tensor | None = None  # (draw, coefficient)
    noise: Tensor | None = None  # (draw, parameter)


def widened(problem: Problem, outcome: Outcome, execution: Execution) -> Outcome:
    """The outcome as it is, unless replicates share dates."""
    occasions = replicate_occasions(problem.inputs[0])
    if occasions.max() + 1 == len(occasions) or outcome.partial:
        return outcome
    count, size = len(problem.values), 4 * NUMBERS_PER_CELL * problem.values[0].size
    unmeasured = replace(outcome, variance_factor=torch.full((count,), torch.nan, device=CPU))
    if problem.settings.profiles is not None or problem.settings.trend == "paper" or size > free_bytes(CPU):
        return unmeasured
    with thread_count(1):
        try:
            blocks = Blocks.of(problem.noise, Quantiles.of([problem.noise_prior]), problem.values.shape[2])
        except FrapError:
            return unmeasured
        layout, blocks = Layout.of(problem), blocks.to(CPU, torch.float32)
    values, noise, seed = problem.values[:, 0], outcome.noise.flatten(1, 2), problem.settings.seed
    scales = torch.cat([outcome.terms[slot.term.name][1].flatten(1, 3).median(1).values for slot in layout.slots], 1)

    @torch.inference_mode()
    def widen(at: int) -> Widened:
        signs = np.nan_to_num(2 * values[at : at + 1] - 1).astype(np.float32)
        batch, scores = (
            Batch(torch.from_numpy(signs), blocks, layout.select(slice(at, at + 1))),
            blocks.quantiles.scores(noise[at]),
        )
        sweep = settled_at(batch, scores.mean(0, True), layout.quantiles.scores(scales[at : at + 1]))
        random = np.random.default_rng([seed, *np.flatnonzero(signs > 0)[:64], int((signs > 0).sum())])
        return _Sharing(sweep, occasions, signs[0].any(1), random).widened(scores)

    found = map_on_cores(
        widen, range(count), "Comparing the sites", size=size // 3, cores=execution.cores, progress=execution.progress
    )
    terms, noise = {name: (own.clone(), its) for name, (own, its) in outcome.terms.items()}, noise.clone()
    for at, one in enumerate(found):
        if one.moves is not None and one.noise is not None:
            noise[at] = one.noise
            for slot in layout.slots:
                terms[slot.term.name][0][at] += one.moves[:, slot.coefficients].view_as(terms[slot.term.name][0][at])
    factors = torch.tensor([one.factor for one in found], device=CPU)
    return replace(outcome, noise=noise.view_as(outcome.noise), terms=terms, variance_factor=factors)


class _Sharing:
    """The scores of a sweep of one series. Scores are (..., replicate, column)."""

    def __init__(self, sweep: Sweep, occasions: np.ndarray, recorded: np.ndarray, random: np.random.Generator) -> None:
        self._sweep, self._layout, self._dates, self._random = sweep, sweep.batch.layout, Season.on(occasions), random
        self._sites = self._dates.by_date(torch.from_numpy(recorded).double())
        steps, varying = self._layout.shared.diff(dim=1), self._layout.varying.shape[2]
        cosines = torch.linalg.eigh(steps @ steps.T).eigenvectors  # from the constant up
        turn, information = (
            torch.block_diag(cosines, torch.eye(varying, dtype=steps.dtype, device=CPU)),
            sweep.own_information[0],
        )
        turned = turn.T @ information @ turn
        turned.diagonal(0, 1, 2).mul_(1.001).add_(1e-7)
        self._whiten = torch.linalg.solve_triangular(torch.linalg.cholesky_ex(turned).L, turn.T, upper=False)
        self._colour = information @ self._whiten.mT
        self._scores = _times(self._whiten, sweep.own_pull[0] - _times(information, sweep.weights[0]))
        bands = np.r_[np.searchsorted(BANDS, np.arange(len(cosines)), "right"), np.zeros(varying)]
        self._bands = torch.from_numpy(1.0 * (bands[:, None] == np.unique(bands)))  # (column, band)

    def _moves(self, scores: Tensor) -> Tensor:
        """What they do to the coefficients (row, coefficient)."""
        return self._sweep.response(self._layout.gathered(_times(self._colour, scores)[:, None]))[:, 0]

    def _by_date(self, scores: Tensor) -> Tensor:
        return self._dates.by_date(scores.mT).mT * (self._sites > 1)[:, None]

    def _in_parts(self, count: int) -> list[Tensor]:
        return list(torch.arange(count, device=CPU).split(max(1, MOST_NUMBERS // self._scores.numel())))

    def correlations(self) -> tuple[Tensor, Tensor, np.ndarray]:
        """By band: that of two sites' scores, its degrees of freedom, and its p-value.

        Scores with random signs show what independent sites would give, once the fit has taken its share.
        """
        sums = []
        for part in self._in_parts(FLIPS):
            made = self._scores * torch.from_numpy(self._random.choice([-1.0, 1.0], (len(part), len(self._scores), 1)))
            left = made - _times(self._colour.mT, self._layout.weights(self._moves(made)))
            made_sums, left_sums = self._by_date(made), self._by_date(left)
            products = (made_sums * left_sums, left_sums**2, made_sums**2, made * left)
            sums.append(torch.stack([one.sum(1) @ self._bands for one in products]))
        chance, after, before, kept = torch.cat(sums, 1)
        squares = self._scores.square()
        scale = squares.sum(0) @ self._bands / kept.mean(0)
        observed, expected = self._by_date(self._scores).square().sum(0) @ self._bands, chance.mean(0) * scale
        whole = (self._sites - 1) @ self._by_date(squares) @ self._bands * scale * after.sum(0) / before.sum(0)
        freedom = (2 * chance.mean(0) ** 2 / chance.var(0)).clamp(max=1e6)
        p_values = gammaincc(freedom.numpy() / 2, (freedom / 2 * observed / expected).numpy())
        return ((observed - expected) / whole).nan_to_num(0).clamp(0, 1), freedom.nan_to_num(3).clamp(min=3), p_values

    def widened(self, noise: Tensor) -> Widened:
        """Given the normal scores of the noise's draws (draw, parameter)."""
        if (self._sites > 1).sum() < LEAST_DATES or not self._scores.isfinite().all():
            return Widened(np.nan if (self._sites > 1).any() else 1.0)
        correlations, freedom, p_values = self.correlations()
        if not (p_values * len(p_values) < FALSE_ALARMS).any():
            return Widened(1.0)
        if self._layout.dated and self._bands.shape[1] > (level := int(self._bands[0].argmax())) + 1:
            # A season takes up the levels that sites share. They are taken to share them as they do their slow changes.
            correlations[level] = correlations[level : level + 2].max()
        others, moves = float(self._sites @ (self._sites - 1) / self._sites.sum()), []
        sizes = self._scores.square().sum(0) @ self._bands / (self._sites.sum() * self._bands.sum(0))
        factors = (1 + others * correlations) * sizes.clamp(min=1)  # the model's noise may be too small in a band
        for part in self._in_parts(len(noise)):
            excess = (factors * self._doubt(freedom, len(part)) - 1).clamp(min=0) / others
            normal = torch.from_numpy(self._random.standard_normal((len(part), len(self._bands), len(self._sites))))
            shared = normal * ((excess @ self._bands.T)[..., None] * (1 - 1 / self._sites.clamp(min=1))).sqrt()
            moves.append(self._moves(self._dates.by_replicate(shared).mT))
        return Widened(float(factors.max()), torch.cat(moves), self._noise(noise))

    def _doubt(self, freedom: Tensor, count: int) -> Tensor:
        """Factors on an estimated variance, which turn a normal distribution into Student's."""
        return freedom / torch.from_numpy(self._random.chisquare(freedom.numpy(), (count, len(freedom))))

    def _noise(self, draws: Tensor) -> Tensor:
        """Each parameter's spread grows by the factor of its own scores, as far as the events set that spread."""
        sweep, blocks, centre = self._sweep, self._sweep.batch.blocks, draws.mean(0, True)
        if draws.shape[1] and len(draws) > 1:
            slopes = blocks.slopes(centre)
            root = posterior_root(sweep.curvature(slopes).information)[0]
            pulls = (sweep.gradient(by_replicate=True)[0] @ slopes[0].T @ root @ root.T).T
            recorded = sweep.batch.recorded.sum((0, 3))[0].double()
            pulls -= pulls.sum(1, True) * recorded / recorded.sum()
            freedom, variance = torch.full_like(centre[0], max(3, int((self._sites > 0).sum()) - 1)), draws.var(0)
            factor = self._dates.by_date(pulls).square().sum(1) / pulls.square().sum(1) * (1 + 1 / freedom)
            growth = 1 + (factor.nan_to_num(1) * self._doubt(freedom, len(draws)) - 1) * (1 - variance).clamp(min=0)
            draws = centre + (draws - centre) * growth.minimum(1 / variance).clamp(min=1).sqrt()
        return blocks.quantiles(draws)


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Each replicate's matrix times its vectors (..., replicate, column)."""
    return torch.einsum("rij,...rj->...ri", matrices, vectors)
