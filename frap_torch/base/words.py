"""Parts of sentences that several layers need."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any


def listed(names: Sequence[str], most: int = 6) -> str:
    """Names for use in a sentence."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def quoted(labels: Iterable[Any], most: int = 5) -> str:
    """The first few labels, quoted."""
    texts = [repr(str(label)) for label in labels]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def number(value: float, pattern: str = ".2f") -> str:
    """A number for a table, or a dash for NaN."""
    sign = "+" * pattern.startswith("+")
    return "\N{EN DASH}" if math.isnan(value) else format(value, f"{sign}z{pattern.removeprefix(sign)}")


def significant(value: float, digits: int = 2) -> str:
    """A number to so many significant digits, without an exponent."""
    return f"{float(f'{value:.{digits}g}'):,.10f}".rstrip("0").rstrip(".")
