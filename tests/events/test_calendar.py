import numpy as np
import pytest

from frap_torch.events.arrays import from_model
from frap_torch.events.calendar import Calendar, replicate_years
from frap_torch.events.dates import needed_dates, with_dates


def dated(*spans):
    days = np.concatenate([np.arange(*span, dtype="datetime64[D]") for span in spans])
    return with_dates(from_model(np.zeros((len(days), 2))), days)


@pytest.mark.parametrize(
    ("spans", "years"),
    [
        ([("2021-03-01", "2021-08-01")], [2021]),
        ([("2021-11-01", "2022-03-01")], [2021]),  # a southern summer
        ([("2021-06-01", "2022-05-20")], [2021]),  # nearly a whole year
        ([("2021-05-01", "2021-07-01"), ("2022-04-01", "2022-04-20")], [2021, 2022]),
        ([("2021-11-15", "2022-03-01"), ("2022-11-01", "2023-02-01")], [2021, 2022]),
        ([("2020-07-01", "2022-03-01")], [2020, 2021, 2022]),
    ],
)
def test_a_year_is_one_season(spans, years):
    events = dated(*spans)
    places = Calendar.of(events).places(needed_dates(events))
    assert np.unique(replicate_years(events)).tolist() == years
    assert -0.01 < places.min() < 0.01
    assert 0.99 < places.max() < 1.01


def test_the_same_date_has_the_same_place_in_every_year():
    calendar = Calendar.of(dated(("2021-05-01", "2021-07-01"), ("2022-04-01", "2022-06-20")))
    assert np.ptp(calendar.places(np.array(["2021-05-20", "2022-05-20", "2025-05-20"], "datetime64[D]"))) < 0.01


@pytest.mark.parametrize(
    ("labels", "years"), [(["1996", "1997 (North)"], [1996, 1997]), (["0", "1"], None), (["19961", "1997"], None)]
)
def test_labels_may_be_years(labels, years):
    np.testing.assert_equal(replicate_years(from_model(np.zeros((2, 2))).assign_coords(replicate=labels)), years)
