"""The live feed: waits for each bar to close, catches up after a gap, and prices the orders."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from backtests.account.costs import Tariff
from backtests.clock import SECOND, iso
from backtests.data.bars import Bars, Market
from backtests.instruments import Instrument
from backtests.settings import Settings
from bot.daemon.feed import Arrival, Book, Closing, Event, History, Learning, Opening
from bot.daemon.live.backlog import part_of, reaching_back, with_series
from bot.daemon.live.clock import VenueClock
from bot.daemon.live.pricing import Pricer, live_tariff
from bot.daemon.live.profile import conversion_pair, live_profile, warm_up_files
from bot.daemon.live.source import Source
from bot.store.documents import Profile, State, Track
from bot.venues import Quote, Venue, VenueError
from forecasting.errors import InputError
from strategies.guards import has_jumped, only_shrinking

T = TypeVar("T")

# A venue may still add the last trades to a candle just after its end.
_SETTLING = 2 * SECOND
# How long the other instruments wait for one that is late, and when lateness becomes trouble.
_PATIENCE, _OVERDUE = 30 * SECOND, 60 * SECOND
_QUOTE_LIFE = 15.0
_FAILURES = 3
_MOST_POLLS_SKIPPED = 6
_SPARE_BARS, _UNBOUNDED_BARS = 20, 3000
_BEFORE = "This bar closed before the account was opened. Trading starts with the next one."
_PAST = "This bar was seen too late to trade on, or had no sound quote in time."


class LiveFeed:
    """A signal is taken only in the first half of the bar after its own, and at a sound quote."""

    is_live = True

    def __init__(self, settings: Settings, venue: Venue, poll: float) -> None:
        self.trouble, self.errors = "", 0
        self._settings, self._venue, self._poll = settings, venue, poll
        self._files = warm_up_files(settings)
        self._failures, self._error = 0, ""
        self._warnings: list[str] = []
        self._warned: deque[str] = deque(maxlen=500)
        self._quotes: dict[int, Quote] = {}
        self._quoted_at = 0.0
        self._conversions: dict[int, list[Market]] = {}

    def profile(self, stored: Profile | None) -> Profile:
        return live_profile(self._settings, self._venue, self._files, stored)

    def attach(self, profile: Profile, state: State) -> Sequence[Tariff]:
        self._length, self._since = profile.timeframe, profile.since
        instruments = [Instrument.parse(name) for name in profile.names]
        self._clock = VenueClock(self._venue, instruments[0], self._length)
        self._sources = [Source(self._venue, one, self._length, self._warn) for one in instruments]
        tariffs = [live_tariff(self._settings.costs.tariff(one)) for one in instruments]
        self._pricer = Pricer(tariffs, self._settings.account.currency, self._length)
        return tariffs

    def poll(self, book: Book) -> Iterator[Event]:
        errors, self._quotes, self._conversions = self.errors, {}, {}
        try:
            asked = self._now = self._clock.read()
            yield from self._new_bars(book.state)
            if opening := self.opening(book):
                yield opening
            lag = self._lag(book.state, asked)
        except VenueError as error:
            self.errors, self._error, lag = self.errors + 1, str(error), self.trouble
        self._failures = self._failures + 1 if self.errors > errors else 0
        self.trouble = self._error if self._failures >= _FAILURES else lag

    def opening(self, book: Book) -> Opening | None:
        """An order fills at a fresh quote, and only while its signal's bar is the newest."""
        tracks, bars = book.state.tracks, {}
        if not any(self._is_due(track) for track in tracks):
            return None
        if time.monotonic() - self._quoted_at > _QUOTE_LIFE:
            # A slow model may have outlasted the quotes, or even the bar.
            self._quotes = {}
            self._now = self._attempt(0, self._clock.read) or self._now
        for k, track in enumerate(tracks):
            if track.time is not None and self._is_due(track):
                if track.order is not None and track.order.cause == "flatten":
                    # Not kept with the other quotes, since no signal may rest on it.
                    ask = partial(self._sources[k].exit_quote, track, self._now)
                    quote = self._attempt(k, ask)
                else:
                    quote = self._quote(k, track.time, track.close)
                if quote and self._guards_allow(book, k, quote) and self._convert(k, track.time):
                    start = self._now - (self._now - track.time) % self._length
                    flat = Bars.from_closes(np.array([start]), [quote.mid], self._length)
                    bars[k] = replace(flat, spread=np.array([quote.spread]))
        if not bars:
            return None
        start = max(int(bar.times[0]) for bar in bars.values())
        row = self._pricer.row(book.state, start, bars, self._known(), closed=False)
        return Opening(max(start, book.state.opened or 0), self._now, row)

    def rest(self, book: Book) -> float:
        # Backing off keeps a venue that limits our rate from shutting us out.
        return self._poll * min(max(self._failures, 1), _MOST_POLLS_SKIPPED)

    def warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def _new_bars(self, state: State) -> Iterator[Event]:
        model = self._settings.model
        if any(0 <= self._overdue(track) < _SETTLING for track in state.tracks):
            time.sleep(min(self._poll, _SETTLING / SECOND))
        errors = self.errors
        fresh = {k: bars for k, track in enumerate(state.tracks) if (bars := self._fetch(k, track))}
        if model.uses_others and self.errors > errors:
            return
        histories = with_series(fresh, state.tracks, related=model.uses_others)
        # Bars up to this time can no longer be decided on.
        past = self._since - 2 * self._length if state.closed is None else state.closed
        learnt: list[History] = []
        steps: dict[int, list[History]] = {}
        for history in histories:
            late = int(np.searchsorted(history.bars.times, past, "right"))
            first = min(max(late, model.warmup - 1 - history.series.first), len(history.bars))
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
            if closing := self._closing(state, start, steps[start]):
                yield closing

    def _fetch(self, k: int, track: Track) -> Bars | None:
        source, model = self._sources[k], self._settings.model
        if track.time is None:
            count = max(model.warmup, model.lookback or _UNBOUNDED_BARS) + _SPARE_BARS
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
            warm = self._settings.model.warmup - 1
            expected = {
                k
                for k, track in enumerate(state.tracks)
                if track.time == start - self._length and track.place >= warm
            }
            patient = self._now - start - self._length < min(_PATIENCE, self._length / 4)
            if not quotes or (patient and expected - quotes.keys()):
                return None
        arrivals = []
        for bar in bars:
            quote = quotes.get(bar.k)
            spread = np.array([quote.spread if quote else state.tracks[bar.k].spread])
            priced = replace(bar.bars, spread=spread)
            arrivals.append(Arrival(bar.k, priced, bar.series, "" if quote else veto))
        closed = {arrival.k: arrival.bars for arrival in arrivals}
        row = self._pricer.row(state, start, closed, self._known(), closed=True)
        return Closing(start, row, arrivals)

    def _is_prompt(self, start: int) -> bool:
        end = start + self._length
        return end > self._since and self._now - end <= self._length // 2

    def _overdue(self, track: Track) -> int:
        """How long ago the track's next bar closed; negative before it has."""
        due = self._since if track.time is None else track.time + 2 * self._length
        return self._now - due

    def _is_due(self, track: Track) -> bool:
        order = track.order
        return order is not None and (order.cause == "flatten" or self._overdue(track) < 0)

    def _guards_allow(self, book: Book, k: int, quote: Quote) -> bool:
        """The guards saw the close. The quote may have moved or widened since."""
        track, limits = book.state.tracks[k], book.account.limits
        units, target = (float(book.account.positions[name][k]) for name in ("units", "target"))
        if target == only_shrinking(target, units):
            return True
        wide = quote.spread > limits.spread * track.close
        return not (wide or has_jumped(quote.mid, track.close, limits.jump))

    def _quote(self, k: int, start: int, close: float) -> Quote | None:
        if k not in self._quotes:
            elapsed = max(self._now - start - self._length, 0)
            if quote := self._attempt(k, partial(self._sources[k].quote, close, elapsed)):
                self._quoted_at = self._quoted_at if self._quotes else time.monotonic()
                self._quotes[k] = quote
        return self._quotes.get(k)

    def _convert(self, k: int, since: int) -> bool:
        """Whether instrument `k` can be valued in the account's currency from `since` on."""

        def fetch() -> list[Market]:
            currency = self._settings.account.currency
            pair = conversion_pair(self._venue, self._sources[k].instrument, currency)
            if pair is None:
                return []
            count = (self._now - int(since)) // self._length + _SPARE_BARS
            bars = Source(self._venue, pair, self._length, self._warn).first_bars(self._now, count)
            if not len(bars) or self._now - bars.times[-1] > _SPARE_BARS * self._length:
                raise VenueError(f"there are no recent candles of {pair} to convert by.")
            return [Market(pair, reaching_back(bars, int(since)))]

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
        except (VenueError, InputError) as error:
            source = self._sources[k]
            source.problem = str(error).rstrip(".")
            self.errors, self._error = self.errors + 1, f"{source.instrument}: {error}"
            return None

    def _lag(self, state: State, asked: int) -> str:
        """A candle that closed after it was `asked` for, while we caught up, is not late."""
        lines, allowed = [], min(_OVERDUE, self._length // 4) + self._now - asked
        for source, track in zip(self._sources, state.tracks, strict=True):
            if self._overdue(track) > allowed:
                since = "yet" if track.time is None else f"after that of {iso(track.time)}"
                problem = f" ({source.problem})" if source.problem else ""
                lines.append(f"{source.instrument} has no usable candle {since}{problem}")
        return f"The feed is stale: {'; '.join(lines)}." if lines else ""

    def _warn_if_cold(self, state: State, learnt: Sequence[int]) -> None:
        warmup = self._settings.model.warmup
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
