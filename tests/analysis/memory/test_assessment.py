import signal
from dataclasses import replace

import numpy as np
import pyro.distributions as dist
import pytest
import xarray as xr
from scipy.special import ndtr, ndtri

import frap_torch as ft
from frap_torch.engines.exact.sampler.loop import Run
from tests.support.assessments import POSTERIORS, assessment_of, layered_fit

TINY = {"chains": 2, "warmup": 10, "draws": 10, "basis_size": 4, "max_iterations": 10, "progress": False, "cores": 1}
pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")


def with_counts(**counts):
    """Two replicates of 20 intervals with these numbers of events."""
    return {name: (np.arange(40) < count).reshape(20, 2).T for name, count in counts.items()}


def test_only_series_with_enough_events_and_silences_are_fitted():
    memory = ft.assess_memory(with_counts(nine=9, ten=10, thirty=30, full=31), **TINY)
    assert list(memory.table["verdict"] == "too few events") == [True, False, False, True]
    assert list(memory.fit.posterior["series"].values) == ["ten", "thirty"]
    assert memory.fit.settings["noise"] == "layered"
    assert "9 intervals with an event" in memory.table["reason"]["nine"]
    assert "9 intervals without an event" in memory.table["reason"]["full"]
    assert memory.table["converged"].dropna().to_dict() == {"ten": False, "thirty": False}


def test_with_no_series_left_there_is_no_fit():
    memory = ft.assess_memory(np.where(np.arange(40) < 12, 1, np.nan))
    assert memory.fit is None
    assert memory.table["verdict"].to_dict() == {"all": "too few events"}
    assert "too few events" in repr(memory)


def test_the_verdict_is_the_scans_whatever_the_layered_fit_and_its_priors():
    events = ft.simulate(prob=0.3, length=40, replicates=1, seed=1)
    with pytest.warns(ft.FrapWarning, match="assessment of memory: There is only one replicate"):
        memory = ft.assess_memory(events, priors={"hurst": dist.Uniform(0.9, 1.0)}, seed=3, **TINY)
    scan = ft.scan(events, seed=3, progress=False).table.drop(columns="reason")
    assert memory.table[scan.columns].equals(scan)
    assert memory.table["hurst"].item() > 0.9


def test_enough_dated_days_get_a_season():
    events, dates = ft.simulate(prob=0.3, length=5, replicates=20), np.datetime64("2024-05-01") + np.arange(20)
    assert "season" not in ft.assess_memory(events, **TINY).fit.posterior
    assert ft.assess_memory(events, dates=dates, **TINY).fit.posterior.sizes["date"] == 20
    assert "season" not in ft.assess_memory(events, dates=dates, season=False, **TINY).fit.posterior


def test_a_mixed_fit_lends_its_events_and_settings():
    priors = {"amplitude": dist.Gamma(2.0, 2.0)}
    mixed = ft.fit_mixed(with_counts(a=15, b=20), 2, seed=5, priors=priors, **TINY)
    with pytest.warns(ft.FrapWarning, match="own prior on amplitude"):
        memory = ft.assess_memory(mixed, draws=12, max_iterations=12, progress=False)
    assert [memory.fit.settings[name] for name in ("seed", "basis_size", "draws", "profiles")] == [5, 4, 12, None]
    assert list(memory.table.index) == ["a", "b"]


def test_ctrl_c_gives_the_draws_so_far_and_the_checkpoint_resumes(monkeypatch, tmp_path):
    events, options, step = with_counts(a=15), TINY | {"draws": 40}, Run.step

    def interrupted(run):
        step(run)
        if run.chains.iteration == 27:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "step", interrupted)
        memory = ft.assess_memory(events, checkpoint=tmp_path / "run.npz", **options)
    assert memory.fit.partial
    resumed = ft.assess_memory(events, checkpoint=tmp_path / "run.npz", **options)
    xr.testing.assert_identical(resumed.fit.posterior, ft.assess_memory(events, **options).fit.posterior)


