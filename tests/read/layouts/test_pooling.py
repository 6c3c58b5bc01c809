import numpy as np
import pytest

from frap_torch.base.errors import FrapError

CALLS = "site,time,species\nS (old),2024-05-01 06:01,Owl\nN,2024-05-02 06:00,Wren\nN,2024-05-03 06:01,Wren\n"


def test_pooled_detections_have_a_replicate_for_each_site_and_day(read, picture):
    events = read(CALLS, pool_sites=True, start="06:00")
    assert picture(events)["Wren"] == {"2024-05-02 (N)": "10", "2024-05-03 (N)": "01", "2024-05-01 (S (old))": "00"}
    assert list(events.site.values) == ["N", "N", "S (old)"]
    np.testing.assert_array_equal(events.start_time, np.array([f"2024-05-0{day}T06" for day in (2, 3, 1)], "M8[h]"))
    later = read(CALLS, pool_sites=True, start="06:00", first_date="2024-05-02")
    assert "nothing recorded in the windows at 'S (old)'" in later.description
    with pytest.raises(FrapError, match=r"merge_sites=.*pool_sites="):
        read(CALLS, pool_sites=True, merge_sites=True)


def test_tables_of_values_are_pooled_too(read, picture):
    text = "site,series,replicate,interval,value\nN,Wren,a,0,1\nN,Wren,a,1,0\nS (old),Wren,b,1,1\nS (old),Owl,b,0,0\n"
    assert picture(read(text, pool_sites=True)) == {
        "Owl": {"a (N)": "..", "b (S (old))": "0."},
        "Wren": {"a (N)": "10", "b (S (old))": ".1"},
    }
    assert list(read(text).site.values) == ["S (old)", "N", "S (old)"]
    rain = read(
        "station,date,rain\nA,2020-01-01,1\nB,2020-01-01,0\nB,2021-01-01,0\nB,2021-01-02,0\n",
        pool_sites=True,
        first_date=2020,
    )
    assert list(rain.replicate.values) == ["2020 (A)", "2020 (B)", "2021 (B)"]
    with pytest.raises(FrapError, match="pool_sites= needs a column of sites"):
        read("0,1,1\n", pool_sites=True)
