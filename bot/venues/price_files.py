"""A download's files, read and written a piece at a time so that memory stays flat.

Rows are as in a venue's pages: milliseconds, and then the values of the columns.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa

from backtests.data.reader import read
from backtests.data.writing import write_tables
from bot.venues.candles import MILLISECOND
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

ROWS_A_PIECE = 10_000
_BYTES_A_PIECE = 1 << 19


@dataclass(frozen=True, eq=False)
class EarlierFile:
    """What an earlier download left. `step` is the least between its times, and 0 for ticks.

    One that has since been saved in another form is read whole, into `rows`.
    """

    path: Path
    columns: tuple[str, ...]
    count: int
    first: int
    last: int
    step: int | None
    rows: Floats | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def at(cls, path: Path, instrument: Instrument) -> Self | None:
        if not path.is_file() or not path.stat().st_size:
            return None
        with suppress(pa.ArrowException, OSError, ValueError):
            return cls._of(path, _columns_of(path), _clean_pieces(path))
        reading = read(path, instrument=instrument)
        bars, columns = reading.bars, tuple(name.lower() for name in reading.header[1:])
        values: list[Any] = [getattr(bars, name, None) for name in columns]
        if any(not isinstance(column, np.ndarray) for column in values):
            raise InputError(f"{path} is not as a download left it, so it cannot be resumed.")
        rows = np.column_stack([bars.times // MILLISECOND, *values])
        return cls._of(path, columns, [rows], rows, bars.notes)

    @classmethod
    def _of(
        cls, path: Path, columns: tuple[str, ...], pieces: Iterable[Floats], *more: Any
    ) -> Self:
        count, first, last, step = 0, 0, 0, None
        for rows in pieces:
            times = rows[:, 0].astype(np.int64) * MILLISECOND
            steps = np.diff(times, prepend=last) if count else np.diff(times)
            if len(steps):
                step = int(steps.min(initial=steps[0] if step is None else step))
            first, last, count = (
                first if count else int(times[0]),
                int(times[-1]),
                count + len(rows),
            )
        is_ticks = columns == ("bid", "ask")
        if not count or (step is not None and step < 1 - is_ticks):
            raise ValueError("It is not in the clean form.")
        return cls(path, columns, count, first, last, 0 if is_ticks else step, *more)

    def pieces(self) -> Iterable[Floats]:
        return _clean_pieces(self.path) if self.rows is None else [self.rows]


class Spool:
    """Fetched rows, in order, in a hidden file that outlasts a failure or a kill."""

    def __init__(self, path: Path, width: int) -> None:
        self.path, self._width = path, width
        self.count = path.stat().st_size // (8 * width) if path.is_file() else 0
        self.last = -1
        # The rows of the last moment may be cut short, so they are fetched again.
        for rows in self.pieces(max(0, self.count - ROWS_A_PIECE)):
            self.last = int(rows[-1, 0]) - 1
            self.count -= int(np.count_nonzero(rows[:, 0] > self.last))
        self._write(b"")

    def add(self, rows: Floats, *, is_ticks: bool) -> None:
        """Those that are new. Of two candles with one time, the one that came later is kept."""
        rows = rows[rows[:, 0] > self.last]
        if not is_ticks:
            rows = rows[::-1][np.unique(rows[::-1, 0], return_index=True)[1]]
        if len(rows):
            self._write(rows.astype("<f8").tobytes())
            self.count, self.last = self.count + len(rows), int(rows[-1, 0])

    def pieces(self, begin: int = 0) -> Iterator[Floats]:
        for at in range(begin, self.count, ROWS_A_PIECE):
            count = min(ROWS_A_PIECE, self.count - at) * self._width
            yield np.fromfile(self.path, "<f8", count, offset=8 * self._width * at).reshape(
                -1, self._width
            )

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def _write(self, content: bytes) -> None:
        try:
            with self.path.open("ab") as file:
                file.truncate(8 * self._width * self.count)
                file.write(content)
        except OSError as error:
            raise InputError(f"Cannot write in {self.path.parent}: {error.strerror}.") from error


def merged(earlier: Iterable[Floats], fetched: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
    """Both streams in pairs of pieces, such that no time is divided between two pairs."""
    streams, ended = [iter(earlier), iter(fetched)], [False, False]
    held: list[Floats] = [np.empty((0, 1))] * 2
    while not all(ended):
        lasts = [
            np.inf if done else rows[-1, 0] if len(rows) else -1
            for rows, done in zip(held, ended, strict=True)
        ]
        k = int(np.argmin(lasts))
        if (more := next(streams[k], None)) is None:
            ended[k], lasts[k] = True, np.inf
        else:
            held[k] = np.concatenate([held[k], more]) if len(held[k]) else more
            lasts[k] = more[-1, 0]
        cuts = [int(np.searchsorted(rows[:, 0], min(lasts))) for rows in held]
        if any(cuts):
            yield held[0][: cuts[0]], held[1][: cuts[1]]
            held = [rows[cut:] for rows, cut in zip(held, cuts, strict=True)]


def write_rows(pieces: Iterable[Floats], columns: tuple[str, ...], path: Path) -> None:
    def table(rows: Floats) -> Any:
        times = pa.array(rows[:, 0].astype(np.int64) * MILLISECOND, pa.timestamp("ns", "UTC"))
        return pa.table({"time": times, **{n: rows[:, k] for k, n in enumerate(columns, 1)}})

    write_tables(map(table, pieces), path)


def _batches(path: Path) -> Iterator[Any]:
    from pyarrow import csv, parquet

    if path.suffix.lower() in (".parquet", ".pq"):
        with parquet.ParquetFile(path) as file:
            yield from file.iter_batches(ROWS_A_PIECE)
        return
    names = [
        side + price for side in ("", "bid_", "ask_") for price in ("open", "high", "low", "close")
    ]
    kinds = dict.fromkeys((*names, "bid", "ask", "volume"), pa.float64())
    types = csv.ConvertOptions(column_types={"time": pa.timestamp("ns", "UTC"), **kinds})
    with pa.input_stream(path) as file:
        # Arrow's own streaming reader would read far ahead of what is asked for.
        header, _, rest = file.read(_BYTES_A_PIECE).partition(b"\n")
        while rest:
            more = file.read(_BYTES_A_PIECE)
            lines, _, rest = rest.rpartition(b"\n") if more else (rest, b"", b"")
            if not lines:
                raise ValueError("It has no lines.")
            yield csv.read_csv(pa.BufferReader(header + b"\n" + lines), convert_options=types)
            rest += more


def _columns_of(path: Path) -> tuple[str, ...]:
    for batch in _batches(path):
        if batch.schema.names[0] == "time" and pa.types.is_timestamp(batch.schema[0].type):
            return tuple(batch.schema.names[1:])
        break
    raise ValueError("It is not in the clean form.")


def _clean_pieces(path: Path) -> Iterator[Floats]:
    for batch in _batches(path):
        times = batch[0].cast(pa.timestamp("ms", "UTC")).cast(pa.int64())
        columns = [column.cast(pa.float64(), safe=False) for column in (times, *batch.columns[1:])]
        rows = np.column_stack([column.to_numpy(zero_copy_only=False) for column in columns])
        if not np.isfinite(rows).all():
            raise ValueError("It has a missing value.")
        if len(rows):
            yield rows
