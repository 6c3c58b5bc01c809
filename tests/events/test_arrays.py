import warnings

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

from frap_torch import FrapError, FrapWarning, fit, load, simulate
from frap_torch.events.arrays import as_events

VALUES = np.array([[1, 0, np.nan], [0, 0, 1]])


@pytest.mark.parametrize(
    "form",
    [
        VALUES,
        [[1, 0, None], [False, False, True]],
        torch.tensor(VALUES, requires_grad=True),
        np.ma.masked_equal([[1, 0, 9], [0, 0, 1]], 9),
        pd.DataFrame(VALUES),
        pd.DataFrame(VALUES).astype("Int64"),
        xr.DataArray(VALUES),
        xr.DataArray(VALUES.T, dims=["interval", "replicate"]),
    ],
)
def test_every_container_gives_the_same_events(form):
    events = as_events(form)
    assert events.dims == ("replicate", "interval")
    np.testing.assert_array_equal(events, VALUES)


def test_a_flat_series_is_one_replicate():
    assert as_events(pd.Series([0, 1, 1])).shape == (1, 3)


@pytest.mark.parametrize(
    "form",
    [
        {"b": VALUES, "a": VALUES[:1]},
        pd.DataFrame([*VALUES, VALUES[0]]).assign(series=["b", "b", "a"], replicate=["x", "y", "x"]),
    ],
)
def test_series_with_fewer_replicates_are_padded(form):
    events = as_events(form)
    assert list(events["series"]) == ["b", "a"]
    np.testing.assert_array_equal(events, [VALUES, [VALUES[0], [np.nan] * 3]])
    np.testing.assert_array_equal(as_events([VALUES, VALUES[:1]]), events)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[0, 1], [1, 2]], "replicate 1, interval 1 holds 2"),
        ([0, np.inf], "holds inf"),
        ([0, 1 - 1e-12], "must be 0, 1 or NaN"),
        ([], "empty"),
        (np.zeros((0, 5)), "empty"),
        (pd.DataFrame(), "empty"),
        (1, "0 dimensions"),
        (np.zeros((1, 2, 3, 4)), "4 dimensions"),
        (np.zeros((9, 1)), "time on the last axis"),
        ([[0, 1], [1]], "equal length"),
        ([["yes", "no"]], "must be numbers"),
        ([VALUES, VALUES[:, :2]], "same number of intervals"),
        ([np.nan, np.nan], "Every interval is unrecorded"),
        ("events.csv", "read_events"),
        (xr.DataArray(VALUES, dims=["series", "replicate"]), "time axis"),
        (xr.DataArray(np.zeros((2, 1, 2)), {"series": ["a", "a"]}, ["series", "replicate", "interval"]), "named 'a'"),
    ],
)
def test_bad_events_are_refused_with_the_cause(bad, message):
    with pytest.raises(FrapError, match=message):
        as_events(bad)


MINUTES = pd.date_range("2021-06-01 05:00", periods=3, freq="min")


@pytest.mark.parametrize(
    "form",
    [
        pd.DataFrame(VALUES.T, MINUTES),
        pd.DataFrame(VALUES.T, MINUTES.tz_localize("Europe/Oslo"), ["day1", "day2"]),
        pd.DataFrame(VALUES.T, MINUTES.to_period()),
        pd.DataFrame(VALUES.T, MINUTES.astype(str)),
        pd.DataFrame(VALUES.T, MINUTES.time, MINUTES[:2].floor("D") + pd.to_timedelta([0, 1], "D")),
        pd.DataFrame(VALUES.T, ["23:59", "00:00", "00:01"]),
        pd.DataFrame(VALUES.T, MINUTES - MINUTES[0]),
        pd.DataFrame(VALUES.T, MINUTES)[::-1],
        pd.DataFrame(VALUES.T).assign(when=MINUTES),
        pd.DataFrame(VALUES.T).rename_axis("Minute"),
        pd.DataFrame(VALUES.T, pd.date_range("2021-01-01", periods=3), [2020, 2021]),
        pd.DataFrame(VALUES.T, pd.date_range("2021-01-31", periods=3, freq="ME", name="time")),
        pd.DataFrame(VALUES, pd.date_range("2021-06-01", periods=2)),
        pd.DataFrame(VALUES, pd.to_datetime(["2021-06-01 03:58", "2021-06-02 03:57"])),
        pd.DataFrame(VALUES, pd.date_range("2021-06-01", periods=2, name="time"), MINUTES.time),
        xr.DataArray(VALUES.T, dims=["time", "day"]),
        xr.DataArray(VALUES.T, dims=["time", "replicate"]),
        xr.DataArray(VALUES.T, dims=["interval", "day"]),
        xr.DataArray(VALUES.T, {"when": MINUTES}, ["when", "night"]),
        xr.DataArray(VALUES, {"time": pd.date_range("2021-06-01", periods=2)}, ["time", "minute"]),
    ],
)
def test_labels_say_which_axis_is_time(form):
    events = as_events(form)
    assert events.dims == ("replicate", "interval")
    np.testing.assert_array_equal(events, VALUES)


@pytest.mark.parametrize("index", [MINUTES, pd.date_range("2021-03-27", periods=3, tz="Europe/Oslo")])
def test_named_columns_beside_times_are_series(index):
    events = as_events(pd.DataFrame(VALUES.T, index, ["Wren", "Robin"]))
    assert list(events["series"]) == ["Wren", "Robin"]
    np.testing.assert_array_equal(events, VALUES[:, None])


