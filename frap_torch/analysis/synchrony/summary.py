"""`synchrony`, and its result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.analysis.synchrony import distance
from frap_torch.analysis.synchrony.departures import Departures, departures_of
from frap_torch.analysis.synchrony.pairs import GRID, correlate
from frap_torch.base.cores.mapping import map_on_cores
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB, free_memory, naming_lack_of_memory
from frap_torch.base.options import documented
from frap_torch.base.words import significant
from frap_torch.events.arrays import as_events
from frap_torch.events.calendar import replicate_occasions
from frap_torch.events.dates import with_dates
from frap_torch.events.places import DEGREES, distances, places_of
from frap_torch.events.series import pooled_sites, series_labels, stacked
from frap_torch.problem.settings import Execution
from frap_torch.read.coordinates import placed
from frap_torch.results.display import Display, Displayed, shape_text
from frap_torch.verdict.rule import LEAST_EVENTS, has_enough_events
from frap_torch.verdict.subject import Subject
from frap_torch.verdict.weighing.pattern import LEAST_REPLICATES

FALSE_ALARMS = 0.05  # the chance that any pair is called clear, if all are independent
SHORTEST_WINDOW = 10  # on fewer intervals, taking off each level inflates the correlation by over 0.03
FEWER = "Compare fewer series at a time, for example with min_events."
NO_CAUSE = (
    "A correlation names no cause. Shared weather gives one, and so does a classifier that confuses two songs, or "
    "hears only the louder."
)


@dataclass(frozen=True, eq=False, repr=False)
class Synchrony(Displayed):
    """The result of `synchrony`. Intervals hold 95%.

    Attributes:
        table: a row for each pair, in the order of the series. `clear` allows for the number of pairs.
        halving: with coordinates, a row for each species: the distance at which the correlation of its sites halves.
        events: the series that were compared, without their coordinates.
    """

    table: pd.DataFrame
    halving: pd.DataFrame
    events: xr.DataArray

    def _display(self) -> Display:
        clear = self.table[self.table["clear"]].sort_values("correlation", key=abs, ascending=False)
        rows = clear.set_index(["first", "second"])[["correlation", "lower", "upper"]].round(2)
        return Display(f"Synchrony: {shape_text(self.events)}", sentences(self), rows, [NO_CAUSE])


def sentences(found: Synchrony) -> list[str]:
    """Its findings."""
    table = found.table.dropna(subset="correlation")
    clear, lines = table[table["clear"]], []
    if len(table):
        lines.append(
            f"{len(clear):,} of {len(table):,} pairs {'is' if len(clear) == 1 else 'are'} clear, allowing for their "
            f"number: {(clear['correlation'] > 0).sum():,} with events in the same intervals more often than by "
            f"chance, and {(clear['correlation'] < 0).sum():,} less often."
        )
    if len(clear):
        row = clear.iloc[clear["correlation"].abs().argmax()]
        lines.append(
            "The strongest is {first} with {second}, at {correlation:.2f} ({lower:.2f} to {upper:.2f}).".format(**row)
        )
    if unknown := len(found.table) - len(table):
        lines.append(
            f"{unknown:,} pair{' has' if unknown == 1 else 's have'} no figure: that needs {LEAST_EVENTS} events of "
            f"each, and {LEAST_REPLICATES} dates with events of both."
        )
    for species, row in found.halving.iterrows():
        start = f"{species}: between" if species and len(found.halving) > 1 else "Between"
        if np.isnan(row["halving_km"]):
            lines.append(f"{start} nearby sites there is no clear correlation, so no distance at which it halves.")
            continue
        km, lower, upper, farthest = (_km(row[name]) for name in ("halving_km", "lower", "upper", "farthest_km"))
        halves = f"It halves at {km} ({lower} to {upper})."
        if row["halving_km"] > row["farthest_km"]:
            halves = f"It does not halve within the {farthest} between the farthest sites."
            halves += f" At that pace it would at {km} ({lower} to {upper})." * bool(np.isfinite(row["halving_km"]))
        nearby = "{nearby:.2f} ({nearby_lower:.2f} to {nearby_upper:.2f})".format(**row)
        lines.append(f"{start} nearby sites the correlation is {nearby}. {halves}")
    return lines


def _km(value: float) -> str:
    return f"{significant(value)} km" if np.isfinite(value) else "no limit"


@documented(Execution)
@naming_lack_of_memory(FEWER)
def synchrony(
    events: Any, coordinates: Any = None, *, dates: Any = None, cores: int | None = None, progress: bool = True
) -> Synchrony:
    """Give the latent correlation of each pair of series in the same interval.

    Each one's own curve, which follows the dates, and its daily level are taken off first. So a shared dawn or a shared
    season does not count.

    Args:
        events: several series, in any form that `fit` takes. One series of pooled sites gives the pairs of sites.
        coordinates: a table or file of each `site`, with its `latitude` and `longitude`. By default the events' own.
        dates: as in `fit`. The curves follow them, or else the order of the replicates.
    """
    how, events = Execution(device="cpu", cores=cores, progress=progress), with_dates(as_events(events), dates)
    events = placed(_by_site(events) if events.sizes.get("series", 1) == 1 else events, coordinates)
    occasions, (first, second) = replicate_occasions(events), np.triu_indices(len(events), 1)
    if occasions.max() + 1 < LEAST_REPLICATES:
        raise FrapError(
            f"Synchrony needs at least {LEAST_REPLICATES} days or other replicates, to tell a shared curve from it. "
            "Cut the record into replicates: leave whole_record out."
        )
    if events.sizes["interval"] < SHORTEST_WINDOW:
        raise FrapError(
            f"Synchrony needs at least {SHORTEST_WINDOW} intervals in a replicate, beside its level. Use shorter ones."
        )
    if (needed := 50 * len(first) * (len(GRID) + occasions.max())) > free_memory():
        raise FrapError(f"{len(first):,} pairs need about {needed / GB:,.1f} GB, which is more than is free. {FEWER}")
    enough = has_enough_events(stacked(events))
    series = list(Subject.of(events.where(enough[:, None, None]), None, None).series.values())
    each = map_on_cores(departures_of, series, "Taking off the curves", cores=how.cores, progress=how.progress)
    found = correlate(_on_one_clock(Departures._make(map(np.stack, zip(*each, strict=True))), events), occasions)
    labels = series_labels(events)
    columns = {name: values for name, values in found._asdict().items() if name != "influence"}
    table = pd.DataFrame({"first": labels.index[first], "second": labels.index[second], **columns})
    table["clear"], rows = _clear(found.p_value), {}
    if not np.isnan(places := places_of(events, "series")).all():
        table.insert(5, "distance_km", apart := distances(places, places)[first, second])
        species = labels["species"].where(labels["site"] != "", "").to_numpy()
        for name in dict.fromkeys(species):
            own = (species[first] == name) & (species[second] == name) & np.isfinite(apart + found.correlation)
            if own.sum() >= distance.LEAST_PAIRS and np.ptp(apart[own]):
                rows[name] = distance.halving(apart[own], found.correlation[own], found.influence[:, own])
    halving = pd.DataFrame(list(rows.values()), pd.Index(list(rows), str, name="species"), distance.COLUMNS)
    return Synchrony(table, halving, events.drop_vars(list(DEGREES), errors="ignore"))


def _by_site(events: xr.DataArray) -> xr.DataArray:
    """One series of pooled sites, as a series for each."""
    sites, occasions = pooled_sites(events), replicate_occasions(events)
    at = pd.Index(sites).get_indexer(pd.Index(events["site"].to_numpy().astype(str))) if sites else np.empty(0, int)
    if len(sites) < 2 or len(set(zip(at, occasions, strict=True))) < len(at) or occasions.max() + 1 == len(at):
        raise FrapError("Synchrony needs at least two series, or several sites on the same dates. Read more of them.")
    firsts = np.unique(occasions, return_index=True)[1]

    def spread(values: np.ndarray, blank: Any) -> np.ndarray:
        whole = np.full((len(sites) + 1, len(firsts), *values.shape[1:]), blank, values.dtype)
        whole[at, occasions] = values
        return whole[:-1]

    own = events.isel(replicate=[list(at).index(k) for k in range(len(sites))])
    coords: dict[str, Any] = {"series": sites, "replicate": events["replicate"].to_numpy()[firsts]}
    coords |= {name: ("series", own[name].to_numpy()) for name in ("site", *DEGREES) if name in own.coords}
    if "date" in events.coords:
        coords["date"] = "replicate", events["date"].to_numpy()[firsts]
    if "start_time" in events.coords:
        coords["start_time"] = ("series", "replicate"), spread(events["start_time"].to_numpy(), "NaT")
    return xr.DataArray(
        spread(stacked(events)[0], np.nan), coords, ("series", "replicate", "interval"), attrs=events.attrs
    )


def _on_one_clock(series: Departures, events: xr.DataArray) -> Departures:
    """Sites whose windows open at different times are shifted, so that an interval is the same moment for all."""
    seconds, length = events.attrs.get("interval_seconds"), events.sizes["interval"]
    if not seconds or "start_time" not in events.coords or events["start_time"].ndim < 2:
        return series
    starts = events["start_time"].transpose("series", "replicate").to_numpy()
    late = np.nan_to_num((starts - np.fmin.reduce(starts)) / np.timedelta64(1, "s") / seconds).round().astype(int)
    moved = [np.zeros((*late.shape, length + late.max()), values.dtype) for values in series[:4]]
    for whole, values in zip(moved, series[:4], strict=True):
        np.put_along_axis(whole, late[..., None] + np.arange(length), values, -1)
    return Departures._make([*moved, *series[4:]])


def _clear(p_values: np.ndarray) -> np.ndarray:
    """By Holm's method."""
    ordered = np.sort(p_values[~np.isnan(p_values)])
    passed = np.logical_and.accumulate(ordered * np.arange(len(ordered), 0, -1) < FALSE_ALARMS)
    return p_values <= ordered[passed].max(initial=-1)
