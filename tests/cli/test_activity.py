import html

import numpy as np
import pandas as pd
import pytest

import frap_torch as ft
from frap_torch.report.activity.words import timing_lines


@pytest.fixture
def detections(tmp_path, monkeypatch):
    """Two species and a rare one, at two sites on 21 mornings."""
    monkeypatch.chdir(tmp_path)
    random, rows = np.random.default_rng(0), []
    for site in ("north", "south"):
        for day in pd.date_range("2024-05-01 05:00", periods=21):
            for name, count in (("=wren", 9), ("owl", 4), ("stray", day.day == 3)):
                minutes = random.normal(8 + day.day / 2, 4, int(count)).clip(0, 29)
                rows += [(day + pd.Timedelta(minutes=round(x)), name, site) for x in minutes]
    pd.DataFrame(rows, columns=["time", "species", "site"]).to_csv("calls.csv", index=False)
    return (
        "data.path=calls.csv",
        "data.start=05:00",
        "data.length=30",
        "data.schedule=continuous",
        "data.pool_sites=true",
    )


def test_it_goes_from_a_raw_file_to_a_report_and_keeps_its_work(frap, detections, tmp_path):
    status, output = frap("activity", *detections, "report.panels=0")
    assert status == 0
    fit, out = ft.load("results/fit.nc"), tmp_path / "results"
    assert (fit.settings["method"], fit.model.noise) == ("fast", "layered")
    assert fit.model.terms == ("group_effects", "season", "drift", "site_curves", "site_seasons")
    assert set(fit.events["series"].values) == {"=wren", "owl"}
    assert pd.read_csv(out / "scan.csv")["verdict"].tolist().count("too few events") == 1
    assert "all 2 sites together" in output
    assert "At a glance" in html.unescape((out / "report.html").read_text())
    for name in ("times_by_date", "site_contrasts", "rate_by_date_and_time", "effects"):
        assert pd.read_csv(out / f"{name}.csv")["approximate"].all()
    peaks = pd.read_csv(out / "times_by_date.csv").query("series == 'owl' and landmark == 'peak'")
    assert set(peaks["unit"]) == {"hours after midnight"}
    assert 60 * (peaks["time"].iloc[-1] - peaks["time"].iloc[0]) == pytest.approx(10, abs=5)
    assert "already holds this fit" in frap("activity", *detections, "report.html=false")[1]
    status, output = frap("activity", *detections, "terms=null")
    assert (status, "holds another fit: terms is" in output) == (2, True)


def test_without_enough_events_it_scans_and_says_so(frap, detections, tmp_path):
    status, output = frap("activity", *detections, "data.series=stray")
    assert (status, "No series has enough events" in output, (tmp_path / "results/fit.nc").exists()) == (0, True, False)


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
def test_no_peak_week_is_spoken_of_where_the_peak_is_not_clear():
    events = ft.simulate(prob=0.3, length=20, replicates=30, dates="2024-05-01")
    activity = ft.activity(ft.fit(events, season=True, method="fast", draws=50, progress=False))
    line = timing_lines(activity, "all")[0].text
    assert "Peak: not clear" in line
    assert "peak week" not in line
