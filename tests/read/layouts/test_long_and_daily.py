import numpy as np
import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning

LONG = "Wren,d10,1,1\nWren,d2,3,0\nRobin,d2,2,TRUE\nwren,d2,1,1\nWren,d10,1,1\nWren,d10,2,NA\n"
LONG_PICTURE = {"Robin": {"d2": ".1.", "d10": "..."}, "Wren": {"d2": "1.0", "d10": "1.."}}


def test_long_table_leaves_absent_rows_unrecorded(read, picture):
    events = read("series,replicate,interval,value\n" + LONG)
    assert picture(events) == LONG_PICTURE
    assert list(events.replicate.values) == ["d2", "d10"]
    assert picture(read("Species,Day,Minute,heard\n" + LONG)) == LONG_PICTURE


def test_long_table_with_named_columns(read, picture):
    columns = {"series_column": "who", "replicate_column": "visit", "interval_column": "slot", "value_column": "z"}
    assert picture(read("who,visit,slot,z\n" + LONG, **columns)) == LONG_PICTURE
    with pytest.raises(FrapError):
        read("who,visit,slot,z\n" + LONG)


def test_long_table_with_a_column_for_each_species(read, picture):
    text = "date,minute,wren,robin\n2021-06-01,0,1,0\n2021-06-01,1,0,0\n"
    with pytest.raises(FrapError, match=r"'wren', 'robin'.*value_column="):
        read(text)
    assert picture(read(text, value_column=["wren", "robin"])) == {
        "wren": {"2021-06-01": "10"},
        "robin": {"2021-06-01": "00"},
    }


def test_one_replicate_or_interval_in_two_spellings(read, picture):
    text = "replicate,interval,value\n13/06/2021,1e+05,1\n2021-06-13,100001.0,0\n"
    assert picture(read(text)) == {"events": {"2021-06-13": "10"}}


def test_sites_become_series(read, picture):
    text = "site,series,replicate,interval,value\nN,Wren,a,0,1\nN,Wren,a,1,0\nS,Wren,a,0,0\nS,Wren,a,1,0\n"
    assert picture(read(text)) == {"Wren (N)": {"a": "10"}, "Wren (S)": {"a": "00"}}
    assert picture(read(text, site="n")) == {"Wren": {"a": "10"}}


def test_long_table_of_events_only_is_doubted(read):
    with pytest.warns(FrapWarning, match="no row with the value 0"):
        read("replicate,interval,value\na,0,1\na,1,1\na,3,1\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [("Wren,d2,3,1", "row 8, column 'value' contradicts"), ("Wren,d2,1.5,1", "row 8, column 'interval'")],
)
def test_wrong_long_tables(read, row, message):
    with pytest.raises(FrapError, match=message):
        read(f"series,replicate,interval,value\n{LONG}{row}\n")


def test_years_have_365_days(read):
    days = pd.date_range("2019-12-30", "2021-01-02")
    wet = days.strftime("%m-%d").isin(["02-28", "02-29", "03-02", "12-31"])
    events = read(pd.DataFrame({"date": days, "rain": wet * 0.2}).to_csv(index=False))
    assert list(events.replicate.values) == ["2019", "2020", "2021"]
    assert list(np.flatnonzero(events.sel(replicate="2020") == 1)) == [58, 60, 364]
    assert list(events.count("interval").values[0]) == [2, 365, 2]
    assert events.attrs["time_axis"] == "day_of_year"


def test_gaps_in_a_daily_series_are_unrecorded(read, picture):
    text = "date,PRCP\n2020-02-28,0.3\n2020-02-29,2\n2020-03-02,\n2020-03-03,NA\n2020-03-04,-9999\n2020-03-05,T\n"
    events = read(text, whole_record=True)
    assert picture(events) == {"PRCP": {"2020-02-28": "11....0"}}
    assert (events.time_axis, events.origin) == ("date", "2020-02-28")
    assert picture(read(text, whole_record=True, threshold=0.3))["PRCP"] == {"2020-02-28": "01....0"}
    assert picture(read(text, whole_record=True, last_date="2020-02"))["PRCP"] == {"2020-02-28": "11"}


