import numpy as np
import pytest

from frap_torch.base.errors import FrapError, FrapWarning


def sunrise_by_formula(day, latitude, longitude, sign=-1):
    """The textbook sunrise equation, in UTC; good to a minute or two."""
    days = (np.datetime64(day) - np.datetime64("2000-01-01")).astype(int) - longitude / 360
    anomaly = np.radians(357.5291 + 0.98560028 * days)
    ecliptic = anomaly + np.radians(1.9148 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly) + 282.9372 + 4.7e-5 * days)
    tilt, north = np.arcsin(np.sin(ecliptic) * np.sin(np.radians(23.44))), np.radians(latitude)
    angle = np.arccos((np.sin(np.radians(-0.833)) - np.sin(north) * np.sin(tilt)) / (np.cos(north) * np.cos(tilt)))
    moment = days + 0.0053 * np.sin(anomaly) - 0.0069 * np.sin(2 * ecliptic) + sign * angle / (2 * np.pi)
    return np.datetime64("2000-01-01T12") + np.timedelta64(round(moment * 86400), "s")


def all_day(*days, extra=("", "")):
    rows = (f"{day} {hour:02}:00,Wren{extra[1]}\n" for day in days for hour in range(3, 24))
    return f"time,species{extra[0]}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("day", "place", "zone", "hours", "start", "minutes"),
    [
        ("2021-06-01", (41.5, -124.0), "America/Los_Angeles", -7, "sunrise-30min", -30),
        ("2021-03-14", (41.5, -124.0), "America/Los_Angeles", -7, "Sunrise + 1h", 60),
        ("2021-12-01", (-33.9, 151.2), "Australia/Sydney", 11, "sunset", 0),
        ("2021-06-01", (0, 0), "UTC", 0, "sunset-90s", -1.5),
    ],
)
def test_windows_open_with_the_sun(read, day, place, zone, hours, start, minutes):
    events = read(all_day(day), start=start, length=120, latitude=place[0], longitude=place[1], timezone=zone)
    expected = sunrise_by_formula(day, *place, sign=1 if "set" in start else -1)
    expected += np.timedelta64(round(3600 * hours + 60 * minutes), "s")
    (opens,) = events.start_time.values
    assert list(events.replicate.values) == [day]
    assert abs(opens - expected) < np.timedelta64(2, "m")
    assert events.values[0, 0].argmax() == (opens.astype("M8[h]") + 1 - opens) // np.timedelta64(1, "m")


def test_clocks_in_utc_or_across_the_date_line_keep_the_local_date(read):
    east = read("time,species\n2021-05-31T21:30Z,Wren\n", start="sunrise", length=60, latitude=-33.9, longitude=151.2)
    samoa = read(
        all_day("2021-06-01"), start="sunrise", length=60, latitude=-13.8, longitude=-171.8, timezone="Pacific/Apia"
    )
    assert list(east.replicate.values) == list(samoa.replicate.values) == ["2021-06-01"]
    assert samoa.start_time.dt.day == 1


def test_each_site_has_its_own_sun(read, write):
    text = all_day("2021-06-01", extra=(",site,Lat,Lon", ",E,50,15")) + "2021-06-01 04:00,Wren,W,50,0\n"
    options = {"start": "sunrise", "length": 120, "timezone": "UTC"}
    pooled = read(text, pool_sites=True, **options).start_time.values
    assert abs(pooled[1] - pooled[0] - np.timedelta64(1, "h")) < np.timedelta64(10, "s")
    np.testing.assert_array_equal(read(text, site=["E", "W"], **options).start_time, pooled[:, None])
    periods = write("site,latitude,longitude,start_date,end_date\nW,50,0,2021-05-31,2021-06-02\n", "periods.csv")
    assert read(all_day("2021-06-01"), recordings=periods, **options).start_time.values[0] == pooled[1]


def test_intervals_do_not_cut_short_recordings_in_two(read):
    text = "file,start,species\n20210601_035000.wav,1,Wren\n"
    text += "20210601_050000.wav,1,Wren\n20210601_050500.wav,58,Wren\n20210601_060000.wav,1,Wren\n"
    events = read(text, start="sunrise", length=120, schedule="1min/5min", latitude=50, longitude=0, timezone="UTC")
    assert (events.sum(), events.count(), events.start_time.dt.second) == (2, 24, 0)


def test_a_day_without_a_sunrise(read):
    options = {"start": "sunrise", "length": 60, "latitude": 69.6, "longitude": 19, "timezone": "Europe/Oslo"}
    with pytest.raises(FrapError, match=r"no sunrise on 2021-06-21 at latitude 69.6.*last_date="):
        read(all_day("2021-03-21", "2021-06-21"), **options)
    assert read(all_day("2021-03-21", "2021-06-21"), last_date="2021-04", **options).sizes["replicate"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "UTC"}, "latitude= and longitude="),
        ({"latitude": 50, "longitude": 0}, "timezone="),
        ({"latitude": 50}, "Give both"),
        ({"latitude": 124, "longitude": 41}, "latitude=124"),
        ({"latitude": 50, "longitude": 0, "start": "05:00"}, "start='sunrise'"),
        ({"start": "sunrise-30"}, "'sunrise-30min'"),
    ],
)
def test_what_the_sun_needs(read, options, message):
    with pytest.raises(FrapError, match=message):
        read(all_day("2021-06-01", extra=(",Lat,Lon", ",-1,-1")), **{"start": "sunrise"} | options)


def test_a_longitude_of_the_wrong_sign_is_doubted(read):
    with pytest.warns(FrapWarning, match="west of Greenwich"):
        read(all_day("2021-06-01"), start="sunrise", latitude=41.5, longitude=124, timezone="America/Los_Angeles")
