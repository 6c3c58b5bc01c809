"""The sites' coordinates, and a table with a column for each site."""

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft

PLACES = pd.DataFrame({"Site": ["north", "South", "Late"], "Lat": [54.0, 52.5, 53.0], "Lon": [-8.0, -9.25, -7.0]})


@pytest.fixture
def wide():
    days = pd.date_range("2021-01-01", "2022-12-31")
    late = np.where(days.year == 2022, 2.0, np.nan)
    return pd.DataFrame({"date": days, "North": days.day % 2 * 3.5, "South": (days.day == 1) * 1.5, "Late": late})


def test_each_column_is_a_site_of_one_series(wide):
    events = ft.read_events(wide, pool_sites=True, coordinates=PLACES)
    assert events.shape == (1, 5, 365)
    assert events["site"].to_numpy().tolist() == ["North", "North", "South", "South", "Late"]
    assert events["latitude"].to_numpy().tolist() == [54, 54, 52.5, 52.5, 53]
    assert events.sum("interval").to_numpy().tolist() == [[186, 186, 12, 12, 365]]


def test_chosen_columns_are_series_with_sites(wide, tmp_path):
    PLACES.to_csv(tmp_path / "places.csv", sep=";", decimal=",", index=False)
    events = ft.read_events(wide, site=["South", "North"], coordinates=tmp_path / "places.csv")
    assert dict(zip(events["site"].to_numpy(), events["longitude"].to_numpy(), strict=True)) == {
        "North": -8,
        "South": -9.25,
    }
    with pytest.raises(ft.FrapError, match="If each is a site, set site='all'"):
        ft.read_events(wide)
    assert ft.read_events(wide, site="all").sizes["series"] == 3


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (PLACES[:2], "no place for the site 'Late'"),
        (PLACES.assign(Lat=[54, np.nan, 53]), "no place for the site 'South'"),
        (PLACES.assign(Lat=[54, 152.5, 53]), "is no latitude for the site 'South'"),
        (PLACES.assign(Lon=["8 W", "-9", "-7"]), "is no longitude for the site 'north'"),
        (pd.concat([PLACES, PLACES.assign(Lat=1)]), "two places for the site"),
        (PLACES.drop(columns="Site"), "columns `site`, `latitude` and `longitude`"),
    ],
)
def test_bad_coordinates_name_the_site(wide, places, message):
    with pytest.raises(ft.FrapError, match=message):
        ft.read_events(wide, pool_sites=True, coordinates=places)


def test_a_camtrap_package_brings_its_own(tmp_path):
    span = "2021-06-01T00:00:00Z,2021-06-05T00:00:00Z"
    (tmp_path / "deployments.csv").write_text(
        "deploymentID,locationName,latitude,longitude,deploymentStart,deploymentEnd\n"
        f"d1,Pond,51.5,4.25,{span}\nd2,Oak,51.75,4.5,{span}\n"
    )
    (tmp_path / "observations.csv").write_text(
        "deploymentID,eventStart,observationType,scientificName\n"
        "d1,2021-06-02T03:00:00Z,animal,Vulpes vulpes\nd2,2021-06-03T04:00:00Z,animal,Vulpes vulpes\n"
    )
    for options in ({"pool_sites": True}, {"site": "all"}):
        events = ft.read_events(tmp_path / "observations.csv", interval="1h", **options)
        found = zip(*(events[name].to_numpy().tolist() for name in ("site", "latitude", "longitude")), strict=True)
        assert set(found) == {("Pond", 51.5, 4.25), ("Oak", 51.75, 4.5)}


def test_each_site_has_its_own_sun_and_the_account_names_no_place():
    rows = pd.DataFrame(
        {"time": ["2021-03-21 07:00:00", "2021-03-22 07:00:00"] * 2, "species": "Wren", "site": list("aabb")}
    )
    places = pd.DataFrame({"site": ["a", "b"], "latitude": 12.345, "longitude": [0, 7.5]})
    how = {"start": "sunrise", "length": "3h", "timezone": "UTC", "schedule": "continuous", "pool_sites": True}
    starts = ft.read_events(rows, coordinates=places, **how)["start_time"].to_numpy()
    assert (starts[0] - starts[2]) / np.timedelta64(1, "m") == pytest.approx(30, abs=1.1)
    assert "12.3" not in ft.read_events(rows, latitude=12.345, longitude=3, **how).attrs["description"]
