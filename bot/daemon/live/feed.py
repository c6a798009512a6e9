"""The live feed: waits for each bar to close, catches up after a gap, and prices the orders."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from backtests.clock import LONG_WEEKEND, MINUTE, SECOND, iso
from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.settings import Settings
from bot.brokers.tickets import only_shrinks
from bot.daemon.feed import Arrival, Closing, Event, History, Learning, Quoting, Standing
from bot.daemon.identity import as_opened
from bot.daemon.live.backlog import part_of, reaching_back, with_series
from bot.daemon.live.clock import VenueClock
from bot.daemon.live.pricing import Pricer
from bot.daemon.live.profile import conversion_pairs, live_profile, stored_costs, warm_up_files
from bot.daemon.live.source import Source
from bot.store.documents import Profile, State, Track
from bot.venues import LiveVenue, MarketShut, Quote, VenueError
from forecasting.errors import InputError
from strategies.guards import has_jumped, only_shrinking
from strategies.instruments.hours import parse_hours
from strategies.instruments.instrument import Instrument
from strategies.orders.order import Cause, Order, OrderStatus, OrderType
from strategies.portfolio.accounting import units_after

T = TypeVar("T")

# An exchange may add the last trades to a candle just after its end. A broker marks it complete.
_SETTLING = 2 * SECOND
_AWAITED, _SHORTEST_REST = 5 * SECOND, 0.25
# How long the other instruments wait for one that is late, and when lateness becomes trouble.
_PATIENCE, _OVERDUE = 30 * SECOND, 60 * SECOND
_QUOTE_LIFE = 15.0
_FAILURES = 3
_MOST_POLLS_SKIPPED = 6
_SPARE_BARS = 20
# A broker's market can be open and still have no new price for a while.
_QUIET = 10 * MINUTE
_BEFORE = "This bar closed before the account was opened. Trading starts with the next one."
_PAST = "This bar was seen too late to trade on, or had no sound quote in time."


class LiveFeed:
    """A signal is taken only in the first half of the bar after its own, and at a sound quote."""

    is_live = True

    def __init__(self, settings: Settings, venue: LiveVenue, poll: float) -> None:
        self.trouble, self.errors = "", 0
        self._settings, self._venue, self._poll = settings, venue, poll
        self._files, self._rates = warm_up_files(settings), settings.data.interest_rates()
        self._failures, self._error = 0, ""
        self._warnings: list[str] = []
        self._warned: deque[str] = deque(maxlen=500)
        self._quotes: dict[int, Quote] = {}
        self._quoted_at = 0.0
        self._conversions: dict[int, list[Market]] = {}
        # When each instrument's market was last seen shut, and the bar that last waited for one.
        self._shut_at: dict[int, int] = {}
        self._waited = (0, 0)

    def profile(self, stored: Profile | None) -> Profile:
        return live_profile(self._settings, self._venue, self._files, stored)

    def attach(self, profile: Profile, state: State) -> Sequence[CostModel]:
        self._settings = as_opened(self._settings, profile)
        self._length, self._since = profile.timeframe, profile.since
        costs = stored_costs(profile, self._rates)
        instruments = [model.instrument for model in costs]
        self._clock = VenueClock(self._venue, instruments[0], self._length)
        self._sources = [Source(self._venue, one, self._length, self._warn) for one in instruments]
        self._pricer = Pricer(costs, self._settings.account.currency, self._length)
        blank = Bars.from_closes(np.empty(0, np.int64), [], self._length)
        self._markets = [Market(one, replace(blank, closes_only=False)) for one in instruments]
        return costs

    def markets(self) -> Sequence[Market]:
        return self._markets

    def poll(self, standing: Standing) -> Iterator[Event]:
        errors, self._quotes, self._conversions = self.errors, {}, {}
        try:
            asked = self._now = self._clock.read()
            self._polled_at = time.monotonic()
            yield from self._events(standing)
            lag = self._lag(standing.state, asked)
        except VenueError as error:
            self.errors, self._error, lag = self.errors + 1, str(error), self.trouble
        self._failures = self._failures + 1 if self.errors > errors else 0
        self.trouble = self._error if self._failures >= _FAILURES else lag

    def rest(self, standing: Standing) -> float:
        """No longer than until the next close, and only a moment while its candle is awaited."""
        if self._failures:
            # Backing off keeps a venue that limits our rate from shutting us out.
            return self._poll * min(self._failures, _MOST_POLLS_SKIPPED)
        passed = int((time.monotonic() - self._polled_at) * SECOND)
        lates = [passed + self._overdue(track) for track in standing.state.tracks]
        awaited = min(self._length // 2, _AWAITED)
        until = min(0 if 0 <= late < awaited else -late % self._length for late in lates)
        return min(self._poll, max(until / SECOND, _SHORTEST_REST))

    def warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def _events(self, standing: Standing) -> Iterator[Event]:
        yield from self._new_bars(standing.state)
        prices = []
        for k, quote in self._fresh_quotes(standing).items():
            track = standing.state.tracks[k]
            if self._convert(k, track.time or 0):
                prices.append(self._pricer.of_quote(k, track, quote, self._now, self._known()))
        if prices:
            yield Quoting(prices)

    def _new_bars(self, state: State) -> Iterator[Event]:
        settings = self._settings
        is_fresh = any(0 <= self._overdue(track) < _SETTLING for track in state.tracks)
        if is_fresh and not self._venue.quirks.has_sessions:
            time.sleep(min(self._poll, _SETTLING / SECOND))
        errors = self.errors
        fresh = {k: bars for k, track in enumerate(state.tracks) if (bars := self._fetch(k, track))}
        if settings.uses_others and self.errors > errors:
            return
        histories = with_series(fresh, state.tracks, related=settings.uses_others)
        # Bars up to this time can no longer be decided on.
        past = self._since - 2 * self._length if state.closed is None else state.closed
        learnt: list[History] = []
        steps: dict[int, list[History]] = {}
        for history in histories:
            late = int(np.searchsorted(history.bars.times, past, "right"))
            first = min(max(late, settings.warmup - 1 - history.series.first), len(history.bars))
            learnt += [part_of(history, 0, first)] if first else []
            if first < len(history.bars) and self._convert(history.k, history.bars.times[first]):
                for row in range(first, len(history.bars)):
                    bar = part_of(history, row, row + 1)
                    steps.setdefault(int(bar.bars.times[0]), []).append(bar)
        if learnt:
            yield Learning(learnt)
            self._warn_if_cold(state, [history.k for history in learnt])
        for start in sorted(steps):
            if (learnt or len(steps) > 1) and self._is_prompt(start):
                # Catching up took time.
                self._now = self._clock.read()
            if start == max(steps) and self._waits_for_the_market(start, steps[start]):
                return
            if closing := self._closing(state, start, steps[start]):
                yield closing

    def _fetch(self, k: int, track: Track) -> Bars | None:
        source, settings = self._sources[k], self._settings
        if track.time is None:
            count = (
                max(settings.warmup, settings.lookback or self._venue.quirks.warm_up) + _SPARE_BARS
            )
            earlier = self._files[k].bars if self._files else None
            return self._attempt(k, partial(source.first_bars, self._now, count, earlier))
        # A look just before the close lets the source tell a frozen candle from a finished one.
        if self._overdue(track) < -min(2 * self._poll * SECOND, self._length / 4):
            return None
        return self._attempt(k, partial(source.new_bars, self._now, track))

    def _closing(self, state: State, start: int, bars: Sequence[History]) -> Closing | None:
        """None while it is worth waiting for a candle or a quote."""
        veto = _BEFORE if start + self._length <= self._since else _PAST
        quotes = {}
        if self._is_prompt(start):
            asked = {bar.k: self._quote(bar.k, start, bar.bars.close[0]) for bar in bars}
            quotes = {k: quote for k, quote in asked.items() if quote}
            warm = self._settings.warmup - 1
            expected = {
                k
                for k, track in enumerate(state.tracks)
                if track.time == start - self._length and track.place >= warm
            }
            late = self._now - start - self._length - self._wait_of(start)
            patient = late < min(_PATIENCE, self._length / 4)
            if not quotes or (patient and expected - quotes.keys()):
                return None
        arrivals = []
        for bar in bars:
            quote = quotes.get(bar.k)
            spread = np.array([quote.spread if quote else state.tracks[bar.k].spread])
            priced = replace(bar.bars, spread=spread)
            prices = self._pricer.of_candle(bar.k, state.tracks[bar.k], priced, self._known())
            arrivals.append(Arrival(bar.k, priced, bar.series, prices, "" if quote else veto))
        return Closing(start, self._pricer.panel(arrivals), arrivals, self._wait_of(start))

    def _waits_for_the_market(self, start: int, bars: Sequence[History]) -> bool:
        """Friday's last bar is decided on when the market opens, where a backtest fills it."""
        if start + self._length <= self._since or not all(self._is_shut(bar.k) for bar in bars):
            return False
        self._waited = (start, max(0, self._now - start - self._length))
        return True

    def _wait_of(self, start: int) -> int:
        return self._waited[1] if self._waited[0] == start else 0

    def _is_shut(self, k: int) -> bool:
        if self._shut_at.get(k) != self._now and self._sources[k].is_shut():
            self._shut_at[k] = self._now
        return self._shut_at.get(k) == self._now

    def _is_prompt(self, start: int) -> bool:
        end = start + self._length
        return end > self._since and self._now - end - self._wait_of(start) <= self._length // 2

    def _overdue(self, track: Track) -> int:
        """How long ago the track's next bar closed; negative before it has."""
        due = self._since if track.time is None else track.time + 2 * self._length
        return self._now - due

    def _fresh_quotes(self, standing: Standing) -> dict[int, Quote]:
        """For the instruments whose orders could fill."""
        if not self._due(standing):
            return {}
        if time.monotonic() - self._quoted_at > _QUOTE_LIFE:
            # A slow model may have outlasted the quotes, or even the bar.
            self._quotes = {}
            self._now = self._attempt(0, self._clock.read) or self._now
        quotes = {}
        for k, orders in self._due(standing).items():
            track = standing.state.tracks[k]
            if track.time is None:
                continue
            held = float(standing.trader.portfolio.positions["units"][k])
            entries = [order for order in orders if not _is_exit(order, held)]
            if entries:
                quote = self._quote(k, track.time, track.close)
            else:
                # Not kept with the other quotes, since no signal may rest on it.
                quote = self._attempt(k, partial(self._sources[k].exit_quote, track, self._now))
            if quote and not _is_jump(standing, k, entries, quote):
                quotes[k] = quote
        return quotes

    def _due(self, standing: Standing) -> dict[int, list[Order]]:
        due: dict[int, list[Order]] = {}
        for order in standing.trader.blotter:
            is_dormant = order.parent and order.status == OrderStatus.NEW
            is_live = order.status < OrderStatus.PENDING_CANCEL and not is_dormant
            if is_live and order.active_from <= self._now < order.expires:
                due.setdefault(order.instrument, []).append(order)
        return due

    def _quote(self, k: int, start: int, close: float) -> Quote | None:
        if k not in self._quotes:
            elapsed = max(self._now - start - self._length, 0)
            if quote := self._attempt(k, partial(self._sources[k].quote, close, elapsed)):
                self._quoted_at = self._quoted_at if self._quotes else time.monotonic()
                self._quotes[k] = quote
        return self._quotes.get(k)

    def _convert(self, k: int, since: int) -> bool:
        """Whether instrument `k` can be valued in the account's currency from `since` on."""

        def history(pair: Instrument) -> Market:
            count = (self._now - int(since)) // self._length + _SPARE_BARS
            bars = Source(self._venue, pair, self._length, self._warn).first_bars(self._now, count)
            age = _SPARE_BARS * self._length + LONG_WEEKEND * self._venue.quirks.has_sessions
            if not len(bars) or self._now - bars.times[-1] > age:
                raise VenueError(f"there are no recent candles of {pair} to convert by.")
            return Market(pair, reaching_back(bars, int(since)))

        def fetch() -> list[Market]:
            instrument, currency = self._sources[k].instrument, self._settings.account.currency
            return [history(pair) for pair in conversion_pairs(self._venue, instrument, currency)]

        if k not in self._conversions and (markets := self._attempt(k, fetch)) is not None:
            self._conversions[k] = markets
        return k in self._conversions

    def _known(self) -> list[Market]:
        markets = [market for markets in self._conversions.values() for market in markets]
        return sorted(markets, key=lambda market: market.bars.times[0])

    def _attempt(self, k: int, request: Callable[[], T]) -> T | None:
        """One instrument's failure, such as being delisted, does not hold up the others."""
        try:
            return request()
        except MarketShut:
            self._shut_at[k] = self._now
            return None
        except (VenueError, InputError) as error:
            source = self._sources[k]
            source.problem = str(error).rstrip(".")
            self.errors, self._error = self.errors + 1, f"{source.instrument}: {error}"
            return None

    def _lag(self, state: State, asked: int) -> str:
        """A candle that closed after it was `asked` for, while we caught up, is not late."""
        lines, allowed = [], min(_OVERDUE, self._length // 4) + self._now - asked
        for k, (source, track) in enumerate(zip(self._sources, state.tracks, strict=True)):
            if self._overdue(track) > allowed and not self._has_rested(k, track):
                since = "yet" if track.time is None else f"after that of {iso(track.time)}"
                problem = f" ({source.problem})" if source.problem else ""
                lines.append(f"{source.instrument} has no usable candle {since}{problem}")
        return f"The feed is stale: {'; '.join(lines)}." if lines else ""

    def _has_rested(self, k: int, track: Track) -> bool:
        """Whether a weekend, a halt or a quiet spell explains why no candle has come."""
        if not self._venue.quirks.has_sessions:
            return False
        if self._overdue(track) <= _QUIET or self._is_shut(k):
            return True
        # After a restart, only the instrument's hours tell that it has just opened.
        begin = self._now - self._length - _QUIET
        hours = parse_hours(self._sources[k].instrument.hours)
        return self._shut_at.get(k, 0) >= begin or not hours.is_open(np.array([begin]))[0]

    def _warn_if_cold(self, state: State, learnt: Sequence[int]) -> None:
        warmup = self._settings.warmup
        for k in learnt:
            if state.tracks[k].place < warmup - 1:
                self._warn(
                    f"{self._sources[k].instrument}: the model needs {warmup:,} bars, more than "
                    f"{self._venue.name} gave. It trades once enough have closed; a new account "
                    "with earlier history from --data starts at once."
                )

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.append(text)
            self._warnings.append(text)


def _is_exit(order: Order, held: float) -> bool:
    """So is a strategy's stop or limit that only shrinks the position."""
    rests = order.type >= OrderType.LIMIT
    return order.cause != Cause.RULE or (rests and only_shrinks(order.remaining, held))


def _is_jump(standing: Standing, k: int, entries: Sequence[Order], quote: Quote) -> bool:
    """The jump guard saw the close. The quote may have moved since, and then no position grows."""
    trader = standing.trader
    units = float(trader.portfolio.positions["units"][k])
    target = units_after(units, sum(order.remaining for order in entries))
    if target == only_shrinking(target, units):
        return False
    return has_jumped(quote.mid, standing.state.tracks[k].close, float(trader.risk["max_jump"][0]))
