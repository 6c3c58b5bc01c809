"""Sites as labels of the events: along the series, or pooled along the replicates."""

from __future__ import annotations

import xarray as xr

from frap_torch.read.account import blank_events
from frap_torch.read.layouts.series import UNNAMED


def label_sites(events: xr.DataArray, sites: list[str], *, pool: bool) -> xr.DataArray:
    """Say which site each series of a table of values is from, or give each site replicates of its own."""
    if not sites:
        return events
    pairs = [_name_and_site(str(label), sites) for label in events["series"].values]
    if pool:
        return _pooled(events, pairs)
    if len(sites) == 1:
        return events.assign_attrs(site=sites[0])
    return events.assign_coords(site=("series", [site for _, site in pairs]))


def pooled_label(replicate: str, site: str) -> str:
    return f"{replicate} ({site})"


def _name_and_site(label: str, sites: list[str]) -> tuple[str, str]:
    """Undo `series.combine`, which makes `Wren (North)` of a species and a site."""
    if len(sites) == 1:
        return label, sites[0]
    for site in sorted(sites, key=len, reverse=True):
        if label == site:
            return UNNAMED, site
        before, found, after = label.rpartition(f" ({site})")
        if found:
            return before + after, site
    site = max((site for site in sites if label.startswith(f"{site} (")), key=len)
    return label[len(site) + 2 : -1], site


def _pooled(events: xr.DataArray, pairs: list[tuple[str, str]]) -> xr.DataArray:
    names = list(dict.fromkeys(name for name, _ in pairs))
    recorded = events.notnull().any("interval").values
    kept = {
        site: recorded[[at for at, pair in enumerate(pairs) if pair[1] == site]].any(axis=0)
        for site in dict.fromkeys(site for _, site in pairs)
    }
    rows = [(str(replicate), site) for site, days in kept.items() for replicate in events["replicate"].values[days]]
    labels = [pooled_label(*row) for row in rows]
    pooled = blank_events(names, labels, events.sizes["interval"], "Choose less with site= or series=.")
    pooled = pooled.assign_coords(site=("replicate", [site for _, site in rows])).assign_attrs(events.attrs)
    for values, (name, site) in zip(events.values, pairs, strict=True):
        pooled.values[names.index(name), pooled["site"].values == site] = values[kept[site]]
    return pooled
