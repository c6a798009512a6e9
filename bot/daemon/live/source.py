"""One instrument's new candles and its quote, as far as they can be trusted."""

from collections.abc import Callable

import numpy as np

from backtests.clock import DAY, LONG_WEEKEND, iso
from backtests.data.bars import Bars
from bot.daemon.live.screening import is_conceivable, is_plausible, screen
from bot.store.documents import Track
from bot.venues import LiveVenue, MarketShut, Quote, VenueError
from bot.venues.candles import MILLISECOND, to_bars
from forecasting.arrays import Ints
from strategies.instruments.instrument import Instrument

_PRICES = ("times", "open", "high", "low", "close")
_NAMED_REJECTIONS = 3
# With no trade for longer than both, the feed counts as stale.
_LONGEST_QUIET, _MOST_QUIET_BARS = DAY, 20


class Source:
    """`problem` says why the last request brought nothing. `warn` is told of odd data."""

    def __init__(
        self, venue: LiveVenue, instrument: Instrument, timeframe: int, warn: Callable[[str], None]
    ) -> None:
        self.instrument, self.problem = instrument, ""
        self._venue, self._timeframe, self._warn = venue, timeframe, warn
        self._unfinished: tuple[float, ...] = ()
        self._traded_at = 0

    def first_bars(self, now: int, count: int, earlier: Bars | None = None) -> Bars:
        """About the newest `count` closed candles, after any `earlier` bars from a file."""
        span = (count + 1) * self._timeframe
        if self._venue.quirks.has_sessions:
            span = span * 3 // 2 + LONG_WEEKEND
        bars, begun = self._closed(max(0, now - span), now)
        bars = bars[-count:] if self._venue.quirks.has_sessions else bars
        if not len(bars) and not self.problem:
            self.problem = f"{self._venue.name} gives none from the last {count:,} bars"
        bars = self._with_quiet(self._screened(bars, None, 0.0), begun, None, now)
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
        bars, begun = self._closed(track.time, now)
        if len(bars) and bars.times[0] == track.time:
            if bars.close[0] != track.close:
                self._warn(
                    f"{self.instrument}: the close of {iso(track.time)} was revised from "
                    f"{track.close:.7g} to {bars.close[0]:.7g}. The first one stands."
                )
            bars = bars[1:]
        bars = self._screened(bars, track.time, track.close)
        bars = self._with_quiet(bars, begun, (track.time, track.close), now)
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

    def _closed(self, since: int, now: int) -> tuple[Bars, Ints]:
        """The closed candles, and the start of every candle that the venue has."""
        self.problem = ""
        # The unfinished candle is asked for too, to know it again if the feed freezes on it.
        bars = self._venue.candles(
            self.instrument, self._timeframe, since, now=now + self._timeframe
        )
        if not len(bars):
            return bars, bars.times
        columns = (*(getattr(bars, name) for name in _PRICES), bars.volume)
        last = tuple(float(column[-1]) for column in columns if column is not None)
        if bars.times[-1] + self._timeframe > now:
            self._unfinished = last
        elif last == self._unfinished and not self._may_rest(bars.close[-1]):
            self.problem = "the last candle is as it was while unfinished, and none follows it"
            return bars[:-1], bars.times
        return bars[: int(np.searchsorted(bars.times, now - self._timeframe, "right"))], bars.times

    def _may_rest(self, close: float) -> bool:
        """Whether a quiet market, and not a frozen feed, is why the candles stand at `close`."""
        quirks = self._venue.quirks
        if quirks.has_sessions or not quirks.omits_quiet:
            # A broker marks its candles complete, and in a quiet market they do stay the same.
            return quirks.has_sessions
        quote = self._venue.quote(self.instrument)
        return quote.last is None or abs(quote.last - close) <= quote.spread

    def _with_quiet(
        self, bars: Bars, begun: Ints, before: tuple[int, float] | None, now: int
    ) -> Bars:
        """Where the venue omits periods without a trade, each closes by the clock as a flat bar.

        Such bars follow only the sound candles, or the time and the close `before` them.
        """
        known = [*filter(None, [before]), *zip(bars.times.tolist(), bars.close, strict=True)]
        if not self._venue.quirks.omits_quiet or not known:
            return bars
        length, quiet = self._timeframe, []
        longest = max(_LONGEST_QUIET, _MOST_QUIET_BARS * length)
        self._traded_at = max(self._traded_at or known[0][0], int(begun.max(initial=0)))
        places = np.searchsorted(begun, [time for time, _ in known], "right")
        for (time, close), place in zip(known, places, strict=True):
            end = int(begun[place]) if place < len(begun) else now
            starts = range(time + length, min(end, now) - length + 1, length)
            if not starts or end - time > longest:
                continue
            if place == len(begun) and (
                now - self._traded_at > longest or not self._may_rest(close)
            ):
                continue
            quiet += [(start, close) for start in starts]
        return _with_flat_bars(bars, quiet) if quiet else bars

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


def _with_flat_bars(bars: Bars, closes: list[tuple[int, float]]) -> Bars:
    flat = np.array([(start // MILLISECOND, *[close] * 4, 0) for start, close in closes])
    volume = np.zeros(len(bars)) if bars.volume is None else bars.volume
    own = (bars.times // MILLISECOND, bars.open, bars.high, bars.low, bars.close, volume)
    return to_bars([flat, np.column_stack(own)], bars.timeframe)


def _too_far(close: float) -> VenueError:
    return VenueError(f"its quote is too far from the last close of {close:.7g}.")
