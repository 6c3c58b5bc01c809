"""`activity`: a fit's description of the recorded days, as tidy tables."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.activity.mapping import rates_around, rates_at
from frap_torch.analysis.activity.tables import COLUMNS, series_tables
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.posterior_draws import warn_unless_converged
from frap_torch.base.errors import FrapError
from frap_torch.base.words import quoted
from frap_torch.events.series import series_labels
from frap_torch.read.coordinates import read_places
from frap_torch.results.display import Display, Displayed, shape_text
from frap_torch.results.fit import Fit
from frap_torch.results.fit_display import caveat_lines, with_caveats
from frap_torch.results.fitted import map_series

SHARE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Activity(Displayed):
    """The result of `activity`. A rate is the share of intervals with an event, and intervals hold 95%.

    Each table has the columns `series`, `species`, `site` and `converged`, and is empty where it does not apply.

    Attributes:
        by_date: the observed and the fitted rate on each recorded date.
        dates: the dates of the season's onset, peak and end.
        by_time: the daily activity curve, or whatever pattern the replicates share.
        times: its onset, peak and end.
        by_date_and_time: both rates on each date, in up to 24 blocks of time.
        responses: the rate at each value of each covariate, with all else as it was recorded.
        events: the events that were fitted.
        onset_share: of the peak rate, at an onset and at an end.
        times_by_date: with the term `drift`, the onset, peak and end of each day of presence, and any second peak.
        contrasts: the differences between pooled sites in the rate and, with `site_curves`, in the timing.
        by_year: the observed and the fitted rate in each year.
        optima: for each covariate in `smooth`, the value with the highest rate.
    """

    by_date: pd.DataFrame
    dates: pd.DataFrame
    by_time: pd.DataFrame
    times: pd.DataFrame
    by_date_and_time: pd.DataFrame
    responses: pd.DataFrame
    events: xr.DataArray
    onset_share: float
    _fit: Fit
    times_by_date: pd.DataFrame
    contrasts: pd.DataFrame
    by_year: pd.DataFrame
    optima: pd.DataFrame

    def map(self, points: Any) -> pd.DataFrame:
        """The rate that a new recorder would find at each point, over the recorded dates. It needs the term `space`.

        Args:
            points: a table or file with the columns `latitude` and `longitude`, and perhaps `site`.

        Returns:
            A row for each series and point, with the `nearest_km` to a recorder, and `rate`, `lower` and `upper`.
        """
        places = read_places(points, "points", named=False)
        return pd.concat(map_series(partial(rates_at, self._fit, places), self._fit, "Mapping"), ignore_index=True)

    def _display(self) -> Display:
        found = {}
        for table, what in ((self.dates, "season " + self.dates["season"].astype(str)), (self.times, "time pattern")):
            overall = table["site"] == table["series"].map(series_labels(self.events)["site"])
            for key, rows in table.assign(of=what)[overall].groupby(["series", "of"], sort=False):
                found[key] = dict(zip(rows["landmark"], rows["text"], strict=True))
        order = list(series_labels(self.events).index)
        keys = sorted(found, key=lambda key: order.index(key[0]))
        failed = self.by_time["series"][~self.by_time["converged"].astype(bool)].unique()
        lines = [
            f"Onset and end are at {100 * self.onset_share:g}% of the peak rate, with 95% intervals."
            if found
            else "There are too few events for an onset, a peak or an end.",
            f"{self._fit.record.failed} for {quoted(failed)}. Do not quote those figures yet."
            if len(failed)
            else f"{self._fit.record.passed.capitalize()}.",
        ]
        if lacking := sorted(set(" ".join(self.times["term_needed"]).split())):
            lines.append(f"Where the times are not given, fit with terms={lacking}.")
        if len(self.times_by_date):
            lines.append("The time pattern is the average over all days. times_by_date follows it through the season.")
        if (self.by_time.groupby("series")["site"].nunique() > 1).any():
            lines.append("These are of all sites together.")
        lines += caveat_lines(self._fit)
        landmarks = pd.DataFrame([found[key] for key in keys], pd.MultiIndex.from_tuples(keys)) if keys else None
        tables = ", ".join(name for name in COLUMNS if len(getattr(self, name)))
        return Display(f"Activity: {shape_text(self.events)}", lines, landmarks, [f"Tables: {tables}."])


def activity(result: Fit | Assessment, *, onset_share: float = SHARE) -> Activity:
    """Say when the events happen: by date, by time of day and by covariate, each with its 95% interval.

    Args:
        result: a fit, or the result of `assess_memory`. The fitted rate by date and the dates of the season need a fit
            with a season.
        onset_share: a season or a day has its onset when the rate first reaches this share of its peak, and its end
            when the rate last does.
    """
    fit = result.fit if isinstance(result, Assessment) else result
    if fit is None and isinstance(result, Assessment):
        raise FrapError("Every series has too few events, so there is no fit to describe.")
    if not isinstance(fit, Fit):
        raise FrapError(f"Expected a fit or the result of assess_memory, not a {type(result).__name__}.")
    share = checked_share("onset_share", onset_share)
    warn_unless_converged(fit)
    return activity_of(fit, share)


def site_map(found: Activity, series: int) -> tuple[pd.DataFrame, np.ndarray]:
    """See `rates_around`."""
    return rates_around(found._fit, series)


def checked_share(name: str, share: Any) -> float:
    """Refuse a share of the peak that marks nothing."""
    if not isinstance(share, numbers.Real) or not 0 < float(share) < 1:
        raise FrapError(f"{name} must lie between 0 and 1, such as 0.5, not {share!r}.")
    return float(share)


def activity_of(fit: Fit, share: float = SHARE) -> Activity:
    """`activity`, without its checks and its warning."""
    labels, converged = series_labels(fit.events).reset_index(), fit.diagnostics()["converged"].to_numpy()
    found = map_series(partial(series_tables, fit, share), fit, "Describing")
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    for index, rows in enumerate(found):
        own: dict[Any, Any] = labels.iloc[index].to_dict() | {"converged": converged[index % len(converged)]}
        for name, columns in rows:
            parts[name].append(pd.DataFrame(own | columns))
    tables = {
        name: pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True).reindex(
            columns=[*labels.columns, *columns, "converged"]
        )
        for name, columns in COLUMNS.items()
    }
    tables = {name: with_caveats(table, fit, table["series"]) for name, table in tables.items()}
    return Activity(**tables, events=fit.events, onset_share=share, _fit=fit)