@pytest.mark.parametrize(
    "pattern",
    [
        *["%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%d-%b-%y", "%d%b%Y"],
        *['"%A, %B %d, %Y"', "%Y-%m-%d 09:00", "%Y-%m-%dT00:00:00+09:00", "%m/%d/%Y 12:00:00 AM", "serial"],
    ],
)
def test_date_spellings(read, picture, pattern):
    days = pd.to_datetime(["1958-04-11", "1958-04-12", "1958-04-14"])
    texts = (days - pd.Timestamp("1899-12-30")).days if pattern == "serial" else days.strftime(pattern)
    text = "date,rain\n" + "".join(f"{day},{amount}\n" for day, amount in zip(texts, (1, 0, 2), strict=True))
    assert picture(read(text, whole_record=True)) == {"rain": {"1958-04-11": "10.1"}}


def test_ambiguous_dates_need_a_format(read):
    text = "date,rain\n03/04/2021,1\n04/04/2021,0\n"
    with pytest.raises(FrapError, match=r"table.csv, row 2, column 'date': '03/04/2021'.*date_format="):
        read(text)
    assert read(text, date_format="%d/%m/%Y", whole_record=True).origin == "2021-04-03"
    assert read(text, date_format="%m/%d/%Y", whole_record=True).origin == "2021-03-04"


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Rainfall amount (millimetres),Quality\n2020,1,1,0.5,Y\n2020,1,2,0,Y\n",
        "STATION,NAME,DATE,TMAX,PRCP\nUS1,Here,2020-01-01,3,0.5\nUS1,Here,2020-01-02,4,0\n",
        "latitude,longitude,timezone\n1,2,GMT\n\ntime,precipitation_sum (mm)\n2020-01-01,0.5\n2020-01-02,0\n",
        "Datum;Regen\n2020-01-01;0,5\n2020-01-02;0\n",
        "day,amount,remark\n2020-01-01,0.5,storm\n2020-01-02,0,\n",
        "date,rain\nyyyy-mm-dd,mm\n2020-01-01,0.5\n2020-01-02,0\nTotal,0.5\n",
    ],
)
def test_gauge_exports(read, text):
    events = read(text, whole_record=True)
    assert (events.values.tolist(), events.origin) == ([[[1, 0]]], "2020-01-01")


def test_stations_are_kept_apart(read, picture):
    expected = {"A": {"2020-01-01": "10"}, "B": {"2020-01-01": ".1"}}
    long = "station,date,rain\nB,2020-01-02,1\nA,2020-01-01,1\nA,2020-01-02,0\n"
    assert picture(read(long, whole_record=True)) == expected
    wide = "date,A,B\n2020-01-01,1,\n2020-01-02,0,1\n"
    assert picture(read(wide, whole_record=True, value_column=["A", "B"])) == expected


@pytest.mark.parametrize("code", ["-1", "999.9"])
def test_likely_codes_for_missing_are_doubted(read, code):
    text = f"date,rain\n2020-01-01,0\n2020-01-02,{code}\n"
    with pytest.warns(FrapWarning, match=f"row 3.*missing={code}"):
        read(text)
    assert read(text, missing=float(code)).count() == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2020-01-01,1\n2020-01-01,2", "row 3, column 'rain' contradicts"),
        ("2020-01-01 01:00,0\n2020-01-01 02:00,0", "second reading on one day"),
        ("2020-01-01,1\n2020-02-30,1", "row 3, column 'date': '2020-02-30'"),
        ("13/01/2020,1\n01/14/2020,1", "not a date like the others"),
        ("2020-01-01,1\ntoday,1", "row 3, column 'date'"),
        ("2020-01-01,1\n,1", "row 3, column 'date': an empty cell"),
        ("2020-01-01,1\n2020-01-02,#DIV/0!", "row 3, column 'rain'.*missing="),
        ("2020-01-01,1\n2020-01-02,inf", "not a number"),
        ("2020-01-01,1\n2020-01-02,0,5", "row 3: 3 cells"),
        ("2020-01-01,0,3\n2020-01-02,0,5", "row 2"),
        ('2020-01-01,"1,234"', "two ways.*decimal="),
        ("2020-01-01,NA", "every value is missing"),
    ],
)
def test_wrong_daily_series(read, rows, message):
    with pytest.raises(FrapError, match=message):
        read(f"date,rain\n{rows}\n")


@pytest.mark.parametrize("choice", [{"pool_sites": True}, {"site": ["g1", "g2"]}, {"site": "all", "layout": "daily"}])
def test_numbered_gauges_beside_dates_are_sites_and_no_matrix(read, choice):
    events = read("date,g1,g2,g3\n2021-01-01,0,1,1\n2021-01-02,1,1,0\n", whole_record=True, **choice)
    assert list(events.site.values[:2]) == ["g1", "g2"]
    assert events.values.reshape(-1, 2)[:2].tolist() == [[0, 1], [1, 1]]
