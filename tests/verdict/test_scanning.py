from dataclasses import replace

import numpy as np
import pytest
import torch
import xarray as xr

import frap_torch as ft
from frap_torch.study.worlds import WORLDS, ar1, bouts, gamma, geometric, noise, probit
from frap_torch.verdict.description import mean_length
from frap_torch.verdict.planning import Planner
from frap_torch.verdict.scanning import replicates_needed
from tests.support.watch import Watch


def drawn(world, replicates, length, seed=0):
    return WORLDS[world].draw(np.random.default_rng(seed), replicates, length)


def row_of(events, **options):
    return ft.scan(events, progress=False, **options).table.iloc[0]


def in_units(values, seconds):
    return xr.DataArray(np.atleast_2d(values), dims=("replicate", "interval"), attrs={"interval_seconds": seconds})


def test_long_memory_is_found_and_measured():
    row = row_of(drawn("long", 60, 1440))
    assert row["verdict"] == "long"
    assert 0.6 < row["hurst_if_long_lower"] < 0.85 < row["hurst_if_long_upper"] < 0.95
    assert row["description"].startswith(f"Dependence fades as a power of the lag, with H = {row['hurst_if_long']:.2f}")


def test_two_time_scales_are_found_where_they_lie():
    row = row_of(in_units(drawn("two-scales", 300, 180), 60))
    assert (row["verdict"], row["time_scales"]) == ("not long", 2)
    assert [row["time_scale_1"], row["time_scale_2"]] == pytest.approx([1.5, 15], rel=0.3)
    assert row["dependence_reach"] == pytest.approx(15 * np.log(4), rel=0.3)  # where 0.4 exp(-k / 15) is 0.1
    assert row["description"].startswith("Dependence needs two time scales, of about")
    assert "minutes. Given how busy a replicate is, it reaches over about" in row["description"]


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
@pytest.mark.parametrize("world", ["slow-scale", "three-scales", "absent"])
def test_ten_seasons_of_short_memory_do_not_make_it_long(world):
    assert row_of(drawn(world, 1500, 180))["bayes_factor"] < 1


def test_the_verdict_is_about_what_the_wind_leaves():
    events, covariates = drawn("wind", 40, 1000)
    assert row_of(events)["verdict"] == "long"
    row = row_of(events, covariates=covariates)
    assert (row["verdict"], row["time_scales"]) == ("not long", 0)
    assert "in what wind leaves" in row["reason"]


def test_each_site_has_its_own_time_pattern():
    random, sites = np.random.default_rng(0), np.tile(["a", "b"], 30)
    rates = 0.3 + 0.2 * np.sign(np.sin(np.arange(180) / 12)) * np.where(sites == "a", 1, -1)[:, None]
    events = in_units(1.0 * (random.random(rates.shape) < rates), 60)
    assert row_of(events)["verdict"] != "not long"
    row = row_of(events.assign_coords(site=("replicate", sites)))
    assert (row["verdict"], row["time_scales"]) == ("not long", 0)
    assert row_of(events, groups=sites)["bayes_factor"] == row["bayes_factor"]


def test_a_duty_cycle_keeps_times_in_the_events_own_intervals():
    events = probit(ar1(np.exp(-1 / 12)))(np.random.default_rng(0), 100, 600)
    events[:, np.arange(600) % 5 != 2] = np.nan
    row = row_of(events)
    assert (row["verdict"], row["time_scales"]) == ("not long", 1)
    assert row["time_scale_1"] == pytest.approx(12, rel=0.2)
    assert np.isnan(row["mean_run"])


@pytest.mark.parametrize("years", [6, 20])
def test_a_wet_season_in_one_long_record_is_named(years):
    days = np.arange(365 * years)
    row = row_of(
        in_units(1.0 * (np.random.default_rng(0).random(len(days)) < 0.3 + 0.2 * np.sin(days / 58.13)), 86_400)
    )
    assert row["verdict"] == "cannot tell"
    assert row["cycle"] == pytest.approx(365.25, rel=0.3 / years)
    assert row["description"].startswith("Events come in a cycle of about 3")
    assert "days. Runs" in row["description"]
    assert np.isnan(row["time_scales"])


def test_events_that_straddle_two_intervals_are_named_and_do_not_bar_a_verdict():
    random = np.random.default_rng(0)
    showers = random.random((300, 181)) < 0.25
    row = row_of(1.0 * (showers[:, 1:] | showers[:, :-1] & (random.random((300, 180)) < 0.3)))
    assert (row["verdict"], row["straddles"]) == ("not long", True)
    assert row["description"].startswith("Events spill into the next interval. Beyond that, ")


def test_alternation_and_a_rough_rhythm_are_named():
    random = np.random.default_rng(0)
    rhythm = bouts(gamma(8, 16), gamma(12, 16))(random, 30, 180)
    table = ft.scan({"a": 1.0 * (noise(random, 30, 180, ar1(-0.4)) > 0), "b": rhythm}, progress=False).table
    assert list(table["verdict"]) == ["cannot tell"] * 2
    assert table["description"]["a"].startswith("Events alternate")
    assert table["cycle"]["b"] == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize("lengths", [geometric, lambda mean: gamma(mean, 4)])
