"""The registry of tools' formats: how each is recognised, and the columns and rules that are peculiar to it.

Column names that several tools share, BirdNET's among them, are in `text/header.py`. The rules for recordings' names
are in `time/parsing.py`, and those for audio files in `detections/audio.py`. A few more habits of BirdNET and Raven,
such as `nocall` and running times, are handled where `detections/` meets them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache, lru_cache

from frap_torch.read.formats import acoustic, cameras, loggers, weather
from frap_torch.read.formats.declaration import Format
from frap_torch.read.names import key

PLAIN = Format()
# By the name that `format=` takes, each tool's kinds of table. The first that fits a header wins.
FORMATS: dict[str, tuple[Format, ...]] = {
    **acoustic.FORMATS,
    **cameras.FORMATS,
    **weather.FORMATS,
    **loggers.FORMATS,
    "plain": (PLAIN,),
}


def add_format(name: str, tool: Format) -> None:
    """It comes before all that were there."""
    others = {other: tools for other, tools in FORMATS.items() if key(other) != key(name)}
    FORMATS.clear()
    FORMATS.update({name: (tool,), **others})
    _telling.cache_clear()


def forced(name: str | None) -> tuple[Format, ...]:
    return next((tools for known, tools in FORMATS.items() if key(known) == key(name)), ()) if name else ()


def candidates(name: str | None) -> tuple[Format, ...]:
    """The formats that a file may have under `format=name`."""
    return forced(name) or tuple(tool for tools in FORMATS.values() for tool in tools)


def recognise(keys: Collection[str], name: str | None = None) -> Format:
    """The first format whose signature is among a header's names; else the named one that fits best, or PLAIN."""
    named = forced(name)
    if not named and _telling().isdisjoint(keys):
        return PLAIN
    return _best_fit(frozenset(keys), named, candidates(name))


@lru_cache(maxsize=64)  # the tables of a folder have one header
def _best_fit(keys: frozenset[str], named: tuple[Format, ...], tools: tuple[Format, ...]) -> Format:
    for tool in tools:
        if any(all(find(column, list(keys)) is not None for column in each.split()) for each in tool.signatures):
            return tool
    return max(named, key=lambda tool: count_columns(tool, list(keys)), default=PLAIN)


def count_columns(tool: Format, keys: Sequence[str]) -> int:
    """How many of the columns that a format knows a header has, counting one for each use."""
    return sum(find(column, keys) is not None for column in " ".join([*tool.columns.values(), *tool.cells]).split())


def find(column: str, keys: Sequence[str]) -> int | None:
    """The position in a header of a column as a format writes it."""
    if column.endswith("*"):
        return next((at for at, name in enumerate(keys) if name.startswith(column[:-1])), None)
    return keys.index(column) if column in keys else None


@cache
def _telling() -> frozenset[str]:
    return frozenset(column for tool in candidates(None) for each in tool.signatures for column in each.split())
