"""The timing of the events in sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.analysis.activity.summary import Activity
from frap_torch.analysis.activity.window import Window, clock_time, day_text, opening_times
from frap_torch.base.words import listed, significant
from frap_torch.report.activity.rows import overall, rows_of
from frap_torch.report.page import Text, percent
from frap_torch.results.averages import evenly_spaced

MOST_DATES = 6  # in a sentence


def timing_lines(activity: Activity, series: str) -> list[Text]:
    """One series' landmarks by season and in the time pattern, and how dates, sites and years differ."""
    seasons, pooled = rows_of(activity, "dates", series).groupby("season", sort=False), _pooled(activity, [series])
    lines = [_line(f"Season {season}{pooled}", rows, "In the peak week") for season, rows in seasons]
    times, by_date = rows_of(activity, "times", series), rows_of(activity, "times_by_date", series)
    if len(times) and (lacking := times["term_needed"].iloc[0]):
        lines.append(
            Text(
                f"Its onset, peak and end are {times['text'].iloc[0]}. {add_terms(lacking.split())}",
                f"{_pattern_name(activity)}.",
                "warn",
            )
        )
    elif len(times):
        title = _pattern_name(activity) + ", averaged over all days" * bool(len(by_date)) + pooled
        lines.append(_line(title, times, "At the peak, over all replicates"))
    parts = (
        ("The day's peak through the season", _through_the_season, by_date),
        ("Sites", _between_sites, rows_of(activity, "contrasts", series)),
        (f"By year{pooled}", _over_the_years, rows_of(activity, "by_year", series).dropna(subset="rate")),
        ("Highest rate", _optima, rows_of(activity, "optima", series)),
    )
    return lines + [Text(words(rows), title + _end(rows), "plain") for title, words, rows in parts if len(rows)]


def add_terms(terms: list[str]) -> str:
    """Advice."""
    return f"Fit with terms=[{','.join(terms)}], as frap activity does."


def _end(rows: pd.DataFrame) -> str:
    return "." if rows["converged"].all() else " (provisional)."


def _pooled(activity: Activity, series: list[str]) -> str:
    count = activity.by_time[activity.by_time["series"].isin(series)].groupby("series")["site"].nunique().max() - 1
    return f", all {count} sites together" if count > 1 else ""


def _through_the_season(rows: pd.DataFrame) -> str:
    """On the date nearest to the middle of each month, or on a few dates of a short season."""
    days = pd.DatetimeIndex(rows["date"].unique())
    middles = pd.Series(abs(days.day - 15), days).groupby([days.year, days.month]).idxmin()
    days = pd.DatetimeIndex(middles) if len(middles) > 2 else days
    parts = []
    for day in days[evenly_spaced(len(days), MOST_DATES if len(middles) > 2 else 3)]:
        own = rows[rows["date"] == day].set_index("landmark")["text"]
        second = f", and a second peak: {own['second_peak']}" if "second_peak" in own else ""
        parts.append(f"{day_text(day, year=days.year.nunique() > 1)}: {own['peak']}{second}.")
    return " ".join(parts)


def _between_sites(rows: pd.DataFrame) -> str:
    parts = []
    for quantity, own in rows.groupby("quantity", sort=False):
        clear = own[own["clear"]].dropna(subset=["difference", "lower", "upper"])
        text = f"The {quantity} differs clearly in {own['clear'].sum() or 'none'} of {len(own)} comparisons"
        if len(clear):
            row = clear.iloc[clear["difference"].abs().argmax()]
            sign, (unit, scale) = (
                np.sign(row["difference"]),
                ("percentage points higher", 100) if quantity == "rate" else (f"{row['unit']} later", 1),
            )
            (first, second), ends = (
                row[["first", "second"]].iloc[:: int(sign)],
                sorted(sign * scale * row[["lower", "upper"]]),
            )
            amounts = (significant(x) for x in (abs(scale * row["difference"]), *ends))
            text += ": most of all, it is {} {} ({} to {}) at {} than at {}".format(
                next(amounts), unit, *amounts, first, second
            )
        parts.append(f"{text}.")
    return " ".join(parts)


def _over_the_years(rows: pd.DataFrame) -> str:
    first, last = (f"{_rate(row, 'rate', '')} in {row['year']:.0f}" for _, row in rows.iloc[[0, -1]].iterrows())
    return f"The fitted rate is {first}, and {last}."


def _optima(rows: pd.DataFrame) -> str:
    return " ".join(f"{name}: {text}." for name, text in zip(rows["covariate"], rows["text"], strict=True))


