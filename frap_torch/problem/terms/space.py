"""A level and a time pattern that change smoothly from place to place."""

from __future__ import annotations

import math

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.base.words import quoted
from frap_torch.events.places import chords, places_of
from frap_torch.model.mean.cosines import SD_PRIOR
from frap_torch.problem.terms.drift import time_cosines
from frap_torch.problem.terms.sites import SiteTerm, are_sites
from frap_torch.problem.terms.term import Place, Prior, flat_draws

COSINES, SHAPE = 3, 0.5  # of the time pattern. The k-th has SHAPE / k of the level's sd.
NUGGET = 1e-4  # of the variance, so that two recorders may stand in one place
FOR_AUTO = range(8, 301)  # sites


class SpaceTerm(SiteTerm):
    """A Matern 3/2 process over the sites. Its range is a share of the greatest distance between two of them."""

    name, needs, count = "space", ("groups",), 1 + COSINES
    phrase = "a change of that pattern and its level from place to place (a Gaussian process with a Matern 3/2 kernel)"
    scales = {"space_sd": SD_PRIOR, "space_range": (math.log(0.3), 1.0)}  # noqa: RUF012

    @classmethod
    def lacks(cls, fitted: Place) -> str:
        if lacking := super().lacks(fitted):
            return lacking
        places = site_places(fitted)
        if (unknown := np.isnan(places).any(1)).all():
            return "the sites' coordinates=, and the same sites in all series"
        if unknown.any():
            return f"coordinates= for {quoted(np.array(fitted.predictors.group_labels)[unknown])}"
        recorders = places_of(fitted.events, "replicate")[fitted.predictors.members(fitted.events)[0].any(1)]
        if len(np.unique(recorders, axis=0)) > len(np.unique(places, axis=0)):
            return "groups that are sites, each in one place"
        return "sites in different places" * (not np.ptp(places, 0).any())

    @classmethod
    def worthwhile(cls, fitted: Place) -> bool:
        return are_sites(fitted.predictors) and len(fitted.predictors.group_labels) in FOR_AUTO

    def over_replicates(self, at: Place) -> np.ndarray:
        return self.members(at)

    def over_intervals(self, times: np.ndarray) -> np.ndarray:
        shapes = time_cosines(self, times, COSINES)
        return np.c_[np.ones(len(times)), shapes * SHAPE / np.arange(1, COSINES + 1)]

    def _apart(self, others: np.ndarray) -> Tensor:
        """(other, fitted site), in the unit of the range. A place that is not known is far from all."""
        places = site_places(self.fitted)
        return torch.from_numpy(np.nan_to_num(chords(others, places) / chords(places, places).max(), nan=1e9))

    def prior(self, device: torch.device) -> Prior:
        apart = self._apart(site_places(self.fitted)).to(device)
        each = torch.eye(self.count, dtype=torch.float64, device=device)[:, None]

        def precision(log_scales: Tensor) -> tuple[Tensor, Tensor]:
            root = _root(apart, log_scales[..., 1]) * log_scales[..., :1, None].exp()
            whole = torch.cholesky_inverse(root)[..., None, :, None] * each
            return whole.flatten(-4, -3).flatten(-2), -2 * self.count * root.diagonal(0, -2, -1).log().sum(-1)

        return precision

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        """By kriging. Each new place is drawn given the fitted sites, and not given the other new ones."""
        seen, count = flat_draws(posterior[self.name]), len(self.fitted.predictors.group_labels)
        if len(at.predictors.group_labels) == count:
            return seen
        among, beside = self._apart(site_places(self.fitted)), self._apart(site_places(at)[count:])
        new = torch.from_numpy(rng.normal(size=(*seen.shape[:2], len(beside), self.count)))
        scales = (flat_draws(posterior[name]).double() for name in self.scales)
        for known, sd, reach, own in zip(seen.double(), *scales, new, strict=True):
            root = _root(among, reach[:, 0].log())
            weights = torch.linalg.solve_triangular(root, _matern(beside, reach[:, 0].log()).mT, upper=False).mT
            white = torch.linalg.solve_triangular(root, known.unflatten(-1, (count, -1)), upper=False)
            own.mul_(sd[..., None] * (1 + NUGGET - weights.square().sum(-1, True)).sqrt()).add_(weights @ white)
        return torch.cat([seen, new.flatten(2)], 2)


def site_places(at: Place) -> np.ndarray:
    """(group, degree): where each group's first replicate is, or NaN."""
    groups, labels = at.predictors.groups, at.predictors.group_labels
    if groups is None or groups.dims != ("replicate",):
        return np.full((len(labels), 2), np.nan)
    members = groups.to_numpy() == np.array(labels, object)[:, None]
    return np.where(members.any(1)[:, None], places_of(at.events, "replicate")[members.argmax(1)], np.nan)


def _matern(apart: Tensor, log_range: Tensor) -> Tensor:
    scaled = (apart * (math.sqrt(3) / log_range.exp())[..., None, None]).clamp(max=60)  # subnormal numbers are slow
    return (1 + scaled) * scaled.neg().exp()


def _root(apart: Tensor, log_range: Tensor) -> Tensor:
    correlation = _matern(apart, log_range)
    correlation.diagonal(0, -2, -1).add_(NUGGET)
    return torch.linalg.cholesky_ex(correlation).L
