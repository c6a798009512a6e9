"""Tables whose columns already have types: Parquet and Feather files, and pandas objects."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtests.data import limits
from backtests.data.columns.names import meaning_of
from backtests.data.job import Job
from backtests.data.sources.unpacking import damage_refused
from backtests.data.table import Column, Table

_LZ4_AND_ZSTD = (0x184D2204, 0xFD2FB528)


def parquet_table(content: bytes, job: Job) -> Table:
    from pyarrow import parquet

    with damage_refused("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        groups = [about.row_group(k) for k in range(about.num_row_groups)]
        _check_size(sum(group.num_rows for group in groups), about.num_columns, len(content))
        limits.check_unpacked(sum(group.total_byte_size for group in groups), len(content))
        # One row may hold a long list, and one value of fixed width may be wide.
        values = sum(
            group.column(k).num_values * max(8, column.length)
            for group in groups
            for k, column in enumerate(file.schema)
        )
        limits.check_unpacked(values, len(content))
        # As a dictionary, a text that many rows share is not unpacked before it is measured.
        texts = [one.path for one in file.schema if one.physical_type == "BYTE_ARRAY"]
        stored = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
        table = _arrow_table(stored, len(content))
    job.steps.append("A Parquet file.")
    return table


def feather_table(content: bytes, job: Job) -> Table:
    from pyarrow import dataset, feather

    with damage_refused("Feather"):
        if content.startswith(b"ARROW1"):
            fragment = dataset.IpcFileFormat().make_fragment(pa.py_buffer(content))
            limits.check_unpacked(_inflated_bytes(content), len(content))
            _check_size(fragment.count_rows(), len(fragment.physical_schema), len(content))
        table = _arrow_table(feather.read_table(pa.BufferReader(content)), len(content))
    job.steps.append("A Feather file.")
    return table


def _inflated_bytes(content: bytes) -> int:
    """A compressed buffer starts on a multiple of 8 bytes, with its size and its codec's mark."""
    words = np.frombuffer(content, "<i8", len(content) // 8)
    is_marked = np.isin(words[1:] & 0xFFFFFFFF, _LZ4_AND_ZSTD)
    sizes = words[:-1][is_marked]
    # A price's last digits can spell a mark by chance, but then the one before it is no size.
    return int(sizes[(sizes > 0) & (sizes < 2**48)].sum())


def _check_size(rows: int, columns: int, packed: int) -> None:
    """Constant rows pack to almost nothing, and still take their room once read."""
    limits.check_shape(rows, columns)
    limits.check_unpacked(8 * rows * columns, packed)


def _arrow_table(stored: Any, packed: int) -> Table:
    stored.validate(full=True)
    for chunk in (chunk for column in stored.columns for chunk in column.chunks):
        if pa.types.is_dictionary(chunk.type) and len(chunk.dictionary):
            longest = pc.max(pc.binary_length(chunk.dictionary.cast(pa.large_string()))).as_py()
            limits.check_unpacked((longest or 0) * len(stored), packed)
    columns = [
        Column(k + 1, "" if name.startswith("__index") else name, _plain(stored.column(k)))
        for k, name in enumerate(stored.column_names)
    ]
    return Table(tuple(columns), _row_name)


def frame_table(data: "pd.DataFrame | pd.Series[Any]") -> Table:
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    frame = data
    limits.check_shape(*frame.shape)
    index = frame.index
    levels = [] if isinstance(index, pd.RangeIndex) else range(index.nlevels)
    labelled: list[tuple[Any, Any]] = [(index.names[k], index.get_level_values(k)) for k in levels]
    labelled += [(label, frame.iloc[:, k]) for k, label in enumerate(frame.columns)]
    columns = []
    for number, (label, values) in enumerate(labelled, 1):
        parts = label if isinstance(label, tuple) else (label,)
        texts = [part for part in parts if isinstance(part, str)] or [""]
        name, *group = sorted(texts, key=lambda text: meaning_of(text).field is None)
        columns.append(Column(number, name, _plain(_arrow(values)), " ".join(group)))
    return Table(tuple(columns), _row_name)


def _row_name(row: int) -> str:
    return f"row {row + 1}"


def _arrow(values: Any) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    # Arrow would put objects of several kinds, or times with several offsets, into one type.
    if values.dtype == object or values.dtype.kind == "c":
        values = pd.Series(values).map(str, na_action="ignore").astype("string")
    cells = pa.array(values, from_pandas=True)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _plain(cells: Any) -> Any:
    """Text, 64-bit numbers or timestamps."""
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_float64(kind) or pa.types.is_int64(kind):
        return cells
    if pa.types.is_duration(kind):
        seconds = cells.cast(pa.duration("s"), safe=False).cast(pa.int64())
        cells = seconds.cast(pa.int32(), safe=False).cast(pa.time32("s"))
    try:
        # As text, a 32-bit 1.1 stays 1.1 and does not become 1.10000002.
        text = cells.cast(pa.string()).fill_null("")
        return (
            text.cast(pa.float64()) if pa.types.is_floating(kind) and not cells.null_count else text
        )
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat("", len(cells))])
