"""The times that the next values of a series will most likely have."""

from typing import Any

import numpy as np

from backtests.clock import DAY, HOUR, WEEK
from backtests.data.bars import usual_step
from forecasting.arrays import Ints

_A_DAY, _A_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_RECENT_VALUES = 500
_RECENT_WEEKS = 4
_LATEST = int(np.datetime64("2250-01-01", "ns").astype(np.int64))


def coming_times(times: Ints | None, count: int) -> Ints | None:
    """Keeps to calendar months, and skips the hours of the week that have lately had no value.

    None if there are no times to go by, or the result would not fit in nanoseconds.
    """
    if times is None or len(times) < 2:
        return None
    step, last = usual_step(times[-_RECENT_VALUES:]), int(times[-1])
    if step <= 0 or last + count * (step + WEEK * (step < WEEK)) > _LATEST:
        return None
    if step >= 28 * DAY and (monthly := _by_months(times, count)) is not None:
        return monthly
    if step >= WEEK or last - int(times[0]) < 2 * WEEK:
        return last + step * np.arange(1, count + 1)
    is_open = np.zeros(WEEK // HOUR, np.bool_)
    is_open[_hour_of_week(times[np.searchsorted(times, last - _RECENT_WEEKS * WEEK) :], step)] = 1
    coming = np.empty(count, np.int64)
    for place in range(count):
        last += step
        for _ in range(len(is_open)):
            if is_open[_hour_of_week(np.array(last), step)]:
                break
            last += step * max(1, -(last % HOUR - HOUR) // step)
        coming[place] = last
    return coming


def _hour_of_week(times: Ints, step: int) -> Ints:
    """Daily values go by their day, since their hour may move with summer time."""
    unit = DAY if step >= DAY else HOUR
    return times % WEEK // unit


def _by_months(times: Ints, count: int) -> Ints | None:
    """On the day of the month that the values keep to. The last may be of a month still running."""
    times = times[-_RECENT_VALUES:]
    days = times.view("datetime64[ns]").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    gaps = np.diff(months).astype(np.int64)
    if not len(gaps[:-1]) + gaps[-1] or gaps[:-1].min(initial=1) < 1:
        return None
    step = int(np.median(gaps[gaps > 0]))
    usual = int(np.median((days - months).astype(np.int64)))
    rules = (_same_days, _last_days) if usual < 25 else (_last_days, _same_days)
    rule = max(
        (*rules, _first_weekdays, _last_weekdays),
        key=lambda rule: np.count_nonzero(rule(months, usual) == days),
    )
    is_running = bool(not gaps[-1] or days[-1] < rule(months[-1], usual) - 7 * _A_DAY)
    coming = rule(
        months[-2 if is_running else -1] + step * _A_MONTH * np.arange(1, count + 1), usual
    )
    found: Ints = coming.astype("datetime64[ns]").view(np.int64) + times[-1 - is_running] % DAY
    return found


def _last_days(months: Any, day: int) -> Any:
    return (months + _A_MONTH).astype("datetime64[D]") - _A_DAY


def _same_days(months: Any, day: int) -> Any:
    return np.minimum(months.astype("datetime64[D]") + day * _A_DAY, _last_days(months, day))


def _first_weekdays(months: Any, day: int) -> Any:
    return np.busday_offset(months.astype("datetime64[D]"), 0, "forward")


def _last_weekdays(months: Any, day: int) -> Any:
    return np.busday_offset(_last_days(months, day), 0, "backward")
