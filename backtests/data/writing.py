"""The clean form: UTC times in ISO 8601, oldest first, and numbers that read back exactly."""

import gzip
import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from backtests.atomic import replacing
from backtests.data.bars import Bars
from backtests.data.columns.names import PRICES
from forecasting.errors import InputError

_UNWRITTEN = (".xlsx", ".xls", ".ods", ".zip", ".bz2", ".xz", ".zst", ".json", ".feather", ".h5")
_ROWS_AT_ONCE = 100_000
_UNITS = {"s": 10**9, "ms": 10**6, "ns": 1}


def check_writable(path: Path) -> None:
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (it never raises)
        raise InputError(f"{path} is a folder or a device. Name a file to write.")
    if path.suffix.lower() in _UNWRITTEN:
        raise InputError(f"Cannot write {path.suffix} files. Use .csv, .csv.gz or .parquet.")


def write_bars(bars: Bars, path: str | Path) -> None:
    """Write the clean form. A failure leaves an earlier file whole.

    Args:
        bars: What to write.
        path: It ends in .csv, .csv.gz or .parquet.
    """
    write_tables([_table(bars)], Path(path))


def write_tables(tables: Iterable[Any], path: Path) -> None:
    """As `write_bars`, for one or more Arrow tables that follow each other."""
    check_writable(path)
    suffix, rest = path.suffix.lower(), iter(tables)
    tables = chain([first := next(rest)], rest)
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix in (".parquet", ".pq"):
            from pyarrow import parquet

            with parquet.ParquetWriter(file, first.schema) as writer:
                for table in tables:
                    writer.write_table(table)
        elif suffix == ".gz":
            with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                _write_lines(tables, packed)
        else:
            _write_lines(tables, file)


def write_csv(bars: Bars, file: IO[bytes]) -> None:
    _write_lines([_table(bars)], file)


def _write_lines(tables: Iterable[Any], file: IO[bytes] | gzip.GzipFile) -> None:
    for place, table in enumerate(tables):
        if not place:
            file.write(",".join(table.column_names).encode() + b"\n")
        moments = table["time"].cast(pa.int64()).to_numpy()
        unit = next(name for name, size in _UNITS.items() if not (moments % size).any())
        for batch in table.to_batches(_ROWS_AT_ONCE):
            times = batch["time"].cast(pa.timestamp(unit, "UTC")).cast(pa.timestamp(unit))
            stamps = pc.replace_substring(times.cast(pa.string()), " ", "T")
            cells = [pc.binary_join_element_wise(stamps, "Z", "")]
            cells += [column.cast(pa.string()).fill_null("") for column in batch.columns[1:]]
            lines = pc.binary_join_element_wise(*cells, ",").to_pylist()
            file.write("\n".join(lines).encode() + b"\n")


def _table(bars: Bars) -> Any:
    names = (*(["close"] if bars.closes_only else PRICES), "volume", "spread")
    columns = {
        name: pa.array(values, from_pandas=True)
        for name in names
        if (values := getattr(bars, name)) is not None
    }
    return pa.table({"time": pa.array(bars.times, pa.timestamp("ns", "UTC")), **columns})
