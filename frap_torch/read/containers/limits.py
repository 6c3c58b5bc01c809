"""Following a source as it is read: progress, and a stop as soon as it proves too long."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import islice

from frap_torch.base.errors import FrapError
from frap_torch.base.memory import free_memory
from frap_torch.base.progress import tracked
from frap_torch.read.account import Account
from frap_torch.read.source import reading
from frap_torch.read.text.sheet import Batch, Sheet

MAX_ROWS = 200_000_000
BYTES_PER_ROW = 300  # at the peak of reading usual detections; scripts/benchmark_reading measures it
TELLING_ROWS = 1_000_000  # enough to judge the length of the whole by


def watched(sheet: Sheet, blocks: Iterator[Batch], account: Account) -> Generator[Batch, None, None]:
    before, shown = account.rows, 0
    percents = tracked(range(100), f"Reading {sheet.path.name}", "percent", shown=account.progress)
    with reading(sheet.path):
        for block in blocks:
            account.rows += len(block)
            if account.rows > TELLING_ROWS:
                own = account.rows - before
                share = sheet.share if own > TELLING_ROWS and sheet.share else 1
                account.free_bytes = account.free_bytes or free_memory()
                _check_length(sheet, before + round(own / share), account.free_bytes)
            yield block
            if 0 < sheet.share < 1:
                shown += len(list(islice(percents, max(int(100 * sheet.share) - shown, 0))))
    if shown:
        list(percents)


def _check_length(sheet: Sheet, rows: int, free: float) -> None:
    if rows > MAX_ROWS:
        limit = f"the limit of {MAX_ROWS:,}"
    elif rows * BYTES_PER_ROW > free:
        limit = f"the free memory allows ({rows * BYTES_PER_ROW / 1e9:.2g} GB needed, {free / 1e9:.2g} GB free)"
    else:
        return
    raise FrapError(
        f"With {sheet.path} the input has about {rows / 1e6:,.0f} million rows, more than {limit}. "
        "Split it by site or by year, or keep only the species and confidences that you need."
    )
