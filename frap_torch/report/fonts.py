"""Finding installed fonts for labels in scripts that the figure's own font lacks, such as Japanese."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font

from frap_torch.base.errors import FrapWarning

NO_FONT = "No installed font has"


def families_for(labels: Iterable[str]) -> list[str]:
    """The current font families, followed by as many others as the labels need."""
    families = list(rcParams["font.family"])
    missing = {sign for label in labels for sign in label if unicodedata.category(sign)[0] not in "CZ"}
    for family in families:
        missing -= _covered(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    while missing:
        found = {family: _covered(path, missing) for family, path in _installed().items()}
        best = max(found, key=lambda family: len(found[family]))
        if not found[best]:
            message = (
                f"{NO_FONT} {''.join(sorted(missing)[:5])}, so this figure shows boxes. Install one for that script, "
                'such as Noto Sans CJK, or save it as SVG with rcParams["svg.fonttype"] = "none".'
            )
            warnings.warn(message, FrapWarning, stacklevel=2)
            break
        families.append(best)
        missing -= found[best]
    return families


def _covered(path: str, signs: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # the file is gone, or is not a font
        return set()
    return {sign for sign in signs if font.get_char_index(ord(sign))}


@cache
def _installed() -> dict[str, str]:
    """A file of each family, sans-serif first. Matplotlib's own list misses fonts installed since it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    entries = [entry for entry in manager.ttflist if "lastresort" not in entry.name.replace(" ", "").lower()]
    entries.sort(key=lambda e: ("Sans" not in e.name, e.name, e.style != "normal", e.weight not in (400, "normal")))
    files: dict[str, str] = {}
    for entry in entries:
        files.setdefault(entry.name, entry.fname)
    return files