def test_time_first_among_three_axes_and_in_a_dict():
    cube = xr.DataArray(np.stack([VALUES, 1 - VALUES]), dims=["species", "day", "time"])
    np.testing.assert_array_equal(as_events(cube.transpose("time", ...)), cube)
    np.testing.assert_array_equal(as_events({"a": pd.DataFrame(VALUES.T, MINUTES), "b": 1 - VALUES}), cube)


SKIPPING = pd.to_datetime(["2021-06-01", "2021-06-02", "2021-06-05"])


@pytest.mark.parametrize(
    "form",
    [
        pd.Series([1, 0, 1], SKIPPING),
        pd.Series([1, 0, 1], pd.Index([10, 20, 50], name="second")),
        pd.DataFrame([[1, 0, 1]], columns=SKIPPING),
        pd.DataFrame({"rain": [1, 0, 1]}, SKIPPING),
        xr.DataArray([1, 0, 1], {"time": SKIPPING}),
        xr.DataArray([1, 0, 1], {"interval": [0, 1, 4]}),
    ],
)
def test_skipped_times_are_unrecorded(form):
    np.testing.assert_array_equal(as_events(form).values.ravel(), [1, 0, np.nan, np.nan, 1])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (pd.DataFrame(np.eye(9, 3), pd.date_range("2021-06-01", periods=9)), "rename_axis"),
        (pd.DataFrame(np.eye(9, 2), columns=[2020, 2021]), "rename_axis"),
        (pd.Series([1, 0, 1], MINUTES[[0, 1, 1]]), "a time twice"),
        (pd.Series([1, 0, 1], MINUTES + pd.to_timedelta([0, 0, 20], "s")), "unevenly spaced"),
        (pd.Series([1, 0, 1], pd.to_datetime([0, 1, 2 * 10**9], unit="s")), "most of them skipped"),
    ],
)
def test_labels_that_leave_time_unclear_are_refused(bad, message):
    with pytest.raises(FrapError, match=message):
        as_events(bad)


def test_the_mends_for_unclear_labels_work():
    frame = pd.DataFrame(np.eye(9, 3), pd.date_range("2021-06-01", periods=9))
    assert as_events(frame.rename_axis("time")).shape == (3, 9)
    assert as_events(frame.rename_axis("replicate")).shape == (9, 3)


@pytest.mark.parametrize("wrap", [np.asarray, torch.tensor, pd.DataFrame, xr.DataArray])
def test_a_tall_array_without_labels_is_doubted(wrap):
    with pytest.warns(FrapWarning, match="180 replicates of only 10 intervals.*transpose"):
        events = as_events(wrap(np.eye(180, 10)))
    with warnings.catch_warnings(action="error"):
        assert as_events(events).shape == simulate(replicates=180, length=10, hurst=0.7, seed=0).shape


def test_many_replicates_of_an_ordinary_window_are_doubted_only_if_the_bouts_run_down_the_rows():
    with warnings.catch_warnings(action="error"):
        as_events(simulate(replicates=1000, length=180, hurst=0.7, seed=0).to_numpy())
        as_events(np.random.default_rng(0).random((1000, 180)) < np.linspace(0, 0.2, 180))
    with pytest.warns(FrapWarning, match="1,440 replicates of only 100 intervals"):
        as_events(simulate(replicates=100, length=1440, hurst=0.7, seed=0).to_numpy().T)


def test_coordinates_of_the_replicates_are_kept_and_saved(tmp_path):
    labels = {"site": ("replicate", pd.Categorical(["N", "S"])), "start_time": ("replicate", MINUTES[:2])}
    events = xr.DataArray(VALUES, labels | {"clock": ("interval", MINUTES), "year": 2021}, ["replicate", "interval"])
    assert set(as_events(events).coords) == {"replicate", "interval", "site", "start_time"}
    with warnings.catch_warnings(action="ignore"):
        fit(events.assign_attrs(effort_doubt="A guess."), chains=1, warmup=2, draws=4, progress=False).save(
            tmp_path / "f.nc"
        )
    stored = load(tmp_path / "f.nc").events
    assert list(stored["site"].values) == ["N", "S"]
    np.testing.assert_array_equal(stored["start_time"], MINUTES[:2])
    assert stored.attrs["effort_doubt"] == "A guess."


@pytest.mark.parametrize("dims", [("time", "day", "species"), ("time", "species", "day"), ("day", "species", "time")])
def test_dimensions_named_for_species_and_days_take_their_places(dims):
    sizes = {"species": 2, "day": 3, "time": 5}
    assert as_events(xr.DataArray(np.zeros([sizes[dim] for dim in dims]), dims=dims)).shape == (2, 3, 5)


@pytest.mark.parametrize("times", [[0, 1, 3], ["2024-05-01 06:00", "2024-05-01 06:01", "2024-05-01 06:03"]])
def test_a_column_named_for_time_is_the_time_axis(times):
    events = as_events(pd.DataFrame({"minute": times, "Wren": [1, 0, 1], "Owl": [0, 0, 1]}))
    np.testing.assert_array_equal(events.sel(series="Wren"), [[1, 0, np.nan, 1]])


def test_time_in_a_level_of_the_index_is_refused_with_a_mend_that_works():
    index = pd.MultiIndex.from_product([pd.date_range("2024-05-01", periods=2), range(6)], names=["date", "minute"])
    frame = pd.DataFrame(np.zeros((12, 3)), index, ["Wren", "Owl", "Jay"])
    with pytest.raises(FrapError, match=r"unstack\('minute'\)"):
        as_events(frame)
    assert as_events(frame["Wren"].unstack("minute")).shape == (2, 6)
