"""A scan says only what the events support."""

import numpy as np
import pytest

import frap_torch as ft
from frap_torch.study.worlds import WORLDS, ar1, noise, resting
from frap_torch.verdict.weighing.short_lags import rest_in


def drawn(world, replicates, length, seed=0):
    return WORLDS[world].draw(np.random.default_rng(seed), replicates, length)


def table_of(events):
    return ft.scan(np.stack(events), progress=False).table


def test_coin_flips_on_one_day_are_the_evidence_of_one_day():
    events = np.zeros((6, 150, 180))
    events[:, 70] = np.random.default_rng(0).random((6, 180)) < 0.5
    table = table_of(events)
    assert table["cycle"].isna().all()
    assert (table["verdict"] == "cannot tell").all()
    assert table["bayes_factor"].between(1 / 3, 3).all()


def test_events_in_the_first_interval_neither_spill_nor_cycle():
    random = np.random.default_rng(0)
    events = 1.0 * (random.random((3, 150, 180)) < np.array([0, 0.0005, 0.005])[:, None, None])
    events[..., 0] = random.random((3, 150)) < 0.6
    table = table_of(events)
    assert table["reason"].iloc[0].startswith("Nothing is left to weigh")
    assert not table[["straddles", "pattern_moves"]].any(axis=None)
    assert table[["cycle", "set_aside"]].isna().all(axis=None)
    assert list(table["time_scales"].iloc[1:]) == [0, 0]


def test_a_few_scattered_events_cannot_give_a_no():
    events = 1.0 * (np.random.default_rng(0).random((3, 150, 180)) < 0.003)
    table = table_of(events)
    assert (table["verdict"] == "cannot tell").all()
    low = table[table["bayes_factor"] < 1 / 3]
    assert len(low)
    assert all(f"{row.events} separate stretches" in row.reason for row in low.itertuples())


def test_the_gaps_in_the_sentence_leave_out_the_time_of_absence():
    events = np.zeros((10, 40))
    events[3:6, 10:31:5], events[4, 11] = 1, 1
    row = table_of([events]).iloc[0]
    assert row["mean_gap_when_present"] == (12 * 4 - 1) / 12
    assert row["mean_gap"] > 20
    assert "the gaps between those of one replicate 3.9 intervals." in row["description"]


def test_a_rest_is_no_cycle_and_bars_no_verdict():
    table = table_of([drawn("rests", 100, 180), resting(ar1(0.0), 1)(np.random.default_rng(0), 100, 180)])
    assert list(table["rest"]) == [3, 1]
    assert list(table["verdict"]) == ["not long"] * 2
    assert table["cycle"].isna().all()
    assert table["description"].iloc[0].startswith("After an event, another is less likely for about 3 intervals.")


def test_long_memory_is_found_behind_a_rest():
    row = table_of([drawn("long-rests", 100, 1440)]).iloc[0]
    assert (row["verdict"], row["rest"]) == ("long", 2)


@pytest.mark.parametrize("rest", [1, 2, 5, 12])
def test_a_rest_has_its_length(rest):
    assert rest_in(resting(ar1(0.0), rest)(np.random.default_rng(0), 100, 180)) == rest


def test_neither_bouts_nor_a_clock_nor_alternation_is_a_rest():
    random = np.random.default_rng(0)
    clock = 1.0 * ((np.arange(180) + random.integers(0, 12, (50, 1))) % 12 == 0) * (random.random((50, 180)) < 0.7)
    others = drawn("days", 100, 180), drawn("even-bouts", 100, 180), 1.0 * (noise(random, 30, 180, ar1(-0.4)) > 0)
    assert [rest_in(one) for one in (clock, *others)] == [0] * 4
    assert table_of([clock])["cycle"].item() == pytest.approx(12, rel=0.01)


def test_bouts_with_a_least_length_do_not_hide_their_long_memory():
    table = table_of([drawn("heavy-bouts", 40, 180, seed) for seed in range(6)])
    assert table["set_aside"].notna().all()
    assert (table["misfit"] < 3).all()
    assert table["bayes_factor"].min() > 1 / 3


def test_ten_seasons_of_a_mimic_do_not_make_it_long():
    table = table_of([drawn("everything", 1500, 180, seed) for seed in range(3)])
    assert table["bayes_factor"].max() > 10
    assert (table["verdict"] == "cannot tell").all()


def test_a_page_says_when_there_is_nothing_to_plan_from(tmp_path):
    found = ft.scan(np.eye(3, 20), progress=False)
    page = ft.write_report(found, tmp_path / "scan.html").read_text()
    assert "nothing to plan from" in page
    assert "plan.replicates" not in page
    with pytest.raises(ft.FrapError, match="nothing to plan from"):
        found.plan()


def test_the_real_season(shared_data):
    birds = shared_data / "birds"
    options = {"length": 180, "min_confidence": 0.25, "recordings": birds / "rivendell_season_periods.csv"}
    events = ft.read_events(birds / "rivendell_season.csv.gz", **options)
    table = ft.scan(events.sel(series=["Cassin's Vireo", "Swainson's Thrush", "Varied Thrush"]), progress=False).table
    assert list(table["verdict"]) == ["cannot tell"] * 3
    assert list(table["pattern_moves"]) == [False, True, True]
    calls = events.sel(series="Swainson's Thrush").to_numpy()
    gaps = np.concatenate([np.diff(np.flatnonzero(day == 1)) - 1 for day in calls])
    assert table["mean_gap_when_present"].iloc[1] == pytest.approx(gaps[gaps > 0].mean(), rel=0.01)
