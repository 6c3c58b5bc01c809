"""The detections layout: from tables to events, one site at a time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.events.places import DEGREES, site_labels, with_places
from frap_torch.read.account import Account, check_size
from frap_torch.read.coordinates import read_places
from frap_torch.read.detections.assembly import assemble
from frap_torch.read.detections.effort import Effort, find_effort
from frap_torch.read.detections.interpretation import Detections, Entries, interpret
from frap_torch.read.detections.intervals import bin_site, doubt_shift
from frap_torch.read.detections.matching import match_sites
from frap_torch.read.detections.readings import check_one_reading
from frap_torch.read.detections.recordings import Recordings, read_recordings
from frap_torch.read.detections.sites import UNNAMED_SITE, choose_sites, coordinates
from frap_torch.read.names import fold, listing
from frap_torch.read.options import NothingRecorded, Options
from frap_torch.read.table import Table
from frap_torch.read.time.binning import busy_minutes, longest_rest
from frap_torch.read.time.clock import WrittenClock
from frap_torch.read.time.sun import Place
from frap_torch.read.time.windows import TOO_LARGE
from frap_torch.read.units import DAY, MINUTE, SECOND, SunStart, parse_zone, show_clock, show_duration, show_start

_MANY_INTERVALS, _MANY_CELLS = 30, 10_000_000


def read_detections(table: Table, source: str, options: Options, account: Account) -> xr.DataArray:
    account.layout = "detections"
    options = _with_format(table, options, account)
    found = interpret(table, source, options, account)
    if found.readings and not options.merge_sites and found.table.columns.keys().isdisjoint({"series", "scientific"}):
        check_one_reading(found, account)
    recordings = read_recordings(found.clock, found.entries.moments, options, account) if options.recordings else None
    options = _with_window(found, recordings, options, account)
    (names, site), listed = match_sites(found, recordings, options, account) if recordings else (found.sites, [])
    chosen = choose_sites(names, source, options)
    if len(names) > 1:
        joined = " merged" if options.merge_sites and len(chosen) > 1 else " pooled" if options.pool_sites else ""
        account.notes.append(f"site{'s' * (len(chosen) > 1)} {listing(names[at] for at in chosen)}{joined}")
    site = site[found.entries.rows]
    members, planned, missed, places = pd.Series(site).groupby(site).indices, {}, {}, {}
    degrees = _degrees(found) if len(chosen) > 1 and not options.merge_sites else None
    sun_places = _sun_places(options)
    for together in [chosen] if options.merge_sites else [[at] for at in chosen]:
        name, entries = names[together[0]], found.entries
        if len(together) < len(names):
            entries = entries.take(np.concatenate([members.get(at, np.empty(0, int)) for at in together]))
        own = np.unique(np.concatenate([listed[at] for at in together])) if recordings else np.empty(0, int)
        if degrees is not None:
            with suppress(FrapError):  # they are only a gift, so a file is not refused for them
                places[name] = _middle(degrees[entries.rows], recordings, own)
        place = sun_places.get(fold(name))
        at_site = replace(options, latitude=place[0], longitude=place[1]) if place else options
        try:
            planned[name] = entries, _effort(found, entries, recordings, own, at_site, account)
        except NothingRecorded as error:
            missed[name] = error
    if missed and not (planned and (options.pool_sites or options.all_sites)):
        raise next(iter(missed.values()))
    if missed:
        account.notes.append(f"nothing recorded in the windows at {listing(missed)}")
    _check_size(found, list(planned.values()), options, account)
    if "start" in options.given and not (found.readings or options.whole_record):
        doubt_shift(list(planned.values()), options, account)
    binned = {name: bin_site(found, *plan, options, account) for name, plan in planned.items()}
    events = assemble(found, binned, options)
    known = {name: place for name, place in places.items() if place is not None}
    if known and len(binned) > 1:
        table_of_places = pd.DataFrame(known.values(), list(known), list(DEGREES))
        events = with_places(events, table_of_places, site_labels(events), whole=False)
    if len(chosen) == 1 and names[chosen[0]] != UNNAMED_SITE:
        events.attrs["site"] = names[chosen[0]]
    if not (events.values == 0).any() and events.count() >= _MANY_INTERVALS and not options.whole_record:
        account.doubts.append(
            "Every recorded interval has an event. If the rows are scores or readings rather than detections, set "
            "min_confidence=, or value_column= and threshold=. Otherwise lower interval=."
        )
    return _with_time_axis(events, found, options, account)


def _with_format(table: Table, options: Options, account: Account) -> Options:
    """Add what the tool's format implies: its own defaults, and the deployments that it saves beside its records."""
    tool, folders = table.format, {header.path.parent for header in table.headers if header.source.content is None}
    if tool.name:
        account.notes.append(f"columns of {tool.name}")
    if tool.triggered and options.recording_length and not options.recordings:
        account.doubts.append(
            f"recording_length= was not used: the files of {tool.name} are set off by animals, and the recorder "
            "listens between them. Say when it was on with schedule= or recordings=."
        )
    defaults: dict[str, object] = dict(tool.defaults)
    if tool.companion and len(folders) == 1 and (companion := folders.pop() / tool.companion).is_file():
        defaults["recordings"] = companion
    return options.with_defaults(**defaults)


