"""Where the periods of longer bars begin and end."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.clock import DAY, HOUR, WEEK, new_york_clock
from backtests.data.options import DayEnd
from backtests.data.timeframes import MONTH
from forecasting.arrays import Bools, Ints
from strategies.instruments.instrument import Instrument

_FIRST_MONDAY = 4 * DAY
# From 17:00 in New York to its midnight.
_EVENING = 7 * HOUR


def trading_clock(times: Ints) -> Ints:
    """A clock whose midnight is 17:00 in New York, so that its dates are currencies' days."""
    return new_york_clock(times) + _EVENING


def is_weekend(times: Ints) -> Bools:
    """From Friday to Sunday at 17:00 in New York."""
    return (trading_clock(times) - _FIRST_MONDAY) % WEEK >= 5 * DAY


def ends_in_new_york(instrument: Instrument | None, day_end: DayEnd) -> bool:
    return day_end == "new-york" and instrument is not None and not instrument.is_crypto


@dataclass(frozen=True)
class Calendar:
    """Periods of `length`. They count from midnight, weeks from Monday and months from the first.

    That is midnight UTC, or with `new_york` the `trading_clock`'s.
    """

    length: int
    new_york: bool = False

    @classmethod
    def of(cls, length: int, instrument: Instrument | None, day_end: DayEnd) -> Self:
        is_days = length == MONTH or length % DAY == 0
        return cls(length, is_days and ends_in_new_york(instrument, day_end))

    def suits(self, times: Ints, timeframe: int) -> bool:
        """Whether none of these bars reaches across 17:00 in New York, where that matters."""
        if not self.new_york or not timeframe:
            return True
        across = trading_clock(times[:1000]) % min(timeframe, DAY) != 0
        return bool(across.mean() < 0.5)

    def starts(self, times: Ints, later: int = 0) -> Ints:
        """That of each time's period, or of the one so many `later`."""
        clock = trading_clock(times) if self.new_york else times
        if self.length == MONTH:
            months = clock.view("datetime64[ns]").astype("datetime64[M]") + np.timedelta64(
                later, "M"
            )
            starts: Ints = months.astype("datetime64[ns]").view(np.int64)
        else:
            origin = 0 if self.length % WEEK else _FIRST_MONDAY
            starts = clock - (clock - origin) % self.length + later * self.length
        if not self.new_york:
            return starts
        # New York changes its clocks at night, so the offset at 17:00 UTC holds for the evening.
        evenings, places = np.unique(starts - _EVENING, return_inverse=True)
        in_utc: Ints = 2 * evenings - new_york_clock(evenings)
        return in_utc[places]
