import pandas as pd
import pytest

from frap_torch.errors import FrapWarning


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
