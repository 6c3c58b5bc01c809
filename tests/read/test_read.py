"""The real data sets, the options, and the account of what was read."""

import inspect
import logging
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import example_events, read_events

CONF = Path(__file__).resolve().parents[2] / "conf" / "data"
CALLS = "time,species\n2021-06-01 05:30:10,Wren\n2021-06-01 05:32:00,Robin\n2022-06-01 05:31:00,Wren\n"


@pytest.mark.parametrize("extra", [{}, {"recording_length": "1h"}])
def test_birdnet_detections_give_the_published_minutes(shared_data, extra):
    path = shared_data / "birds" / "rivendell_birdnet.csv.gz"
    events = read_events(path, interval="1min", length=180, min_confidence=0.25, **extra)
    minutes = pd.read_csv(shared_data / "birds" / "rivendell_minutes.csv", index_col=[0, 1])
    assert len(minutes) == 150
    for (name, day), row in minutes.iterrows():
        np.testing.assert_array_equal(events.sel(series=name, replicate=day), row)
    matrix = read_events(shared_data / "birds" / "rivendell_minutes.csv")
    assert events.sel(series=matrix.series).drop_vars("start_time").equals(matrix)
    assert str(events.start_time.values[0]) == "2021-06-01T03:58:00.000000"
    assert "effort_doubt" not in events.attrs


def test_milwaukee_has_its_wet_days_and_its_gaps(shared_data):
    path = shared_data / "rain" / "milwaukee.csv"
    recent = read_events(path, first_date=1996, last_date=2025)
    assert recent.shape == (1, 30, 365)
    assert recent.sum() == 3720
    rain = pd.read_csv(path, index_col=0, parse_dates=True).PRCP.reindex(pd.date_range("1938-01-01", "2026-12-31"))
    rain = rain[rain.index.strftime("%m-%d") != "02-29"]
    np.testing.assert_array_equal(read_events(path).values.ravel(), (rain > 0).astype(float).where(rain.notna()))


def test_example_has_four_years_of_seattle():
    events = example_events()
    assert events.shape == (1, 4, 365)
    assert list(events.replicate.values) == ["2012", "2013", "2014", "2015"]
    assert not events.isnull().any()
    assert events.sum() == 622  # 623 in the source, which includes 29 February 2012


def test_account_is_logged_and_kept(read, caplog):
    with caplog.at_level(logging.INFO, "frap_torch"):
        events = read("0,1,NA,0\n0,0,NA,1\n")
    assert caplog.messages == [events.attrs["description"]]
    assert caplog.messages[0] == (
        "Read table.csv as a 0/1 matrix with replicates in rows: 1 series x 2 replicates x 4 intervals, "
        "2 events (rate 0.333), 25% unrecorded."
    )
    assert (events.dtype, events.dims) == (np.float32, ("series", "replicate", "interval"))


def test_config_lists_every_keyword_with_its_default():
    defaults = {name: each.default for name, each in inspect.signature(read_events).parameters.items()}
    assert OmegaConf.to_container(OmegaConf.load(CONF / "default.yaml")) == defaults | {"path": None, "example": None}


def test_options_as_hydra_delivers_them(write, picture):
    overrides = [
        "start=05:30",
        "length=3",
        "interval=60",
        "series=[Robin,wren]",
        "first_date=2021",
        "last_date=2021-06",
    ]
    with initialize_config_dir(str(CONF), version_base=None):
        config = compose("default", [f"path='{write(CALLS)}'", *overrides])
    events = read_events(**{name: value for name, value in config.items() if name != "example"})
    assert list(picture(events).items()) == [("Robin", {"2021-06-01": "001"}), ("Wren", {"2021-06-01": "100"})]


@pytest.mark.parametrize("written", ["5:30", "5:30:00"])
def test_clock_times_that_yaml_made_into_numbers(read, written):
    start = OmegaConf.create(f"start: {written}").start
    assert isinstance(start, int)
    with pytest.warns(FrapWarning, match="read as 05:30:00"):
        assert read(CALLS, start=start).attrs["origin"] == "05:30:00"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("interval", value) for value in (0, -1, "soon", "1,5min", float("nan"), float("inf"), True, "NaT", [1])],
        *[("length", value) for value in (0, -3, 2.5, "90s", True, 1441, 10**15, float("inf"))],
        *[("start", value) for value in ("25:00", 5, "dawn", 5.5, "05:30+02:00")],
        *[("first_date", value) for value in ("03/04/2021", "2021-13", 21, 2030)],
        *[("timezone", value) for value in ("Mars/Olympus", "America", 3, "../x")],
        ("layout", "wide"),
        ("series", []),
        ("series", "Wrem"),
        ("min_confidence", "high"),
        ("min_confidence", 0.5),
        ("encoding", "hex"),
        ("date_format", "dd/mm/yyyy"),
        ("whole_record", "no"),
        ("time_column", "when"),
        ("recordings", 1.5),
    ],
)
def test_bad_options_are_named(read, name, value):
    with pytest.raises(FrapError, match=f"{name}="):
        read(CALLS, **{"start": "05:30", name: value})


def test_options_of_another_layout_are_not_ignored(read):
    with pytest.raises(FrapError, match="min_confidence= does not apply to the matrix"):
        read("0,1,1\n", min_confidence=0.5)


def test_sizes_beyond_memory_are_refused(read, monkeypatch):
    with pytest.raises(FrapError, match=r"exceed the limit.*interval="):
        read_events("never opened.csv", interval="1us", length=10**10)
    with pytest.raises(FrapError, match=r"exceed the limit.*interval="):
        read(CALLS, interval="1us", start="05:30")
    with pytest.raises(FrapError, match=r"exceed the limit.*row 3"):
        read("replicate,interval,value\na,0,1\na,99999999999,0\na,1,0\n")
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**6))
    with pytest.raises(FrapError, match="free memory"):
        read(CALLS, interval="1ms", start="05:30")


@pytest.mark.parametrize(("path", "cause"), [(None, "path="), ("absent.csv", "does not exist"), ("", "path=")])
def test_bad_paths(path, cause):
    with pytest.raises(FrapError, match=cause):
        read_events(path)


def test_reading_does_not_import_torch():
    code = "import sys, frap_torch.read as data; data.example_events(); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
