import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events
from frap_torch.read.layouts.matrix import write_matrix
from frap_torch.read.spreadsheet import write_csv

ROWS = ["0110", "1.01"]


@pytest.mark.parametrize(
    ("text", "replicates"),
    [
        ("0,1,1,0\n1,,0,1\n", "01"),
        ("0 1 1 0\n1 NA 0 1\n", "01"),
        ("# saved by numpy\n0.0e+00 1.0e+00 1.0e+00 0.0e+00\n1.0e+00 nan 0.0e+00 1.0e+00\n", "01"),
        ("FALSE,TRUE,True,F\nT,NA,false,TRUE\n", "01"),
        ("0,0;1,0;1,0;0,0\n1,0;;0,0;1,0\n", "01"),
        ("0,1,2,3\n0,1,1,0\n1,,0,1\n", "01"),
        (",0,1,2,3\n0,0,1,1,0\n1,1,,0,1\n", "01"),
        ('"","V1","V2","V3","V4"\n"1",0,1,1,0\n"2",1,NA,0,1\n', "12"),
        ('"V1" "V2" "V3" "V4"\n"1" 0 1 1 0\n"2" 1 NA 0 1\n', "12"),
        ("#1,0,1,1,0\n#2,1,,0,1\n", ["#1", "#2"]),
        ("replicate,0E+00,1E+00,2E+00,3E+00\na,0,1,1,0\nb,1,,0,1\n", "ab"),
        ("day1,day2,\n0,1,1\n1,,2\n1,0,3\n0,1,4\n", ["day1", "day2"]),
        ("13/06/2021,0,1,1,0\n14 Jun 2021,1,,0,1\n", ["2021-06-13", "2021-06-14"]),
        ("03/06/2021,0,1,1,0\n04/06/2021,1,,0,1\n", ["03/06/2021", "04/06/2021"]),
        ("a,0,1,1,0\nb,1,,0,1\n", "ab"),
        ("2020,0,1,1,0\n2021,1,,0,1\n", ["2020", "2021"]),
        ("w,x,y,z\n0,1,1,0\n1,,0,1\n", "01"),
        ("day,05:00,05:01,05:02,05:03\na,0,1,1,0\nb,1,,0,1\n", "ab"),
        ("day,23:58,23:59,00:00,00:01\na,0,1,1,0\nb,1,,0,1\n", "ab"),
        ("date,m1,m2,m3,m4\n2021-06-01,0,1,1,0\n2021-06-02,1,,0,1\n", ["2021-06-01", "2021-06-02"]),
        ("3,2,1,0,replicate\n0,1,1,0,a\n1,0,,1,b\n", "ab"),
        ("replicate,0,1,2,3,notes\na,0,1,1,0,windy\nb,1,,0,1,\n", "ab"),
        ("replicate,0,1,2,3,total\na,0,1,1,0,2\nb,1,,0,1,2\n", "ab"),
        ("replicate,0,1,2,3,\na,0,1,1,0,\nb,1,,0,1,\nTotal,1,1,1,1,\n", "ab"),
        ("My survey,,,\n,,,\n0,1,1,0\n\n1,,0,1\n,,,\n", "01"),
        ("minute,a,b\n0,0,1\n1,1,\n2,1,0\n3,0,1\n", "ab"),
        ("minute,a,b\n3,0,1\n1,1,\n2,1,0\n0,0,1\n", "ab"),
        ("time,a,b\n05:00,0,1\n05:01,1,\n05:02,1,0\n05:03,0,1\n", "ab"),
        ('"","day1","day2"\n"1",0,1\n"2",1,NA\n"3",1,0\n"4",0,1\n', ["day1", "day2"]),
        ("2021-06-01,2021-06-02\n0,1\n1,\n1,0\n0,1\n", ["2021-06-01", "2021-06-02"]),
        ('"","X2021.06.01","X2021.06.02"\n"1",0,1\n"2",1,NA\n"3",1,0\n"4",0,1\n', ["2021-06-01", "2021-06-02"]),
        ("day,1996,1997\n1,0,1\n2,1,\n3,1,0\n4,0,1\n", ["1996", "1997"]),
    ],
)
def test_ways_to_save_one_matrix(read, picture, text, replicates):
    assert picture(read(text)) == {"events": dict(zip(replicates, ROWS, strict=True))}


