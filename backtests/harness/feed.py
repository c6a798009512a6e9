"""A backtrader feed over arrays."""

import datetime

import backtrader as bt
import numpy as np

from backtests.clock import DAY, MINUTE, SECOND
from forecasting.arrays import Floats, Ints

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MILLISECOND = 10**6


def to_day_numbers(times: Ints) -> Floats:
    """backtrader counts time in floating-point days."""
    return (times // DAY + _EPOCH) + (times % DAY) / DAY


def from_day_numbers(days: Floats) -> Ints:
    """Rounded to the millisecond, since the floats are only good to about ten microseconds."""
    return np.rint((days - _EPOCH) * (DAY / _MILLISECOND)).astype(np.int64) * _MILLISECOND


class BarsFeed(bt.feed.DataBase):
    """Feeds `Bars` to Cerebro: `cerebro.adddata(BarsFeed(dataname=bars))`."""

    def __init__(self) -> None:
        timeframe = self.p.dataname.timeframe
        units = ((DAY, bt.TimeFrame.Days), (MINUTE, bt.TimeFrame.Minutes))
        size, unit = next(
            (pair for pair in units if timeframe % pair[0] == 0), (SECOND, bt.TimeFrame.Seconds)
        )
        self.p.timeframe, self.p.compression = unit, max(1, timeframe // size)

    def start(self) -> None:
        super().start()
        bars = self.p.dataname
        nothing = np.zeros(len(bars))
        self._columns = {
            "datetime": to_day_numbers(bars.times),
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
