"""When positions roll over: 17:00 in New York on weekdays, with Wednesday counted three times."""

import numpy as np
import pandas as pd

from backtests.clock import DAY, NEW_YORK
from forecasting.arrays import Ints

_WEDNESDAY = 2


def rollovers(start: int, end: int) -> tuple[Ints, Ints]:
    """The times of rollover from about `start` to about `end`, and the nights each charges."""
    days = np.arange(start // DAY - 1, end // DAY + 2).astype("datetime64[D]")
    local = pd.DatetimeIndex(days[np.is_busday(days)]) + pd.Timedelta(hours=17)
    times = local.tz_localize(NEW_YORK).tz_convert(None).to_numpy().astype("datetime64[ns]")
    return times.view(np.int64), np.where(local.day_of_week == _WEDNESDAY, 3, 1)


def nights(times: Ints, timeframe: int, previous: int | None = None) -> tuple[Ints, Ints]:
    """For each bar, the nights charged before its open's fill, and those during the bar.

    A rollover at the very open comes before the fill. `previous` is the start of the bar
    before the first, if there was one.
    """
    since = int(times[0]) if previous is None else min(previous + timeframe - 1, int(times[0]))
    moments, counts = rollovers(since, int(times[-1]) + timeframe)
    running = np.concatenate([[0], np.cumsum(counts)])
    ends = np.minimum(times + timeframe, np.append(times[1:], times[-1] + timeframe))
    at_open = running[np.searchsorted(moments, times, "right")]
    at_close = running[np.searchsorted(moments, ends, "left")]
    earlier = np.append(running[np.searchsorted(moments, since, "right")], at_close[:-1])
    return at_open - earlier, at_close - at_open
