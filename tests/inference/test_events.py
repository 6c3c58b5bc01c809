import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

from frap_torch import FrapError
from frap_torch.inference.events import as_events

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