@pytest.mark.parametrize("run", [4, 17])
def test_mean_lengths_allow_for_short_windows_and_gaps(run, lengths):
    random = np.random.default_rng(0)
    ends = np.stack([lengths(run)(random, 8000), lengths(9)(random, 8000)], 1).ravel().cumsum()
    events = 1.0 * (np.searchsorted(ends, np.arange(100_000) + 0.5) % 2 == 0).reshape(20, -1, 20)
    events[random.random(events.shape) < 0.3] = np.nan
    for outcome, truth in ((1, run), (0, 9)):
        found = [mean_length(part, outcome) for part in events]
        assert abs(np.mean(found) - truth) < 4 * np.std(found) / np.sqrt(len(found))


def test_awkward_series_get_a_row_and_a_reason():
    once = np.zeros((6, 30))
    once[2, 5:20] = 1
    apart = np.where(np.arange(30) // 5 == np.arange(6)[:, None], drawn("days", 6, 30) + once > 0, np.nan)
    apart[:, ::2] = np.where(np.isnan(apart[:, ::2]), np.nan, 1)
    cases = {"few": 0 * once, "none": np.nan * once, "same": np.tile(once[2], (6, 1)), "once": once, "apart": apart}
    found = ft.scan(cases | {"narrow": np.where(np.arange(30) < 3, np.arange(10)[:, None] % 2, np.nan)}, progress=False)
    assert list(found.table["verdict"][:3]) == ["too few events", "too few events", "cannot tell"]
    assert found.table["reason"][["same", "narrow"]].str.startswith("Nothing is left to weigh").all()
    assert np.isfinite(found.table["bayes_factor"]["once"])
    assert "nan" not in repr(found).lower()


def test_too_long_a_window_is_refused():
    with pytest.raises(ft.FrapError, match="250,001 intervals, and a scan allows 250,000"):
        ft.scan(np.arange(250_001) % 2)


def test_a_seed_fixes_the_result_whatever_is_scanned_beside_it():
    events, state = np.stack([drawn("days-ar1", 10, 60, seed) for seed in range(2)]), torch.get_rng_state()
    factors = ft.scan(events, seed=3, progress=False).table["bayes_factor"]
    assert factors.equals(ft.scan(events, seed=3, progress=False, cores=1).table["bayes_factor"])
    assert row_of(events[1], seed=3)["bayes_factor"] == pytest.approx(factors.iloc[1], rel=1e-3)
    assert 0 < abs(np.log(row_of(events[1], seed=4)["bayes_factor"] / factors.iloc[1])) < 0.3
    assert torch.equal(state, torch.get_rng_state())


def test_no_tensor_is_made_without_a_device():
    with torch.device("meta"), Watch():
        found = ft.scan(drawn("days", 6, 20), device="cpu", progress=False)
        assert found.table["bayes_factor"].notna().all()
        assert len(found.plan(simulations=2)) == 1


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA GPU")
def test_a_gpu_gives_the_same_evidence():
    cpu, gpu = (row_of(drawn("two-scales", 40, 180), device=device) for device in ("cpu", "cuda"))
    assert abs(np.log(cpu["bayes_factor"] / gpu["bayes_factor"])) < 0.3


@pytest.fixture(scope="module")
def small():
    return ft.scan({"wren": drawn("days-ar1", 4, 60), "owl": np.zeros((4, 60))}, progress=False)


def test_a_plan_gives_chances_that_grow_with_the_survey(small):
    plan = small.plan(replicates=[2, 100], length=720, simulations=8)
    assert list(plan.index) == [("wren", 2, 720), ("wren", 100, 720)]
    np.testing.assert_allclose(plan[["long", "not long", "cannot tell", "too few events"]].sum(axis=1), 1)
    assert plan["settled"].iloc[0] < plan["settled"].iloc[1]


@pytest.mark.parametrize(("enough", "needed"), [(5, 6), (9, 12), (24, 24), (32, 32), (33, np.inf)])
def test_the_replicates_needed_are_the_fewest_at_which_the_plan_gives_an_even_chance(
    small, monkeypatch, enough, needed
):
    monkeypatch.setattr(Planner, "chances", lambda self, count, *rest: {"settled": count / enough / 2})
    assert replicates_needed(replace(small, _findings=replace(small._findings, needed={}))).fillna(0).to_dict() == {
        "wren": needed,
        "owl": 0,
    }
    assert small.plan(replicates=min(needed, 32))["settled"].item() >= 0.5 or np.isinf(needed)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"replicates": 0}, "replicates"),
        ({"length": "3h"}, "length"),
        ({"length": []}, "length"),
        ({"series": "wrn"}, "wren"),
        ({"series": "owl"}, "at least 10"),
        ({"replicates": 10**5, "length": 10**5}, "too large"),
    ],
)
def test_a_plan_refuses_what_it_cannot_do(small, options, word):
    with pytest.raises(ft.FrapError, match=word):
        small.plan(**options)


def test_milwaukee_is_not_long_and_its_whole_record_is_never_long(shared_data):
    path, years = shared_data / "rain" / "milwaukee.csv", {"first_date": 1996, "last_date": 2025}
    row = row_of(ft.read_events(path, **years))
    assert (row["verdict"], row["time_scales"]) == ("not long", 1)
    assert row_of(ft.read_events(path))["verdict"] == "not long"
    assert row_of(ft.read_events(path, **years, whole_record=True))["verdict"] != "long"