@pytest.mark.parametrize(
    "text", ["0,1\n1,\n1,0\n0,1\n", '"","V1","V2"\n"1",0,1\n"2",1,NA\n"3",1,0\n"4",0,1\n', "a,b\n0,1\n1,\n1,0\n0,1\n"]
)
def test_a_tall_matrix_is_not_guessed(read, picture, text):
    with pytest.raises(FrapError, match=r"more rows \(4\) than columns \(2\).*orientation="):
        read(text)
    assert list(picture(read(text, orientation="columns"))["events"].values()) == ROWS
    assert list(picture(read(text, orientation="rows"))["events"].values()) == ["01", "1.", "10", "01"]


@pytest.mark.parametrize(
    "text",
    [
        "series,replicate,0,1,2\nWren,0,0,1,1\nRobin,0,1,0,0\nwren,1,1,1,0\nWren,0,0,1,1\n",
        "species,V1,V2,V3\nWren,0,1,1\nRobin,1,0,0\nWren,1,1,0\n",
        '"","species","day","X1","X2","X3"\n"1","Wren",0,0,1,1\n"2","Robin",0,1,0,0\n"3","Wren",1,1,1,0\n',
        "series,interval,0,1\nWren,0,0,1\nWren,1,1,1\nWren,2,1,0\nRobin,0,1,\nRobin,1,0,\nRobin,2,0,\n",
    ],
)
def test_series_with_unequal_replicates_are_padded(read, picture, text):
    assert picture(read(text)) == {"Wren": {"0": "011", "1": "110"}, "Robin": {"0": "100", "1": "..."}}


def test_intervals_that_the_labels_skip_are_unrecorded(read, picture):
    assert picture(read("replicate,0,1,4\na,1,0,1\n")) == {"events": {"a": "10..1"}}
    with pytest.warns(FrapWarning, match="steps of 5"):
        assert picture(read("replicate,0,5,10\na,1,0,1\n")) == {"events": {"a": "1....0....1"}}
    events = read("replicate,05:00,05:05,05:15\na,1,0,1\n")
    assert picture(events) == {"events": {"a": "10.1"}}
    assert (events.origin, events.interval_seconds) == ("05:00:00", 300)


def test_counts_need_a_threshold(read, picture):
    with pytest.raises(FrapError, match=r"row 1, column 1: '3' is not 0 or 1.*threshold="):
        read("3,0,1\n0,2,0\n")
    assert picture(read("3,0,1\n0,2,0\n", threshold=1)) == {"events": {"0": "100", "1": "010"}}
    assert picture(read("0,1,5\n7,2,0\n", threshold=1)) == {"events": {"0": "001", "1": "110"}}
    assert picture(read("9,0,1\n0,x,0\n", missing=[9, "x"])) == {"events": {"0": ".01", "1": "0.0"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,0,1,1\n0,1,1,0\n", "row 1, column 1: 'x'"),
        ("#DIV/0!,0,1,1\n0,1,1,0\n", "row 1, column 1: '#DIV/0!'"),
        ("0,1,x,1\n0,1,1,0\n", "row 1, column 3: 'x'"),
        ("0,1,1,1\n2,1,1,0\n", "row 2, column 1: '2'"),
        ("0,1,2\n0,1,1,0\n1,1,0\n", "row 2: more cells"),
        ("replicate,0,1,2\na,0,1,1\nb,0,0.5,1\n", "row 3, column '1': '0.5'"),
        ("replicate,0,1,2\na,0,1,1\nb,0,oops,1\n", "row 3, column '1': 'oops'"),
        ("replicate,0,1,2\na,0,1,1\na,0,0,1\n", "row 3, column '1' contradicts .*row 2"),
        ("series,replicate,0,1\nWren,a,0,1\n,b,1,1\n", "row 3, column 'series': an empty cell"),
        ("day1,day2\n0,1\n,\n1,0\n", "row 3 is empty"),
        ("0\n1\n\n1\n", "row 3 is empty"),
        ("series,2021-06-01,2021-06-02,2021-06-03\nA,0,1,1\n", "both ways.*orientation="),
        ("2021-06-01,1\n2021-06-03,0\n", "daily series"),
        ("series,replicate,0,1,2\n", "no rows"),
        ("series,replicate,0,1\na,b,,\n", "no recorded value"),
    ],
)
def test_wrong_matrices(read, text, message):
    with pytest.raises(FrapError, match=message):
        read(text)


