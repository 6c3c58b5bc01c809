"""Covariates and sites, from files to the report."""

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft

SITES = {"Creek": 0.7, "<i>Ridge": -0.7}
READING = ["data.path=survey.csv", "data.start=05:00", "data.length=2h", "data.interval=4min", "data.pool_sites=true"]
QUICK = [*READING, "data.schedule=continuous", "basis_size=2", "sampler.warmup=80", "sampler.draws=120", "memory=false"]


@pytest.fixture(autouse=True)
def weather(tmp_path):
    """Eight mornings at two sites, on which each m/s of wind takes 0.4 from the latent mean."""
    rng, start = np.random.default_rng(0), pd.Timestamp("2024-05-01 05:00")
    wind = rng.uniform(0, 4, (8, 24)).round(1)
    table = pd.DataFrame({"time": pd.date_range(start.normalize(), periods=wind.size, freq="h"), "wind": wind.ravel()})
    table.to_csv(tmp_path / "weather.csv", index=False)
    mean = np.array(list(SITES.values()))[:, None, None] - 0.4 * (wind[:, 5:7].repeat(15, 1) - 2)
    site, day, interval = np.nonzero(mean + rng.normal(size=mean.shape) > 0)
    times = start + pd.to_timedelta(1440 * day + 4 * interval, "min")
    survey = pd.DataFrame({"time": times, "site": np.array(list(SITES))[site], "species": "Wren"})
    survey.to_csv(tmp_path / "survey.csv", index=False)
    return table


def test_hourly_weather_and_sites_reach_the_report(frap, tmp_path):
    status, text = frap("fit", *QUICK, "covariates.path=weather.csv")
    assert status == 0
    assert "each row held for the 1 h from its time" in text
    assert "wind: fewer events" in text
    assert "Site: clear differences" in text
    effects = pd.read_csv(tmp_path / "results/effects.csv", index_col="name")
    assert effects.loc["wind", "lower"] < -0.4 < effects.loc["wind", "upper"] < 0
    assert effects.loc["wind", "change"] == pytest.approx(np.diff(effects.loc["wind", ["prob_from", "prob_to"]])[0])
    assert effects.loc["Creek", "prob_to_lower"] > effects.loc["<i>Ridge", "prob_to_upper"]
    page = (tmp_path / "results/report.html").read_text()
    assert "What else matters" in page
    assert "The intervals of the effects may be too narrow." in page
    assert "<i>Ridge" not in page

    fit = ft.load(tmp_path / "results/fit.nc")
    assert [label.get_text() for label in ft.plot.groups(fit).get_yticklabels()] == sorted(SITES)
    assert "as it goes from" in ft.plot.effects(fit).get_xlabel()
    status, text = frap("fit", *QUICK)
    assert status == 2  # the folder holds a fit with other covariates


def test_a_gap_in_the_weather_is_refused_or_left_out(frap, weather, tmp_path):
    weather.drop(index=range(24, 48)).to_csv(tmp_path / "weather.csv", index=False)
    status, text = frap("fit", *QUICK, "covariates.path=weather.csv")
    assert status == 2
    assert all(words in text for words in ("'wind' is missing", "2024-05-02", "missing_covariates=unrecorded"))
    options = ["covariates.path=weather.csv", "missing_covariates=unrecorded", "groups=null", "report.html=false"]
    assert frap("fit", *QUICK, *options)[0] == 0
    fit = ft.load(tmp_path / "results/fit.nc")
    assert (int(fit.events.count()), fit.groups) == (2 * 7 * 30, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["covariates.columns=wind"], "there is no table"),
        (["covariates.path=absent.csv"], "does not exist"),
        (["covariates.path=weather.csv", "covariates.columns=rain"], "rain"),
        (["covariates.path=weather.csv", "groups=observer"], "groups=observer is not a column"),
        (["covariates.pth=weather.csv"], "covariates.path"),
    ],
)
def test_bad_options(frap, options, message):
    status, text = frap("fit", *QUICK, *options)
    assert (status, message in text, "Traceback" in text) == (2, True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["data.path=survey.csv"], "data.site=all or a list for separate series, or data.pool_sites=true"),
        (["data.path=one.csv"], "set the window with data.start and data.length"),
        (["data.path=[one.csv,absent.csv]"], "absent.csv does not exist. Check data.path=."),
        (["data.path=one.csv", "data.min_confidence={Cooper's Hawk: 0.5}"], "for none of 'Wren'"),
        (["data.path=one.csv", "data.min_confidence={Wren: 0.5}", "data.min_events=2"], "data.min_events=2: the most"),
        ([*READING, "data.exclude_dates=[2024-05-01/2024-05-07,8 May 2024]"], "and data.exclude_dates=."),
        ([*READING, "covariates.path=one.csv", "covariates.columns=wind"], "which covariates.columns= asks for"),
    ],
)
def test_advice_is_spelled_as_it_is_typed(frap, tmp_path, options, message):
    (tmp_path / "one.csv").write_text("time,species,score\n2024-05-01 05:10,Wren,0.7\n")
    status, text = frap("fit", *options)
    assert status == 2
    assert message in text
    assert "=True" not in text
    assert " start=" not in text


def test_a_window_too_long_to_fit_is_refused_before_the_events_are_made(frap, tmp_path, monkeypatch):
    monkeypatch.setattr("frap_torch.read.time.binning.Windows.coverage", None)
    (tmp_path / "calls.csv").write_text("time,species\n" + "".join(f"2024-05-0{day} 06:10,Wren\n" for day in "123"))
    status, text = frap("fit", "data.path=calls.csv", "data.interval=1ms", "data.length=1h", "data.start=06:00")
    assert status == 2
    assert "3,600,000 intervals, and trend=rate allows" in text
