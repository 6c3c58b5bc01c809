"""Time as tools write it: in parts, by night, by the end of a span, and in zones that only a name tells."""

import numpy as np
import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_covariates

HOURS = {"start": "05:00", "interval": "1h", "length": 3}
DAY = "2024-05-01"
CALLS = f"time,species\n{DAY} 06:10,Wren\n2024-05-02 06:10,Wren\n"


@pytest.mark.parametrize(
    "text",
    [
        "year,month,day,hour,minute,second,species\n2024,5,1,6,10,2.5,Wren\n",
        "year,doy,hour,species\n2024,122,6,Wren\n",
        "year,month,day,time,species\n2024,May,1,06:10,Wren\n",
        f"date,hour,species\n{DAY},6,Wren\n",
        f"time,species\n{DAY} 06,Wren\n",
        f"time_utc,species\n{DAY} 11:10,Wren\n",
        f"Time (GMT+2),species\n{DAY} 13:10,Wren\n",
        f"Time (LST),species\n{DAY} 05:10,Wren\n",
        f"date,time,species\n{DAY},5:10 AM CST,Wren\n",
        f"time,species\n{DAY} 13:10 CEST,Wren\n",
        "night,time,species\n2024-04-30,06:10,Wren\n",
    ],
)
def test_one_moment_in_many_shapes(read, picture, text):
    assert picture(read(text, timezone="America/Chicago", **HOURS)) == {"Wren": {DAY: "010"}}


def test_an_abbreviation_that_names_several_zones(read):
    with pytest.raises(FrapError, match=r"'2024-05-01 06:10 IST'.*timezone="):
        read(f"time,species\n{DAY} 06:10 IST,Wren\n", **HOURS)


def test_stamps_that_end_their_span(read, write, picture):
    text = f"time,rain\n{DAY} 06:00,1\n{DAY} 07:00,0\n{DAY} 08:00,2\n"
    assert picture(read(text, **HOURS))["events"][DAY] == ".10"
    events = read(text, stamps="end", **HOURS)
    assert picture(events)["events"][DAY] == "101"
    assert read_covariates(write(text, "w.csv"), events, stamps="end")["rain"].values.tolist() == [[1, 0, 2]]
    logger = text.replace("time,rain", "TIMESTAMP,RECORD,Temp,Rain_Tot").replace(":00,", ":00,1,5,")
    joined = read_covariates(write(logger, "w.csv"), events, columns=["Temp", "Rain_Tot"])
    np.testing.assert_array_equal([joined["Temp"][0], joined["Rain_Tot"][0]], [[np.nan, 5, 5], [1, 0, 2]])
    days = "TIMESTAMP,RECORD,Rain_Tot\n2024-05-02 00:00:00,1,3\n2024-05-03 00:00:00,2,0\n"
    assert picture(read(days, value_column="Rain_Tot", whole_record=True)) == {"Rain_Tot": {DAY: "10"}}
    assert list(read_covariates(write(days, "w.csv"), read(CALLS, **HOURS))["Rain_Tot"]) == [3, 0]


def test_open_meteos_rain_is_that_of_the_hour_before(read, picture):
    text = "latitude,longitude,elevation,utc_offset_seconds,timezone\n45,-75,80,0,GMT\n\ntime,rain (mm)\n"
    assert picture(read(text + f"{DAY}T06:00,0.1\n{DAY}T07:00,0\n", **HOURS))["events"][DAY] == "10."


def test_summaries_of_days_among_hours(read, picture):
    text = "DATE,REPORT_TYPE,DailyPrecipitation,HourlyPrecipitation\n"
    text += (
        f"{DAY}T05:53:00,FM-15,,0.02s\n{DAY}T06:53:00,FM-15,,T\n{DAY}T23:59:00,SOD,0.02,\n2024-05-02T23:59:00,SOD,0,\n"
    )
    daily = read(text, value_column="DailyPrecipitation", whole_record=True)
    assert picture(daily) == {"DailyPrecipitation": {DAY: "10"}}
    assert picture(read(text + f"{DAY}T07:53:00,FM-15,,1\n", **HOURS))["events"][DAY] == ".01"


