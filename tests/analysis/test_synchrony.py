"""Synchrony, against latents of known correlation."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import frap_torch as ft
from frap_torch.analysis.synchrony.pairs import _factors
from frap_torch.analysis.synchrony.summary import _clear, sentences
from tests.support.sites import FIRST_DAY, alike, latents, pooled

TIME, DATE = np.linspace(0, 1, 90), np.linspace(0, 1, 60)[:, None]
DAWN = 1.5 / (1 + np.exp(-(TIME - 0.2 - 0.3 * DATE) / 0.02)) + np.sin(4 * DATE) - 2.3


def table_of(events, **options):
    return ft.synchrony(events, progress=False, **options).table


@pytest.mark.parametrize(("a", "b", "r"), [(-2, -1.5, 0.9), (0, -1, -0.6), (0.5, -2, 0.3)])
def test_mehlers_series_gives_the_bivariate_normal(a, b, r):
    series = sum(r**m * f[0] * f[1] for m, f in enumerate(_factors(np.array([a, b], float), np.ones(2)), 1))
    both = multivariate_normal([0, 0], alike(2, r), abseps=1e-9).cdf([a, b])
    assert series == pytest.approx(both - ndtr(a) * ndtr(b), abs=3e-5)


@pytest.mark.parametrize(("truth", "flip"), [(-0.5, 1), (0, 1), (0.4, -1), (0.9, 1)])
def test_it_finds_the_correlation_under_a_shared_dawn_season_and_daily_level(truth, flip):
    """With `flip`, the second series has events most of the time."""
    random, rows = np.random.default_rng(3), []
    for _ in range(16):
        mean = (DAWN + 0.3 * random.normal(size=DATE.shape)) * np.array([1, flip])[:, None, None]
        rows.append(table_of(mean + latents(random, alike(2, truth), 60, 90) > 0))
    found = pd.concat(rows)
    assert abs(found["correlation"].mean() - truth) < 0.015 + 3 * found["correlation"].sem()
    assert ((found["lower"] <= truth) & (truth <= found["upper"])).sum() >= 12  # 3.7 standard errors below 95%
    assert (found["upper"] - found["lower"]).mean() < 7 * found["correlation"].std()
    assert found["clear"].sum() <= 3 if truth == 0 else found["clear"].all()


def test_pairs_use_the_time_when_both_were_recorded():
    events = 1.0 * (DAWN + 1 + latents(np.random.default_rng(0), alike(4, 0.7), 60, 90) > 0)
    events[0, :20], events[1, :, 60:], events[2, 20:], events[3] = np.nan, np.nan, np.nan, 0
    table = table_of(dict(zip("abcd", events, strict=True))).set_index(["first", "second"])
    assert list(table.index) == [("a", "b"), ("a", "c"), ("a", "d"), ("b", "c"), ("b", "d"), ("c", "d")]
    assert table["intervals"].tolist() == [40 * 60, 0, 0, 20 * 60, 0, 0]
    known = table.dropna()
    assert list(known.index) == [("a", "b"), ("b", "c")]
    assert (abs(known["correlation"] - 0.7) < known["upper"] - known["lower"]).all()
    assert table["clear"].sum() == 2


def test_windows_that_open_at_different_times_are_put_on_one_clock():
    events = latents(np.random.default_rng(0), alike(2, 0.8), 30, 100, hurst=0.5) > 0.5
    starts = (FIRST_DAY + np.arange(30)).astype("datetime64[s]") + np.array([[0], [600]])
    shifted = xr.DataArray([events[0, :, :90], events[1, :, 10:]], dims=("series", "replicate", "interval"))
    assert abs(table_of(shifted)["correlation"].item()) < 0.1
    timed = shifted.assign_coords(start_time=(("series", "replicate"), starts)).assign_attrs(interval_seconds=60)
    row = table_of(timed).iloc[0]
    assert row["intervals"] == 30 * 80
    assert row["lower"] < 0.8 < row["upper"] < 0.87


def test_holm():
    assert _clear(np.array([0.012, 0.9, np.nan, 0.016, 0.03])).tolist() == [True, False, False, True, False]


@pytest.fixture(scope="module")
def along_a_road():
    """Eight sites, whose correlation halves at 20 km."""
    km = np.array([0, 2, 7, 15, 24, 40, 55, 70])
    between = np.where(np.eye(8), 1, 0.8 * 0.5 ** (abs(km[:, None] - km) / 20))
    places = pd.DataFrame({"site": [f"s{k}" for k in range(8)], "latitude": 47.123 + km / 111.195, "longitude": 8.987})
    return DAWN + 1.2 + latents(np.random.default_rng(1), between, 60, 90) > 0, places


def test_the_correlation_halves_with_distance(along_a_road):
    events, places = along_a_road
    found = ft.synchrony(pooled(events), places, progress=False)
    assert found.table["distance_km"][:3].tolist() == pytest.approx([2, 7, 15], rel=1e-4)
    row = found.halving.iloc[0]
    assert abs(row["halving_km"] - 20) < row["upper"] - row["lower"] < 8
    assert abs(row["nearby"] - 0.8) < row["nearby_upper"] - row["nearby_lower"] < 0.1
    assert "It halves at" in sentences(found)[-1]
    assert "interact" not in repr(found)
    assert ft.plot.synchrony(found).images[0].get_array().shape == (8, 8)
    assert len(ft.plot.synchrony_by_distance(found).lines[0].get_xdata()) == 28
    independent = np.stack([np.roll(one, 7 * k, 0) for k, one in enumerate(events)])
    assert "no clear correlation" in sentences(ft.synchrony(pooled(independent), places, progress=False))[-1]


@pytest.mark.parametrize(
    ("shape", "message"),
    [((30, 50), "at least two series"), ((3, 1, 500), "at least 4 days"), ((3, 9, 5), "10 intervals")],
)
def test_too_little_is_refused(shape, message):
    with pytest.raises(ft.FrapError, match=message):
        table_of(np.random.default_rng(0).random(shape) < 0.3)


def test_the_command_writes_no_coordinates(along_a_road, tmp_path):
    events, places = along_a_road
    places = places.assign(site=["<b>$a$", *places["site"][1:]])
    days = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=5400)})
    days.assign(**{name: 2.5 * one.ravel() for name, one in zip(places["site"], events, strict=True)}).to_csv(
        tmp_path / "rain.csv", index=False
    )
    places.to_csv(tmp_path / "places.csv", index=False)
    given = ["data.path=rain.csv", "data.coordinates=places.csv", "report.figures=svg"]
    subprocess.run([sys.executable, "-m", "frap_torch", "synchrony", *given], cwd=tmp_path, check=True)
    assert len(pd.read_csv(tmp_path / "results/synchrony.csv")) == 28
    assert 10 < pd.read_csv(tmp_path / "results/halving.csv")["halving_km"].item() < 40
    page = (tmp_path / "results/synchrony.html").read_text()
    assert "&lt;b&gt;$a$" in page
    assert not [path for path in tmp_path.glob("results/**/*.csv") if "47.123" in path.read_text()]


def test_copies_at_numbered_sites():
    one = DAWN + 1.5 + latents(np.random.default_rng(0), np.eye(1), 60, 90) > 0
    row = table_of(pooled(np.repeat(one, 2, 0)).assign_coords(site=("replicate", np.repeat([7, 8], 60)))).iloc[0]
    assert (row["first"], row["second"]) == ("7", "8")
    assert 0.97 < row["lower"] <= row["correlation"] <= row["upper"] == 1
