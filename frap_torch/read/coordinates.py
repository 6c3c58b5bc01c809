"""A table of the sites' coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frap_torch.base.errors import FrapError
from frap_torch.events.places import DEGREES, site_labels, with_places
from frap_torch.read.account import Account
from frap_torch.read.cells import MISSING, to_number
from frap_torch.read.names import fold
from frap_torch.read.options import Options
from frap_torch.read.source import Source, as_sources
from frap_torch.read.table import headed, read_table
from frap_torch.read.text.header import Header


def placed(events: xr.DataArray, coordinates: Any, groups: xr.DataArray | None = None) -> xr.DataArray:
    """The events with the coordinates of their sites, or of their groups. None leaves them as they are."""
    if coordinates is None:
        return events
    sites = site_labels(events) if groups is None else groups
    places = read_places(coordinates)
    spelled = {fold(site): site for site in np.unique(sites.to_numpy().astype(str)).tolist()}
    places = places.rename(lambda name: spelled.get(fold(name), name))
    moved = places.groupby(level=0).nunique().max(axis=1) > 1
    if len(twice := moved.index[moved].intersection(list(spelled.values()))):
        raise FrapError(f"coordinates= gives two places for the site {twice[0]!r}. Keep one.")
    return with_places(events, places.groupby(level=0).first(), sites)


def read_places(given: Any, name: str = "coordinates", *, named: bool = True) -> pd.DataFrame:
    """The `DEGREES` of each row, by its site. Unless they must be `named`, rows without a site are numbered."""
    known = isinstance(given, Sequence) and len(given) > 0 and isinstance(given[0], Source)

    def roles(header: Header) -> dict[str, int]:
        found = {role: header.roles[role] for role in DEGREES if role in header.roles}
        sites = [header.roles[role] for role in ("site", "recorder", "deployment") if role in header.roles]
        if len(found) < 2 or (named and not sites):
            wanted = "`site`, " * named + "`latitude` and `longitude`"
            raise header.lacks("coordinates", f"Give {name}= a table with the columns {wanted}, in degrees.")
        return found | ({"site": sites[0]} if sites else {})

    with closing(headed(given if known else as_sources(given, name), Options(), Account())) as sheets:
        columns = read_table(sheets, roles, Account()).columns
    cells = {role: np.array(column.texts, object)[column.codes] for role, column in columns.items()}
    sites, places = cells.get("site", np.arange(len(cells["latitude"])).astype(str)), {}
    for role, limit in DEGREES.items():
        places[role] = np.array([to_number(text.replace(",", ".")) for text in cells[role]], float)
        blank = columns[role].mark(text.casefold() in MISSING for text in columns[role].texts) & named
        if (wrong := ~(abs(places[role]) <= limit) & ~blank).any():
            whose = f" for the site {sites[wrong.argmax()]!r}" * ("site" in cells)
            raise columns[role].error(
                int(wrong.argmax()), f"is no {role}{whose}. Give degrees from -{limit} to {limit}."
            )
    return pd.DataFrame(places, pd.Index(sites, str, name="site"))
