"""The files of weather services. A cell that a flag condemns becomes empty, and a trace becomes T."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from frap_torch.read.formats.declaration import Format, Lines, Rows

Observation = tuple[int, str, str, str, str, str]  # line, station, date, element, value, flags


def _unless_flagged(value: str, attributes: str) -> str:
    """The measurement flag P is missing presumed zero, and A a total of several days. Any quality flag is a failure."""
    measurement, quality = (flag.strip() for flag in [*attributes.split(","), ""][:2])
    if measurement in ("P", "A") or quality:
        return ""
    return "T" if measurement == "T" and not value.strip("0.") else value


_ELEMENTS = ("prcp", "snow", "snwd", "wesd", "wesf", "evap", "tmax", "tmin", "tavg", "tobs", "awnd", "tsun")
GHCN = Format(
    "GHCN-Daily",
    ("date prcpattributes", "date snowattributes", "station name date prcp"),
    {"days": "dapr"},
    cells={element: (_unless_flagged, f"{element}attributes") for element in _ELEMENTS},
    tenths="prcp",
)


def _flags_apart(value: str, measurement: str, quality: str) -> str:
    return _unless_flagged(value, ",".join("" if flag == "NA" else flag for flag in (measurement, quality)))


GHCN_APART = tuple(
    Format(
        "GHCN-Daily",
        (f"date prcp {signature}",),
        {"days": "dapr"},
        cells={element: (_flags_apart, flags.format(element)) for element in _ELEMENTS},
        tenths="prcp",
    )
    for signature, flags in (("measurementflag qualityflag", "+1 +2"), ("mflagprcp qflagprcp", "mflag{0} qflag{0}"))
)


def _if_reported(amount: str, flag: str) -> str:
    """The flags H and I stand beside a 0 for a day whose reports are incomplete or absent."""
    return "" if amount == "99.99" or flag in ("H", "I") else amount


GSOD = Format("GSOD", ("date prcp frshtt",), cells={"prcp": (_if_reported, "prcpattributes")})


def _by_date(observations: Iterator[Observation]) -> Rows:
    """One observation to a line becomes the table that GHCN above reads, with a column for each element."""
    days: dict[tuple[str, str], dict[str, tuple[int, str, str]]] = defaultdict(dict)
    for number, station, date, element, value, flags in observations:
        days[station, date][element] = number, value, flags
    elements = sorted({element for day in days.values() for element in day} | {"PRCP"})
    yield 0, ["STATION", "DATE", *(element + suffix for element in elements for suffix in ("", "_ATTRIBUTES"))]
    for place, day in days.items():
        number = day.get("PRCP", next(iter(day.values())))[0]
        yield number, [*place, *(cell for element in elements for cell in day.get(element, (0, "", ""))[1:])]


def _months(lines: Lines) -> Iterator[Observation]:
    """Station, year, month and element in 21 characters, then 31 days of 8: a value of 5, and three flags."""
    for number, line in lines:
        for day, at in enumerate(range(21, min(len(line), 269), 8), 1):
            if (value := line[at : at + 5].strip()) not in ("-9999", ""):
                date = f"{line[11:15]}-{line[15:17]}-{day:02}"
                yield number, line[:11], date, line[17:21], value, ",".join(line[at + 5 : at + 8])


def _listed(lines: Lines) -> Iterator[Observation]:
    for number, line in lines:
        station, date, element, value, *flags = [*line.split(","), "", "", ""]
        if element and station != "ID":
            yield number, station, date, element, value, ",".join(flags[:3])


GHCN_DLY = Format(opening=r"[A-Z]{2}[\w-]{9}\d{6}[A-Z]\w{3}[ \d-]{4}\d", rewrite=lambda lines: _by_date(_months(lines)))
GHCN_LIST = Format(
    opening=r"(?:ID,DATE,ELEMENT,DATA_VALUE,.*\s+)?[A-Z]{2}[\w-]{9},\d{8},[A-Z]\w{3},-?\d+,",
    rewrite=lambda lines: _by_date(_listed(lines)),
)


def _trace(amount: str) -> str:
    return "T" if amount == "-1" else amount


def _hour_ending(hour: str) -> str:
    """Hour 1 runs from 00:00 to 01:00 UTC."""
    return f"{int(hour) - 1:02}:00Z" if re.fullmatch(r"\d\d?", hour) else hour


_KNMI = {"site": "stn", "date": "yyyymmdd", "value": "rh rd"}
_TRACES = dict.fromkeys(("rh", "rhx", "sq"), (_trace, ""))
KNMI_HOURLY = Format(
    "KNMI",
    ("stn yyyymmdd hh", "stn yyyymmdd h"),
    _KNMI | {"time": "hh h"},
    exclusive=True,
    layout="detections",
    cells=_TRACES | dict.fromkeys(("hh", "h"), (_hour_ending, "")),
    defaults={"interval": "1h", "start": "00:00"},
    tenths="rh",
)
KNMI_DAILY = Format("KNMI", ("stn yyyymmdd",), _KNMI, exclusive=True, layout="daily", cells=_TRACES, tenths="rh rhx rd")


def _in_utc(stamp: str, earlier: int = 0) -> str:
    """Stamps with minutes are in MEZ, an hour ahead, before the year 2000."""
    with suppress(ValueError, OverflowError):
        if found := re.fullmatch(r"(\d{8})(\d\d):?(\d\d)?", stamp):
            minutes = 60 * int(found[2]) + int(found[3] or 0) - earlier - 60 * (len(stamp) == 12 and stamp < "2000")
            return f"{datetime.fromisoformat(found[1]) + timedelta(minutes=minutes)}Z"
    return stamp


def _dwd(amounts: str, interval: str | None, stamp: str = "messdatum") -> Format:
    """The DWD names the amount of precipitation for the time that it covers, and stamps the end of that time."""
    return Format(
        "DWD",
        tuple(f"{stamp} {amount}" for amount in amounts.split() or [""]),
        {"site": "stationsid", "date": stamp, "value": amounts},
        exclusive=True,
        layout="detections" if interval else None,
        cells={stamp: (_in_utc, "")},
        ending=".*" if stamp == "messdatum" else "",
        defaults={"interval": interval, "start": "00:00"} if interval else {},
    )


_AMOUNTS = {"rs01": "1min", "r1": "1h", "rws10": "10min", "rs05": "5min", "rsk rs": None, "": None}
DWD = tuple(_dwd(*kind, stamp) for kind in _AMOUNTS.items() for stamp in ("messdatum", "messdatumbeginn"))
# The historical files of single minutes have one row for a run of dry ones, with the stamps of its first and last.
DWD_RUNS = replace(
    _dwd("rs01", "1min", "messdatumbeginn"),
    columns={"site": "stationsid", "date": "messdatumbeginn", "value": "rs01", "end": "messdatumende"},
    cells={"messdatumbeginn": (partial(_in_utc, earlier=1), ""), "messdatumende": (_in_utc, "")},
)


def _if_valid(amount: str, quality: str) -> str:
    return "" if quality in ("1", "9") else amount  # suspect, missing


ECAD = Format(
    "ECA&D", ("date rr qrr",), {"site": "staid", "value": "rr"}, cells={"rr": (_if_valid, "qrr")}, tenths="rr"
)


def _if_of_one_day(amount: str, flag: str) -> str:
    """A and F mark a total of several days, C and L the uncertain days before it, and M a missing one."""
    return "" if flag in ("A", "F", "C", "L", "M") else "T" if flag == "T" else amount


CANADA = Format(
    "Environment Canada",
    ("totalprecip totalprecipflag",),
    {"value": "totalprecip"},
    cells={name: (_if_of_one_day, f"{name}flag") for name in ("totalprecip", "totalrain", "totalsnow")},
)

BOM = Format(
    "the Bureau of Meteorology",
    ("periodoverwhichrainfallwasmeasured",),
    {"days": "periodoverwhichrainfallwasmeasured", "site": "bureauofmeteorologystationnumber"},
)


def _unless_suspect(value: str) -> str:
    return "" if value == "M" or value.endswith(("s", "*")) else value


def _of_whole_hour(amount: str, report: str) -> str:
    """A special report has what fell so far, which the hour's own report repeats."""
    return "" if report == "FM-16" else _unless_suspect(amount)


