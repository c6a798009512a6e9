"""The clock by which currency markets keep their hours."""

from functools import lru_cache

import numpy as np

from forecasting.arrays import Ints

NEW_YORK = "America/New_York"
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
NEVER = 2**63 - 1
_HOURS_A_BLOCK = 1024
_LAST_BLOCK = 2**63 - _HOURS_A_BLOCK * HOUR


def new_york_clock(times: Ints) -> Ints:
    """What a clock in New York shows at each time, both in nanoseconds since 1970."""
    if len(times) == 1 and 0 <= times[0] < _LAST_BLOCK:
        # Bar by bar, pandas would cost more than the forecast. Clocks change on whole hours.
        block, hour = divmod(int(times[0]) // HOUR, _HOURS_A_BLOCK)
        return times + int(_offsets(block)[hour])
    if times.ndim == 1 and len(times) and 0 <= (first := int(times.min())) < _LAST_BLOCK:
        block = first // HOUR // _HOURS_A_BLOCK
        if int(times.max()) // HOUR // _HOURS_A_BLOCK == block:
            return times + _offsets(block)[times // HOUR - block * _HOURS_A_BLOCK]
    return local_clock(times, NEW_YORK)


@lru_cache(maxsize=8)
def _offsets(block: int) -> Ints:
    hours = (block * _HOURS_A_BLOCK + np.arange(_HOURS_A_BLOCK, dtype=np.int64)) * HOUR
    return local_clock(hours, NEW_YORK) - hours


def local_clock(times: Ints, zone: str) -> Ints:
    import pandas as pd

    local = pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC").tz_convert(zone)
    return local.tz_localize(None).to_numpy().view(np.int64)
