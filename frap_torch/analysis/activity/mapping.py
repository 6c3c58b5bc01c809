"""The rate at places without a recorder."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.events.calendar import replicate_occasions
from frap_torch.events.places import DEGREES, EARTH_KM, distances, places_of
from frap_torch.events.series import series_labels
from frap_torch.model.mean.basis import latent_mean
from frap_torch.model.truncated import normal_cdf
from frap_torch.problem.terms.space import SpaceTerm, site_places
from frap_torch.problem.terms.term import Place
from frap_torch.results.averages import Averages, evenly_spaced, shifted_rates, with_interval
from frap_torch.results.fit import Fit
from frap_torch.results.scenarios import own_generator

MOST_DRAWS, MOST_BLOCKS, POINTS_AT_ONCE = 500, 24, 200
GRID = 16  # points of a figure's grid, along the longer side of the sites
SHIFTS = np.linspace(-4, 4, 17)  # of the latent mean, between which the rate's probit is nearly straight


def rates_at(fit: Fit, points: pd.DataFrame, series: int) -> pd.DataFrame:
    """See `Activity.map`. `points` has the `DEGREES`."""
    _check(fit)
    averages = Averages(fit, series, MOST_DRAWS)
    window = np.flatnonzero(averages.recorded.any(0))
    rates = np.full((averages.count, len(points)), np.nan)
    if len(window):
        blocks = np.array_split(window, min(MOST_BLOCKS, len(window)))
        table, times = _by_shift(averages, blocks), np.array([block.mean() for block in blocks])
        for some in np.array_split(np.arange(len(points)), -(-len(points) // POINTS_AT_ONCE)):
            shifts = _own_parts(averages, points.iloc[some], times, some[0])
            place = (shifts.transpose(1, 2) - SHIFTS[0]) / (SHIFTS[1] - SHIFTS[0])
            below = place.floor().clamp(0, len(SHIFTS) - 2).long()
            probit = table.gather(2, below).lerp(table.gather(2, below + 1), place - below)
            rates[:, some] = np.average(normal_cdf(probit).numpy(), 1, [len(block) for block in blocks])
    recorders = np.unique(places_of(averages.events, "replicate")[averages.recorded.any(1)], axis=0)
    nearest = distances(points[list(DEGREES)].to_numpy(), recorders)
    labels = series_labels(fit.events).reset_index().iloc[series]
    found = points.reset_index().assign(nearest_km=nearest.min(1, initial=np.inf), **with_interval("rate", rates, ""))
    return pd.concat([pd.DataFrame(dict(labels[["series", "species"]]), found.index), found], axis=1)


def rates_around(fit: Fit, series: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Those on a grid over the sites, and the sites. Both are in kilometres east and north of the sites' middle."""
    _check(fit)
    sites = site_places(Place(fit.events, fit.predictors))
    sites[:, 1] = sites[0, 1] + (sites[:, 1] - sites[0, 1] + 180) % 360 - 180  # they may straddle the date line
    middle = (sites.min(0) + sites.max(0)) / 2
    scale = np.radians(EARTH_KM) * np.array([1, np.cos(np.radians(middle[0]))])
    sites = (sites - middle) * scale
    step = 2 * abs(sites).max() / GRID
    north, east = (
        x.ravel() for x in np.meshgrid(*(step * np.arange(-n, n + 1) for n in abs(sites).max(0) // step + 2))
    )
    rates = rates_at(fit, pd.DataFrame(middle + np.c_[north, east] / scale, columns=list(DEGREES)), series)
    return rates[["rate", "lower", "upper"]].assign(east_km=east, north_km=north), sites[:, ::-1]


def _check(fit: Fit) -> None:
    if SpaceTerm.name not in fit.model.terms:
        raise FrapError("A map needs a fit with terms=['space'], and so with pooled sites and their coordinates=.")


def _by_shift(averages: Averages, blocks: list[np.ndarray]) -> torch.Tensor:
    """(draw, block, shift): the probit of the rate over all dates, if a site added that much. Each date counts once."""
    used = np.flatnonzero(averages.recorded.any(1))
    rows = (
        used
        if averages.predictors.columns
        else used[np.unique(replicate_occasions(averages.events)[used], return_index=True)[1]]
    )
    rows, rates = rows[evenly_spaced(len(rows), 400)], []
    for mean in averages.without_groups(rows):
        shifts = np.tile(SHIFTS, (len(mean), 1))
        rates.append(np.stack([shifted_rates(mean[..., block].flatten(1), shifts) for block in blocks], 1))
    return torch.special.ndtri(torch.from_numpy(np.concatenate(rates)).clamp(1e-15, 1 - 1e-15))


def _own_parts(averages: Averages, points: pd.DataFrame, times: np.ndarray, seed: int) -> torch.Tensor:
    """(draw, point, time): what the terms by site add for a new site at each point."""
    known = averages.predictors
    labels = np.array([f"{max(known.group_labels, key=len)} {k}" for k in range(len(points))], object)
    degrees = {name: ("replicate", points[name].to_numpy()) for name in DEGREES}
    events = xr.DataArray(np.zeros((len(points), len(times))), degrees, ("replicate", "interval"))
    new = replace(known, groups=xr.DataArray(labels, dims="replicate"), group_labels=(*known.group_labels, *labels))
    at, rng = Place(events, new, times), own_generator(averages.draws_of(averages.terms[0]), seed)
    terms = [term for term in averages.terms if term.needs == ("groups",)]
    parts = [(term.basis(at, torch.float64), term.coefficients(averages.draws_of(term), at, rng)) for term in terms]
    return latent_mean(parts, torch.float64)[:, 0]
