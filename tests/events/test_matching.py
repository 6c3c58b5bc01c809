"""Every way to give covariates and groups, and the error for each mistake."""

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

import frap_torch as ft
from frap_torch.events.arrays import as_events
from frap_torch.events.covariates.checking import checked_predictors

DAYS = [f"2024-05-0{day}" for day in range(1, 5)]
EVENTS = as_events(ft.simulate(length=6, replicates=4, series=2).assign_coords(replicate=DAYS, series=["wren", "jay"]))
WIND = np.array([1.0, 4.0, 2.0, 9.0])
GUSTS = np.random.default_rng(0).normal(size=(4, 6))
HABITAT = ["bog", "wood", "wood", "field"]


def predictors(covariates=None, groups=None, events=EVENTS, **options):
    return checked_predictors(events, covariates, groups, **options)[1]


@pytest.mark.parametrize(
    "wind",
    [
        WIND.tolist(),
        torch.tensor(WIND),
        WIND[:, None],
        np.tile(WIND[:, None], (2, 1, 6)),
        pd.Series(WIND),
        pd.Series(WIND, DAYS)[::-1],
        pd.Series([*WIND, 7.0], pd.date_range(DAYS[0], periods=5))[::-1],
        dict(zip(DAYS, WIND, strict=True)),
        xr.DataArray(WIND, dims="replicate"),
        xr.DataArray(np.tile(WIND, (6, 1)), {"replicate": DAYS}, ("interval", "replicate")).isel(
            replicate=[2, 0, 3, 1]
        ),
    ],
)
def test_every_form_gives_the_same_values(wind):
    found = predictors({"wind": wind})
    assert found.covariates["wind"].dims == ("replicate",)
    np.testing.assert_array_equal(found.covariates["wind"], WIND)
    assert found.describe() == predictors({"wind": WIND}).describe()


def test_a_table_gives_a_covariate_for_each_column():
    table = pd.DataFrame({"replicate": DAYS, "wind": WIND, "rain": [True, False, False, True]})[::-1]
    found = predictors(table).covariates
    np.testing.assert_array_equal([found["wind"], found["rain"]], [WIND, [1, 0, 0, 1]])


def test_centring_counts_only_the_recorded_intervals_of_each_series():
    events = EVENTS.copy()
    events[1, 3], events[1, 0, :3] = np.nan, np.nan
    found = predictors({"wind": WIND}, events=events)
    kept = np.repeat(WIND[:3], [3, 6, 6])
    np.testing.assert_allclose(np.c_[found.mean, found.sd], [[WIND.mean(), WIND.std()], [kept.mean(), kept.std()]])


@pytest.mark.parametrize(
    ("values", "reference", "labels"),
    [
        (HABITAT, None, ["habitat: bog vs wood", "habitat: field vs wood"]),
        (HABITAT, {"habitat": "field"}, ["habitat: bog vs field", "habitat: wood vs field"]),
        (pd.Categorical(HABITAT, ["bog", "wood", "field"]), None, ["habitat: field vs bog", "habitat: wood vs bog"]),
        (pd.Series([2, 2, 1, 2], dtype="category"), None, ["habitat: 2 vs 1"]),
    ],
)
def test_text_becomes_contrasts_that_name_their_reference(values, reference, labels):
    found = predictors({"habitat": values}, reference=reference)
    assert [column.label for column in found.columns] == labels
    assert predictors(found.covariates).columns == found.columns


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (WIND, "a name"),
        ({"wind": WIND[:3]}, r"'wind' has shape \(3,\).*4 replicates of 6"),
        ({"wind": GUSTS.T}, r"'wind' has shape \(6, 4\)"),
        ({"wind": [[1, 2], [3], [4], [5]]}, "'wind' has rows of unequal"),
        ({"wind": xr.DataArray(WIND, dims="day")}, "'wind' has the axis 'day'"),
        ({"wind": xr.DataArray(WIND[:2], dims="replicate")}, "'wind' has 2 values along replicate"),
        ({"wind": pd.Series(WIND, pd.date_range("2023-05-01", periods=4))}, "'wind' has the replicate labels '2023"),
        ({"wind": pd.Series(WIND[1:], DAYS[1:])}, "'wind' is missing in 12 .* 'wren', replicate '2024-05-01'"),
        ({"wind": pd.Series(WIND, [*DAYS[:3], DAYS[0]])}, "'wind' has replicate '2024-05-01' twice"),
        ({"wind": np.where(GUSTS[2, 5] == GUSTS, np.nan, GUSTS)}, "'wind' is missing.*'2024-05-03', interval 5"),
        ({"wind": np.ma.masked_equal(WIND, 4)}, "'wind' is missing.*'2024-05-02'"),
        ({"wind": WIND * np.nan}, "'wind' is missing in every"),
        ({"wind": [1, np.inf, 2, 3]}, "'wind' is infinite at replicate '2024-05-02'"),
        ({"wind": WIND * 1e200}, "'wind' has values too large"),
        ({"wind": [1.5, 2.5, "n/a", 3]}, "'wind' seems to be numbers.*'n/a' at replicate '2024-05-03'"),
        ({"wind": ["1.5", "2.5", "calm", "0.5"]}, "'wind' seems to be numbers.*'calm'"),
        ({"day": pd.to_datetime(DAYS)}, "'day' holds a Timestamp"),
        ({"wind": [0.1] * 4}, r"'wind' is constant \(0.1\).*series 'wren'"),
        ({"habitat": ["bog"] * 4}, "'habitat' is 'bog' in every"),
        ({"habitat": ["bog", None, "wood", "bog"]}, "'habitat' is missing.*'2024-05-02'"),
        ({"c": GUSTS, "wind": WIND, "f": (32 + 1.8 * GUSTS).round(2)}, "'c', 'f' are collinear"),
    ],
)
def test_bad_covariates_are_named_with_their_place(covariates, message):
    with pytest.raises(ft.FrapError, match=message):
        predictors(covariates)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "site"}, "pool_sites"),
        ({"groups": ["a", "b"]}, r"groups has shape \(2,\)"),
        ({"groups": ["a"] * 4}, "in the group 'a'"),
        ({"groups": GUSTS}, "one label for each"),
        ({"groups": [1, 2, np.nan, 1]}, "group is missing.*'2024-05-03'"),
        ({"covariates": {"wind": WIND}, "reference": {"wind": "1"}}, "not a covariate of text"),
        ({"covariates": {"habitat": HABITAT}, "reference": {"habitat": "sea"}}, "no recorded 'sea'"),
        ({"missing_covariates": "drop"}, "refuse or unrecorded"),
    ],
)
def test_bad_groups_and_options_are_refused(options, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.fit(EVENTS, **options)


def test_a_missing_value_matters_only_where_events_are_recorded():
    wind = np.where(GUSTS > 0.6, np.nan, GUSTS)
    events, found = checked_predictors(EVENTS, {"wind": wind}, None, missing="unrecorded")
    np.testing.assert_array_equal(events, np.where(np.isnan(wind), np.nan, EVENTS))
    assert predictors({"wind": wind}, events=events).describe() == found.describe()
    np.testing.assert_allclose(found.mean, np.nanmean(wind))
