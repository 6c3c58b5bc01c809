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


def block_sums(values: np.ndarray, width: int) -> np.ndarray:
    """Sums over each run of `width` along the last axis."""
    return np.add.reduceat(values, np.arange(0, values.shape[-1], width), -1, dtype=np.float64)


def rates(averages: Averages, layout: Layout) -> Rates:
    """Over all sites, the rate by date takes in every site on every date, so it does not jump as one is added."""
    recorded, members = torch.from_numpy(averages.recorded).float(), torch.from_numpy(layout.members).float()
    window, dates, count = recorded.amax(0), torch.from_numpy(layout.dates), int(layout.dates.max()) + 1
    replicates = _summed(members, dates, count, 1)  # (part, date)
    fine, coarse = (torch.arange(len(window), device="cpu") // width for width in (layout.fine, layout.coarse))
    sites = _SiteEffects(averages, layout) if len(members) > 1 else None
    total, by_time, by_date, by_both = torch.zeros_like(recorded), [], [], []
    for draws, mean in averages.latent_means():
        mean = mean.float()
        prob = normal_cdf(mean.clone()).expand(-1, *recorded.shape)
        total += prob.sum(0)
        by_time.append(_summed(members @ prob * window, fine, int(fine[-1]) + 1, 2))
        daily = _summed((prob @ window)[:, None] * members, dates, count, 2) / (replicates * window.sum())
        if sites is not None:
            daily[:, 0] = sites.completed(daily[:, 1:], mean, draws, window).mean(1)
        by_date.append(daily)
        by_both.append(_summed(_summed(prob * recorded, coarse, int(coarse[-1]) + 1, 2), dates, count, 1))
    cells = members.sum(1, keepdim=True) * _summed(window, fine, int(fine[-1]) + 1, 0)
    parts = total * recorded / averages.count, torch.cat(by_time) / cells, torch.cat(by_date), torch.cat(by_both)
    return Rates(*(part.numpy() for part in parts))


def _summed(values: Tensor, places: Tensor, count: int, axis: int) -> Tensor:
    shape = [count if k == axis else size for k, size in enumerate(values.shape)]
    return values.new_zeros(shape).scatter_add_(
        axis, places.view([-1 if k == axis else 1 for k in range(values.ndim)]).expand_as(values), values
    )


class _SiteEffects:
    """What each pooled site adds to the mean: its group's effect, and those of covariates that never vary in it."""

    def __init__(self, averages: Averages, layout: Layout) -> None:
        sites, predictors = layout.members[1:], averages.predictors
        values: dict[str | None, xr.DataArray] = dict(predictors.covariates.items())
        if predictors.groups is not None:
            values[None] = predictors.groups
        spread = {name: spread_over(x, averages.events)[0] for name, x in values.items()}
        self._fixed = [name for name, x in spread.items() if all((x[site] == x[site][0, 0]).all() for site in sites)]
        self._averages, self._sites = averages, torch.from_numpy(sites).float()
        self._dates = torch.from_numpy(layout.dates)

    def completed(self, daily: Tensor, mean: Tensor, draws: slice, window: Tensor) -> Tensor:
        """Rates (draw, site, date). Where a site was not recorded, it has the others' mean with its own effect."""
        missing, used = daily[0].isnan(), self._sites.sum(0)
        if not missing.any():
            return daily
        addends = (self._averages.addend(name, draws)[:, self._sites.argmax(1), 0].float() for name in self._fixed)
        effects = sum(addends, mean.new_zeros(len(mean), len(self._sites)))
        shared = (mean - (effects @ self._sites)[..., None]) * used[:, None]
        shared = (
            _summed(shared, self._dates, daily.shape[2], 1) / _summed(used, self._dates, daily.shape[2], 0)[:, None]
        )
        daily = daily.clone()
        for site, absent in enumerate(missing):
            daily[:, site, absent] = (
                normal_cdf(shared[:, absent] + effects[:, site, None, None]) @ window / window.sum()
            )
        return daily
