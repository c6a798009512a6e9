"""The one reader of price files and series, whatever their source, container and form."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from backtests.data.bars import Bars
from backtests.data.building import build_bars
from backtests.data.cells.dates import looks_like_date
from backtests.data.central_banks import take_name
from backtests.data.columns.names import meaning_of
from backtests.data.columns.times import Timing
from backtests.data.job import Job, quoted
from backtests.data.joining import Timed
from backtests.data.levels import misfit
from backtests.data.oddities import faults
from backtests.data.options import ReadOptions
from backtests.data.rows import Rows, read_rows
from backtests.data.several import read_several
from backtests.data.sources.folders import files_in
from backtests.data.sources.loading import Source, load_table, short_name, source_name
from backtests.data.timeline import in_order
from forecasting.errors import InputError, printable
from forecasting.series import Series
from strategies.instruments.instrument import Instrument

__all__ = ["ReadOptions", "read_bars", "read_series"]


@dataclass(frozen=True)
class Reading:
    """Bars, the `steps` by which they were read, and the instrument if anything names it.

    `header` has the names of all the file's columns, used or not.
    """

    bars: Bars
    steps: tuple[str, ...]
    instrument: Instrument | None
    header: tuple[str, ...] = ()


def read(
    source: Source,
    options: ReadOptions | None = None,
    instrument: Instrument | None = None,
    *,
    strict: bool = True,
) -> Reading:
    """Read a file, a folder or pattern of them, `-` for standard input, or a pandas object.

    Unusable prices, such as points, are refused, or only noted if `strict` is off.
    """
    with _reading(source, options, instrument) as job:
        rows, timing = _rows(source, job)
        if timing is None:
            reason = _unread_dates(rows) or "It has no column of dates. If it does, give --layout."
            raise InputError(" ".join([reason, *job.notes[:1]]))
        bars, header = _bars(rows, timing, job, strict), (c.title for c in rows.table.columns)
        return Reading(bars, tuple(job.steps), job.instrument, tuple(header))


def read_bars(
    source: Source, options: ReadOptions | None = None, instrument: Instrument | None = None
) -> Bars:
    """The bars in a file or a DataFrame. Their `notes` say what was dropped or repaired.

    Args:
        source: A path, a folder, a pattern, an open file, a DataFrame or a pandas Series.
        options: For a file that has two readings, or for longer bars.
        instrument: What the prices are of, where the file's name does not tell.

    >>> import pandas as pd
    >>> read_bars(pd.DataFrame({"Datum": ["14.03.2024"], "Kurs": ["1,0925"]})).close
    array([1.0925])
    """
    return read(source, options, instrument).bars


def read_series(
    source: Source, options: ReadOptions | None = None, instrument: Instrument | None = None
) -> Series:
    """Any series: its values may be negative and need no times. Notes are logged as warnings.

    Args:
        source: A path, a folder, a pattern, an open file, a DataFrame or a pandas Series.
        options: For a file that has two readings, or for longer bars.
        instrument: What the prices are of, where the file's name does not tell.
    """
    return read_timed(source, options, instrument).series


def read_timed(
    source: Source, options: ReadOptions | None = None, instrument: Instrument | None = None
) -> Timed:
    """As `read_series`, with when each value was known."""
    with _reading(source, options, instrument) as job:
        rows, timing = _rows(source, job)
        if timing is not None:
            timed = Timed.of(_bars(rows, timing, job, strict=False))
        elif job.options.timeframe:
            raise InputError("It has no times, so --timeframe cannot apply.")
        else:
            timed = Timed(Series(rows.values["close"]))
            if unread := _unread_dates(rows):
                job.notes.append(f"{unread} The rows were taken in the file's order.")
    for note in job.notes:
        logging.getLogger(__name__).warning("Note: %s: %s", short_name(source), printable(note))
    return timed


@contextmanager
def _reading(
    source: Source, options: ReadOptions | None, instrument: Instrument | None
) -> Iterator[Job]:
    name = source_name(source)
    try:
        # Absurd numbers in a damaged file overflow, and are reported by their effect.
        with np.errstate(all="ignore"):
            job = Job(options or ReadOptions(), instrument, is_told=instrument is not None)
            take_name(short_name(source), job)
            yield job
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except MemoryError:
        raise InputError(f"{name}: It is too large for this machine's memory.") from None


def _rows(source: Source, job: Job) -> tuple[Rows, Timing | None]:
    """In UTC and in order, if they have times."""
    files = files_in(source, job.instrument)
    if files is not None and len(files) > 1:
        return read_several(files, job)
    if files:
        source = files[0]
        take_name(source.name, job)
    rows, timing = read_rows(load_table(source, job), job)
    return rows if timing is None else in_order(rows, timing, job), timing


def _unread_dates(rows: Rows) -> str | None:
    for column in rows.table.columns:
        if meaning_of(column.name).field == "time" and column.texts and not column.is_counter:
            example = quoted(min(column.texts, key=looks_like_date))
            return f"The cells of {column}, such as {example}, are not dates."
    return None


def _bars(rows: Rows, timing: Timing, job: Job, strict: bool) -> Bars:
    bars = build_bars(rows, job, names_the_end=timing.names_the_end)
    job.notes += faults(bars)
    if job.instrument is not None and (odd := misfit(bars.close, job.instrument)):
        if strict and odd.unusable:
            raise InputError(odd.message)
        job.notes.append(odd.message)
    return replace(bars, notes=tuple(job.notes))