_LCD_VALUES = (
    "precipitation",
    "drybulbtemperature",
    "dewpointtemperature",
    "relativehumidity",
    "windspeed",
    "snowfall",
)
# Reports of the hour are mixed with summaries of the day and the month.
LCD = Format(
    "NOAA's Local Climatological Data",
    ("date reporttype hourly*", "date reporttype daily*"),
    {"value": "hourlyprecipitation dailyprecipitation"},
    cells={span + name: (_unless_suspect, "") for span in ("hourly", "daily") for name in _LCD_VALUES}
    | {"hourlyprecipitation": (_of_whole_hour, "reporttype")},
    sparse=True,
    ending="hourly_?precipitation( .*)?",
    standard_time=True,
)

POWER = Format("NASA POWER", ("year mo dy",), {"month": "mo", "day": "dy", "value": "prectotcorr prectot"})

# Its zone is in a small table above the header. Its sums, means and gusts are those of the hour before.
OPEN_METEO = Format(
    "Open-Meteo",
    opening=r"(location_id,)?latitude,longitude,elevation,utc_offset_seconds",
    ending=r"(?!\w+_instant)(precipitation|rain|showers|snowfall(?!_height)|wind_?gusts_10m|sunshine_duration"
    r"|\w+_(ir)?radia(tion|nce)|(et0_fao_)?evapotranspiration)(_\w+)?( .*)?",
)

USGS = Format(
    "the USGS",
    ("agencycd siteno datetime",),
    {"site": "siteno"},
    cells={"datetime": (lambda stamp, zone: f"{stamp} {zone}".strip(), "tzcd")},
    not_data=r"\d+s|#.*",
)

FORMATS = {
    "gsod": (GSOD,),
    "ghcn": (GHCN, *GHCN_APART, GHCN_DLY, GHCN_LIST),
    "knmi": (KNMI_HOURLY, KNMI_DAILY),
    "dwd": (DWD_RUNS, *DWD),
    "ecad": (ECAD,),
    "environment-canada": (CANADA,),
    "bom": (BOM,),
    "lcd": (LCD,),
    "nasa-power": (POWER,),
    "open-meteo": (OPEN_METEO,),
    "usgs": (USGS,),
}
