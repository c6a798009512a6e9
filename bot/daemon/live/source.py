"""One instrument's new candles and its quote, as far as they can be trusted."""

from collections.abc import Callable

import numpy as np

from backtests.clock import LONG_WEEKEND, iso
from backtests.data.bars import Bars
from bot.daemon.live.screening import is_conceivable, is_plausible, screen
from bot.store.documents import Track
from bot.venues import LiveVenue, MarketShut, Quote, VenueError
from strategies.instruments.instrument import Instrument

_PRICES = ("times", "open", "high", "low", "close")
_NAMED_REJECTIONS = 3


class Source:
    """`problem` says why the last request brought nothing. `warn` is told of odd data."""

    def __init__(
        self, venue: LiveVenue, instrument: Instrument, timeframe: int, warn: Callable[[str], None]
    ) -> None:
        self.instrument, self.problem = instrument, ""
        self._venue, self._timeframe, self._warn = venue, timeframe, warn
        self._unfinished: tuple[float, ...] = ()

    def first_bars(self, now: int, count: int, earlier: Bars | None = None) -> Bars:
        """About the newest `count` closed candles, after any `earlier` bars from a file."""
        span = (count + 1) * self._timeframe
        if self._venue.quirks.has_sessions:
            span = span * 3 // 2 + LONG_WEEKEND
        bars = self._closed(max(0, now - span), now)
        bars = bars[-count:] if self._venue.quirks.has_sessions else bars
        if not len(bars) and not self.problem:
            self.problem = f"{self._venue.name} gives none from the last {count:,} bars"
        bars = self._screened(bars, None, 0.0)
        if earlier is None or not len(bars):
            return bars
        earlier = earlier[: int(np.searchsorted(earlier.times, bars.times[0]))]
        if not len(earlier):
            return bars
        # However long the gap, the model would read it as the change of a single bar.
        if not is_plausible(self.instrument, bars.close[0], earlier.close[-1], self._timeframe):
            self._warn(
                f"{self.instrument}: --data is not used, as it ends at {earlier.close[-1]:.7g} "
                f"and the candles of {self._venue.name} begin at {bars.close[0]:.7g}."
            )
            return bars
        self._note_holes(int(earlier.times[-1]), bars[:1])
        return earlier.followed_by(bars)

    def new_bars(self, now: int, track: Track) -> Bars:
        """The closed candles after the track's last. One that was taken is never taken again."""
        assert track.time is not None
        bars = self._closed(track.time, now)
        if len(bars) and bars.times[0] == track.time:
            if bars.close[0] != track.close:
                self._warn(
                    f"{self.instrument}: the close of {iso(track.time)} was revised from "
                    f"{track.close:.7g} to {bars.close[0]:.7g}. The first one stands."
                )
            bars = bars[1:]
        bars = self._screened(bars, track.time, track.close)
        self._note_holes(track.time, bars)
        return bars

    def quote(self, close: float, elapsed: int) -> Quote:
        """The bid and ask, if they fit the close of `elapsed` ago."""
        quote = self._venue.quote(self.instrument)
        if not self._fits(quote, close, elapsed):
            raise _too_far(close)
        return quote

    def is_shut(self) -> bool:
        try:
            return self._venue.quirks.has_sessions and not self._venue.quote(self.instrument)
        except MarketShut:
            return True

    def exit_quote(self, track: Track, now: int) -> Quote:
        """As `quote`, or else one at which the venue trades right now, as it does in a crash."""
        assert track.time is not None
        quote, length = self._venue.quote(self.instrument), self._timeframe
        if self._fits(quote, track.close, now - track.time - length):
            return quote
        if is_conceivable(quote.mid, track.close):
            latest = self._venue.candles(
                self.instrument, length, now - 2 * length, now=now + length
            )
            if len(latest) and self._fits(quote, latest.close[-1], 0):
                return quote
        raise _too_far(track.close)

    def _fits(self, quote: Quote, close: float, elapsed: int) -> bool:
        sides = (quote.bid, quote.ask)
        return all(is_plausible(self.instrument, price, close, elapsed) for price in sides)

    def _closed(self, since: int, now: int) -> Bars:
        self.problem = ""
        # The unfinished candle is asked for too, to know it again if the feed freezes on it.
        bars = self._venue.candles(
            self.instrument, self._timeframe, since, now=now + self._timeframe
        )
        if not len(bars):
            return bars
        columns = (*(getattr(bars, name) for name in _PRICES), bars.volume)
        last = tuple(float(column[-1]) for column in columns if column is not None)
        if bars.times[-1] + self._timeframe > now:
            self._unfinished = last
        elif last == self._unfinished and not self._venue.quirks.has_sessions:
            # A broker marks its candles complete, and in a quiet market they do stay the same.
            self.problem = "the last candle is as it was while unfinished, and none follows it"
            return bars[:-1]
        return bars[: int(np.searchsorted(bars.times, now - self._timeframe, "right"))]

    def _screened(self, bars: Bars, time: int | None, close: float) -> Bars:
        screened = screen(self.instrument, bars, time, close)
        for rejection in screened.rejections[:_NAMED_REJECTIONS]:
            self._warn(rejection)
        if (count := len(screened.rejections)) > _NAMED_REJECTIONS:
            self._warn(f"{self.instrument}: {count:,} candles of one answer are dropped in all.")
        if screened.doubt:
            self.problem = screened.doubt
            self._warn(f"{self.instrument}: {screened.doubt}.")
        return screened.bars

    def _note_holes(self, before: int, bars: Bars) -> None:
        missing = np.diff(bars.times, prepend=before) // self._timeframe - 1
        if missing.any() and not self._venue.quirks.has_sessions:
            count, until = int(missing.sum()), iso(bars.times[np.flatnonzero(missing)[-1]])
            words = "1 candle is" if count == 1 else f"{count:,} candles are"
            self._warn(f"{self.instrument}: {words} missing before {until}.")


def _too_far(close: float) -> VenueError:
    return VenueError(f"its quote is too far from the last close of {close:.7g}.")
