"""Many series in one table."""

from __future__ import annotations

import pandas as pd

from frap_torch.analysis.activity.summary import Activity
from frap_torch.report.activity.rows import overall
from frap_torch.report.page import Cell, Table

OPEN_ROWS = 30


def overview(activity: Activity, series: pd.DataFrame, verdicts: pd.Series | None, anchors: dict[str, str]) -> Table:
    """A row for each series of `series_table`, the busiest first, with its latest season."""
    days, times = (
        overall(activity, name).drop_duplicates(["series", "landmark"], keep="last") for name in ("dates", "times")
    )
    found = {f"Season's {name}": days[days["landmark"] == name] for name in ("onset", "peak", "end")}
    found["Peak of the average day" if len(activity.by_date) else "Peak"] = times[times["landmark"] == "peak"]
    cells = {
        head: dict(zip(rows["series"], map(_short, rows["text"]), strict=True))
        for head, rows in found.items()
        if len(rows)
    }
    rows: list[list[str | Cell]] = [
        [
            Cell(str(name), anchor=anchors.get(str(name), "")),
            f"{row['events']:,}",
            *(own.get(name, "") for own in cells.values()),
            *([] if verdicts is None else [verdicts[str(name)]]),
            Cell("not sound", "warn") if not row["converged"] else Cell("poor", "warn") if row["misfits"] else "good",
        ]
        for name, row in series.sort_values("events", ascending=False, kind="stable").iterrows()
    ]
    header = ["Series", "Events", *cells, *["Long memory"] * (verdicts is not None), "Fit"]
    return Table(header, rows, f"All {len(rows)} series in one table" * (len(rows) > OPEN_ROWS))


def _short(text: str) -> Cell:
    """A landmark's text, with its interval or its reason as a second line."""
    if text.endswith(")") and not text.startswith("at or "):
        estimate, _, interval = text[:-1].partition(" (")
        return Cell(estimate, detail=interval.replace("and possibly", "or"))
    if text.startswith(("at or ", "probably ")):
        return Cell(f"{'before' if 'before the' in text.partition(',')[0] else 'after'} the record")
    return Cell("varies" if text.startswith("not given") else "not clear")
