"""What each tool's files look like. No other part of the reader names a tool's columns."""

from __future__ import annotations

from collections.abc import Set

from frap_torch.data.formats import acoustic, cameras, weather
from frap_torch.data.formats.declaration import Format

PLAIN = Format()
FORMATS = (*acoustic.FORMATS, *cameras.FORMATS, *weather.FORMATS)
_SIGNATURES = [(frozenset(signature.split()), tool) for tool in FORMATS for signature in tool.signatures]
_TELLING = frozenset().union(*(signature for signature, _ in _SIGNATURES))


def recognise(keys: Set[str]) -> Format:
    """The first format whose signature is among a header's names, or else PLAIN."""
    if _TELLING.isdisjoint(keys):
        return PLAIN
    return next((tool for signature, tool in _SIGNATURES if signature <= keys), PLAIN)
