"""Times that are spread over columns for the year, the month, the day and so on."""

from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc

from backtests.clock import HOUR, MINUTE, SECOND
from backtests.data.cells.numbers import Numerals, trimmed
from backtests.data.cells.stamps import NO_TIME, Stamps, clock_stamps, written_stamps
from backtests.data.columns.clocks import is_clock
from backtests.data.table import Column, Table, as_text

_LENGTHS = {"hour": HOUR, "minute": MINUTE, "second": SECOND}
_PARTS = ("year", "quarter", "month", "day", "time", *_LENGTHS)


def calendar_columns(table: Table) -> dict[str, Column]:
    """Empty unless there is a year, and a month or a quarter."""
    parts = _named(table, _PARTS)
    return parts if "year" in parts and parts.keys() & {"month", "quarter"} else {}


def clock_columns(table: Table) -> dict[str, Column]:
    """Empty unless there is an hour and a minute."""
    parts = _named(table, _LENGTHS)
    return parts if parts.keys() >= {"hour", "minute"} else {}


def _named(table: Table, names: Iterable[str]) -> dict[str, Column]:
    named = {column.name.strip("<> ").lower(): column for column in reversed(table.columns)}
    return {name: named[name] for name in names if name in named}


def calendar_stamps(parts: dict[str, Column]) -> Stamps:
    texts = {name: trimmed(as_text(column.cells)) for name, column in parts.items()}
    if "month" in texts:
        dates = pc.binary_join_element_wise(
            texts["year"], texts["month"], texts.get("day", "01"), "-"
        )
    else:
        dates = pc.binary_join_element_wise(
            texts["year"], pc.utf8_ltrim(texts["quarter"], "Qq"), "Q"
        )
    stamps = at_clock(written_stamps(dates)["ymd"], parts)
    return Stamps(stamps.times, stamps.absolute, "parts of a date")


def at_clock(stamps: Stamps, parts: dict[str, Column]) -> Stamps:
    for name in parts.keys() & {"time", *_LENGTHS}:
        text = as_text(parts[name].cells)
        if is_clock(parts[name]):
            stamps = stamps.at(clock_stamps(text))
        elif name in _LENGTHS:
            counts = Numerals(text).values("point")
            times = np.where(np.abs(counts) <= 60, counts * _LENGTHS[name], NO_TIME)
            stamps = stamps.at(Stamps.alike(times.astype(np.int64), False, ""))
    return stamps
