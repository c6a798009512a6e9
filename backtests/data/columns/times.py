"""Which columns give each row's time."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtests.clock import DAY, MINUTE
from backtests.data.cells.dates import days_since_1970, looks_like_date
from backtests.data.cells.numbers import Numerals, plain_floats, trimmed
from backtests.data.cells.stamps import (
    NO_TIME,
    Stamps,
    epoch_stamps,
    iso_stamps,
    serial_stamps,
    written_stamps,
)
from backtests.data.cells.words import words_of
from backtests.data.cells.zones import zone_after
from backtests.data.columns.calendar import (
    at_clock,
    calendar_columns,
    calendar_stamps,
    clock_columns,
)
from backtests.data.columns.clocks import find_clock, is_clock, read_clock
from backtests.data.columns.date_order import choose_order
from backtests.data.columns.names import meaning_of
from backtests.data.job import Job
from backtests.data.table import Column, Table, as_text
from forecasting.arrays import Floats
from forecasting.errors import InputError

_Parser = Callable[[Column, Table, Job], Stamps]
_MOST_TRIED = 4
# What a spreadsheet adds to 20240131 when it takes that for a number.
_DRESSING = (r"^(\d{2})[^0-9]?(\d{3})[^0-9]?(\d{3})(?:[.,]0+)?$", r"\1\2\3")
_ENDS = {"close", "closing", "closetime", "end", "last"}


@dataclass(frozen=True)
class Timing:
    """`used` are the columns that the times came from, and `spare` others that hold times."""

    stamps: Stamps
    used: tuple[Column, ...]
    spare: tuple[Column, ...] = ()

    @property
    def names_the_end(self) -> bool:
        return _is_end(self.used[0])


def find_times(table: Table, job: Job) -> Timing | None:
    parsers: dict[Column, _Parser] = {c: _written for c in table.columns if _is_written(c)}
    if not parsers and (parts := calendar_columns(table)):
        return Timing(calendar_stamps(parts), tuple(parts.values()))
    for column in table.columns:
        field = meaning_of(column.name).field
        unclaimed = field is None and _written not in parsers.values()
        if column not in parsers and len(table.columns) > 1 and (field == "time" or unclaimed):
            leads = not any(c.is_numeric for c in table.columns[: table.columns.index(column)])
            if parser := _numeric_parser(column, named=field == "time", leads=leads):
                parsers[column] = parser
    starts = [column for column in parsers if not _is_end(column)] or list(parsers)
    starts = [column for column in starts if not column.is_counter] or starts
    if not any(column.name for column in starts):
        # A later column of times may be the bar's end, and a smaller count a trade's number.
        starts.sort(key=lambda c: -len(c.texts[0].split(".")[0]) * (parsers[c] is _epoch))
        starts = [c for c in starts if parsers[c] is not parsers[starts[0]] or c is starts[0]]
    found, refusals = [], []
    for column in starts[:_MOST_TRIED]:
        trial = replace(job, notes=[])
        try:
            found.append((_timing(column, parsers[column], table, trial), trial.notes))
        except InputError as error:
            refusals.append(error)
    if not found:
        if refusals:
            raise refusals[0]
        return None
    timing, notes = max(found, key=lambda pair: _merit(pair[0])) if found[1:] else found[0]
    if refusals and not _merit(timing)[0] > len(table) / 2:
        raise refusals[0]
    job.notes += notes
    return replace(timing, spare=tuple(parsers))


def _timing(column: Column, parser: _Parser, table: Table, job: Job) -> Timing:
    stamps = parser(column, table, job)
    known = stamps.times != NO_TIME
    days = stamps.times if known.all() else stamps.times[known]
    if not len(days):
        raise InputError(f"No time can be read in {column}, which begins {column.shown(0)}.")
    if not (days[:100] % DAY).any() and not (days % DAY).any():
        if parts := clock_columns(table):
            return Timing(at_clock(stamps, parts), (column, *parts.values()))
        clock = find_clock(table, column, days)
        if clock is not None:
            return Timing(stamps.at(read_clock(clock, days, job)), (column, clock))
    return Timing(stamps, (column,))


def _merit(timing: Timing) -> tuple[int, float, bool]:
    """The finest times win, then the most regular, then those that need no zone."""
    times = np.unique(timing.stamps.times)
    counts = np.unique(np.diff(times), return_counts=True)[1]
    regular = round(counts.max(initial=0) / len(times), 1)
    return int((times != NO_TIME).sum()), regular, bool(timing.stamps.absolute.any())


def _is_end(column: Column) -> bool:
    return bool(_ENDS.intersection(words_of(column.name)))


def _is_written(column: Column) -> bool:
    if pa.types.is_timestamp(column.cells.type):
        return True
    return column.is_text and column.mostly(looks_like_date) and not is_clock(column)


def _numeric_parser(column: Column, *, named: bool, leads: bool) -> _Parser | None:
    """Bare numbers are times only if they fit a count that is in use, and have a name or order."""
    if not column.is_numeric:
        return None
    values = _numbers(column.sample)
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    steps, middle = np.diff(values), np.median(values)
    ordered = min((steps > 0).sum(), (steps < 0).sum()) <= len(steps) / 10
    compact = column.mostly(lambda text: days_since_1970(re.sub(*_DRESSING, text)), 0.8)
    if compact and middle > 1e6 and (named or ordered or leads):
        return _written
    if not (named or (ordered and (steps.any() or leads))):
        return None
    if column.mostly(re.compile(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d[0-2]\d([0-5]\d){0,2}").fullmatch):
        stamps = written_stamps(_split_digits(column.sample))["ymd"]
        if (stamps.times != NO_TIME).mean() > 0.9:
            return lambda column, *_: written_stamps(_split_digits(column.cells))["ymd"]
    if any(3e8 < middle / 1000**k < time.time() + 3e8 for k in range(4)) or (
        named and abs(middle) > 1e8
    ):
        return _epoch
    if not (named or leads):
        return None
    if compact and (middle > 8e4 or 1700 < middle < 2200 or column.mostly(_six_digits)):
        return _written if named or middle > 8e4 or column.is_counter else None
    regular = not len(steps) or np.median(np.abs(steps)) <= 31
    if (1e4 if named else 3e4) < middle < 7e4 and regular and (named or _is_even(steps)):
        return _serial
    return None


def _six_digits(text: str) -> bool:
    return len(text) == 6 and text.isdigit()


def _is_even(steps: Floats) -> bool:
    return len(steps) > 1 and np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.6


def _numbers(cells: pa.Array) -> Floats:
    values = plain_floats(cells)
    if values is None:
        numerals = Numerals(cells)
        return numerals.values(numerals.proven_mark() or "point")
    return values


def _split_digits(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(trimmed(cells.cast(pa.string())), r"^(\d{8})", r"\1 ")


def _written(column: Column, table: Table, job: Job) -> Stamps:
    typed = pa.types.is_timestamp(column.cells.type)
    if (typed or column.is_text) and (stamps := iso_stamps(column.cells)):
        return stamps
    if not job.options.date_order:
        _refuse_days_without_a_year(column, table)
    text = as_text(column.cells)
    if zone := zone_after(column.texts[0]):
        text = pc.replace_substring(text, f" {zone}", "")
    if column.is_numeric:
        text = pc.replace_substring_regex(trimmed(text), *_DRESSING)
    return choose_order(written_stamps(text), column, table, job)


def _refuse_days_without_a_year(column: Column, table: Table) -> None:
    """Mar 13 is March 2013 in a file of months, where the name changes from row to row."""
    months = [m[1] for text in column.texts if (m := re.fullmatch(r"(\D{3,10})\d\d?", text))]
    repeats = sum(one == other for one, other in pairwise(months))
    if 2 * repeats >= len(column.texts) > 1:
        raise InputError(
            f"The dates in {column}, such as {column.shown(0)} at {table.locate(0)}, seem to be "
            "days without a year. If the numbers are years, give --date-order ymd."
        )


def _epoch(column: Column, table: Table, job: Job) -> Stamps:
    exact = None
    if not pa.types.is_floating(column.cells.type):
        with suppress(pa.ArrowInvalid):
            exact = np.asarray(column.cells.cast(pa.int64()).fill_null(0))
    stamps = epoch_stamps(_numbers(column.cells), exact)
    if column.is_text and column.mostly(re.compile(r"(?i)\d([.,]\d{1,6})?e\+?\d+").fullmatch):
        times = stamps.times[stamps.times != NO_TIME]
        if (times % MINUTE).any() or not np.diff(times).all():
            raise InputError(
                f"The times in {column}, such as {column.shown(0)}, have lost their last digits, "
                "as happens in a spreadsheet. Use the file as it was first saved."
            )
    return stamps


def _serial(column: Column, table: Table, job: Job) -> Stamps:
    return serial_stamps(_numbers(column.cells))