def test_a_stray_column_of_zeros_and_ones_is_not_an_interval(read, picture):
    with pytest.warns(FrapWarning, match="left out the columns 'checked'"):
        assert picture(read("replicate,0,1,2,checked\na,0,1,0,1\n")) == {"events": {"a": "010"}}


def test_short_rows_are_reported(read, picture):
    with pytest.warns(FrapWarning, match="row 2 has fewer"):
        assert picture(read("0,1,1\n1,0\n")) == {"events": {"0": "011", "1": "10."}}


def test_arrays(tmp_path):
    path = tmp_path / "events.npy"
    array = (np.random.default_rng(0).random((2, 3, 5)) < 0.5).astype(float)
    array[0, 1, 2] = np.nan
    for part in (array, array[0], array[0, 0], array[1].astype(bool)):
        np.save(path, part)
        np.testing.assert_array_equal(read_events(path).squeeze(), part)
    np.save(path, array[0].T)
    np.testing.assert_array_equal(read_events(path, orientation="columns")[0], array[0])
    with pytest.raises(FrapError, match="orientation="):
        read_events(path)
    for bad, message in [([[0, 2]], r"index \[0, 1\]: 2"), (np.array([{}]), "numbers"), (np.zeros((0, 3)), "shape")]:
        np.save(path, bad)
        with pytest.raises(FrapError, match=message):
            read_events(path)


@pytest.mark.parametrize("length", [1, 2, 3, 400])
def test_written_matrices_read_back(tmp_path, length):
    names = ["=1+1", "'=x", "NA", 'a, "b"; c', "# 1", "-1", "0", "Grünfink", "series", "Total"]
    values = (np.random.default_rng(length).random((len(names), 4, length)) < 0.4).astype(np.float32)
    values[0, 0] = values[3, :, -1] = np.nan
    coords = {"series": names, "replicate": ["10", "01", "1", "@home"], "interval": np.arange(length)}
    events = xr.DataArray(values, coords=coords)
    for part in (events, events[:, :1], events[-2:, :1], events[1:2]):
        write_matrix(part, tmp_path / "events.csv")
        xr.testing.assert_equal(read_events(tmp_path / "events.csv"), part)


def test_spreadsheet_formulas_are_defused_and_numbers_are_not(tmp_path):
    table = pd.DataFrame(
        {"=name": ["@SUM(A1)", " +1", "a\r=b"], "mean": [-1.5, 2, 3], "kind": pd.Categorical(["-x", "y", "y"])},
        index=pd.Index(["=a", "b", "\tc"], name="+series"),
    )
    write_csv(table, tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'+series", "'=name", "mean", "kind"],
            ["'=a", "'@SUM(A1)", "-1.5", "'-x"],
            ["b", "' +1", "2.0", "y"],
            ["'\tc", "a\r=b", "3.0", "y"],
        ]
    assert table.iloc[0, 0] == "@SUM(A1)"
