"""Text as people type it: cleaning, comparing and choosing names."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from frap_torch.base.errors import FrapError

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def clean(text: str) -> str:
    """Drop invisible characters and surplus space, and compose accents."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def fold(name: str) -> str:
    """The form under which two spellings of one name are equal."""
    folded = unicodedata.normalize("NFKC", clean(name)).casefold().replace("\u2019", "'")
    return folded[:-1] if folded[-2:-1].isalpha() and folded[-1] == "." else folded


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column name without case, punctuation and units: `Start (s)` is `start`."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)) or name


def unit(name: str) -> str:
    """The unit in brackets after a column's name, if any."""
    return found[1].strip().casefold() if (found := _UNIT.search(name)) else ""


def natural(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts day2 before day10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if at % 2 else part for at, part in enumerate(parts)], name


def listing(names: Iterable[str], limit: int = 6) -> str:
    """A few names for a message."""
    shown = [repr(str(name)[:60]) for name in names]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit} more" if len(shown) > limit else "")


def unify(texts: Sequence[str], codes: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Join spellings of one name under the commonest. Names keep the order of `texts`; unused ones go."""
    counts = np.bincount(codes, minlength=len(texts))
    spellings: dict[str, list[int]] = {}
    for at in np.flatnonzero(counts).tolist():
        spellings.setdefault(fold(texts[at]), []).append(at)
    names, renumbered = [], np.zeros(len(texts), np.int32)
    for number, alike in enumerate(spellings.values()):
        names.append(min((-counts[at], texts[at].isupper(), texts[at]) for at in alike)[2])
        renumbered[alike] = number
    return names, renumbered[codes]


def choose(wanted: Sequence[str], names: Sequence[str], option: str, aliases: Mapping[str, int] = {}) -> list[int]:
    """The positions of the wanted names, in the order asked for; all of them when none is named."""
    known = {fold(name): at for name, at in [*aliases.items(), *zip(names, range(len(names)), strict=True)]}
    for name in wanted:
        if fold(name) not in known:
            close = [names[known[match]] for match in difflib.get_close_matches(fold(name), known)]
            hint = f"Did you mean {listing(dict.fromkeys(close))}?" if close else f"There are: {listing(names)}."
            raise FrapError(f"{option}= names {name!r}, which is not in the data. {hint}")
    return list(dict.fromkeys(known[fold(name)] for name in wanted)) if wanted else list(range(len(names)))
