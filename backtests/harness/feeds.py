"""The feeds of a strategy's run, and when each of their bars may be seen."""

from array import array
from collections.abc import Sequence

import backtrader as bt
import numpy as np

from backtests.clock import NEVER
from backtests.data.bars import Bars, Market
from backtests.data.periods import Calendar
from backtests.data.resampling import aggregate
from backtests.data.selection import DataSettings
from backtests.data.timeframes import parse_timeframe, timeframe_name
from backtests.harness.feed import to_day_numbers, unit_of
from backtests.harness.lines import Clock, Watch
from forecasting.arrays import Ints

_PRICES = ("open", "high", "low", "close")


class Feed(bt.feed.DataBase):
    """A bar is stamped with its start, as in the file. It is shown at the step that is `due`.

    `place` is the traded instrument that its orders go to, if there is one. No more than `shown`
    bars are seen, which matters when an account's past is run again.
    """

    def set_up(self, market: Market, place: int | None, watch: Watch) -> None:
        self.instrument, self.place, self.length = market.instrument, place, market.bars.timeframe
        self.closes_only = market.bars.closes_only
        self._timeframe, self._compression = unit_of(self.length)
        self.p.timeframe, self.p.compression = self._timeframe, self._compression
        self.clock, self.due, self.shown = Clock(watch), array("q", [NEVER]), NEVER
        for name in self.getlinealiases():
            self.clock.adopt(line := getattr(self.lines, name), is_time=name == "datetime")
            # Otherwise each reading would go through two failed look-ups.
            setattr(self, name, line)

    def __len__(self) -> int:
        return int(self.clock.row) + 1

    def append(self, bars: Bars, due: Ints) -> None:
        begin, nothing = self.clock.size, np.zeros(len(bars))
        self.clock.grow(len(bars))
        columns = {
            "datetime": to_day_numbers(bars.times),
            **{name: getattr(bars, name) for name in _PRICES},
            "volume": nothing if bars.volume is None else bars.volume,
            "openinterest": nothing,
        }
        for name, column in columns.items():
            getattr(self, name).values[begin:] = array("d", column.astype(np.float64).tobytes())
        self.due[-1:] = array("q", np.append(due, NEVER).tobytes())


class Feeds:
    """`all` are in the strategy's order: the `markets`, then those at each `data.resample` length.

    The markets of the shortest bars are `traded`, and get their bars through `extend`.
    """

    def __init__(self, markets: Sequence[Market], data: DataSettings, watch: Watch) -> None:
        self.timeframe = min(market.bars.timeframe for market in markets)
        self._watch = watch
        self._instruments = [m.instrument for m in markets if m.bars.timeframe == self.timeframe]
        self.all = [self._feed(market) for market in markets]
        self.traded = [feed for feed in self.all if feed.length == self.timeframe]
        for feed, market in zip(self.all, markets, strict=True):
            if feed.length > self.timeframe:
                feed.append(market.bars, market.bars.ends - self.timeframe)
        self._resampled: list[list[_Resampled]] = [[] for _ in self.traded]
        for length in map(parse_timeframe, data.resample):
            for own, source in zip(self._resampled, self.traded, strict=True):
                blank = Bars.from_closes(np.empty(0, np.int64), [], length)
                self.all.append(feed := self._feed(Market(source.instrument, blank)))
                feed.closes_only = source.closes_only
                own.append(_Resampled(feed, Calendar.of(length, source.instrument, data.day_end)))
        self.longer = [feed for feed in self.all if feed.length > self.timeframe]

    def name_of(self, feed: Feed) -> str:
        is_longer = feed.length > self.timeframe
        return f"{feed.instrument}{f' {timeframe_name(feed.length)}' * is_longer}"

    def extend(self, k: int, bars: Bars) -> None:
        if len(bars):
            self.traded[k].append(bars, bars.times)
            for resampled in self._resampled[k]:
                resampled.extend(bars)

    def _feed(self, market: Market) -> Feed:
        known = self._instruments
        feed = Feed(dataname=str(market.instrument))
        place = known.index(market.instrument) if market.instrument in known else None
        feed.set_up(market, place, self._watch)
        return feed


class _Resampled:
    """A long bar is due with the short one that ends it, or else with the first one after it."""

    def __init__(self, feed: Feed, calendar: Calendar) -> None:
        self._feed, self._calendar = feed, calendar
        self._unfinished: Bars | None = None
        self._is_new = True

    def extend(self, new: Bars) -> None:
        bars = (new[:0] if self._unfinished is None else self._unfinished).followed_by(new)
        calendar, times = self._calendar, bars.times
        # The first bar decides, so that it is the same however the bars arrive.
        if self._is_new and not calendar.suits(times[:1], bars.timeframe):
            calendar = self._calendar = Calendar(calendar.length)
        starts, self._is_new = calendar.starts(times), False
        longer, firsts = aggregate(bars, calendar.length, starts), np.unique(starts)
        ending = np.searchsorted(times + bars.timeframe, calendar.starts(firsts, later=1))
        whole = int(np.count_nonzero(ending < len(times)))
        self._feed.append(longer[:whole], times[ending[:whole]])
        self._unfinished = None
        if whole < len(longer):
            self._unfinished = bars[int(np.searchsorted(starts, firsts[whole])) :]
