"""The length of a series' bars, its holes, and where in the calendar the coming bar falls."""

from typing import Any

import numpy as np

from forecasting.adaptive.days import KINDS, ORDINARY, kind_of_day, month_and_day, weekday
from forecasting.clock import DAY, HOUR
from forecasting.compiled import inlined

WEEK_HOURS = 168
# Data is released on weekdays, from the morning in Europe to the afternoon in New York.
_FIRST_RELEASE_HOUR, _RELEASE_HOURS = 3, 12
_DAY_PARTS = 4
# The cells of five tables in one row: hour of the week and quarter-hour of the day in New York,
# hour of the day in UTC, release hour by weekday and week of the month, and parts of special days.
TABLE_SIZES = (WEEK_HOURS, 96, 24, 5 * 5 * _RELEASE_HOURS, KINDS * _DAY_PARTS)
WEEK, QUARTER, UTC, RELEASE, SPECIAL = range(5)
_QUARTER_START, _UTC_START, _RELEASE_START, _SPECIAL_START = np.cumsum(TABLE_SIZES)[:4].tolist()
NO_CELL = -1
_LONGEST_WEEKEND = 4 * DAY + HOUR
_QUARTER_HOUR = HOUR // 4
_MOST_VOTES = 16

CALENDAR = np.dtype(
    [
        ("time", "i8"),
        ("timed", "i8"),
        ("step", "i8"),
        ("votes", "i8"),
        ("new_york", "i8"),
        ("cells", "i8", len(TABLE_SIZES)),
    ]
)


def new_calendar() -> Any:
    calendar = np.zeros(1, CALENDAR)
    calendar["cells"] = NO_CELL
    return calendar


@inlined
def is_hole(calendar: Any, time: int) -> bool:
    """Whether more is missing before the bar at `time` than a long weekend explains."""
    gap = time - calendar.time
    return bool(gap > _LONGEST_WEEKEND and gap // 4 > calendar.step > 0)


@inlined
def advance(calendar: Any, time: int, new_york: int) -> None:
    """Move to the bar that starts at `time`, and find the cells of the one after it."""
    gap = time - calendar.time if calendar.timed else 0
    calendar.time, calendar.timed = time, 1
    same_quarter = (new_york + gap) // _QUARTER_HOUR == calendar.new_york // _QUARTER_HOUR
    unchanged = 0 < gap == calendar.step < _QUARTER_HOUR and same_quarter
    # A running majority vote finds the bars' length, whatever weekends and holes lie between.
    if gap == calendar.step:
        calendar.votes = min(calendar.votes + 1, _MOST_VOTES)
    elif calendar.votes > 1:
        calendar.votes -= 1
    else:
        calendar.step, calendar.votes = max(gap, 0), 1
    step, cells = calendar.step, calendar.cells
    calendar.new_york = new_york + step
    if unchanged:
        return
    for table in range(len(cells)):
        cells[table] = NO_CELL
    if is_intraday(step):
        day, hour = calendar.new_york // DAY, coming_hour(calendar, 0)
        cells[WEEK] = weekday(day) * 24 + hour
        cells[QUARTER] = _QUARTER_START + calendar.new_york % DAY // _QUARTER_HOUR
        cells[UTC] = _UTC_START + (time + step) % DAY // HOUR
        cells[RELEASE] = _release_cell(day, hour - _FIRST_RELEASE_HOUR)
        cells[SPECIAL] = _special_cell(day, hour * _DAY_PARTS // 24)
    elif 0 < step < 2 * DAY:
        # A daily bar belongs to the date of its middle, in whichever zone it starts.
        day = (time + step + step // 2) // DAY
        cells[WEEK] = weekday(day) * 24
        cells[RELEASE] = _release_cell(day, 0)
        # Where weekends are closed, the bar after Friday's is Monday's.
        saturday = int(weekday(day) == 5)
        cells[SPECIAL] = _special_cell(day + 2 * saturday, saturday)


@inlined
def is_intraday(step: int) -> bool:
    return 0 < step < 20 * HOUR


@inlined
def coming_hour(calendar: Any, ahead: int) -> int:
    """The hour in New York at the start of a coming bar; 0 unless bars are intraday."""
    if not is_intraday(calendar.step):
        return 0
    # Without a sign, division is far quicker.
    time = np.uint64(calendar.new_york % DAY + ahead * calendar.step)
    return int(np.int64(time // np.uint64(HOUR) % np.uint64(24)))


@inlined
def share_of_hour(calendar: Any) -> float:
    """How much of an hour a bar is, and at most 1."""
    return float(calendar.step / HOUR) if 0 < calendar.step < HOUR else 1.0


@inlined
def _release_cell(day: int, hour: int) -> int:
    if weekday(day) >= 5 or not 0 <= hour < _RELEASE_HOURS:
        return NO_CELL
    week = (month_and_day(day)[1] - 1) // 7
    return int(_RELEASE_START + (week * 5 + weekday(day)) * _RELEASE_HOURS + hour)


@inlined
def _special_cell(day: int, part: int) -> int:
    kind = kind_of_day(day)
    return NO_CELL if kind == ORDINARY else int(_SPECIAL_START + kind * _DAY_PARTS + part)
