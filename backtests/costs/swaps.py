"""When positions roll over: at 17:00 in New York, with the weekend charged on the swap day."""

import numpy as np

from backtests.clock import DAY, HOUR, NEVER, new_york_clock
from forecasting.arrays import Ints, Records
from strategies.instruments.instrument import SwapDay
from strategies.records import layout

# What a unit held over one rollover earns: a share of its price, and an amount in price.
SWAP = layout("long_share short_share long_price short_price", "time")
DAYS_A_YEAR = 365

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
_FIRST_WEEKDAY = 3


def rollovers(start: int, end: int, swap_day: SwapDay) -> tuple[Ints, Ints]:
    """The rollovers from `start` to `end`, both inclusive, and the days that each charges."""
    days = np.arange(start // DAY, end // DAY + 1)
    weekdays = (days + _FIRST_WEEKDAY) % 7
    if swap_day == "daily":
        charged = np.ones(len(days), np.int64)
    else:
        charged = (weekdays < len(_WEEKDAYS)) + 2 * (weekdays == _WEEKDAYS.index(swap_day))
    # New York changes its clocks at night, so the offset at 17:00 UTC holds for the evening.
    noon = days * DAY + 17 * HOUR
    times = 2 * noon - new_york_clock(noon)
    kept = (charged > 0) & (times >= start) & (times <= end)
    return times[kept], charged[kept]


def swap_table(times: Ints) -> Records:
    """An empty table for those rollovers. A last row that never comes marks its end."""
    table: Records = np.zeros(len(times) + 1, SWAP)
    table["time"] = np.append(times, NEVER)
    return table
