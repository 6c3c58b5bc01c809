"""Draws of one series' event rate by time, by date and by both, from one pass over its latent means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.events.covariates.predictors import spread_over
from frap_torch.model.truncated import normal_cdf
from frap_torch.results.averages import Averages


@dataclass(frozen=True)
class Layout:
    """What the rates are averaged over."""

    members: np.ndarray  # (part, replicate): first all recorded replicates, then those of each pooled site
    present: np.ndarray  # (replicate,): whether it is on a day of presence
    days: np.ndarray  # the distinct dates. A year stands in by its first day, and without either there is one
    dates: np.ndarray  # (replicate,): the position of each one's date
    fine: int  # intervals in a block of the rate by time
    coarse: int  # and in one of the rate by date and time

    def by_date(self, values: np.ndarray) -> np.ndarray:
        """Sums over each date's replicates, along the first axis."""
        totals = np.zeros((self.dates.max() + 1, *values.shape[1:]))
        np.add.at(totals, self.dates, values)
        return totals


@dataclass(frozen=True)
class Rates:
    """The window is here the intervals that any replicate recorded. NaN or 0 stands where there is nothing."""

    expected: np.ndarray  # (replicate, interval): the mean probability of an event, and 0 where unrecorded
    by_time: np.ndarray  # (draw, part, fine block): over all the part's replicates
    by_date: np.ndarray  # (draw, part, date): over the whole window
    by_both: np.ndarray  # (draw, date, coarse block): the expected number of events in the recorded intervals
    when_present: np.ndarray  # (draw, fine block)
    alike: (
        np.ndarray | None
    )  # (draw, site, fine block): over the same dates and weather. None if the sites cannot differ


def block_sums(values: np.ndarray, width: int) -> np.ndarray:
    """Sums over each run of `width` along the last axis."""
    return np.add.reduceat(values, np.arange(0, values.shape[-1], width), -1, dtype=np.float64)


def rates(averages: Averages, layout: Layout) -> Rates:
    """Over all sites, the rate by date takes in every site on every date, so it does not jump as one is added."""
    recorded, members = torch.from_numpy(averages.recorded).float(), torch.from_numpy(layout.members).float()
    window, dates, count = recorded.amax(0), torch.from_numpy(layout.dates), int(layout.dates.max()) + 1
    replicates = _summed(members, dates, count, 1)  # (part, date)
    fine, coarse = (torch.arange(len(window), device="cpu") // width for width in (layout.fine, layout.coarse))
    sites, present = _Sites(averages, layout) if len(members) > 1 else None, torch.from_numpy(layout.present).float()
    weights, blocks = torch.cat([members, present[None]]), int(fine[-1]) + 1
    total, by_time, by_date, by_both, alike = torch.zeros_like(recorded), [], [], [], []
    for draws, mean in averages.latent_means():
        mean = mean.float()
        prob = normal_cdf(mean.clone()).expand(-1, *recorded.shape)
        total += prob.sum(0)
        by_time.append(_summed(weights @ prob * window, fine, blocks, 2))
        daily = _summed((prob @ window)[:, None] * members, dates, count, 2) / (replicates * window.sum())
        if sites is not None:
            grid = sites.on_every_date(mean, draws)
            daily[:, 0] = daily[:, 1:].where(replicates[1:] > 0, grid @ window / window.sum()).mean(1)
            alike.append(_summed(grid[:, :, replicates[0] > 0].mean(2) * window, fine, blocks, 2))
        by_date.append(daily)
        by_both.append(_summed(_summed(prob * recorded, coarse, int(coarse[-1]) + 1, 2), dates, count, 1))
    widths = _summed(window, fine, blocks, 0)
    curves = (torch.cat(by_time) / (weights.sum(1, keepdim=True) * widths)).numpy()
    expected, daily_rates, both = (
        x.numpy() for x in (total * recorded / averages.count, torch.cat(by_date), torch.cat(by_both))
    )
    by_site = (torch.cat(alike) / widths).numpy() if sites is not None and sites.differ else None
    return Rates(expected, curves[:, :-1], daily_rates, both, curves[:, -1], by_site)


def _summed(values: Tensor, places: Tensor, count: int, axis: int) -> Tensor:
    shape = [count if k == axis else size for k, size in enumerate(values.shape)]
    return values.new_zeros(shape).scatter_add_(
        axis, places.view([-1 if k == axis else 1 for k in range(values.ndim)]).expand_as(values), values
    )


class _Sites:
    """What each pooled site adds to the mean: the terms of its group, and the covariates that never vary in it."""

    def __init__(self, averages: Averages, layout: Layout) -> None:
        sites, predictors = layout.members[1:], averages.predictors
        values: dict[str | None, xr.DataArray] = dict(predictors.covariates.items())
        if predictors.groups is not None:
            values[None] = predictors.groups
        spread = {name: spread_over(x, averages.events)[0] for name, x in values.items()}
        self._fixed = [name for name, x in spread.items() if all((x[site] == x[site][0, 0]).all() for site in sites)]
        self._averages, self._dates, self._count = averages, torch.from_numpy(layout.dates), len(layout.days)
        self._used, self._firsts = torch.from_numpy(layout.members[0]).float(), torch.from_numpy(sites.argmax(1))
        self._own: list[Tensor] = []
        if None in self._fixed:
            terms = [term for term in averages.terms if "groups" in term.needs]
            self._own = averages.added(terms, spread[None][sites.argmax(1), 0].tolist(), layout.days)
        self.differ = bool(self._fixed)

    def on_every_date(self, mean: Tensor, draws: slice) -> Tensor:
        """Probabilities (draw, site, date, interval): what the recorded sites share on a date, with each site's own."""
        addends = {name: self._averages.addend(name, draws).float() for name in self._fixed}
        shared = (mean - sum(addends.values())) * self._used[:, None]
        shared = (
            _summed(shared, self._dates, self._count, 1) / _summed(self._used, self._dates, self._count, 0)[:, None]
        )
        own = [x[:, self._firsts, None, :1] for name, x in addends.items() if name is not None] + [
            x[draws] for x in self._own
        ]
        return normal_cdf(shared[:, None] + sum(own, mean.new_zeros(len(self._firsts), 1, 1)).float())
