"""How a result shows itself: the same few lines and table, as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import pandas as pd
import xarray as xr

from frap_torch.base.durations import exact_duration

MOST_ROWS = 30


class Display(NamedTuple):
    """A title, sentences, a table of text, and sentences beneath it."""

    title: str
    lines: Sequence[str] = ()
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()


class Displayed(ABC):
    """A result that says what it is of, what was found, and whether that can be trusted."""

    @abstractmethod
    def _display(self) -> Display:
        """It must be quick, because a notebook calls it unasked."""

    def __repr__(self) -> str:
        title, lines, table, notes = self._display()
        rows = "" if table is None or table.empty else table.head(MOST_ROWS).to_string(index_names=False)
        parts = ["\n".join([title, *lines]), "\n".join(filter(None, [rows, _left_out(table)])), "\n".join(notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        title, lines, table, notes = self._display()
        parts = [f"<p><strong>{escape(title)}</strong></p>", *(f"<p>{escape(line)}</p>" for line in lines)]
        if table is not None and not table.empty:
            with pd.option_context("display.max_colwidth", None):
                parts.append(table.head(MOST_ROWS).to_html(index_names=False, border=0))
        parts += [f"<p>{escape(line)}</p>" for line in (_left_out(table), *notes) if line]
        # These classes stop Jupyter from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _left_out(table: pd.DataFrame | None) -> str:
    return "" if table is None or len(table) <= MOST_ROWS else f"... and {len(table) - MOST_ROWS:,} more rows."


def shape_text(events: xr.DataArray) -> str:
    """Such as "2 series x 152 replicates x 180 intervals of 1 minute"."""
    count, seconds = events.sizes["replicate"], float(events.attrs.get("interval_seconds") or 0)
    text = f"{events.sizes['series']:,} series x " if "series" in events.dims else ""
    text += f"{count:,} replicate{'s' * (count != 1)} x {events.sizes['interval']:,} intervals"
    return f"{text} of {exact_duration(1, seconds)}" if seconds else text
