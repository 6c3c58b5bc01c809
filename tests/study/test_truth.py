import math

import numpy as np
import pytest
from scipy.stats import norm

from frap_torch.base.errors import FrapError
from frap_torch.engines.exact import limits
from frap_torch.problem.settings import Settings
from frap_torch.study import functions
from frap_torch.study.cell import Cell, batches
from frap_torch.study.truth import Truth, draw_weights

TRUTH = {"hurst": 0.75, "tau": 0.1, "replicates": 10, "length": 90, "series": 20, "seed": 0}


def truth(name="f1", function=None, **changes):
    return Truth(name, function or getattr(functions, name), **TRUTH | changes)


@pytest.mark.parametrize(
    ("name", "time", "value"),
    [
        ("f1", 11.25, 1),
        ("f1", 33.75, -1),
        ("f2", 45, 2.5),
        ("f2", 45 + 6 * math.log(4), 4),
        ("f3", 0, 0),
        ("f3", 22.5, 1.5),
        ("f4", 0, 0),
        ("f4", 30, -1.8),
        ("f5", 56.25, 0.1 * math.log(5 / (1 + math.exp(-1.875)))),
    ],
)
def test_functions_at_points_worked_out_by_hand(name, time, value):
    assert getattr(functions, name)(np.array(time)) == pytest.approx(value, abs=1e-12)


def test_events_have_the_probabilities_of_the_rises():
    events = truth(replicates=4000, tau=0.05).draw(0).events.to_numpy()
    prob = norm.cdf([(math.sin(i * math.pi / 22.5) - math.sin((i - 1) * math.pi / 22.5)) / 0.05 for i in range(1, 91)])
    assert np.abs((events.mean(0) - prob) / np.sqrt(prob * (1 - prob) / 4000)).max() < 4


def test_neighbours_agree_as_the_hurst_exponent_says():
    events = truth("flat", np.zeros_like, replicates=2000).draw(0).events.to_numpy()
    agree = (events[:, 1:] == events[:, :-1]).mean(1)
    assert abs(agree.mean() - (0.5 + math.asin(2**0.5 - 1) / math.pi)) < 4 * agree.std() / math.sqrt(2000)


@pytest.mark.parametrize(
    ("parameters", "correlation"), [({"rho": 0.6}, 0.6), ({"short_share": 0.5}, (math.exp(-0.25) + 2**0.5 - 1) / 2)]
)
def test_neighbours_agree_as_another_noise_says(parameters, correlation):
    events = truth("half", replicates=2000, parameters=parameters).draw(0).events.to_numpy()
    agree = (events[:, 1:] == events[:, :-1]).mean(1)
    assert abs(agree.mean() - (0.5 + math.asin(correlation) / math.pi)) < 4 * agree.std() / math.sqrt(2000)


def test_unrecorded_intervals_hide_some_of_the_same_events():
    whole, part = (truth(replicates=100, unrecorded=share).draw(0).events for share in (0, 0.2))
    assert part.fillna(whole).equals(whole)
    assert abs(part.isnull().mean() - 0.2) < 4 * math.sqrt(0.16 / 9000)


def test_weights_are_the_supplements_logistic_normal_mixture():
    weights = draw_weights(30_000, 3, np.random.default_rng(0))
    odds = np.log(weights[:, :2] / weights[:, 2:])
    # The means are (3, 0), (0, 3) and (0, 0), a third of the time each, and the variances are 1.
    for values, expected in ((odds, 1), (odds**2, 4), (odds.prod(1), 0)):
        assert (np.abs(values.mean(0) - expected) < 4 * values.std(0) / math.sqrt(len(values))).all()


def test_a_mixtures_series_follow_their_weights():
    data = truth("case2", replicates=2000, series=4).draw(0)
    rises = [np.diff(f(np.arange(91.0))) / 0.1 for f in (functions.f3, functions.f4, functions.f5)]
    prob = norm.cdf(data.weights @ rises)
    assert np.abs((data.events.to_numpy().mean(1) - prob) / np.sqrt(prob * (1 - prob) / 2000)).max() < 4.5


def test_no_two_designs_or_data_sets_share_a_seed():
    truths = [truth(), truth("f2"), truth(seed=1), truth(hurst=0.5), truth(tau=0.15), truth(replicates=25)]
    seeds = [one.seed_for(purpose, i) for one in truths for purpose in ("events", "chains") for i in range(30)]
    assert len(set(seeds)) == len(seeds)
    assert truth(tau=1, replicates=10.0, series=3).draw(4).events.equals(truth(tau=1.0).draw(4).events)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hurst": 1}, "hurst must"),
        ({"tau": 0}, "tau must"),
        ({"replicates": 2.5}, "replicates must"),
        ({"function": lambda t: 1.0}, "gave shape"),
        ({"function": lambda t: t[1:]}, "gave shape"),
        ({"function": lambda t: t * np.nan}, "must be finite"),
        ({"function": math.sin}, "must take an array"),
    ],
)
def test_bad_designs_are_refused(changes, message):
    with pytest.raises(FrapError, match=message):
        truth(**changes)


def test_batches_are_even_and_fit_the_budget_whatever_memory_is_free(monkeypatch):
    cell = Cell(truth=truth(replicates=50), settings=Settings(), data_sets=100, batch_gb=0.3)
    parts = batches(cell.record())
    assert len(parts) > 1
    assert [number for part in parts for number in part] == list(range(100))
    assert sum(limits.bytes_needed((len(parts[0]), 1, 50, 90), cell.settings)) <= 0.3e9
    assert sum(limits.bytes_needed((math.ceil(100 / (len(parts) - 1)), 1, 50, 90), cell.settings)) > 0.3e9
    monkeypatch.setattr(limits, "free_bytes", lambda device: 1)
    assert batches(cell.record()) == parts