def _rate(row: pd.Series, name: str, prefix: str) -> str:
    return f"{percent(row[name])} ({percent(row[f'{prefix}lower'])} to {percent(row[f'{prefix}upper'])})"


def _pattern_name(activity: Activity) -> str:
    """What the pattern within a replicate is called."""
    window = Window.of(activity.events)
    if window.kind == "start":
        return "Time since the start" if window.seconds else "Time pattern"
    return {"date": "Over the record", "day_of_year": "Time of year"}.get(window.kind, "Time of day")


def _line(title: str, rows: pd.DataFrame, when: str) -> Text:
    found = " ".join(f"{name.capitalize()}: {text}." for name, text in zip(rows["landmark"], rows["text"], strict=True))
    row = rows[rows["landmark"] == "peak"].iloc[0]
    rate = _rate(row, "peak_rate", "peak_rate_")
    if row["prob_outside"] > 0.5 or row[["lower", "upper"]].isna().all():
        peak = f"The highest rate within the record is {rate}, and any onset or end is measured against that."
    else:
        peak = f"{when}, {rate} of the intervals have an event."
    return Text(f"{found} {peak}", title + _end(rows), "plain")


def activity_findings(activity: Activity) -> list[Text]:
    """The lines of the one series, or when the peaks of several come."""
    names = list(activity.by_time["series"].unique())
    if activity.events.sizes.get("series", 1) == 1:
        lines = timing_lines(activity, names[0]) if names else []
        name = f"{names[0]}. " if names and "series" in activity.events.dims else ""
        return [Text("", f"{name}{line.lead} {line.text}", line.tone) for line in lines]
    dates, times, window = activity.dates, overall(activity, "times"), Window.of(activity.events)
    unsure, times, pooled = (
        times[times["term_needed"] != ""],
        times[times["term_needed"] == ""],
        _pooled(activity, names),
    )
    origin, step = window.number(pd.Series([0.0, 1.0]).to_numpy())
    words = times["time"].map(lambda time: window.word((time - origin) / (step - origin)), na_action="ignore")
    days = dates["date"].map(day_text, na_action="ignore")
    parts = [(f"Season {season}{pooled}", rows, "date", days) for season, rows in dates.groupby("season", sort=False)]
    title = _pattern_name(activity) + ", averaged over all days" * bool(len(activity.times_by_date)) + pooled
    found = [_range_of_peaks(*part) for part in parts + [(title, times, "time", words)] * bool(len(times))]
    for (text, terms), rows in unsure.groupby(["text", "term_needed"]):
        lead = f"For {listed(list(rows['series'].unique()), 3)} the times are {text}. {add_terms(str(terms).split())}"
        found.append(Text("", lead, "warn"))
    return found


def _range_of_peaks(title: str, rows: pd.DataFrame, column: str, words: pd.Series) -> Text:
    peaks = rows[rows["landmark"] == "peak"]
    clear = peaks.dropna(subset=[column, "lower", "upper"]).sort_values(column)
    ends = [f"{words[index]} ({clear['series'][index]})" for index in (*clear.index[:1], *clear.index[1:][-1:])]
    lead = f"peaks run from {ends[0]} to {ends[1]}" if len(ends) == 2 else f"the peak is {ends[0]}" if ends else ""
    if len(ends) == 2 and words[clear.index].nunique() == 1:
        lead = f"the peak is {words[clear.index[0]]} in {len(clear)} series"
    if len(clear) < len(peaks):
        others = f"{len(peaks) - len(clear)} of {len(peaks)} series"
        lead += f"{'; ' * bool(ends)}{others} may peak outside the record, or have no clear peak"
    lead = f"{title}: {lead}"
    return Text("", lead + _end(rows), "plain")


def definitions(activity: Activity, *, advice: bool = False) -> str:
    """What the landmarks mean, and from when the times are counted."""
    text = (
        f"The onset is when the fitted rate first reaches {100 * activity.onset_share:g}% of its peak, and the end "
        f"when it last does{'; dates come from its weekly mean' * bool(len(activity.dates))}. "
        "Ranges are 95% intervals."
    )
    if activity.by_time["present_rate"].notna().any():
        text += " A series is present in the weeks whose observed rate is above that share of the highest."
    openings = opening_times(activity.events)
    if Window.of(activity.events).kind == "start" and len(openings) > 1:
        text += (
            f" Times count from the start of each day's window, which lay between {clock_time(openings[0])} and "
            f"{clock_time(openings[-1])}."
        )
        text += advice * " For times by the clock or the sun, set data.start to 05:00 or sunrise-30min, for example."
    return text
