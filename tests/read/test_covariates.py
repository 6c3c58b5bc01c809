import logging

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.events.arrays import as_events
from frap_torch.read.covariates import read_covariates

CALLS = "site,time,species\nN,2024-05-01 06:00,Wren\nN,2024-05-02 06:10,Wren\nS,2024-05-01 06:20,Wren\n"
WINDOW = {"start": "05:30", "interval": "30min", "length": 4}
HOURLY = (
    "time,wind\n2024-05-01 05:00,1\n2024-05-01 06:00,2\n2024-05-01 07:00,3\n2024-05-02 05:00,4\n2024-05-02 07:00,-999\n"
)


@pytest.fixture
def join(write):
    return lambda text, events, **options: read_covariates(write(text, "weather.csv"), events, **options)


@pytest.fixture
def north(read):
    return read(CALLS, site="N", **WINDOW)


def test_hourly_rows_hold_for_their_hour(join, north, caplog):
    with caplog.at_level(logging.INFO, "frap_torch"):
        wind = join(HOURLY, north)["wind"]
    assert wind.dims == ("replicate", "interval")
    assert_array_equal(wind, [[1, 2, 2, 3], [4, nan, nan, nan]])
    assert caplog.messages[-1] == (
        "Joined 'wind' from weather.csv by time; its times taken to be on the events' clock; each row held for the "
        "1 h from its time; wind absent in 37.5% of the recorded intervals."
    )
    assert_array_equal(join(HOURLY, as_events(north.isel(series=0, replicate=[1])))["wind"], wind[1:])


@pytest.mark.parametrize(
    "text",
    [
        "date;time;wind\n01.05.2024;05:00;1,0\n01.05.2024;06:00;2,0\n01.05.2024;07:00;3,0\n13.05.2024;07:00;3,5\n",
        "year,month,day,hour,wind\n2024,5,1,5,1\n2024,5,1,6,2\n2024,5,1,7,3\n",
        "date,hour,wind\n2024-05-01,6,1\n2024-05-01,7,2\n2024-05-01,8,3\n2024-05-01,24,0\n",
    ],
)
def test_ways_to_write_the_hour(join, north, text):
    (wind,) = join(text, north).values()
    assert_array_equal(wind[0], [1, 2, 2, 3])


def test_finer_rows_are_averaged(join, north):
    rows = [("30", 1, "sun"), ("40", "NA", "fog"), ("50", 4, "Fog")]
    joined = join("time,wind,sky\n" + "".join("2024-05-01 05:{},{},{}\n".format(*row) for row in rows), north)
    assert_array_equal(joined["wind"][0], [2.5, nan, nan, nan])
    assert joined["sky"].values[0, 0].lower() == "fog"


def test_dates_give_a_value_for_each_replicate_and_text_stays_text(join, north):
    joined = join(",date,rain,sky,moon\n1,2024-05-02,T,,yes\n2,2024-05-01,0.5,fog,no\n", north)
    assert list(joined) == ["rain", "sky", "moon"]
    assert joined["rain"].dims == ("replicate",)
    assert_array_equal(joined["rain"], [0.5, 0])
    assert joined["sky"].values[0] == "fog"
    assert pd.isna(joined["sky"].values[1])
    assert list(joined["moon"].values) == ["no", "yes"]
    assert list(join("date,rain,sky\n2024-05-01,1,fog\n", north, columns="SKY")) == ["sky"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HOURLY.replace(":00,", ":00Z,"), {}),
        (HOURLY.replace("time", "time (UTC)"), {}),
        (HOURLY, {"timezone": "UTC"}),
        ("latitude,utc_offset_seconds,timezone\n51,0,GMT\n\n" + HOURLY, {}),
        ("# STN,YYYYMMDD,HH,wind\n260,20240501,6,1\n260,20240501,7,2\n260,20240501,8,3\n", {}),
    ],
)
def test_a_table_in_utc(read, join, north, text, options):
    assert_array_equal(
        join(text, read(CALLS, site="N", timezone="Europe/London", **WINDOW), **options)["wind"][0], [nan, 1, 1, 2]
    )
    with pytest.raises(FrapError, match="Read the events with timezone="):
        join(text, north, **options)


