"""Whether the day or the month comes first, decided from all of a column's dates."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from backtests.clock import DAY
from backtests.data.cells.dates import ORDERS
from backtests.data.cells.stamps import NO_TIME, Stamps
from backtests.data.job import Job
from backtests.data.table import Column, Table
from forecasting.arrays import Ints
from forecasting.errors import InputError

_IN_A_NAME = {"dmy": r"dd.?mm.?yy", "mdy": r"mm.?dd.?yy", "ymd": r"yy.?mm.?dd"}
_SETTLE = "Settle it with --date-order dmy, mdy or ymd."


def choose_order(readings: dict[str, Stamps], column: Column, table: Table, job: Job) -> Stamps:
    known = {order: stamps.times != NO_TIME for order, stamps in readings.items()}
    counts = {order: int(rows.sum()) for order, rows in known.items()}
    fitting = [order for order in ORDERS if counts[order] == max(counts.values())]
    first = readings[fitting[0]]
    if all(np.array_equal(first.times, other.times) for other in readings.values()):
        return Stamps(first.times, first.absolute, "dates that have one reading")
    named = [order for order in fitting if re.search(_IN_A_NAME[order], column.name.lower())]
    given = job.options.date_order
    order = given or (named or fitting)[0]
    if not given and not named and len(fitting) > 1:
        order = _likeliest({one: readings[one].times for one in fitting}, column, table, job)
    rivals = ORDERS if given else {"dmy": ["mdy"], "mdy": ["dmy"], "ymd": []}[order]
    for rival in rivals:
        if len(rows := np.flatnonzero(known[rival] & ~known[order])):
            raise InputError(
                f"The date {column.shown(rows[0])} at {table.locate(rows[0])} is not "
                f"{ORDERS[order]}, as {'--date-order says' if given else 'the others are'}."
            )
    return _unswapped(readings, order, job)


def _unswapped(readings: dict[str, Stamps], order: str, job: Job) -> Stamps:
    """A spreadsheet that expects the other order turns the days up to 12 into wrong dates.

    It leaves the later days as text, and those tell the true order.
    """
    stamps = readings[order]
    known = stamps.times != NO_TIME
    converted = known & (readings["ymd"].times == stamps.times)
    moments = stamps.times[converted].view("datetime64[ns]")
    months = moments.astype("datetime64[M]")
    days = (moments - months).view(np.int64) // DAY
    if not converted.any() or (days >= 12).any():
        return stamps
    month = months.view(np.int64) % 12
    starts = (months - month + days).astype("datetime64[ns]").view(np.int64)
    times = stamps.times.copy()
    times[converted] = starts + month * DAY + times[converted] % DAY
    if _turns(times[known]) or not _turns(stamps.times[known]):
        return stamps
    job.notes.append("A spreadsheet had swapped day and month in some dates; swapped them back.")
    return replace(stamps, times=times)


def _likeliest(readings: dict[str, Ints], column: Column, table: Table, job: Job) -> str:
    """Of orders in which every date exists, the one that makes a history of them."""
    times = {order: one[one != NO_TIME] for order, one in readings.items()}
    steps = {order: np.diff(np.unique(one)) for order, one in times.items()}
    turns = {order: _turns(one) for order, one in times.items()}
    row = int(np.argmax(np.ptp(list(readings.values()), axis=0) > 0))
    dotted = bool(re.match(r"'\d\d?\.\d\d?\.", column.shown(row)))
    tests: list[Callable[[str], bool]] = [
        lambda order: turns[order] <= 2 * min(turns.values()),
        lambda order: not len(steps[order]) or np.median(steps[order]) < 360 * DAY,
        lambda order: _is_unbroken(steps[order]),
        lambda order: _skips_only_weekends(times[order]),
        lambda order: order == "dmy" and dotted,
    ]
    left = list(readings)
    for test in tests:
        if all(np.array_equal(readings[left[0]], readings[order]) for order in left):
            break
        left = [order for order in left if test(order)] or left
    if not all(np.array_equal(readings[left[0]], readings[order]) for order in left):
        raise InputError(
            f"The dates in {column}, such as {column.shown(row)} at {table.locate(row)}, fit both "
            f"'{ORDERS[left[0]]}' and '{ORDERS[left[1]]}'. {_SETTLE}"
        )
    if "dmy" in readings and "mdy" in readings:
        job.notes.append(
            f"No day is above 12. Took the dates as {ORDERS[left[0]]}, which fits them best; "
            "--date-order overrides that."
        )
    return left[0]


def _turns(times: Ints) -> int:
    steps = np.diff(times)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _skips_only_weekends(times: Ints) -> bool:
    """Trading days, which in the other order would be months with some missing by chance."""
    days = np.unique(times // DAY).view("datetime64[D]")
    if len(days) < 4 or (days[-1] - days[0]).view(np.int64) < len(days):
        return False
    # Some markets open on Sunday evening.
    weeks = ("1111100", "1111101")
    return any(
        np.is_busday(days, week).all() and np.busday_count(days[0], days[-1], week) == len(days) - 1
        for week in weeks
    )


def _is_unbroken(steps: Ints) -> bool:
    """Days that follow each other within a session's data, or else even steps throughout.

    Twelve days of one month could as well be one day of twelve months, so both pass.
    """
    if not len(steps):
        return False
    if steps.min() < DAY:
        return bool(steps.max() <= 5 * DAY)
    return bool(steps.max() <= 11 * steps.min())
