"""The time of day, where it has a column of its own."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from backtests.clock import DAY, HOUR, MINUTE, SECOND
from backtests.data.cells.dates import looks_like_date
from backtests.data.cells.numbers import Numerals, trimmed
from backtests.data.cells.stamps import NO_TIME, Stamps, clock_stamps, serial_stamps
from backtests.data.cells.words import words_of
from backtests.data.columns.names import meaning_of
from backtests.data.job import Job
from backtests.data.table import Column, Table, as_text
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError

# A spreadsheet gives a bare time of day the date from which it counts.
_NO_DATE = r"^(?:1899-12-3[01]|190[04]-01-01)[ T]"
_CLOCK = re.compile(rf"({_NO_DATE})?\d{{1,2}}([:h]\d\d|\s?[AaPp][Mm]).*")
# What a spreadsheet adds to 93000 when it takes that for a number.
_GROUPED = r"^(\d{1,3})\D(\d{3})$"
_CALENDAR_WORDS = {"day", "week", "month", "quarter", "year", "period", "date"}


def is_clock(column: Column) -> bool:
    return column.mostly(
        lambda text: _CLOCK.fullmatch(text) and not looks_like_date(re.sub(_NO_DATE, "", text))
    )


def find_clock(table: Table, date: Column, days: Ints) -> Column | None:
    """`days` are the rows' dates. A column of bare numbers needs a name, or dates that repeat."""
    others = sorted(table.without((date,)).columns, key=lambda c: abs(c.number - date.number - 0.1))
    if written := next(filter(is_clock, others), None):
        return written
    if sum(column.is_numeric for column in others) < 2:
        return None
    repeats = 2 * (np.diff(days) == 0).sum() >= max(1, len(days) - 1)
    for column in map(_ungrouped, others) if repeats else others:
        named = meaning_of(column.name).field == "time"
        if named and not _CALENDAR_WORDS.intersection(words_of(column.name)):
            if column.mostly(re.compile(r"\d{1,9}|0[.,]\d+|\d\d?\.\d\d(\.\d\d)?").fullmatch):
                return column
        elif column.number == date.number + 1 and meaning_of(column.name).field is None:
            form = r"0{4,6}|\d{1,6}" if repeats else r"0|0000|(0\d|1\d|2[0-3])[0-5]\d00"
            texts = [text for text in column.texts if text.isdigit()]
            fits = all(re.fullmatch(form, text) and int(text) <= 240000 for text in texts)
            if fits and column.mostly(str.isdigit) and (repeats or len(set(texts)) == 1):
                return column
    return None


def _ungrouped(column: Column) -> Column:
    """Only whole minutes are taken, and no fraction of a day such as 0.125."""
    grouped = re.compile(r"[1-9]\d{0,2}\D\d00|\d{1,3}")
    if not (column.is_text and column.mostly(grouped.fullmatch, share=1)):
        return column
    return replace(column, cells=pc.replace_substring_regex(column.cells, _GROUPED, r"\1\2"))


def read_clock(column: Column, days: Ints, job: Job) -> Stamps:
    text = trimmed(as_text(column.cells))
    if is_clock(column) or all(re.fullmatch(r"\d\d?\.\d\d(\.\d\d)?", t) for t in column.texts):
        return clock_stamps(pc.replace_substring_regex(text, _NO_DATE, ""))
    numerals = Numerals(text)
    values = numerals.values(numerals.proven_mark() or "point")
    if (values % 1 > 0).any():
        if np.nanmax(values) <= 1:
            return serial_stamps(values, first_day=0)
        # Hours and minutes, written with a point and then taken for a number.
        return Stamps.alike(_from_digits(np.round(values * 100) * 10**5), False, "")
    widths = {len(text) for text in column.texts if text.isdigit()}
    largest = np.nanmax(values)
    if largest > 240000 or min(widths) > 6:
        digits = 9
    elif largest > 2400 or min(widths) > 4 or largest == 0:
        digits = 6
    elif largest > 24 or min(widths) > 2:
        digits = 4
        if widths != {4} and len(np.unique(days[days != NO_TIME])) == 1:
            raise InputError(
                f"The times in {column} have lost their leading zeros, and could be hhmm or "
                "hhmmss. Save them with colons."
            )
    else:
        digits = 2
        if largest == 24 and np.nanmin(values) == 1:
            job.notes.append("Hours run from 1 to 24, so hour 1 was taken to start at midnight.")
            values = values - 1
    return Stamps.alike(_from_digits(values * 10 ** (9 - digits)), False, "")


def _from_digits(values: Floats) -> Ints:
    """From numbers of the form hhmmssfff."""
    known = (values >= 0) & (values < 1e9)
    digits = np.where(known, values, 0).astype(np.int64)
    minutes, seconds = digits // 10**5 % 100, digits // 1000 % 100
    times = digits // 10**7 * HOUR + minutes * MINUTE + seconds * SECOND + digits % 1000 * 10**6
    return np.where(known & (minutes < 60) & (seconds < 60) & (times <= DAY), times, NO_TIME)
