"""Rows that are a logger's readings: one for each time, and enough of them in each interval."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.read.account import Account
from frap_torch.read.detections.interpretation import Detections, Entries
from frap_torch.read.time.binning import Windows
from frap_torch.read.time.joining import usual_spacing

_NEIGHBOURS = 25  # the intervals that show how many rows are usual, since a logger's pace may change over the years


def check_one_reading(found: Detections, account: Account) -> None:
    """Two readings for one time mean two sites, unless they agree, as repeated rows do."""
    entries = found.entries
    cells = pd.DataFrame({"site": found.sites[1][entries.rows], "moment": entries.moments, "row": entries.rows})
    cells = cells.assign(species=entries.species)[~(entries.idle | entries.repeated)]
    rows = cells.drop_duplicates("row").groupby(["site", "moment"]).size()
    if not (rows > 1).any():
        return
    hits = cells[cells["species"] >= 0].groupby(["site", "moment", "species"])["row"].agg(["size", "min"])
    if (differs := hits["size"].to_numpy() < rows.reindex(hits.index.droplevel("species")).to_numpy()).any():
        error = (found.table.columns.get("time") or found.table.columns["file"]).error(
            int(hits["min"][differs].min()),
            "has two readings that disagree, as if from two sites. Name the column of sites with site_column=, or set "
            "merge_sites=True to count an event in either. If the clocks went back, set timezone=.",
        )
        if (rows > 1).sum() > max(1, len(rows) / 100):
            raise error
        account.doubts.append(f"{error} Few times are repeated, so an event in either was counted.")


def by_half(windows: Windows, entries: Entries, *, by_rows: bool) -> tuple[np.ndarray, np.ndarray]:
    """An interval needs half of its readings, with events or without. Otherwise gaps would remove only silent ones.

    Returns the intervals that do not lack too many rows, and the (species, window, interval) that lack too many values.
    Absent rows count only if the rows alone tell when the logger was on (`by_rows`), and it keeps a steady pace.
    """
    inside, window, interval = windows.place(entries.moments)
    entries, shape = entries.take(np.flatnonzero(inside)), (len(windows.days), windows.length)
    placed = pd.DataFrame({"cell": window * windows.length + interval, "moment": entries.moments, "row": entries.rows})
    times = placed.drop_duplicates("row").groupby("moment")["cell"].agg(["first", "size"])
    due = present = times["first"].value_counts().sort_index()
    if by_rows and len(times) > 1 and np.mean(np.diff(times.index) == usual_spacing(times.index.to_numpy())) > 0.8:
        due = np.maximum(present, present.rolling(_NEIGHBOURS, center=True, min_periods=1).median())
    enough = np.ones(shape, bool)
    enough.flat[present.index[2 * present < due]] = False
    empty = placed.assign(species=entries.species)[entries.unknown & (entries.species >= 0)]
    empty = empty.groupby(["species", "cell", "moment"]).size().reset_index(name="rows")
    lost = empty[empty["rows"] == empty["moment"].map(times["size"])].groupby(["species", "cell"]).size()
    kinds, cells = (lost.index.get_level_values(level).to_numpy() for level in (0, 1))
    lacking = lost.to_numpy() > (present - due / 2)[cells].to_numpy()
    return enough, np.stack([kinds[lacking], *np.unravel_index(cells[lacking], shape)], dtype=np.int32)
