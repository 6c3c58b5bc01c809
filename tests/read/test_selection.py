"""Thresholds for each species, excluded days, rare series and all sites."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

WINDOW = {"start": "06:00", "length": 3}
HEARD = [("Wren", "Troglodytes troglodytes", 0, 0.3), ("Wren", "Troglodytes troglodytes", 1, 0.6)]
HEARD += [
    ("Cooper's Hawk", "Astur cooperii", 0, 0.3),
    ("Cooper's Hawk", "Astur cooperii", 2, 0.2),
    ("Owl", "Strix aluco", 1, 0.4),
]
CALLS = "time,common name,scientific name,confidence\n" + "".join(
    f"2024-05-01 06:0{minute},{name},{latin},{score}\n" for name, latin, minute, score in HEARD
)


def rows(picture, events):
    return {name: " ".join(days.values()) for name, days in picture(events).items()}


@pytest.mark.parametrize(
    "form",
    [
        lambda write: {"wren": 0.5, "Astur cooperii": 0.25, "Dodo": 0.1},
        lambda write: "{Wren: 0.5, Cooper's Hawk: 0.25}",
        lambda write: pd.Series({"Wren": 0.5, "Cooper's Hawk": 0.25, "Owl": np.nan}),
        lambda write: pd.DataFrame({"species": ["Wren", "Cooper's Hawk"], "n": [50, 9], "threshold": [0.5, 0.25]}),
        lambda write: str(write("Art;Grenze\nWren;0,5\nCooper's Hawk;0,25\nOwl;NA\n", "least.csv")),
    ],
)
def test_a_confidence_for_each_species(read, write, picture, form):
    events = read(CALLS, min_confidence=form(write), **WINDOW)
    assert rows(picture, events) == {"Wren": "010", "Cooper's Hawk": "100"}
    assert "Wren 0.5, Cooper's Hawk 0.25; left out 'Owl', for which min_confidence has no number" in events.description


def test_species_without_a_confidence_of_their_own(read, picture):
    events = read(CALLS, min_confidence={"Wren": 0.5, "default": 0.25}, **WINDOW)
    assert rows(picture, events) == {"Wren": "010", "Cooper's Hawk": "100", "Owl": "010"}
    assert "confidence at least 0.25 for 2 other species" in events.description
    events = read(CALLS, min_confidence={"Winter Wren": 0.5, "default": 0.25}, **WINDOW)
    assert "names 'Winter Wren', which the data lack" in events.description
    with pytest.raises(FrapError, match=r"no number for 'Owl'.*default"):
        read(CALLS, min_confidence={"Wren": 0.5}, series=["Wren", "Owl"], **WINDOW)
    with pytest.raises(FrapError, match="for none of"):
        read(CALLS, min_confidence={"Dodo": 0.5}, **WINDOW)
    with pytest.warns(FrapWarning, match='Did you mean "Cooper\'s Hawk"'):
        read(CALLS, min_confidence={"Coopers Hawk": 0.1, "default": 0.5}, **WINDOW)


def test_columns_of_scores_take_a_confidence_each(read, picture):
    text = "file,start,end,Wren,Owl\nA_20240501_060000.wav,0,60,0.4,0.4\nA_20240501_060000.wav,60,120,0.9,0.1\n"
    assert rows(picture, read(text, min_confidence={"Wren": 0.5, "Owl": 0.3})) == {"Wren": "01", "Owl": "10"}


@pytest.mark.parametrize(
    ("least", "message"),
    [
        ({}, "cannot be used"),
        ({"Wren": "high"}, "cannot be used"),
        ({"Wren": 50}, "above every confidence"),
        (pd.DataFrame({"species": ["Wren", "wren"], "threshold": [0.1, 0.2]}), "contradicts"),
        (pd.DataFrame({"species": ["Wren"], "a": [0.1], "b": [0.2]}), "one number each"),
    ],
)
def test_bad_confidences(read, least, message):
    with pytest.raises(FrapError, match=message):
        read(CALLS, min_confidence=least, **WINDOW)


DAYS = "time,species\n2024-05-12 06:00,Wren\n2024-05-13 06:01,Owl\n2024-05-15 06:02,Wren\n"


@pytest.mark.parametrize(
    "form",
    [
        lambda write: ["2024-05-13", "14 May 2024"],
        lambda write: ["13/05/2024", "14/05/2024"],
        lambda write: [date(2024, 5, 13), np.datetime64("2024-05-14")],
        lambda write: [20240513, 20240514],
        lambda write: pd.date_range("2024-05-13", periods=2),
        lambda write: pd.Series(pd.date_range("2024-05-13", periods=2)),
        lambda write: "2024-05-13/2024-05-14",
        lambda write: "May 13, 2024 to May 14, 2024",
        lambda write: write("2024-05-13\n2024-05-14\n", "bad.txt"),
        lambda write: write("# storms\n13.05.2024;rain\n14.05.2024;wind\n", "bad.txt"),
        lambda write: str(write("why,date\nrain,45425\nwind,45426\n", "bad.csv")),
        lambda write: write("start,end\n2024-05-13,2024-05-14\n", "bad.csv"),
        lambda write: pd.DataFrame({"stormy": pd.date_range("2024-05-13", periods=2)}),
    ],
)
def test_excluded_days_are_unrecorded_and_not_silent(read, write, picture, form):
    events = read(DAYS, exclude_dates=form(write), schedule="continuous", **WINDOW)
    assert picture(events) == {"Wren": {"2024-05-12": "100", "2024-05-15": "001"}}
    assert "2 days excluded as unrecorded (2024-05-13 to 2024-05-14)" in events.description


def test_excluded_days_in_every_layout(read, picture):
    one = {"exclude_dates": "2024-05-13"}
    whole = read(DAYS, interval="12h", schedule="continuous", whole_record=True, **one)
    assert rows(picture, whole) == {"Wren": "10..0010"}
    night = "time,species\n2024-05-13 00:30,Bat\n2024-05-14 00:30,Bat\n"
    assert picture(read(night, start="23:00", interval="1h", length=2, **one)) == {"Bat": {"2024-05-12": "01"}}
    rain = "date,rain\n2024-05-12,1\n2024-05-13,0\n2024-05-14,2\n"
    assert rows(picture, read(rain, whole_record=True, **one)) == {"rain": "1.1"}
    assert rows(picture, read(rain, **one))["rain"].strip(".") == "1.1"
    assert rows(picture, read("replicate,0,1,2\n2024-05-12,0,1,0\n2024-05-13,1,1,0\n", **one)) == {"events": "010 ..."}
    assert read(rain + "2024-06-01,0\n", exclude_dates="2024-05").count() == 1


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ("03/04/2024", "two ways.*date_format="),
        ("soon", "exclude_dates=: 'soon' is not a date"),
        ("storms.txt", "does not exist"),
        ("2024-05-14/2024-05-13", "after its end"),
        ("2024", "exclude_dates="),
        (pd.DataFrame({"site": ["A", "B"], "date": ["2024-05-12", "2024-05-13"]}), "several sites"),
    ],
)
def test_bad_excluded_dates(read, dates, message):
    with pytest.raises(FrapError, match=message):
        read(DAYS, exclude_dates=dates, **WINDOW)


def test_excluded_dates_that_cannot_apply(read):
    with pytest.warns(FrapWarning, match="No date in exclude_dates="):
        read(DAYS, exclude_dates="2023-05-13", **WINDOW)
    with pytest.raises(FrapError, match="exclude_dates= needs dates"):
        read("0,1,1\n", exclude_dates="2023-05-13")


def test_min_events(read):
    events = read(DAYS, min_events=2, **WINDOW)
    assert (list(events.series.values), "1 of 2 series have at least 2 events" in events.description) == (
        ["Wren"],
        True,
    )
    assert list(read("series,0,1,2\nA,0,1,0\nB,1,1,0\n", min_events=2).series.values) == ["B"]
    with pytest.warns(FrapWarning, match="left out 'Owl'"):
        read(DAYS, min_events=2, series=["Owl", "Wren"], **WINDOW)
    with pytest.raises(FrapError, match="the most is 1, of 'Owl'"):
        read(DAYS, min_events=2, exclude_dates="2024-05-15", **WINDOW)


def test_all_sites(read, write):
    text = "site,time,species\nNorth,2024-05-01 06:01,Wren\nSouth,2024-05-01 06:02,Wren\n"
    events = read(text, site="all", **WINDOW)
    assert events.equals(read(text, site=["North", "South"], **WINDOW))
    assert "all sites" in events.description
    periods = pd.DataFrame({"site": ["North", "South", "West"], "start": "2024-05-01 06:00", "duration": 180})
    assert list(read(text, site="all", recordings=periods).site.values) == ["North", "South", "West"]
    assert read(text.replace("North", "All"), site="all", **WINDOW).site == "All"
    assert read("date,rain\n2024-05-01,1\n", site="all").shape == (1, 1, 365)


def test_the_season_with_every_choice(shared_data):
    path = shared_data / "birds" / "rivendell_birdnet.csv.gz"
    raw, least = pd.read_csv(path), {"Pacific Wren": 0.6, "Catharus ustulatus": 0.4, "default": 0.9}
    events = read_events(raw, length=180, min_confidence=least, exclude_dates="5 June 2021", min_events=20)
    began = pd.to_datetime(raw.recordingID, format="Rivendell_%Y%m%d_%H%M%S.wav")
    opened = began.groupby(began.dt.date).transform("min")
    raw = raw.assign(opened=opened, minute=((began - opened).dt.total_seconds() + raw.start) // 60).query(
        "minute < 180"
    )
    raw = raw[~raw.recordingID.str.contains("20210605")]
    raw = raw[raw.confidence >= raw.common_name.map(least).fillna(raw.scientific_name.map(least)).fillna(0.9)]
    minutes = raw.drop_duplicates(["common_name", "opened", "minute"])
    counts = minutes.common_name.value_counts()
    assert events.sum(("replicate", "interval")).to_series().to_dict() == counts[counts >= 20].to_dict()