def _with_window(found: Detections, recordings: Recordings | None, options: Options, account: Account) -> Options:
    """A recorder that runs for days on end has no first recording of the day with which windows could open."""
    if found.dates_alone:
        account.notes.append("dates alone give daily intervals")
        options = options.with_defaults(interval="1D", whole_record=True, start="00:00")
        return options if recordings or found.readings else options.with_defaults(schedule="continuous")
    if options.start is not None or not (recordings.deployments if recordings else options.schedule):
        return options
    start, entries = 0, found.entries
    if options.length and options.length * options.step < DAY:
        wall = found.clock.to_wall(entries.moments if entries.began is None else entries.began)
        rest = longest_rest(busy_minutes(wall, np.ones_like(wall)))
        start = sum(rest) % DAY // max(options.step, MINUTE) * max(options.step, MINUTE) if rest else 0
    return options.with_defaults(start=show_clock(start))


def _check_size(found: Detections, planned: list[tuple[Entries, Effort]], options: Options, account: Account) -> None:
    """Work out the shape of the events before anything of that size is made."""
    windows = [effort.windows for _, effort in planned]
    heard = np.concatenate(
        [pd.unique(entries.species[effort.windows.place(entries.moments)[0]]) for entries, effort in planned]
    )
    species = len(found.names) if found.asked_for else max(len(np.unique(heard[heard >= 0])), 1)
    days, length = np.concatenate([each.days for each in windows]), max(each.length for each in windows)
    apart = (species * len(windows), len(np.unique(days)), length)
    check_size((species, len(days), length) if options.pool_sites else apart, TOO_LARGE)
    # Small events are left to be judged afterwards, when unrecorded intervals at their end have gone.
    if account.check_length and species * len(days) * length > _MANY_CELLS:
        account.check_length(length)


def _effort(
    found: Detections,
    entries: Entries,
    recordings: Recordings | None,
    own: np.ndarray,
    options: Options,
    account: Account,
) -> Effort:
    """`own` holds the site's positions among the recordings."""
    listed = recordings.periods(own, entries.moments, options.step) if recordings else None
    if not len(listed.starts if listed else entries.moments):
        raise NothingRecorded("A site has no recorded time at all. Check recordings=, or leave it out with site=.")
    place = _place(found, entries, recordings, own, options) if isinstance(options.start, SunStart) else None
    return find_effort(found, entries, listed, place, options, account)


def _place(
    found: Detections, entries: Entries, recordings: Recordings | None, own: np.ndarray, options: Options
) -> Place | None:
    if options.latitude is not None and options.longitude is not None:
        return options.latitude, options.longitude
    return _middle(None if found.coordinates is None else found.coordinates[entries.rows], recordings, own)


def _sun_places(options: Options) -> dict[str, Place]:
    """Each site's first place in `coordinates`, by its folded name, if the windows need it for the sun."""
    if not options.coordinates or options.latitude is not None or not isinstance(options.start, SunStart):
        return {}
    places = read_places(options.coordinates).dropna().rename(fold)
    first = places[~places.index.duplicated()]
    return {site: (latitude, longitude) for site, latitude, longitude in first[list(DEGREES)].itertuples()}


def _degrees(found: Detections) -> np.ndarray | None:
    """Each row's coordinates, if they are degrees."""
    with suppress(FrapError):
        return coordinates(found.table)
    return None


def _middle(given: np.ndarray | None, recordings: Recordings | None, own: np.ndarray) -> Place | None:
    """Of a site's rows, or else of its recordings."""
    for degrees in [*([] if given is None else [given]), *([recordings.coordinates(own)] if recordings else [])]:
        if len(degrees := degrees[~np.isnan(degrees[:, 0])]):
            latitude, longitude = np.quantile(degrees, 0.5, axis=0, method="lower")
            return float(latitude), float(longitude)
    return None


def _with_time_axis(events: xr.DataArray, found: Detections, options: Options, account: Account) -> xr.DataArray:
    events.attrs["interval_seconds"] = options.step / SECOND
    with suppress(ValueError):
        if found.clock.zone is not None:
            events.attrs["timezone"] = str(parse_zone(str(found.clock.zone)))
    if isinstance(found.clock, WrittenClock) and found.clock.zone is not None:
        account.notes.append(f"times in {found.clock.zone}")
    days = sorted({str(label)[:10] for label in events["replicate"].values})
    account.notes.append(days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}")
    if options.schedule:
        account.notes.append(
            f"schedule {options.schedule}" if "schedule" in options.given else "recording taken to be continuous"
        )
    elif options.recording_length and not options.recordings and found.entries.began is not None:
        account.notes.append(f"recordings of {show_duration(options.recording_length)}")
    if options.start is None:
        first = "detection" if found.entries.began is None and not options.recordings else "recording"
        account.notes.append(f"from the first {first}" if options.whole_record else f"from each day's first {first}")
        return events.assign_attrs(time_axis="elapsed")
    if found.dates_alone:
        return events.assign_attrs(
            {"time_axis": "date", "origin": days[0]} if len(days) == 1 else {"time_axis": "elapsed"}
        )
    account.notes.append(f"from {show_start(options.start)}")
    if isinstance(options.start, SunStart):
        sun = options.start
        return events.assign_attrs(time_axis="elapsed", sun_event=sun.event, sun_offset_seconds=sun.offset / SECOND)
    return events.assign_attrs(time_axis="clock", origin=show_clock(options.start))
