"""DataFrames, Parquet and Feather. Their typed cells become the text that a CSV file would hold.

Their rows are numbered from 0, as `iloc` counts them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from frap_torch.read.account import Account
from frap_torch.read.names import key
from frap_torch.read.options import Options
from frap_torch.read.text.header import role_of
from frap_torch.read.text.sheet import BLOCK_ROWS, TEXT, Batch, Sheet
from frap_torch.read.units import parse_zone


def parquet_blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
    from pyarrow import parquet

    with sheet.source.open() as file:
        stored = parquet.ParquetFile(file)
        batches = stored.iter_batches(BLOCK_ROWS, use_threads=False)
        yield from _stored_blocks(sheet, stored.schema_arrow, batches, stored.metadata.num_rows, options)


def feather_blocks(sheet: Sheet, options: Options, account: Account) -> Iterator[Batch]:
    """Only the first version, which is never compressed, is read at once. The length of others is estimated."""
    from pyarrow import feather

    with sheet.source.open() as file:
        first_version, _ = file.read(4) == b"FEA1", file.seek(0)
        if first_version:
            table = feather.read_table(file, use_threads=False)
            yield from _stored_blocks(sheet, table.schema, table.to_batches(BLOCK_ROWS), len(table), options)
        elif count := (stored := pa.ipc.open_file(file)).num_record_batches:
            batches = map(stored.get_batch, range(count))
            yield from _stored_blocks(sheet, stored.schema, batches, count * len(stored.get_batch(0)), options)


def frame_blocks(sheet: Sheet, frame: pd.DataFrame, options: Options) -> Iterator[Batch]:
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    index = [(level.name, _as_arrow(level)) for level in levels]
    columns = [(_name(name), _as_arrow(column)) for name, column in frame.items()]
    named = [(_index_name(name, cells.type), cells) for name, cells in index] + columns
    kept = [(name, cells) for name, cells in named if name is not None]
    names = [name for name, _ in kept]
    if kept:
        batches = pa.table([cells for _, cells in kept], names=names).to_batches(BLOCK_ROWS)
        bare = frame.columns.equals(pd.RangeIndex(len(kept)))  # as of an array, or a file without a header
        yield from _blocks(sheet, [] if bare else names, (batch.columns for batch in batches), len(frame), options)


def _stored_blocks(
    sheet: Sheet, schema: pa.Schema, batches: Iterable[pa.RecordBatch], rows: int, options: Options
) -> Iterator[Batch]:
    """pandas stores an index after the columns."""
    index = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in schema.names]
    names = [
        _index_name(None, field.type) if re.fullmatch(r"__index_level_\d+__", field.name) else field.name
        for field in schema
    ]
    order = [
        at for at in sorted(range(len(names)), key=lambda at: schema[at].name not in index) if names[at] is not None
    ]
    if order:
        columns = ([batch.column(at) for at in order] for batch in batches)
        yield from _blocks(sheet, [names[at] or "" for at in order], columns, rows, options)


def _blocks(
    sheet: Sheet, names: list[str], batches: Iterable[list[pa.Array]], rows: int, options: Options
) -> Iterator[Batch]:
    if names:
        yield Batch.of_rows([names], [-1])
    asked = set(map(key, options.time_column + options.interval_column))
    done, timed = 0, [at for at, name in enumerate(names) if key(name) in asked or role_of(name) == "time"]
    for columns in (columns for columns in batches if len(columns[0])):
        zones = {column.type.tz for column in columns if pa.types.is_timestamp(column.type)}
        with suppress(ValueError, TypeError, KeyError):
            sheet.zone = parse_zone(zones.pop()) if len(zones) == 1 else None
        texts = [_as_text(column, timed=at in timed) for at, column in enumerate(columns)]
        block = Batch.of_columns([each.cast(TEXT).fill_null("") for each in texts], done)
        done += len(block)
        sheet.share = done / max(rows, done)
        yield block


def _name(name: object) -> str:
    if isinstance(name, tuple):
        return " ".join(filter(None, map(_name, name)))
    return str(name).removesuffix(" 00:00:00")


def _index_name(name: object, kind: pa.DataType) -> str | None:
    """An index without a name holds times, or labels, or else only counts rows and is left out."""
    if name is not None:
        return _name(name)
    return "time" if pa.types.is_temporal(kind) else None if pa.types.is_integer(kind) else ""


def _as_arrow(cells: pd.Series | pd.Index) -> pa.Array | pa.ChunkedArray:
    if not isinstance(cells.dtype, pd.PeriodDtype) and (cells.dtype != object or not _has_times(cells)):
        with suppress(pa.ArrowException, OverflowError, TypeError):
            return pa.array(cells, from_pandas=True)
    return pa.array([None if gap else str(cell) for cell, gap in zip(cells, pd.isna(cells), strict=True)], TEXT)


def _has_times(cells: pd.Series | pd.Index) -> bool:
    """Arrow would put times of several zones, or of none, all into the first one's."""
    return pd.api.types.infer_dtype(cells) in ("datetime", "date", "mixed", "mixed-integer")


def _as_text(cells: pa.Array, *, timed: bool = False) -> pa.Array:
    """A timedelta becomes its seconds. In a `timed` column they keep their unit, or they could pass for dates."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _as_text(cells.dictionary, timed=timed).take(cells.indices)
    if pa.types.is_duration(kind):
        texts = _as_text(pc.divide(cells.cast(pa.duration("us"), safe=False).cast(pa.int64()).cast(pa.float64()), 1e6))
        return pc.utf8_replace_slice(texts, 99, 99, "s") if timed else texts
    if pa.types.is_float16(kind):  # Arrow cannot compute with them. By way of text, 0.1 does not become 0.09998.
        cells = pa.array(cells.to_numpy(zero_copy_only=False).astype(str).astype(float))
    if pa.types.is_floating(kind):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
        if (pc.max(pc.abs(cells)).as_py() or 0) >= 1e10:  # Arrow would give a stamp or a serial number an exponent
            return pa.array(["" if cell is None else repr(cell).removesuffix(".0") for cell in cells.to_pylist()], TEXT)
    if pa.types.is_timestamp(kind):
        cells = cells.cast(pa.timestamp("us", kind.tz), safe=False)
        wall = pc.local_timestamp(cells)
        if pc.all(pc.equal(pc.floor_temporal(wall, unit="day"), wall)).as_py() and not kind.tz:
            cells = wall.cast(pa.date32())
    try:
        return cells.cast(TEXT)
    except pa.ArrowException:  # lists, pictures and the like
        return pa.nulls(len(cells), TEXT)
