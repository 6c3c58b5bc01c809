"""A logger's readings: one for each time, and half of them in each interval."""

import numpy as np
import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

HOURS = {"interval": "1h", "start": "00:00", "value_column": "rain"}


def gauge(values, pace="5min", start="2022-06-14"):
    return pd.DataFrame({"time": pd.date_range(start, periods=len(values), freq=pace), "rain": values})


@pytest.mark.parametrize("gaps", ["empty", "absent"])
def test_gaps_remove_wet_and_dry_hours_alike(gaps):
    rng = np.random.default_rng(0)
    rain = (rng.random((2, 240, 12)) < 0.06).astype(float)
    kept = np.where(rng.random(240) < 0.3, rng.integers(0, 12, 240), 12)
    rain[0, np.arange(12) >= kept[:, None]] = np.nan
    table = gauge(rain[0].ravel())
    table = table.dropna() if gaps == "absent" else table.assign(other=rain[1].ravel())
    events = read_events(table, **HOURS | {"value_column": list(table.columns[1:])}, whole_record=True, length=240)
    np.testing.assert_array_equal(events[0, 0], np.where(kept >= 6, (rain[0] > 0).any(axis=1), np.nan))
    if gaps == "empty":
        np.testing.assert_array_equal(events[1, 0], rain[1].any(axis=1))


def test_a_logger_may_change_its_pace_or_write_at_odd_times():
    slower = pd.concat([gauge([0, 1] * 576), gauge([0, 1] * 24, "1h", "2022-06-18")])
    assert read_events(slower, **HOURS).count() == 6 * 24
    tips = pd.Timestamp("2022-06-14") + pd.to_timedelta(np.random.default_rng(0).uniform(0, 20, 300), "h")
    hourly = pd.concat([gauge([0] * 24, "1h"), pd.DataFrame({"time": tips, "rain": 1})])
    assert read_events(hourly, **HOURS).values.ravel().tolist() == [1] * 20 + [0] * 4


def test_repeated_rows_are_no_second_site_unless_they_disagree():
    table = gauge([0, 1, 0, 0], "1h")
    assert read_events(pd.concat([table, table]), **HOURS).values.ravel().tolist() == [0, 1, 0, 0]
    with pytest.raises(FrapError, match="two readings that disagree"):
        read_events(pd.concat([table, table.assign(rain=0)]), **HOURS)
    with pytest.warns(FrapWarning, match="Few times are repeated"):
        events = read_events(pd.concat([table, table[:1].assign(rain=2)]), **HOURS)
    assert events.values.ravel().tolist() == [1, 1, 0, 0]


def test_merged_sites_need_a_reading_from_only_one():
    sites = [gauge([1, 0, np.nan], "1h").assign(site="A")] + [gauge([np.nan] * 3, "1h").assign(site=at) for at in "BC"]
    np.testing.assert_array_equal(read_events(pd.concat(sites), merge_sites=True, **HOURS)[0, 0], [1, 0, np.nan])
