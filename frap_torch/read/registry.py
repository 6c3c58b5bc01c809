"""Adding a format of one's own, and checking the name that `format=` gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import entry_points
from typing import IO, Any

import pandas as pd

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.read.account import Account
from frap_torch.read.containers import CONTAINERS, Container
from frap_torch.read.containers.columnar import frame_blocks
from frap_torch.read.formats import FORMATS, Format, add_format, forced
from frap_torch.read.names import fold, key
from frap_torch.read.options import Options, parse_options
from frap_torch.read.text.header import ROLES
from frap_torch.read.text.sheet import Batch, Sheet

PLUGINS = "frap_torch.formats"
_BUILT_IN = frozenset(map(key, [*CONTAINERS, *FORMATS]))


def register_format(
    name: str,
    columns: Mapping[str, str] | None = None,
    *,
    read: Callable[[IO[bytes]], pd.DataFrame] | None = None,
    suffix: str | None = None,
    not_species: Sequence[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> None:
    """Teach `read_events` and `read_covariates` a tool's tables, a kind of file, or both.

    Args:
        name: What `format=` calls it. Registering a name again replaces it.
        columns: For each role the name of its column, as in {"time": "Zeit", "series": "Art"}. A table that has all
            these columns is recognised by itself. docs/formats.md lists the roles.
        read: For a kind of file that is not known, a function from the open binary file to a DataFrame.
        suffix: The ending of the files that `read` opens without `format=`, also in a folder, such as ".json".
        not_species: Labels that only show that the recorder was on.
        defaults: Options of `read_events` for detections, which apply unless they are given, such as `timezone`.
    """
    if not isinstance(name, str) or not key(name) or key(name) in _BUILT_IN:
        raise FrapError(f"A format cannot be named {name!r}. Give it a name that no built-in format has.")
    if not (columns or callable(read)) or (suffix and not read):
        raise FrapError("A format needs columns= to know its tables by, or a function as read=. suffix= needs read=.")
    if unknown := set(columns or ()) - ROLES:
        role = str(unknown.pop())
        raise FrapError(
            f"{role!r} is not a role.{did_you_mean(role, ROLES)} The roles are: {', '.join(sorted(ROLES))}."
        )
    layout = parse_options(defaults or {}).layout
    roles = {role: key(column) for role, column in (columns or {}).items()}
    silence = frozenset(map(fold, [not_species] if isinstance(not_species, str) else not_species))
    tool = Format(name, (" ".join(roles.values()),) if roles else (), roles, layout=layout, not_species=silence)
    if columns or silence or defaults:
        add_format(name, replace(tool, defaults=dict(defaults or {})))
    CONTAINERS.pop(key(name), None)
    if read is not None:
        CONTAINERS[key(name)] = Container(_reader(name, read), None, (suffix.casefold(),) if suffix else ())


def check_format(name: str | None) -> None:
    """An unknown name may be that of an installed package's entry point, whose function registers it."""
    if name is None or key(name) in CONTAINERS or forced(name):
        return
    for plugin in entry_points(group=PLUGINS, name=name):
        plugin.load()()
    if key(name) not in CONTAINERS and not forced(name):
        known = list(dict.fromkeys([*CONTAINERS, *FORMATS]))
        raise FrapError(f"format={name!r} is not known.{did_you_mean(name, known)} Use one of: {', '.join(known)}.")


def _reader(name: str, read: Callable[[IO[bytes]], pd.DataFrame]) -> Callable[..., Iterator[Batch]]:
    def blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
        with sheet.source.open() as file:
            frame = read(file)
        if not isinstance(frame, pd.DataFrame):
            raise FrapError(f"The format {name!r} read {sheet.path} as a {type(frame).__name__}. Return a DataFrame.")
        yield from frame_blocks(sheet, frame, options)

    return blocks
