"""A backtrader feed over arrays."""

import datetime
from dataclasses import replace

import backtrader as bt
import numpy as np

from backtests.clock import DAY, MINUTE, SECOND, WEEK
from backtests.data.timeframes import MONTH
from forecasting.arrays import Floats, Ints

EPOCH = datetime.date(1970, 1, 1).toordinal()
_MILLISECOND = 10**6
_LENGTHS = {
    bt.TimeFrame.Seconds: SECOND,
    bt.TimeFrame.Minutes: MINUTE,
    bt.TimeFrame.Days: DAY,
    bt.TimeFrame.Weeks: WEEK,
}
_END_OF_DAY = datetime.time(23, 59, 59, 999990)


def to_day_numbers(times: Ints) -> Floats:
    """backtrader counts time in floating-point days."""
    return (times // DAY + EPOCH) + (times % DAY) / DAY


def from_day_numbers(days: Floats) -> Ints:
    """Rounded to the millisecond, since the floats are only good to about ten microseconds."""
    return np.rint((days - EPOCH) * (DAY / _MILLISECOND)).astype(np.int64) * _MILLISECOND


def unit_of(timeframe: int) -> tuple[int, int]:
    """As backtrader's `timeframe` and `compression`."""
    units = ((MONTH, bt.TimeFrame.Months), (DAY, bt.TimeFrame.Days), (MINUTE, bt.TimeFrame.Minutes))
    size, unit = next(
        (pair for pair in units if timeframe % pair[0] == 0), (SECOND, bt.TimeFrame.Seconds)
    )
    return unit, max(1, timeframe // size)


def bar_starts(feed: bt.AbstractDataBase, stamps: Floats) -> Ints:
    """The times that a forecaster reads. Those of another kind of feed are taken as they are."""
    times, source = from_day_numbers(stamps), feed
    while isinstance(source, bt.feed.DataClone):
        source = source.data
    if not isinstance(source, BarsFeed):
        return times
    bars = source.p.dataname
    length = _LENGTHS.get(feed._timeframe, 0) * feed._compression
    if length > bars.timeframe:
        # It is resampled or replayed. Weeks begin on Monday.
        origin = 4 * DAY if length % WEEK == 0 else 0
        starts: Ints = times - 1 - (times - 1 - origin) % length
    else:
        starts = bars.times[np.maximum(np.searchsorted(bars.times, times) - 1, 0)]
    return starts


class BarsFeed(bt.feed.DataBase):
    """Feeds `Bars` to Cerebro: `cerebro.adddata(BarsFeed(dataname=bars))`.

    backtrader takes a stamp for its bar's end, so each bar is stamped with that. One that ends at
    midnight gets backtrader's own end of the day, and so keeps its date.

    Args:
        dataname: The `Bars`.
    """

    def __init__(self) -> None:
        self.p.timeframe, self.p.compression = unit_of(self.p.dataname.timeframe)
        self.closes_only = self.p.dataname.closes_only

    def start(self) -> None:
        super().start()
        bars = self.p.dataname
        nothing = np.zeros(len(bars))
        ends = replace(bars, fixing=None).ends
        stamps = to_day_numbers(ends)
        for row in np.flatnonzero(ends % DAY == 0).tolist():
            day = datetime.date.fromordinal(int(stamps[row]) - 1)
            stamps[row] = bt.date2num(datetime.datetime.combine(day, _END_OF_DAY))
        self._columns = {
            "datetime": stamps,
            **{name: getattr(bars, name) for name in ("open", "high", "low", "close")},
            "volume": nothing if bars.volume is None else bars.volume,
            "openinterest": nothing,
        }
        self._row = 0

    def preload(self) -> None:
        """Copy whole columns, unless an option needs backtrader to look at each bar."""
        if self._filters or self._tzinput or self.p.fromdate or self.p.todate:
            super().preload()
            return
        for name, column in self._columns.items():
            getattr(self.lines, name).array.frombytes(column.astype(np.float64).tobytes())
        self._row = len(self.p.dataname)
        self.home()

    def _load(self) -> bool:
        if self._row == len(self.p.dataname):
            return False
        for name, column in self._columns.items():
            getattr(self.lines, name)[0] = float(column[self._row])
        self._row += 1
        return True
