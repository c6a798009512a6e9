"""The times that the next values of a series will most likely have."""

import numpy as np

from backtests.clock import DAY, HOUR, WEEK
from backtests.data.bars import usual_step
from forecasting.arrays import Ints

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
    dates = times[-_RECENT_VALUES:].view("datetime64[ns]")
    months = dates.astype("datetime64[M]")
    gaps = np.diff(months).astype(np.int64)
    if gaps.min() < 1:
        return None
    coming = months[-1] + int(np.median(gaps)) * np.arange(1, count + 1)
    starts, ends = ((coming + k).astype("datetime64[ns]").view(np.int64) for k in (0, 1))
    into_month = (dates - months).astype("timedelta64[ns]").view(np.int64)
    last_days: Ints = ends - DAY + into_month[-1] % DAY
    same_days: Ints = np.minimum(starts + into_month[-1], last_days)
    return last_days if into_month.min() >= 25 * DAY else same_days