def test_sites(read, join, north):
    text = "site,date,wind\nn,2024-05-01,1\nn,2024-05-02,2\nS,2024-05-01,3\n"
    pooled, apart = read(CALLS, pool_sites=True, **WINDOW), read(CALLS, site=["N", "S"], **WINDOW)
    assert_array_equal(join(text, pooled)["wind"], [1, 2, 3])
    assert_array_equal(join(text, north)["wind"], [1, 2])
    assert_array_equal(join(text, pooled, site="N")["wind"], [1, 2, 1])
    assert join(text, apart)["wind"].dims == ("series", "replicate")
    assert_array_equal(join(text, as_events(apart))["wind"], [[1, 2], [3, nan]])
    assert_array_equal(join(text, apart.isel(series=1))["wind"], [3, nan])
    assert join(HOURLY, apart)["wind"].dims == ("replicate", "interval")
    assert list(join("site,habitat\nS,marsh\nN,wood\n", pooled)["habitat"].values) == ["wood", "wood", "marsh"]
    assert_array_equal(join("station,date,wind\nAirport,2024-05-01,7\n", pooled)["wind"], [7, nan, 7])
    with pytest.warns(FrapWarning, match="column 'site' lacks 'S'"):
        assert_array_equal(join("site,height\nN,3\n", pooled)["height"], [3, 3, nan])


def test_years_of_days_skip_the_leap_day(read, join):
    days = pd.date_range("2019-01-01", "2020-12-31")
    events = read(pd.DataFrame({"date": days, "rain": 0}).to_csv(index=False))
    index = join(pd.DataFrame({"date": days, "index": 0, "nao": days.day}).to_csv(index=False), events)["nao"]
    assert_array_equal(index[:, 58:60], [[28, 1], [28, 1]])
    assert_array_equal(join("year,enso\n2020,-1.5\n2019,0.5\n", events)["enso"], [0.5, -1.5])


def test_a_matrix_with_dates_and_clock_times(read, join):
    events = read("date,05:30,06:00\n2024-05-01,0,1\n")
    assert_array_equal(join(HOURLY, events)["wind"], [[1, 2]])
    with pytest.raises(FrapError, match="at what time each interval was"):
        join(HOURLY, read("date,0,1,2\n2024-05-01,0,1,1\n"))
    with pytest.raises(FrapError, match="are not dates"):
        join(HOURLY, read("0,1,1\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,wind\n2024-05-01,1\n2024-05-02,2\n2024-05-03,calm\n", "row 4, column 'wind': 'calm' is not a number"),
        ("date,wind\n2024-05-01,1\n2024-05-01,2\n", "row 3, column 'wind' contradicts.*row 2"),
        ("date,wind\n2023-05-01,1\n", "'wind'.*from 2023-05-01 to 2023-05-01.*from 2024-05-01 to 2024-05-02"),
        ("date,wind\n2024-05-01,1\nsoon,2\n", "row 3, column 'date'"),
        ("site,wind\nA,1\nB,2\n", "column 'site' has 'A', 'B', but the events are from 'N'"),
        ("when,wind\n1,2\n", "date_column="),
        ("date\n2024-05-01\n", "no covariate"),
    ],
)
def test_wrong_tables(join, north, text, message):
    with pytest.raises(FrapError, match=message):
        join(text, north)


def test_rivendell_minutes_get_the_hour_in_which_they_lie(shared_data, join):
    from frap_torch.read import read_events

    events = read_events(shared_data / "birds" / "rivendell_birdnet.csv.gz", length=180)
    hours = pd.date_range("2021-06-01", "2021-06-12", freq="h", tz="UTC")
    hour = join(pd.DataFrame({"time": hours, "utc": hours.hour}).to_csv(index=False), events)["utc"]
    assert_array_equal(hour[0], np.repeat([10, 11, 12, 13], [2, 60, 60, 58]))  # from 03:58 PDT
