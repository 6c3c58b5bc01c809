"""The trials layout: the time of each event since its replicate began, as of spikes or of behaviours in a video."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account, blank_events
from frap_torch.read.cells import durations, is_missing
from frap_torch.read.layouts.long import name_replicates
from frap_torch.read.layouts.series import UNNAMED, label_roles, stacked_series
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.table import Headed, read_table
from frap_torch.read.text.header import Header


def trial_roles(header: Header) -> dict[str, int]:
    """The elapsed time and the replicate, as far as they are found."""
    known, trials = header.roles, [at for at, name in enumerate(header.names) if key(name) in ("trial", "trialid")]
    roles = next(({"offset": known[role]} for role in ("time", "offset") if role in known), {})
    replicates = [known["replicate"]] if "replicate" in known else trials
    return roles | ({"replicate": replicates[0]} if replicates else {})


def _roles(header: Header) -> dict[str, int]:
    if "offset" not in (roles := label_roles(header) | trial_roles(header)):
        raise header.lacks("column of times", "Name it with time_column=.")
    return roles


def read_trials(sheets: Iterable[Headed], options: Options, account: Account) -> xr.DataArray:
    """A row without a time stands for a replicate without events."""
    account.layout = "times within trials"
    table = read_table(sheets, _roles, account)
    if options.interval is None:
        raise FrapError(
            f"{table.headers[0].path}: {table.name('offset')!r} seems to hold seconds since each trial began. "
            "Set interval=, and length= for how long a trial lasts. If it holds dates, set layout='detections'."
        )
    rows = np.arange(len(table))
    replicates, replicate = name_replicates(table, rows, options)
    if len(table.headers) > 1 and "replicate" not in table.columns:
        replicates, replicate = [header.source.label.as_posix() for header in table.headers], table.source
    rows = np.flatnonzero(~is_missing(table.columns["offset"], options))
    if not len(rows):
        raise table.columns["offset"].error(0, "is no time, nor is any other. Name their column with time_column=.")
    table, replicate = table.take(rows), replicate[rows]
    one = ([UNNAMED], np.zeros(len(table), int))
    (names, series), kept = stacked_series(table, np.arange(len(table)), one, options, account, UNNAMED)
    intervals = durations(table, "offset", options) // options.interval
    events = blank_events(
        names, replicates, options.length or intervals.max() + 1, "Raise interval=, or lower length=."
    )
    inside = intervals[kept] < events.sizes["interval"]
    events.values[:] = 0
    events.values[series[inside], replicate[kept][inside], intervals[kept][inside]] = 1
    account.count((~inside).sum(), "event", "{} after the end of the window")
    account.notes += ["every trial taken to last until the latest event of any"] * (options.length is None)
    return events.assign_attrs(time_axis="elapsed")
