"""The numbers behind a scan's figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.durations import duration
from frap_torch.verdict.description import between_replicates, within_replicates
from frap_torch.verdict.weighing.likelihood import Target
from frap_torch.verdict.weighing.posterior import IS_LONG, Posterior

MOST_SCALES = 5
BAND_COLUMNS = ["period", "power", "lower", "upper", "short", "long"]
Fits = Mapping[str, tuple[Target, Posterior]]


def band_table(fits: Fits) -> pd.DataFrame:
    """A row for each series and band: its period in intervals, its power with two standard errors, each side's fit.

    Powers are relative to those of independent events. The replicates' levels have an infinite period.
    """
    parts = {name: _bands(*fit) for name, fit in fits.items()}
    index = pd.Index([name for name, rows in parts.items() for _ in rows], str, name="series")
    return pd.DataFrame(np.vstack([np.empty((0, len(BAND_COLUMNS))), *parts.values()]), index, BAND_COLUMNS)


def _bands(target: Target, posterior: Posterior) -> np.ndarray:
    link, unit = target.link, target.link.variance / target.link.edges[-1]
    power, margin = (target.powers + target.floor) / unit, np.exp(2 * np.sqrt(np.diag(target.scatter)))
    columns = [target.periods, power, power / margin, power * margin]
    to_shifts = np.linalg.solve(target.covariance, target.allowances)
    for among in (~IS_LONG, IS_LONG):
        draws = posterior.draws(lambda one: one.parameters.correlation(one.at(link.lags)), among).clip(max=1)
        logs = np.log(link.expected(draws.T).clip(0) + target.floor)
        columns.append(np.exp(np.median(logs + (target.logs - logs) @ to_shifts, 0)) / unit)
    return np.stack(columns, 1)


def variance_table(fits: Fits, table: pd.DataFrame, events: xr.DataArray) -> pd.DataFrame:
    """A row for each series that the models describe, the busiest first.

    `level` and `curve` are their mean shares of the whole variance. The other columns divide what those leave, by the
    lags between which its correlation fades.
    """
    names = table["events"][table["time_scales"].notna()].sort_values(ascending=False, kind="stable").index
    first = max((int(target.link.lags[0]) for target, _ in fits.values()), default=1)
    span = max(1.0, events.sizes["interval"] / 2 / first)
    ratio = max(4, int(np.ceil(span ** (1 / MOST_SCALES))))
    lags = first * ratio ** np.arange(min(MOST_SCALES, 1 + int(np.log(span) / np.log(ratio))))
    labels = [f"by {duration(lag, events.attrs.get('interval_seconds'))}" for lag in lags.tolist()]
    rows = []
    for _, posterior in (fits[name] for name in names):
        fading = -np.diff(np.r_[1, within_replicates(posterior, lags).mean(1), 0])
        rows.append([*between_replicates(posterior), *fading])
    return pd.DataFrame(rows, names, ["level", "curve", *labels, "later"], float)