@pytest.fixture(scope="module")
def known():
    events = ft.simulate(prob=0.3, length=40, replicates=5, series=3).assign_coords(series=list(POSTERIORS))
    return layered_fit(events, POSTERIORS)


def test_the_table_describes_the_posterior(known):
    table = assessment_of(known.events, known, POSTERIORS).table
    assert list(table["verdict"]) == list(POSTERIORS)
    assert list(table["replicates_needed"].notna()) == [False, False, True]
    assert "settl" in table["reason"]["cannot tell"]
    row = table.loc["not long"]
    assert row[["level_share", "short_share", "long_share"]].tolist() == pytest.approx([0.2, 0.29, 0.5], abs=0.001)
    assert row["reach"] == 4  # 0.29 exp(-k / 4) falls below 0.1 at 4.26
    assert row["busy_rate"] == pytest.approx(ndtr((ndtri(0.3) + ndtri(0.9) * 0.2**0.5) / 0.8**0.5), abs=0.001)
    quiet, busy = 100 * np.quantile(known.events.sel(series="not long").mean("interval"), [0.1, 0.9])
    assert row["description"].endswith(f"Events fill {quiet:.2g}% of a quiet replicate and {busy:.2g}% of a busy one.")


def test_a_layered_fit_with_the_same_settings_is_not_run_again(known):
    assert ft.assess_memory(known).fit is known
    assert ft.assess_memory(known, **TINY).fit is not known
    assert not ft.assess_memory(replace(known, partial=True), **TINY).fit.partial


# From an independent dense sampler: the mean and sd of H and of three shares, and the Bayes factor.
REFERENCE = {
    "Swainson's Thrush": ((0.69, 0.19), (0.14, 0.10), (0.17, 0.09), (0.50, 0.14), 3.2),
    "Hermit Warbler": ((0.47, 0.17), (0.41, 0.11), (0.025, 0.025), (0.31, 0.12), 0.7),
    "Pacific Wren": ((0.72, 0.15), (0.12, 0.10), (0.16, 0.11), (0.29, 0.16), 4.9),
    "Brown Creeper": ((0.59, 0.17), (0.085, 0.07), (0.07, 0.05), (0.52, 0.24), 1.6),
    "Seattle": ((0.56, 0.18), (0.024, 0.04), (0.026, 0.03), (0.79, 0.13), 1.3),
    "Milwaukee": ((0.51, 0.15), (0.001, None), (0.001, None), (0.963, 0.035), 0.7),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_real_data_agree_with_a_dense_sampler(name, request):
    """The reference's means are good to 0.05 sd before rounding, and its Bayes factors to about a third."""
    if name == "Milwaukee":
        path = request.getfixturevalue("shared_data") / "rain" / "milwaukee.csv"
        events = ft.read_events(path, first_date=1996, last_date=2025)
    else:
        events = ft.example_events() if name == "Seattle" else ft.example_events("rivendell").sel(series=[name])
    memory = ft.assess_memory(events, season=False, progress=False)
    row, (*moments, factor) = memory.table.iloc[0], REFERENCE[name]
    layered = ft.bayes_factor(memory.fit).squeeze()
    for variable, (mean, sd) in zip(("hurst", "level_share", "curve_share", "short_share"), moments, strict=True):
        found = memory.fit.summary(variable).iloc[0]
        rounding = 0.0005 if round(mean, 2) != mean else 0.005
        error = (sd or found["sd"]) * np.hypot(0.05, found["ess_bulk"] ** -0.5)
        assert abs(found["mean"] - mean) < rounding + 3 * error
        assert sd is None or abs(found["sd"] - sd) < 0.005 + 3 * error
    found, error = float(layered["bayes_factor"]), float(layered["mcse"])
    assert abs(np.log(found / factor)) < np.log(4 / 3) + 3 * error / found
    if name == "Milwaukee":
        assert row["verdict"] == "not long"
        assert row["long_correlation_bound"] < 0.005
    else:
        assert row["verdict"] != "long"