def test_running_counts(read, picture):
    rows = "".join(f"{at},{DAY} 0{hour}:20,{count}\n" for at, (hour, count) in enumerate([(5, 7), (6, 1), (7, 1)]))
    hobo = '"#","Date Time, GMT-07:00","Event, units (LGR S/N: 1)"\n' + rows
    assert picture(read(hobo, **HOURS | {"length": 4}))["events"][DAY] == "01.."
    text = "time,tips\n" + "".join(f"{DAY} 06:{minute:02},{minute // 2}\n" for minute in range(30))
    with pytest.warns(FrapWarning, match="running total"):
        read(text, value_column="tips", start="06:00")


def test_a_recording_without_a_time_within_it(read):
    text = "file,species\nA_20240501_060000.wav,Wren\n"
    with pytest.raises(FrapError, match="at least 2 h"):
        read(text, recording_length="2h", **HOURS)
    with pytest.warns(FrapWarning, match="its start was taken"):
        read(text, **HOURS)


def test_trials(read, picture):
    text = "trial,label,time\n1,bark,0.5\n2,bark,\n3,bark,2.5\n3,howl,1\n"
    assert picture(read(text, interval="1s"))["bark"] == {"1": "100", "2": "000", "3": "001"}
    with pytest.raises(FrapError, match=r"seconds since each trial began. Set interval="):
        read(text)


@pytest.mark.parametrize(
    "periods",
    [
        "start,end\n45413.25,45413.2916667\n",
        "date,start,end\n45413,06:00,07:00\n",
        "date,start,end\n45413,0.25,0.2916667\n",
        "start,duration\n45413.25,3600\n",
        f"Station,Setup_date,Retrieval_date\nA,{DAY} 06,{DAY} 07\n",
    ],
)
def test_recordings_know_the_dates_that_events_know(read, write, picture, periods):
    events = read(f"time,species\n{DAY} 06:10,Wren\n", recordings=write(periods, "periods.csv"), **HOURS)
    assert picture(events) == {"Wren": {DAY: ".1."}}


@pytest.mark.parametrize("dates", [(45413, 45414), (20240501, 20240502), ("1 May 2024", "2 May 2024")])
def test_covariates_know_them_too_and_none_is_a_category(read, write, dates):
    text = "date,rain,wind\n{},None,None\n{},Light,3\n".format(*dates)
    joined = read_covariates(write(text, "w.csv"), read(CALLS, **HOURS))
    assert list(joined["rain"].values) == ["None", "Light"]
    np.testing.assert_array_equal(joined["wind"], [np.nan, 3])


@pytest.mark.parametrize("code", [999.9, 9999, 99.9, 999999])
def test_a_code_among_covariates_is_pointed_out(read, code):
    events = read(CALLS, **HOURS)
    table = pd.DataFrame({"date": pd.date_range(DAY, periods=20), "wind": [3, code, *range(18)]})
    with pytest.warns(FrapWarning, match=f"row 1, column 'wind'.*missing={code}"):
        read_covariates(table, events)
    assert np.isnan(read_covariates(table, events, missing=code)["wind"][1])
    assert read_covariates(table.assign(wind=[1003, 999.9, *range(995, 1013)]), events)["wind"][1] == 999.9


def test_a_deployments_covariates_hold_while_it_runs(read):
    table = pd.DataFrame({"start_date": ["2024-04-01 12:00", f"{DAY} 07:00"], "height": [1, 2]})
    table["end_date"] = [f"{DAY} 07:00", "2024-05-02 06:00"]
    joined = read_covariates(table, read(CALLS, **HOURS))
    np.testing.assert_array_equal(joined["height"], [[1, 1, 2], [2, np.nan, np.nan]])


@pytest.mark.parametrize("text", ["date,0,1,2\n45413,0,1,1\n", "date,interval,value\n20240501,0,0\n20240501,1,1\n"])
def test_replicates_know_them_too(read, text):
    assert list(read(text).replicate.values) == [DAY]
