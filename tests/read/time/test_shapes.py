"""Time as tools write it: in parts, by night, by the end of a span, and in zones that only a name tells."""

import numpy as np
import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_covariates, read_events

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


SINCE = pd.to_timedelta(["1h", "2h", "4h"])


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"date": DAY, "time": SINCE}, {"start": "00:00"}, "01101"),
        ({"date": DAY, "since": SINCE}, {"start": "00:00", "time_column": "since"}, "01101"),
        ({"date": DAY, "time (hours)": [1.5, 2, 4.99]}, {"start": "00:00"}, "01101"),
        ({"time": SINCE}, {}, "01101"),  # as bare seconds, these would pass for a spreadsheet's dates
        ({"file": "A_20240501_060000.wav", "time": SINCE, "species": "Wren"}, {"recording_length": "5h"}, "01101"),
        ({"time": SINCE, "value": [1, 0, 1]}, {}, "10.1"),
    ],
)
def test_time_as_a_timedelta(picture, columns, options, expected):
    (rows,) = picture(read_events(pd.DataFrame(columns), interval="1h", **options)).values()
    assert list(rows.values()) == [expected]


def test_a_month_beside_the_date_is_no_interval(read, picture):
    assert picture(read(f"date,month,a,b,c\n{DAY},1,0,1,0\n", orientation="rows")) == {"events": {DAY: "010"}}


def test_clock_shaped_offsets_that_could_be_times_of_day(read, picture):
    text = "file,start,end,species\nA_20240501_235000.wav,00:01:09,00:02:30,Owl\n"
    with pytest.raises(FrapError, match="offset_column="):
        read(text, recording_length="4min")
    assert picture(read(text, recording_length="4min", offset_column="start")) == {"Owl": {DAY: "0110"}}


def test_a_time_without_its_date_is_not_dropped(read):
    with pytest.raises(FrapError, match=r"row 3, column 'date'.*Fill it in, or remove the row"):
        read(f"date,time,species\n{DAY},06:10,Wren\n,06:20,Wren\n", **HOURS)


@pytest.mark.parametrize("written", ["01/05/24", "01.05.2024", "01-05-24"])
def test_the_date_format_that_is_advised_fits(read, picture, written):
    text = f"time,species\n{written} 06:10,Wren\n"
    with pytest.raises(FrapError, match="two ways") as refusal:
        read(text, **HOURS)
    advised = str(refusal.value).partition("date_format=")[2].split("'")[1]
    assert picture(read(text, date_format=advised, **HOURS)) == {"Wren": {DAY: "010"}}


def test_windows_that_miss_most_detections_look_shifted(read):
    def calls(hours):
        return "time,species\n" + "".join(f"2024-05-0{day} {hour:02}:10,Wren\n" for day in (1, 2) for hour in hours)

    with pytest.warns(FrapWarning, match="look shifted: they hold 2 of 8 detections, and 7 h later they would hold 6"):
        read(calls([6, 12, 13, 14]), **HOURS)
    assert read(calls(range(24)), **HOURS).sum() == 6  # a short window of a whole day's record is meant


def test_open_meteos_locations_keep_their_own_zones(read, write):
    text = "location_id,latitude,longitude,elevation,utc_offset_seconds\n0,45,-75,80,-14400\n1,48,11,500,7200\n\n"
    text += "location_id,time,temperature_2m,diffuse_radiation_instant,precipitation_probability (%)\n"
    text += "".join(f"{site},{DAY}T{hour:02}:00,{hour},{hour},{hour}\n" for site in (0, 1) for hour in range(12))
    joined = read_covariates(write(text, "w.csv"), read(CALLS, timezone="UTC", **HOURS), site="1")
    assert [values[0, 0] for values in joined.values()] == [7, 7, 8]


def test_a_special_report_does_not_replace_the_hours_rain(read, write):
    rows = [("04:53", 15, 0), ("05:40", 16, 0.1), ("05:53", 15, 0.3), ("06:53", 15, 0.2), ("07:53", 15, 0)]
    text = "DATE,REPORT_TYPE,HourlyPrecipitation\n" + "".join("{}T{},FM-{},{}\n".format(DAY, *row) for row in rows)
    joined = read_covariates(write(text, "w.csv"), read(CALLS, timezone="UTC", **HOURS), columns="HourlyPrecipitation")
    assert joined["HourlyPrecipitation"][0].values.tolist() == [0.3, 0.2, 0]
