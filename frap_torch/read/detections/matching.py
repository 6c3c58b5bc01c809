"""Matching the sites of the detections to those of the recordings."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.read.account import Account
from frap_torch.read.detections.interpretation import Detections
from frap_torch.read.detections.recordings import Recordings, file_key
from frap_torch.read.detections.sites import crowded
from frap_torch.read.layouts.series import Labels, in_natural_order
from frap_torch.read.names import fold, listing, unify
from frap_torch.read.options import Options
from frap_torch.read.source import name_of
from frap_torch.read.table import Column
from frap_torch.read.units import DAY


def match_sites(
    found: Detections, recordings: Recordings, options: Options, account: Account
) -> tuple[Labels, list[np.ndarray]]:
    """The site of each row of detections, and for each site its entries among the recordings.

    Where several sites are read, those that recorded and detected nothing are among them.
    """
    (names, codes), labels = _by_deployment(found, recordings, options) or (
        found.sites,
        _best_labels(found, recordings),
    )
    everything = np.arange(len(recordings.starts))
    if labels is None or (options.merge_sites and not _named_sites(options)):
        return (names, codes), [everything] * len(names)
    folded = np.array([fold(label) for label in labels], object)
    entries = pd.Series(everything).groupby(folded).indices
    if len(names) == len(entries) == 1:
        return (names, codes), [everything]
    wanted = _named_sites(options)
    for name in names:
        if fold(name) not in entries and (not wanted or fold(name) in wanted):
            raise FrapError(
                f"recordings= has periods for {listing(dict.fromkeys(labels))}, but none for {name!r}. "
                "Use the same site names in both."
            )
    heard, every = set(map(fold, names)), options.pool_sites or options.all_sites
    quiet = [
        labels[rows[0]]
        for label, rows in entries.items()
        if label not in heard and (label in wanted if wanted else every)
    ]
    account.count(len(quiet), "site", "{} without any detection")
    if not wanted and not every:
        account.count(len(entries.keys() - heard), "site", "{} in recordings= without any detection left out")
    names, codes = in_natural_order(([*names, *quiet], codes))
    return (names, codes), [entries.get(fold(name), everything[:0]) for name in names]


def _named_sites(options: Options) -> set[str]:
    return set() if options.all_sites else set(map(fold, options.site))


def _by_deployment(found: Detections, recordings: Recordings, options: Options) -> tuple[Labels, np.ndarray] | None:
    """Records that name only their deployment take its place's name, unless several ran there at once."""
    column, labels = found.table.columns.get("deployment"), recordings.labels
    if column is None or "deployment" not in labels or not all(column.texts):
        return None
    deployments = labels["deployment"]
    places = np.where(labels.get("site", deployments) == "", deployments, labels.get("site", deployments))
    if len(set(zip(deployments, places, strict=True))) > len(set(deployments)):  # "camera 1" at every station
        return None
    position = {fold(name): at for at, name in enumerate(deployments)}
    column.refuse_texts(
        (fold(text) not in position for text in column.texts),
        f"is not a deployment in {name_of(options.recordings)}. Add it there.",
    )
    rows = np.array([position[fold(text)] for text in column.texts])[column.codes]
    if "site" in options.columns:
        named = dict(zip(deployments[rows], np.array(found.sites[0], object)[found.sites[1]], strict=True))
        at_place = dict(zip(places[rows], (named[name] for name in deployments[rows]), strict=True))
        chosen = [named.get(name) or at_place.get(place, name) for name, place in zip(deployments, places, strict=True)]
        return found.sites, np.array(chosen, object)
    wanted = _named_sites(options)
    shared = crowded(places, recordings.starts, recordings.ends - DAY)
    apart = np.array([place in shared for place in places]) | (bool(wanted) and wanted <= position.keys())
    sites = np.where(apart, deployments, places)
    return in_natural_order(unify(list(sites), rows)), sites


def _best_labels(found: Detections, recordings: Recordings) -> np.ndarray | None:
    """The first way of naming the recordings that knows every site of the detections; failing that, the first."""
    names, first = set(map(fold, found.sites[0])), None
    for labels in _ways_of_naming(found, recordings):
        if names <= set(map(fold, labels)):
            return labels
        first = labels if first is None else first
    return first


def _ways_of_naming(found: Detections, recordings: Recordings) -> Iterator[np.ndarray]:
    labels = recordings.labels
    yield from (labels[role] for role in ("site", "recorder", "name", "deployment") if role in labels)
    if "site" in labels:
        yield from (labels["site"] + " (" + labels[role] + ")" for role in ("recorder", "deployment") if role in labels)
    if {"file", "name"} <= labels.keys() and "file" in found.table.columns:
        yield _by_files(found.table.columns["file"], found.sites, labels["file"], labels["name"])


def _by_files(column: Column, sites: Labels, files: np.ndarray, families: np.ndarray) -> np.ndarray:
    """Give recordings that are named alike the site of the detections in them, where only they hold all its files."""
    held = pd.Series(files).groupby(families).agg(set)
    owners = {}
    for site, codes in pd.Series(column.codes).groupby(sites[1]).unique().items():
        keys = {file_key(column.texts[code]) for code in codes}
        holders = [family for family, names in held.items() if keys <= names]
        if len(holders) > 1:  # recorders on one schedule give their files the same names, so the folders must tell
            folders = set(map(fold, PureWindowsPath(column.texts[codes[0]]).parts))
            shared = [len(folders & set(map(fold, family.split("/")))) for family in holders]
            holders = [family for family, count in zip(holders, shared, strict=True) if count == max(shared)]
        if len(holders) == 1:
            owners[holders[0]] = sites[0][site]
    return np.array([owners.get(family, family) for family in families], object)
