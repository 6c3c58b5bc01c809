import pandas as pd
import pytest

from frap_torch.base.errors import FrapError, FrapWarning


def rain(days):
    return "date,rain\n" + "".join(f"{day},0\n" for day in days)


YEAR = list(pd.date_range("2021-01-01", "2021-12-31").strftime("%Y-%m-%d"))


@pytest.mark.parametrize("typo", ["2012-03-02", "2201-03-02", "2022-03-02"])
def test_a_mistyped_year_invents_no_replicate(read, typo):
    text = rain([*YEAR[:60], typo, *YEAR[61:]])
    with pytest.warns(FrapWarning, match=f"row 62.*'{typo}'.*mistyped.*_date={typo}"):
        assert list(read(text).replicate.values) == ["2021"]
    assert read(text, **{"first_date" if typo < "2021" else "last_date": typo}).sizes["replicate"] == 2


def test_a_mistyped_year_invents_no_silent_days(read):
    text = "time,species\n" + "".join(f"{day} 06:00,Wren\n" for day in [*YEAR[:3], "2012-01-04"])
    with pytest.warns(FrapWarning, match="row 5.*left out"):
        assert read(text, schedule="continuous").sizes["replicate"] == 3
    with pytest.warns(FrapWarning, match="It was kept"):
        assert read(text + 2 * "2012-01-04 06:01,Wren\n", start="06:00").sizes["replicate"] == 4


def test_sparse_records_and_second_seasons_are_not_doubted(read):
    assert read(rain(["2019-06-01", "2020-06-01", "2021-06-01"])).sizes["replicate"] == 3
    assert read(rain([*YEAR[:9], "2023-01-01", "2023-01-02"])).sizes["replicate"] == 2
    assert read(rain([*YEAR, "2022-03-02"])).sizes["replicate"] == 2


def calls(days):
    return "time,species\n" + "".join(f"{day} 06:00:10,Wren\n" for day in days)


def test_a_few_far_dates_are_refused_where_they_would_make_most_of_the_data(read):
    text = calls([*YEAR[:10], "2204-01-03", "2204-01-04"])
    with pytest.raises(FrapError, match=r"row 12.*'2204-01-03 06:00:10'.*most of the data.*last_date=2021-01-10"):
        read(text, schedule="continuous")
    assert read(text, schedule="continuous", last_date="2021-01-10").sizes["replicate"] == 10
    with pytest.warns(FrapWarning, match="row 12.*was kept"):
        assert read(text, start="06:00").sizes["replicate"] == 12
    with pytest.raises(FrapError, match="most of the data"):
        read(rain([*YEAR[:10], "2012-01-03", "2012-01-04"]), whole_record=True)


def test_a_period_that_ends_a_year_late(read):
    periods = pd.DataFrame(
        {"start": [f"{day} 06:00" for day in YEAR[:10]], "end": [f"{day} 09:00" for day in YEAR[:10]]}
    )
    periods.loc[9, "end"] = "2022-01-10 09:00"
    with pytest.raises(FrapError, match=r"row 9, column 'end': '2022-01-10 09:00' ends a period of 365 days"):
        read(calls(YEAR[:10]), recordings=periods)
    with pytest.warns(FrapWarning, match="row 9.*It was kept"):
        assert read(calls(YEAR[:10]), recordings=periods, last_date=2022).sizes["replicate"] == 375
    assert read(calls(YEAR[:10] + YEAR[10::20]), recordings=periods).sizes["replicate"] == 375


def test_a_period_in_another_year(read):
    periods = pd.DataFrame({"start": [f"{day} 06:00" for day in [*YEAR[:10], "2012-01-11"]], "duration": 600})
    with pytest.warns(FrapWarning, match="row 10.*'2012-01-11 06:00'"):
        read(calls(YEAR[:10]), recordings=periods)
