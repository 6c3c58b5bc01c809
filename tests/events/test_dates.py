import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import frap_torch as ft
from frap_torch.events.arrays import as_events
from frap_torch.events.dates import has_season, replicate_dates, with_dates

DAYS = ["2023-12-31", "2024-01-02", "2024-01-01"]


def blank(labels=None, count=3):
    events = xr.DataArray(np.zeros((count, 4)), dims=("replicate", "interval"))
    return as_events(events if labels is None else events.assign_coords(replicate=labels))


def written(events):
    return replicate_dates(events).astype(str).tolist()


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        [f"{day} (site 1999-01-01)" for day in DAYS],
        pd.to_datetime(DAYS),
        pd.to_datetime([f"{day} 23:30" for day in DAYS]).tz_localize("America/Los_Angeles"),
        [datetime.date.fromisoformat(day) for day in DAYS],
    ],
)
def test_dates_come_from_labels_or_an_argument(dates):
    assert written(blank(dates)) == written(with_dates(blank(), dates)) == DAYS


def test_labels_that_repeat_keep_their_dates():
    assert written(blank([DAYS[0], DAYS[1], DAYS[0]])) == [DAYS[0], DAYS[1], DAYS[0]]


def test_labelled_dates_are_matched_by_label_and_outrank_the_labels():
    assert written(with_dates(blank(list("abc")), pd.Series(DAYS, list("cba")))) == DAYS[::-1]
    assert written(with_dates(blank(DAYS), DAYS[::-1])) == DAYS[::-1]


@pytest.mark.parametrize("labels", [None, ["1996", "1997", "1998"], [*DAYS[:2], "2024-02-30"]])
def test_other_labels_are_no_dates(labels):
    assert replicate_dates(blank(labels)) is None
    assert not has_season("auto", blank(labels))
    with pytest.raises(ft.FrapError, match=r"needs a date for each replicate, and replicate '.+' has none"):
        ft.fit(blank(labels), season=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": DAYS[:2]}, "2 dates for 3 replicates"),
        ({"dates": [1, 2, 3]}, "holds '1', which is not a date"),
        ({"dates": [*DAYS[:2], None]}, "holds 'None'"),
        ({"dates": [DAYS]}, "must be a list of dates"),
        ({"dates": DAYS[:1] * 3}, "at least two dates"),
        ({"dates": DAYS, "season": "yes"}, "true, false or auto"),
    ],
)
def test_unusable_dates_are_refused(options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.fit(blank(), **{"season": True} | options)


def test_auto_counts_the_distinct_dates_with_a_record():
    events = blank(pd.date_range("2024-05-01", periods=20), 20)
    assert has_season("auto", events)
    assert not has_season("auto", with_dates(events, replicate_dates(events)[np.r_[0, 0:19]]))
    events[3] = np.nan
    assert not has_season("auto", events)
