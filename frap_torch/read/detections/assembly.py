"""The sites' intervals as one labelled array."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.read.account import blank_events
from frap_torch.read.detections.interpretation import Detections
from frap_torch.read.detections.intervals import NOTABLE, Binned
from frap_torch.read.layouts.pooling import pooled_label
from frap_torch.read.options import Options
from frap_torch.read.time.windows import TOO_LARGE
from frap_torch.read.units import show_day


def assemble(found: Detections, binned: dict[str, Binned], options: Options) -> xr.DataArray:
    """Species in the order asked for; otherwise those with events, the most frequent first."""
    names, sites = found.names, list(binned.values())
    species = list(range(len(names))) if found.asked_for else _by_frequency(names, sites)
    if not species:
        raise FrapError(
            "No detection is left in the recorded part of any window. "
            "Check min_confidence=, start=, length=, timezone=, recordings= and exclude_dates=."
        )
    lay_out = _pooled if options.pool_sites else _side_by_side
    events, places = lay_out([names[at] for at in species], binned, max(site.windows.length for site in sites))
    position = np.full(len(names), -1)
    position[species] = np.arange(len(species))
    starts = np.full((len(events) // len(species), events.shape[1]), np.datetime64("NaT", "us"))
    for (block, replicate), site in zip(places, sites, strict=True):
        values = events.values[block * len(species) : (block + 1) * len(species)]
        values[:, replicate, : site.windows.length] = np.where(site.recorded, np.float32(0), np.float32("nan"))
        values[:, replicate[site.unseen[0]], site.unseen[1]] = np.nan
        for cells, value in ((site.unknown, np.nan), (site.events, 1)):
            kind, window, interval = cells[:, position[cells[0]] >= 0]
            values[position[kind], replicate[window], interval] = value
        starts[block, replicate] = found.clock.to_wall(site.windows.opens).astype("datetime64[us]")
    events = events.assign_coords(start_time=_start_times(starts, len(species)))
    if doubt := _effort_doubt(events, sites, len(species)):
        events.attrs["effort_doubt"] = doubt
    days = events.notnull().any(("series", "interval")).values
    return events.isel(replicate=days) if days.any() and not days.all() else events  # some were merely grazed


Places = list[tuple[int, np.ndarray]]  # for each site its block of series, and the replicate of each window


def _side_by_side(names: list[str], binned: dict[str, Binned], length: int) -> tuple[xr.DataArray, Places]:
    days = np.unique(np.concatenate([site.windows.days for site in binned.values()]))
    labels = names if len(binned) == 1 else [f"{name} ({site})" for site in binned for name in names]
    events = blank_events(labels, [show_day(day) for day in days], length, TOO_LARGE)
    if len(binned) > 1:
        events = events.assign_coords(site=("series", np.repeat(list(binned), len(names))))
    return events, [(at, np.searchsorted(days, site.windows.days)) for at, site in enumerate(binned.values())]


def _pooled(names: list[str], binned: dict[str, Binned], length: int) -> tuple[xr.DataArray, Places]:
    rows = [(show_day(day), name) for name, site in binned.items() for day in site.windows.days]
    events = blank_events(names, [pooled_label(*row) for row in rows], length, TOO_LARGE)
    ends = np.cumsum([len(site.windows.days) for site in binned.values()])
    places = [(0, replicates) for replicates in np.split(np.arange(len(rows)), ends[:-1])]
    return events.assign_coords(site=("replicate", [name for _, name in rows])), places


def _start_times(starts: np.ndarray, species: int) -> tuple[tuple[str, ...], np.ndarray]:
    """One for each replicate, unless sites that are separate series open their windows at different times."""
    earliest = np.fmin.reduce(starts)
    if ((starts == earliest) | np.isnat(starts)).all():
        return ("replicate",), earliest
    return ("series", "replicate"), np.repeat(np.where(np.isnat(starts), earliest, starts), species, axis=0)


def _by_frequency(names: list[str], sites: list[Binned]) -> list[int]:
    counts = np.zeros(len(names), int)
    for site in sites:
        cells = pd.unique(np.ravel_multi_index(tuple(site.events), (len(names), *site.recorded.shape)))
        counts += np.bincount(cells // site.recorded.size, minlength=len(names))
    return sorted(map(int, np.flatnonzero(counts)), key=lambda at: (-counts[at], names[at].casefold()))


def _effort_doubt(events: xr.DataArray, sites: list[Binned], species: int) -> str | None:
    """Both event rates, if the recorded time was guessed and another guess changes the rate by more than a tenth."""
    changes = [site.change for site in sites if site.change and site.change.intervals]
    if not changes or not (count := int((events.values == 1).sum())):
        return None
    recorded = int(events.count())
    rate = count / recorded
    other = (count + sum(each.events for each in changes)) / max(
        recorded + species * sum(each.intervals for each in changes), 1
    )
    if 1 / NOTABLE <= other / rate <= NOTABLE:
        return None
    rival = max(changes, key=lambda each: abs(each.intervals)).rival
    return (
        f"The data do not say when the recorder was on, so that was guessed. The event rate is {rate:.3g} as read, "
        f"but {other:.3g} in the same windows if {rival.supposing}. If so, set {rival.option}; "
        "otherwise give the audio files or a table of the recorded periods with recordings=."
    )
