"""Choosing how to read a source by what it holds, never by its name."""

from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from backtests.data.job import Job
from backtests.data.sources.delimited import delimited_table
from backtests.data.sources.frames import feather_table, frame_table, parquet_table
from backtests.data.sources.json_candles import is_json, json_table
from backtests.data.sources.text import plain_text
from backtests.data.sources.unpacking import STANDARD_INPUT, read_bytes, unpack
from backtests.data.table import Table
from forecasting.errors import InputError, printable

Source: TypeAlias = "str | Path | tuple[str, ...] | IO[Any] | pd.DataFrame | pd.Series[Any]"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def source_name(source: Source) -> str:
    if isinstance(source, tuple):
        return " and ".join(source)
    if not isinstance(source, str | Path):
        return f"The {type(source).__name__}"
    return "Standard input" if str(source) == STANDARD_INPUT else str(source)


def short_name(source: Source) -> str:
    """Without its folders, and safe for a terminal."""
    names = source if isinstance(source, tuple) else (source_name(source),)
    return printable(" and ".join(Path(name).name or name for name in names))


def load_table(source: Source, job: Job) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        return frame_table(source)
    if isinstance(source, tuple) or not (isinstance(source, str | Path) or hasattr(source, "read")):
        raise InputError("Give a path, an open file, a DataFrame or a Series.")
    content = unpack(read_bytes(source), job)
    if content.startswith(b"PAR1"):
        return parquet_table(content, job)
    if content.startswith((b"ARROW1", b"FEA1")):
        return feather_table(content, job)
    if is_json(content):
        return json_table(content, job)
    if content.startswith(_WORKBOOKS):
        from backtests.data.sources.workbook import workbook_table

        return workbook_table(content, job)
    return delimited_table(plain_text(content, job), job)
